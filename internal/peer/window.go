package peer

import (
	"time"

	"github.com/mcxprofile/mcxprofile/internal/identity"
)

const (
	minWindow = 2  // so that one lost request does not stop all the others
	pileUp    = 16 // fewer in flight say little of the peer's capacity
)

// window limits the ordinary requests in flight, so that a database that drowns
// without sending a report still answers in time. It shrinks on a timeout or a
// 3004, and grows by how promptly answers come.
type window struct {
	size, floor, limit float64
	timeout            time.Duration

	count     stamp
	sentAtCut uint64  // requests up to this one left under a larger window
	busyUntil instant // a 3004 came lately
	holdUntil instant // a request was lost lately
}

func newWindow(cfg *Config) window {
	limit := float64(cfg.MaxInFlight)
	w := window{size: limit, floor: min(minWindow, limit), limit: limit, timeout: cfg.Timeout}
	if cfg.InOrder {
		w.floor = limit
	}
	return w
}

// stamp is the window's counts as a request left.
type stamp struct{ sent, answered uint64 }

func (w *window) send() stamp {
	w.count.sent++
	return w.count
}

// cut halves the window at least, once for all the requests that were in flight together.
func (w *window) cut(request stamp, atMost float64, now instant) {
	if request.sent <= w.sentAtCut {
		return
	}
	w.size = max(min(w.size/2, atMost), w.floor)
	w.sentAtCut, w.holdUntil = w.count.sent, now+20*w.timeout
}

// timedOut takes a timeout. If requests have piled up, halving would go on adding
// to the peer's backlog for many timeouts, so the window drops at once to half of
// what the peer managed in this one.
func (w *window) timedOut(request stamp, inFlight int, now instant) {
	atMost := w.limit
	if inFlight >= pileUp {
		atMost = float64(w.count.answered-request.answered) / 2
	}
	w.cut(request, atMost, now)
}

// busy takes a 3004.
func (w *window) busy(request stamp, now instant) {
	w.cut(request, w.limit, now)
	w.busyUntil = now + w.timeout
}

// answered takes any other answer. Past half the timeout a larger window would
// only lengthen the peer's queue, so it holds, unless the peer has long shown
// that it is merely slow.
func (w *window) answered(roundTrip time.Duration, now instant) {
	w.count.answered++
	switch {
	case w.size == w.limit:
	case roundTrip < w.timeout/8 && now >= w.busyUntil:
		w.size = min(w.size+1, w.limit) // doubles in a round trip
	case roundTrip < w.timeout/2 || now >= w.holdUntil:
		w.size = min(w.size+1/w.size, w.limit) // one more in a round trip
	}
}

// overtakers holds, for each lane, the latest request that a host behind the peer
// has answered promptly. Behind an agent one window serves many databases, and
// the timeouts of a dead one must not take it from those that are well.
type overtakers [farewellLane]struct {
	sent uint64 // as in its stamp
	host string
}

func (o *overtakers) note(call *Call, host string) {
	if latest := &o[call.lane]; call.stamp.sent > latest.sent {
		latest.sent, latest.host = call.stamp.sent, host
	}
}

// excuse reports whether a later request has been answered by another host than the
// one that let call time out. Where call names no host, an answer at no higher a
// priority shows the same, since one database would have served them in order.
func (o *overtakers) excuse(call *Call) bool {
	named := call.Request.DestinationHost
	for lane, later := range o {
		if later.sent > call.stamp.sent && (named == "" && lane >= call.lane || named != "" && !identity.Same(named, later.host)) {
			return true
		}
	}
	return false
}
