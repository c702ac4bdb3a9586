package dispatch

import (
	"time"

	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/pool"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
)

// An emergency that has no answer after so many round trips, and so long at least,
// is also sent another way.
const (
	raceRoundTrips = 4
	raceAtLeast    = 50 * time.Millisecond
)

// Going is where a request's latest attempt is going. It is zero before the first.
type Going struct {
	name    string // of the link
	link    *pool.Link
	answers uint64 // that the link had brought by then
	gate    *gate
	queued  bool // at the gate
}

// Going may be called at any time.
func (r *Request) Going() Going {
	r.mu.Lock()
	defer r.mu.Unlock()
	going := r.going
	going.queued = r.queue.Load() != nil
	return going
}

// RaceAfter returns how long to wait before racing a request. It reports false if no
// other link is open.
func (d *Dispatcher) RaceAfter(first Going) (after time.Duration, ok bool) {
	if first.gate != nil {
		after = raceRoundTrips * first.gate.record.RoundTrip()
	}
	return max(after, raceAtLeast), d.Pool.Snapshot().OpenLinks() > 1
}

// Race makes r avoid the link of another request. It comes before Send.
func (r *Request) Race(first Going) { r.races, r.Avoid = first, first.name }

// raceAtFullGate deals with a race in which both ways lead to one gate, which is full.
// Waiting there would win nothing, and would double the work of a busy database. So r
// goes at once if the first request has left on a link that is silent, or else not at all.
func (r *Request) raceAtFullGate(class health.Class, now time.Time) custody {
	if first := r.races; first.queued || first.link.Answers() != first.answers {
		r.skip(r.hop, route.Refused, errRaceNotRun)
		return stillOurs
	}
	r.gate.record.AdmitExtra(&r.share, class, now)
	return r.transmit(now)
}

// wonRace takes in r's success. If the first request's link has answered nothing
// meanwhile, the requests that are queued for it choose again.
func (r *Request) wonRace() {
	if first := r.races; first.link != nil && first.link.Silent(first.answers) {
		r.d.proveLinks()
		first.gate.drain()
	}
}
