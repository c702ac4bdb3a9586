package backoff_test

import (
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/backoff"
)

func TestPauseDoublesUpToItsLimitLessSomeJitter(t *testing.T) {
	policy := backoff.Policy{First: time.Second, Limit: time.Minute}
	for failures, most := range map[int]time.Duration{0: 0, 1: time.Second, 3: 4 * time.Second, 7: time.Minute, 1000: time.Minute} {
		for range 100 {
			if got := policy.Pause(failures); got > most || got < most-most/4 {
				t.Fatalf("after %d failures the pause is %v, want %v less up to a quarter", failures, got, most)
			}
		}
	}
}
