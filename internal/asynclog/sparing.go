package asynclog

import (
	"log/slog"
	"sync"
	"time"
)

// sparingLines is how many lines a Sparing writes in a minute.
const sparingLines = 5

// Sparing logs events that may come in floods. It writes five lines a minute at most,
// and each says how many were left out before it. The zero value is ready.
type Sparing struct {
	mu             sync.Mutex
	minute         time.Time // when the present one began
	lines, skipped int
}

// Warn is [slog.Logger.Warn], within the limit.
func (s *Sparing) Warn(log *slog.Logger, message string, args ...any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if now := time.Now(); now.Sub(s.minute) >= time.Minute {
		s.minute, s.lines = now, 0
	}
	if s.lines == sparingLines {
		s.skipped++
		return
	}
	if s.skipped > 0 {
		args = append(args, "lines_left_out", s.skipped)
	}
	s.lines, s.skipped = s.lines+1, 0
	log.Warn(message, args...)
}
