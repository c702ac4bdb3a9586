package health

import (
	"time"

	"github.com/mcxprofile/mcxprofile/internal/backoff"
)

// Retry paces the pulls and probes of a database that is out of reach or overloaded.
var Retry = backoff.Policy{First: 100 * time.Millisecond, Limit: 5 * time.Second}

// However often a database's users are doubted, they are resynced three times at
// once and then once in 30 s. A small cache counts as one of 1,000 users.
const (
	resyncBurst    = 3
	resyncEvery    = 30 * time.Second
	resyncMinUsers = 1000
)

// pace decides how fast a database's users are pulled in the background. It goes
// by how whole pulls end, whichever host they reached: while a replica stands in,
// there is no reason to slow down.
type pace struct {
	cause      PullFailure // of the back-off
	failures   int         // that have lengthened it
	failedAt   time.Time
	notBefore  time.Time
	unanswered int // pulls in a row that no database answered

	resyncing bool
	resyncs   bucket
}

// PullFailure is why a pull brought no profiles.
type PullFailure uint8

// The reasons.
const (
	Shed       PullFailure = iota + 1 // it was throttled
	Unsent                            // no link could carry it
	Unanswered                        // it timed out, or only an agent answered
	Refused                           // a database answered with an error
)

// PullFailed takes in a failed pull for one of the database's users, and reports
// whether the database is to blame. If so, it backs off, once for all the pulls
// that were in flight together. Otherwise the user must.
func (d *Database) PullFailed(why PullFailure, failedBefore bool, sent, now time.Time) (blamed bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	p := &d.pace
	blamed = why <= Unsent || d.condition(now).State >= Refusing || why == Unanswered && !failedBefore && p.unanswered >= strikes
	if why == Unanswered && !failedBefore {
		p.unanswered++
	}
	if blamed && !sent.Before(p.failedAt) && !now.Before(p.notBefore) {
		p.cause, p.failures, p.failedAt = why, p.failures+1, now
		p.notBefore = now.Add(Retry.Pause(p.failures))
	}
	return blamed
}

// Resume ends a back-off: a background pull has succeeded, or a link has opened.
func (d *Database) Resume(now time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.pace.resume()
	d.pace.failedAt = now
}

func (p *pace) resume() { p.cause, p.failures, p.notBefore, p.unanswered = 0, 0, time.Time{}, 0 }

// reached takes in that the database has served a request, and reports whether
// that ends a back-off. It does not end one for overload.
func (p *pace) reached() (resumed bool) {
	if p.unanswered = 0; p.cause <= Shed {
		return false
	}
	p.resume()
	return true
}

// Unreachable reports whether the last pulls reached no database, so that the next
// is not worth waiting for.
func (d *Database) Unreachable() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.pace.cause == Unsent || d.pace.cause == Unanswered
}

// BackingOff reports whether background pulls must go one at a time, and from when.
func (d *Database) BackingOff() (_ bool, from time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.pace.failures > 0, d.pace.notBefore
}

// SetResyncing says that all the database's users have been doubted, or that each
// has been pulled since.
func (d *Database) SetResyncing(resyncing bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if resyncing && !d.pace.resyncing {
		d.limits.classes[Background].restart() // the path may have changed, and other clients resync too
	}
	d.pace.resyncing = resyncing
}

// TakeResync asks leave to pull one user who is in doubt. If the database has
// had too many such pulls, it returns how long to wait.
func (d *Database) TakeResync(now time.Time) (wait time.Duration) {
	users := max(d.Users(), resyncMinUsers)
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.pace.resyncs.take(now, resyncBurst*users, resyncEvery/time.Duration(users))
}
