package health

import (
	"cmp"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/list"
	"github.com/mcxprofile/mcxprofile/mc"
)

// A request that a later one has overtaken is probably lost, or has gone to another
// database that is silent. After so many of the later one's round trips, and so
// long at least, it no longer counts against the limit.
const (
	overtakenRoundTrips = 4
	overtakenAtLeast    = 20 * time.Millisecond
)

// prefetchStart is the default concurrency of a prefetch.
const prefetchStart = 32

// maxBusyUsers is how many users' 3004s are remembered. It is small, so that an
// overload, which refuses many users, soon pushes each of them out.
const maxBusyUsers = 16

// Place is one request's share of a limit: a field of the request.
type Place struct {
	node    list.Node[Place]
	class   Class
	sent    time.Time
	ahead   int    // of its class, in flight when it was sent
	answers uint64 // that its class had got by then
}

// limits holds the limit of each class.
type limits struct {
	classes [Classes]limit
}

func newLimits() (ls limits) {
	for class, t := range tunings {
		ls.classes[class] = limit{tuning: t, class: Class(class), size: t.start, base: unknown, best: unknown}
	}
	return ls
}

func (ls *limits) inFlight() (n int) {
	for class := range ls.classes {
		n += ls.classes[class].holders.Len()
	}
	return n
}

// Admit gives a request a place, if its class has room.
func (d *Database) Admit(p *Place, class Class, now time.Time) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	l := &d.limits.classes[class]
	if !l.hasRoom(now, d.table.RequestTimeout) {
		return false
	}
	l.admit(p, now)
	return true
}

// AdmitExtra gives a request a place even if its class is full.
func (d *Database) AdmitExtra(p *Place, class Class, now time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.limits.classes[class].admit(p, now)
}

func (l *limit) admit(p *Place, now time.Time) {
	*p = Place{class: l.class, sent: now, ahead: l.holders.Len(), answers: l.answers}
	l.holders.Push(&p.node, p)
	l.admittedAt = now
}

// Prefetching says that a caller waits for background requests. Unless the database
// is slow or being resynced, they need not start as carefully as the cache's own.
func (d *Database) Prefetching() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if l := &d.limits.classes[Background]; !d.pace.resyncing && l.holders.Len() == 0 && (l.factor == 0 || l.factor > 1) {
		l.size = max(l.size, prefetchStart)
	}
}

// Ending is how a request that had a place ended.
type Ending uint8

// The endings.
const (
	Withdrawn Ending = iota // in a way that says nothing of the database's load
	Answered
	Busy // 3004, without an overload report
	TimedOut
)

// Leave takes back a request's place.
func (d *Database) Leave(p *Place, how Ending, now time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	l := &d.limits.classes[p.class]
	if p.node.Listed() {
		l.holders.Remove(&p.node)
	}
	switch {
	case how == Answered:
		for class := range d.limits.classes {
			other := &d.limits.classes[class]
			other.base = min(other.base, now.Sub(p.sent))
		}
		l.answered(p, now, d.table.RequestTimeout)
		d.limits.overtake(p.class, p.sent, now)
	case p.class == Emergency: // nothing but delay lowers their limit
	case how == Busy:
		l.size = min(l.size, d.table.mostInFlight())
		l.busy(p, now)
	case how == TimedOut:
		l.size = min(l.size, d.table.mostInFlight())
		l.timedOut(p, now)
	}
}

// Overtake takes in that a probe of a class has been answered, and reports whether
// that has freed any place.
func (d *Database) Overtake(by Class, sent, now time.Time) (freed bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.limits.overtake(by, sent, now)
}

func (ls *limits) overtake(by Class, sent, now time.Time) (freed bool) {
	patience := max(overtakenRoundTrips*now.Sub(sent), overtakenAtLeast)
	for class := range by + 1 {
		l := &ls.classes[class]
		if sent.After(l.overtakenBy) {
			l.overtakenBy = sent
		}
		for p := l.holders.First(); p != nil && p.sent.Before(sent) && now.Sub(p.sent) >= patience; p = l.holders.First() {
			l.holders.Remove(&p.node)
			freed = true
		}
	}
	return freed
}

// Outlook is what a request can expect that has found no room.
type Outlook struct {
	Hopeless bool      // it would wait too long, and is better shed at once
	StuckAt  time.Time // when a request will have held its place for far longer than a round trip, if that is known
	ResumeAt time.Time // when a pause ends, if there is one
}

// Outlook judges a request of a class that has so many others queued ahead of it.
// Only ordinary requests are ever hopeless: an emergency takes its chance, and
// nobody is in a hurry for background work.
func (d *Database) Outlook(class Class, queued int, now time.Time) Outlook {
	d.mu.Lock()
	defer d.mu.Unlock()
	l := &d.limits.classes[class]
	wait, settled := l.wait(queued, now)
	o := Outlook{Hopeless: class == Ordinary && settled && wait > d.table.RequestTimeout/4, ResumeAt: l.pausedUntil()}
	if oldest := l.holders.First(); oldest != nil && (len(d.members) > 0 || !d.blame.servedSent.IsZero()) {
		o.StuckAt = oldest.sent.Add(max(overtakenRoundTrips*d.roundTrip, overtakenAtLeast))
	}
	return o
}

// BusyLately reports whether the database has said 3004 within a request's timeout.
func (d *Database) BusyLately(now time.Time) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return now.Sub(d.busyAt) < d.table.RequestTimeout
}

// SaidBusy takes in a 3004 from the database, however the request was routed. It
// reports false if that is no sign of overload: the database serves others, and
// has refused this user before.
func (d *Database) SaidBusy(user mc.User, now time.Time) (overloaded bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, again := d.busyFor.Get(user); again && now.Sub(d.blame.servedSent) < d.table.RequestTimeout {
		return false
	}
	d.busyAt = now
	d.busyFor.Put(user, struct{}{}, maxBusyUsers)
	return true
}

// Limit returns the present limit on ordinary requests in flight.
func (d *Database) Limit() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return max(int(d.limits.classes[Ordinary].size), 1)
}

// RoundTrip returns the smoothed time that the database takes to serve a request,
// or 0 before the first.
func (d *Database) RoundTrip() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.roundTrip
}

func (t *Table) mostInFlight() float64 {
	return max(float64(cmp.Or(t.MaxInFlight, maxLimit)), leastLimit)
}
