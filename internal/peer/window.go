package peer

import "time"

// minWindow keeps one lost request from stopping all the others.
const minWindow = 2

// window limits the ordinary requests in flight, so that a database that drowns
// without sending a report still answers in time. It halves on a timeout or a
// 3004, and grows by how promptly answers come.
type window struct {
	size, floor, limit float64
	timeout            time.Duration

	sent      uint64  // counts the requests that have left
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

// send numbers a request as it leaves.
func (w *window) send() uint64 {
	w.sent++
	return w.sent
}

// lost halves the window, once for all the requests that were in flight together.
func (w *window) lost(request uint64, now instant) {
	if request <= w.sentAtCut {
		return
	}
	w.size = max(w.size/2, w.floor)
	w.sentAtCut, w.holdUntil = w.sent, now+20*w.timeout
}

// busy takes a 3004.
func (w *window) busy(request uint64, now instant) {
	w.lost(request, now)
	w.busyUntil = now + w.timeout
}

// answered takes any other answer. Past half the timeout a larger window would
// only lengthen the peer's queue, so it holds, unless the peer has long shown
// that it is merely slow.
func (w *window) answered(roundTrip time.Duration, now instant) {
	switch {
	case w.size == w.limit:
	case roundTrip < w.timeout/8 && now >= w.busyUntil:
		w.size = min(w.size+1, w.limit) // doubles in a round trip
	case roundTrip < w.timeout/2 || now >= w.holdUntil:
		w.size = min(w.size+1/w.size, w.limit) // one more in a round trip
	}
}
