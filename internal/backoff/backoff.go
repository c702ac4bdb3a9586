// Package backoff says how long to pause after failures.
package backoff

import (
	"math/rand/v2"
	"time"
)

// Policy is a pause that starts at First, and doubles with each failure up to Limit.
type Policy struct {
	First, Limit time.Duration
}

// Pause returns the pause after so many failures in a row; after none it is zero.
// Up to a quarter is taken off at random, so that callers who failed at the same time
// do not all retry at the same time.
func (p Policy) Pause(failures int) time.Duration {
	if failures <= 0 {
		return 0
	}
	d := p.Limit
	if doublings := failures - 1; p.First <= p.Limit>>doublings {
		d = p.First << doublings
	}
	return d - rand.N(d/4+1)
}
