package cmdline_test

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/cmdline"
)

func TestLinesThatNobodyReadsAreDroppedAndCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		log := cmdline.NewLossyWriter(w)
		line := strings.Repeat("x", 1<<20-1) + "\n"
		for range 20 {
			fmt.Fprint(log, line)
		}
		if got := log.Dropped(); got != 4 {
			t.Errorf("%d lines were dropped, want the 4 beyond 16 MiB", got)
		}

		var read strings.Builder
		go func() { _, _ = io.Copy(&read, r) }()
		synctest.Wait()
		fmt.Fprintln(log, "later")
		log.Close()
		w.Close()
		synctest.Wait()
		rest := strings.TrimPrefix(read.String(), strings.Repeat(line, 16))
		if want := "warning: 4 lines were dropped here, because this output was not read in time\nlater\n"; rest != want {
			t.Errorf("after the 16 lines comes %.200q, want %q", rest, want)
		}
	})
}

func TestCloseWaitsForASlowReaderButNotForOneThatHasStopped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		defer r.Close()
		log := cmdline.NewLossyWriter(w)
		for range 10 {
			fmt.Fprintln(log, "line")
		}
		go func() {
			for range 4 {
				time.Sleep(500 * time.Millisecond)
				_, _ = r.Read(make([]byte, 5))
			}
		}()
		began := time.Now()
		log.Close()
		if got := time.Since(began); got != 3*time.Second {
			t.Errorf("Close took %v, want 2 s of reading and 1 s of waiting", got)
		}
	})
}
