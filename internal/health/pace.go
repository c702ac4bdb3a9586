package health

import (
	"time"

	"github.com/mcxprofile/mcxprofile/internal/backoff"
)

// maxBackground bounds the background pulls in flight for one database.
const maxBackground = 256

// Retry paces the pulls of a database that is out of reach or overloaded.
var Retry = backoff.Policy{First: 100 * time.Millisecond, Limit: 5 * time.Second}

// pace decides how fast a database's users are pulled in the background. It goes
// by how whole pulls end, whichever host they reached: while a replica stands in,
// there is no reason to slow down.
type pace struct {
	failures    int // in a row
	failedAt    time.Time
	notBefore   time.Time
	unreachable bool // the last pull reached no database
}

// PullSucceeded ends a back-off.
func (d *Database) PullSucceeded(now time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.pace = pace{failedAt: now}
}

// PullFailed lengthens the back-off, once for all the pulls that were in flight
// together. reached says that a database answered, or that the pull was shed.
func (d *Database) PullFailed(sent, now time.Time, reached bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if p := &d.pace; !sent.Before(p.failedAt) && !now.Before(p.notBefore) {
		*p = pace{failures: p.failures + 1, failedAt: now, notBefore: now.Add(Retry.Pause(p.failures + 1)), unreachable: !reached}
	}
}

// Reached takes in a pull that the database answered, with any result.
func (d *Database) Reached() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.pace.unreachable = false
}

// Unreachable reports whether the last pull reached no database, so that the next
// is not worth waiting for.
func (d *Database) Unreachable() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.pace.unreachable
}

// Background returns how many background pulls may be in flight, and from when.
// After a failure they go one at a time, until one succeeds.
func (d *Database) Background() (limit int, from time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.pace.failures > 0 {
		return 1, d.pace.notBefore
	}
	return maxBackground, time.Time{}
}
