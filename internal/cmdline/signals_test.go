//go:build unix

package cmdline

import (
	"os"
	"syscall"
	"testing"
	"time"
)

// If the repeated signal counts as a second one, it ends this test's process.
func TestASignalThatIsRepeatedAtOnceCountsAsOne(t *testing.T) {
	// It is never stopped, since a signal may still be on its way when the test ends.
	ctx, _ := interruptible(t.Context(), time.Hour)
	terminate := func() {
		if err := syscall.Kill(os.Getpid(), syscall.SIGTERM); err != nil {
			t.Fatal(err)
		}
	}
	terminate()
	<-ctx.Done()
	for range 10 {
		time.Sleep(time.Millisecond) // signals come from outside a synctest bubble
		terminate()
	}
}
