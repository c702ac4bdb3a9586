package asynclog_test

import (
	"bytes"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/asynclog"
)

func TestBlockedHandlerLosesOnlyTheOverflowAndIsToldOfIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		handler := asynclog.New(slog.NewTextHandler(w, nil))
		log := slog.New(handler)
		log.Info("first")
		synctest.Wait()
		log.Debug("not enabled")
		for n := range 2000 {
			log.Info("later", "n", n)
		}
		start := time.Now()
		if handler.Flush(time.Second); time.Since(start) != time.Second {
			t.Errorf("Flush waited %v for a blocked handler", time.Since(start))
		}

		var out bytes.Buffer
		go func() { handler.Flush(time.Hour); _ = w.Close() }()
		_, _ = out.ReadFrom(r)
		lines := strings.Split(strings.TrimSpace(out.String()), "\n")
		if len(lines) != 1025 || !strings.HasSuffix(lines[1023], "n=1022") || !strings.HasSuffix(lines[1024], "dropped=977") {
			t.Errorf("%d lines, ending with %q", len(lines), lines[len(lines)-2:])
		}
	})
}
