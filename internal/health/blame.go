package health

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

const (
	// strikes is how many different users must fail before the database is blamed.
	// Fewer could all have damaged records.
	strikes = 3
	// refusingAfter is how long a database must refuse everyone before it counts as
	// refusing. An overloaded one refuses many requests in a row, but not for so long.
	refusingAfter = 2 * time.Second
	// An agent's 3002 comes back sooner than the database's answer. So while more
	// requests are in flight than have failed, a verdict of down waits so many round
	// trips. In that time a sound database serves a later request.
	downAfterRoundTrips = 2
	// hintPace is the least time between probes that only a hint, or another probe, asks for.
	hintPace = time.Second

	// A 3002 puts all of a database's users in doubt: three times at first, and then
	// once in ten minutes. More would let a rare 3002 keep them stale for good.
	undeliverableBurst = 3
	undeliverableEvery = 10 * time.Minute
)

// verdict is what we believe of a database.
//
//	                a failure                 3 users fail, one of them after the first
//	isAnswering  ------------->  isSuspected  --------------------------------------->  isDown or isRefusing
//	     ^                            |                                                          |
//	     +----------------------------+-------- a later request is served -----------------------+
type verdict uint8

const (
	isAnswering verdict = iota
	isSuspected         // probes are finding out
	isDown
	isRefusing
)

// blame finds the smallest scope that explains a failure: its user, or the database.
type blame struct {
	verdict    verdict
	err        error     // of the last failure
	servedSent time.Time // when the latest request that it has served was sent

	// Of the present suspicion.
	since     time.Time
	firstSent time.Time // of the request that raised it
	first     mc.User   // and its user, if it brought 3002
	struck    []mc.User
	failures  int
	probes    int  // asked for at once
	lastProbe bool // has been asked for, to decide

	rounds int // of probes by the timer, since the verdict

	hintedAt  time.Time
	allowance bucket // for 3002
}

// FaultKind is how an attempt failed.
type FaultKind uint8

// The kinds of fault.
const (
	Undeliverable FaultKind = iota // 3002
	Timeout
	Refusal // the database's own error, or an answer that we cannot read
)

// Evidence is how much a failure says about a database.
type Evidence uint8

// The kinds of evidence.
const (
	Hint        Evidence = iota // its user has failed before, or it may have gone to another database
	HealthyUser                 // counts once for each user
	Probe                       // counts each time
)

// Fault is one failed attempt.
type Fault struct {
	Kind      FaultKind
	Evidence  Evidence
	User      mc.User
	Sent, Now time.Time
	Err       error
}

// Reaction is what to do after a fault.
type Reaction struct {
	Probes int           // send so many
	After  time.Duration // this pause
	Watch  bool          // start the timer that calls [Database.NextProbe]
	Blamed bool          // the database has just been found down or refusing
	Doubt  bool          // put all its users in doubt
}

// Failed takes in a failed attempt.
func (d *Database) Failed(f Fault) (r Reaction) {
	d.mu.Lock()
	defer d.mu.Unlock()
	b := &d.blame
	verdict := isDown
	if f.Kind == Refusal {
		verdict = isRefusing
	}
	switch b.verdict {
	case isDown, isRefusing:
		r.Doubt = verdict == isDown && b.verdict != isDown
		b.verdict, b.err = verdict, f.Err
		return r
	case isAnswering:
		if b.servedSent.After(f.Sent) || f.Evidence != HealthyUser && f.Now.Sub(b.hintedAt) < hintPace {
			return r
		}
		b.suspect(f)
	case isSuspected:
	}

	b.err, b.failures = f.Err, b.failures+1
	if f.Kind == Undeliverable && f.Evidence != Hint && b.first.ID != "" && b.first != f.User {
		d.table.failed.reset(b.first, true, f.Now) // others fail with them, so their answer may have cost the agent its link
		b.first = mc.User{}
	}
	if len(b.struck) < strikes && (f.Evidence == Probe || f.Evidence == HealthyUser && !slices.Contains(b.struck, f.User)) {
		if b.struck = append(b.struck, f.User); f.Kind == Refusal {
			b.since = f.Now
		}
	}
	if f.Kind == Refusal && len(b.struck) < strikes {
		return r // the database is there, so there is nothing for a probe to find out yet
	}
	r.Watch = !d.watched.Swap(true)
	// Requests that were in flight together may all be for bad users. So the verdict
	// waits for one that was sent since.
	sentSince := f.Evidence != Hint && !f.Sent.Before(b.since)
	early := b.since.Add(downAfterRoundTrips * d.roundTrip).Sub(f.Now)
	switch {
	case len(b.struck) == strikes && sentSince && f.Kind == Undeliverable && early > 0 && d.limits.inFlight() > b.failures:
		if !b.lastProbe {
			r.Probes, r.After, b.lastProbe = 1, early, true
		}
	case len(b.struck) == strikes && sentSince && (verdict == isDown || f.Now.Sub(b.since) >= refusingAfter):
		b.verdict, b.rounds = verdict, 0
		r.Blamed, r.Doubt = true, verdict == isDown
	case f.Kind == Refusal: // the timer's probe will decide
	case b.probes == 0 && f.Kind == Timeout: // one after another, they would take too long
		r.Probes = max(strikes-len(b.struck), 1)
	case b.probes == 0, sentSince && b.probes < strikes:
		r.Probes = 1
	}
	b.probes += r.Probes
	return r
}

func (b *blame) suspect(f Fault) {
	b.verdict, b.since, b.firstSent, b.first = isSuspected, f.Now, f.Sent, mc.User{}
	b.struck, b.failures, b.probes, b.lastProbe = b.struck[:0], 0, 0, false
	if f.Kind == Undeliverable && f.Evidence != Probe {
		b.first = f.User
	}
	if f.Evidence != HealthyUser {
		b.hintedAt = f.Now
	}
}

// Served takes in that the database has served a request: it gave profiles, or a
// proper answer such as "user unknown". It reports whether [Database.Changed] has news.
func (d *Database) Served(sent, now time.Time) (changed bool) {
	d.mu.Lock()
	took := now.Sub(sent)
	d.roundTrip = (7*cmp.Or(d.roundTrip, took) + took) / 8
	b := &d.blame
	if sent.After(b.servedSent) {
		b.servedSent = sent
	}
	if d.link == linkDown {
		d.link = linkBypassed
	}
	if !sent.Before(b.firstSent) {
		b.verdict = isAnswering
	}
	resumed, changed := b.verdict == isAnswering && d.pace.reached(), d.condition(now).State != d.reported
	d.mu.Unlock()
	if resumed && d.table.Resumed != nil {
		d.table.Resumed()
	}
	return changed
}

// HasServed reports whether the database has ever served a request.
func (d *Database) HasServed() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return !d.blame.servedSent.IsZero()
}

// Suspected reports whether the database is being watched, since a failure. It takes no lock.
func (d *Database) Suspected() bool { return d.watched.Load() }

// Failing reports whether requests show the database to be down or refusing, so
// that a replica should be asked first.
func (d *Database) Failing() bool {
	if d == nil {
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.blame.verdict >= isDown
}

// Watched is what the timer that watches a database must do.
type Watched struct {
	Probe    bool          // send one now, and look again after Pause. Otherwise stop
	Down     bool          // it is known to be down, so the probe need not name a real user
	Pause    time.Duration // before the next look
	Duration time.Duration // since it was first suspected
}

// NextProbe is called by the timer that a [Reaction] has started.
func (d *Database) NextProbe(now time.Time) Watched {
	d.mu.Lock()
	defer d.mu.Unlock()
	b := &d.blame
	if b.verdict == isAnswering {
		d.watched.Store(false)
		return Watched{}
	}
	b.rounds++
	return Watched{Probe: true, Down: b.verdict == isDown, Pause: d.table.ProbePause(b.rounds), Duration: now.Sub(b.since)}
}

// ProbePause returns the pause after so many rounds of probes. It gives each round
// the time to be answered.
func (t *Table) ProbePause(rounds int) time.Duration {
	return max(Retry.Pause(rounds), min(t.RequestTimeout, Retry.Limit))
}

// Undeliverable takes in a healthy user's 3002, and reports whether all the
// database's users are now in doubt. A probe cannot see a gap that has closed, in
// which a notification may have been lost. But during a resync, doubt would only
// start it again.
func (d *Database) Undeliverable(now time.Time) (doubt bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return !d.pace.resyncing && d.blame.verdict != isDown &&
		d.blame.allowance.take(now, undeliverableBurst, undeliverableEvery) == 0
}

// bucket is a token bucket whose size and rate may change. The zero value is full.
type bucket struct {
	fullAt time.Time
}

// take takes a token from a bucket that gains one in each interval. If there is
// none, it returns how long until there is.
func (b *bucket) take(now time.Time, size int, interval time.Duration) (wait time.Duration) {
	if b.fullAt.Before(now) {
		b.fullAt = now
	}
	if wait = b.fullAt.Sub(now) - time.Duration(size-1)*interval; wait > 0 {
		return wait
	}
	b.fullAt = b.fullAt.Add(interval)
	return 0
}
