package dispatch

import (
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/urgency"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/pool"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
)

const maxWaiting = 1 << 14

// waitQueue holds the requests that have no open link. Whoever takes one out owns it.
type waitQueue struct {
	mu       sync.Mutex
	requests urgency.Queue[Request]
}

// wait queues r until the links change or its patience ends. If they have changed
// since it looked, it does not wait.
func (r *Request) wait(seen *pool.Snapshot, patience time.Duration) custody {
	d, q, level := r.d, &r.d.waiting, r.d.level(r.currentPriority())
	q.mu.Lock()
	if d.Pool.Snapshot() != seen || d.closed.Load() {
		q.mu.Unlock()
		return stillOurs
	}
	shed := q.requests.ToShed(r, level, maxWaiting)
	if shed != r {
		if shed != nil {
			q.take(shed)
		}
		r.timer = time.AfterFunc(patience, r.expire)
		q.requests.Push(&r.place, r, level)
	}
	q.mu.Unlock()
	if shed != nil {
		shed.skip(nil, route.Refused, queueFull("a link"))
		shed.advance()
	}
	return handedOver
}

func (r *Request) expire() {
	if d := r.d; d.enter() {
		defer d.work.Done()
		if d.waiting.remove(r) {
			r.advance()
		}
	}
}

// wakeWaiting has every waiting request look again, the most urgent first.
func (d *Dispatcher) wakeWaiting() {
	q := &d.waiting
	q.mu.Lock()
	all := make([]*Request, 0, q.requests.Len())
	for r := q.requests.First(); r != nil; r = q.requests.First() {
		q.take(r)
		all = append(all, r)
	}
	q.mu.Unlock()
	for _, r := range all {
		r.advance()
	}
}

// take needs q.mu.
func (q *waitQueue) take(r *Request) {
	q.requests.Remove(&r.place)
	r.timer.Stop()
}

func (q *waitQueue) remove(r *Request) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	queued := r.place.Queued()
	if queued {
		q.take(r)
	}
	return queued
}

func (q *waitQueue) move(r *Request, level int) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if r.place.Queued() && r.place.Level() != level {
		q.requests.Remove(&r.place)
		q.requests.Push(&r.place, r, level)
	}
	return r.place.Queued()
}
