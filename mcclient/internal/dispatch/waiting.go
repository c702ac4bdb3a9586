package dispatch

import (
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/urgency"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/pool"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
)

const maxWaiting = 1 << 14

// waitQueue holds requests that wait: for a link, or at a gate. Whoever takes one
// out owns it.
type waitQueue struct {
	mu       sync.Mutex
	requests urgency.Queue[Request]
	gate     *gate // nil for those that wait for a link
}

// push queues r for some time at most. If the queue is full it returns the request
// to shed, which may be r. It needs q.mu.
func (q *waitQueue) push(r *Request, level int, patience time.Duration) (shed *Request) {
	if shed = q.requests.ToShed(r, level, maxWaiting); shed == r {
		return shed
	}
	if shed != nil {
		q.take(shed)
	}
	r.timer, r.expiry = time.AfterFunc(patience, r.expire), time.Now().Add(patience)
	r.queue.Store(q)
	q.requests.Push(&r.place, r, level)
	return shed
}

// take needs q.mu.
func (q *waitQueue) take(r *Request) {
	q.requests.Remove(&r.place)
	r.queue.Store(nil)
	r.timer.Stop()
}

// drain takes out every request, and has each look again, the most urgent first.
func (q *waitQueue) drain() { q.drainFrom(0) }

// drainFrom is drain for the requests of a DRMP level and the less urgent ones.
func (q *waitQueue) drainFrom(level int) {
	q.mu.Lock()
	all := make([]*Request, 0, q.requests.Len())
	for ; level < mc.PriorityLevels; level++ {
		for r := q.requests.Level(level).First(); r != nil; r = q.requests.Level(level).First() {
			q.take(r)
			all = append(all, r)
		}
	}
	q.mu.Unlock()
	for _, r := range all {
		r.advance()
	}
}

// withQueue calls f with the lock of the queue that r waits in, and reports
// whether there is one.
func (r *Request) withQueue(f func(*waitQueue)) bool {
	q := r.queue.Load()
	if q == nil {
		return false
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if r.queue.Load() != q {
		return false
	}
	f(q)
	return true
}

// expire ends a wait that has lasted too long.
func (r *Request) expire() {
	if !r.d.enter() {
		return
	}
	defer r.d.work.Done()
	var from *waitQueue
	r.withQueue(func(q *waitQueue) {
		if !time.Now().Before(r.expiry) { // or else this is the timer of an earlier wait
			from = q
			q.take(r)
		}
	})
	if from == nil {
		return
	}
	switch {
	case from.gate == nil:
	case r.hop.Agent(): // any other agent leads to the same gate
		r.skip(r.hop, route.Shed, from.gate.full())
	default:
		r.skip(r.hop, route.PathBusy, from.gate.full())
	}
	r.advance()
}

// waitForLink queues r until the links change or its patience ends. If they have
// changed since it looked, it does not wait.
func (r *Request) waitForLink(seen *pool.Snapshot, patience time.Duration) custody {
	d, q, level := r.d, &r.d.waiting, r.d.level(r.currentPriority())
	q.mu.Lock()
	if d.Pool.Snapshot() != seen || d.closed.Load() {
		q.mu.Unlock()
		return stillOurs
	}
	shed := q.push(r, level, patience)
	q.mu.Unlock()
	if shed != nil {
		shed.skip(nil, route.Refused, queueFull("a link"))
		shed.advance()
	}
	return handedOver
}
