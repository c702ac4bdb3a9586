package health

import (
	"math"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/list"
)

// Class is a kind of request. Each has its own limit on requests in flight.
type Class uint8

// The classes, the most urgent first.
const (
	Emergency Class = iota
	Ordinary
	Background
	Classes
)

// tuning sets the controller of one class.
type tuning struct {
	start, floor float64
	target       time.Duration // the delay that its own requests may add to the round trip
}

// StartLimit is the limit on ordinary requests before anything is known.
const StartLimit = 256

var tunings = [Classes]tuning{
	Emergency:  {start: StartLimit, floor: StartLimit, target: 50 * time.Millisecond},
	Ordinary:   {start: StartLimit, floor: 32, target: 50 * time.Millisecond},
	Background: {start: 4, floor: 2, target: 25 * time.Millisecond}, // a scavenger, as in RFC 6817
}

const (
	maxLimit = 1 << 14
	// leastLimit is what timeouts leave, so that one lost request does not stop all others.
	leastLimit = 2
	// roundSamples answers make a round. Its shortest round trip counts, since the
	// mean would take jitter for a queue.
	roundSamples = 8
	// backgroundRebase is how long background work stays at its floor before it takes
	// the delay for a longer path.
	backgroundRebase = 10 * time.Second
	// A 3004 takes 1 from the limit and an answer adds a tenth, so about one request
	// in ten is refused. Below 1, the class pauses.
	busyGain  = 0.1
	busyPause = 200 * time.Millisecond
	// pileUp requests in flight, all timing out, show that the database is far behind.
	// The limit then stays careful for so many timeouts.
	pileUp      = 16
	carefulTime = 20
	// After so many timeouts with no request, a cut says nothing of the present.
	idleTime = 10
)

// stillGrowing is the factor from which a limit is taken to be far below its level.
const stillGrowing = 1.4

// limit is the controller of one class. Each round it multiplies its size by
// (base + target) / least, within 0.5 and 2, where least is the round's shortest
// round trip and base is that of an empty path.
type limit struct {
	tuning
	class   Class
	size    float64
	holders list.List[Place] // oldest first
	base    time.Duration    // unknown before the first answer
	best    time.Duration    // the shortest round trip of all; base may include other clients' queue

	round
	roundTrip  time.Duration // least, of the last round
	factor     float64       // of the last round
	floorSince time.Time
	quiet      shortest // of the latest requests in a row that had few ahead of them

	answers     uint64
	overtakenBy time.Time // when the latest answered request of no higher class was sent
	failures    int       // timeouts and 3004s, with no answer between them
	cutAt       time.Time // requests sent before then belong to the last cut
	busyAt      time.Time
	timedOutAt  time.Time
	admittedAt  time.Time
}

// round is what has been seen of the requests that were sent under the present size.
type round struct {
	began time.Time
	shortest
	inFlight int  // the most that were ahead of any of them
	reached  bool // the size held some request back
}

// shortest collects round trips.
type shortest struct {
	samples int
	least   time.Duration
}

// add reports whether there are now enough.
func (s *shortest) add(took time.Duration) bool {
	if s.samples++; s.samples == 1 || took < s.least {
		s.least = took
	}
	return s.samples == roundSamples
}

const unknown = time.Duration(math.MaxInt64)

// restart begins again at the floor, with nothing known of the path.
func (l *limit) restart() {
	l.size, l.base, l.floorSince = l.floor, unknown, time.Time{}
	l.round = round{began: l.began}
}

func (l *limit) pausedUntil() time.Time {
	if l.size >= 1 {
		return time.Time{}
	}
	return l.busyAt.Add(busyPause)
}

func (l *limit) hasRoom(now time.Time, timeout time.Duration) bool {
	if l.size < l.floor && now.Sub(l.admittedAt)/idleTime >= timeout {
		l.size, l.factor, l.timedOutAt = l.start, 0, time.Time{}
	}
	room := l.holders.Len() < max(int(l.size), 1) && !now.Before(l.pausedUntil())
	l.reached = l.reached || !room
	return room
}

// answered takes in the round trip of one of the class's requests.
func (l *limit) answered(p *Place, now time.Time, timeout time.Duration) {
	l.answers, l.failures = l.answers+1, 0
	l.size, l.best = max(l.size, 1), min(l.best, now.Sub(p.sent)) // multiplying would never raise 0
	if now.Sub(l.busyAt) < timeout {
		l.size += busyGain
	}
	// With few requests in flight, the class cannot be the cause of the delay. So the
	// base is measured anew, and a longer path is not taken for congestion.
	if took := now.Sub(p.sent); l.class == Background || float64(p.ahead) >= l.floor {
		l.quiet = shortest{}
	} else if l.quiet.add(took) {
		l.base, l.quiet = l.quiet.least, shortest{}
	}
	if !p.sent.Before(l.began) {
		if l.inFlight = max(l.inFlight, p.ahead); l.add(now.Sub(p.sent)) {
			l.endRound(now, timeout)
		}
	}
}

func (l *limit) endRound(now time.Time, timeout time.Duration) {
	if l.class == Background {
		l.rebaseAtFloor(now)
	}
	goal := l.base + l.target
	if l.class != Background { // on a long path, a short delay would leave no room to grow
		goal = max(goal, min(l.base+l.base/2, timeout-timeout/4))
	}
	l.roundTrip, l.factor = l.least, min(max(float64(goal)/float64(max(l.least, 1)), 0.5), 2)
	// On a long path the background's target gives a factor of barely 1. So while it
	// sees next to no queue, it grows by up to a quarter.
	if l.class == Background && l.least < l.base+l.target/2 {
		l.factor = max(l.factor, 1+min(l.size/16, 0.25))
	}

	switch grown := min(l.size*l.factor, maxLimit); {
	case l.factor < 1:
		inUse := float64(max(l.inFlight, l.holders.Len()) + 1)
		l.size = max(min(l.size, inUse)*l.factor, min(l.floor, l.size))
	case now.Sub(l.busyAt) < timeout: // answers alone raise it
	case now.Sub(l.timedOutAt)/carefulTime < timeout && l.least-l.best >= timeout/8: // the backlog is still there
		if l.factor = 1; l.least < timeout/2 {
			l.size++
		}
	case l.reached:
		l.size = grown
	default: // there is no telling whether more would be served
		l.size = max(l.size, min(grown, l.start))
	}
	l.round = round{began: now}
}

// rebaseAtFloor measures the base anew once the size has long been at its floor.
// Background work waits so long because the delay may be that of other clients' resyncs.
func (l *limit) rebaseAtFloor(now time.Time) {
	switch {
	case l.size > l.floor:
		l.floorSince = time.Time{}
	case l.floorSince.IsZero():
		l.floorSince = now
	case now.Sub(l.floorSince) >= backgroundRebase:
		l.base, l.floorSince = l.least, time.Time{}
	}
}

// busy takes in a 3004 that came without an overload report.
func (l *limit) busy(p *Place, now time.Time) {
	if l.size--; l.failures > 0 && !p.sent.Before(l.cutAt) { // nothing is served at all
		l.size, l.cutAt = l.size/2, now
	}
	l.size, l.busyAt, l.factor = max(l.size, 0), now, 1
	l.failures++
}

// timedOut takes in a timeout. A lone one, or one that a later request overtook,
// is loss and not congestion.
func (l *limit) timedOut(p *Place, now time.Time) {
	if l.overtakenBy.After(p.sent) {
		return
	}
	if l.failures++; l.failures == 1 || p.sent.Before(l.cutAt) {
		return
	}
	l.size /= 2
	if l.holders.Len() >= pileUp {
		// Halving would go on adding to the backlog for many timeouts. Drop to half
		// of what the database has managed in this one.
		l.size = min(l.size, float64(l.answers-p.answers)/2)
	}
	l.size, l.cutAt, l.timedOutAt, l.factor = max(l.size, leastLimit), now, now, 1
}

// wait predicts how long a request would wait behind so many others. It reports
// false while the size is still finding its level.
func (l *limit) wait(queued int, now time.Time) (_ time.Duration, settled bool) {
	turn := l.roundTrip
	if oldest := l.holders.First(); oldest != nil && l.failures > 0 {
		turn = max(turn, now.Sub(oldest.sent))
	}
	if l.size < 1 {
		turn += busyPause
	}
	return time.Duration(float64(turn) * float64(queued) / max(l.size, 1)), l.factor > 0 && l.factor < stillGrowing
}
