//go:build unix

package cmdline

import (
	"os"
	"os/signal"
	"syscall"
	"testing"
	"time"
)

// If the repeated signal counts as a second one, it ends this test's process.
func TestASignalThatIsRepeatedAtOnceCountsAsOne(t *testing.T) {
	ctx, stop := interruptible(t.Context(), time.Hour)
	defer stop()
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
	signal.Ignore(syscall.SIGTERM) // one may still be on its way
}
