package dispatch

import (
	"container/list"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

const maxWaiting = 1 << 14

// waitQueue holds the requests that have no open link. Whoever takes one out owns it.
type waitQueue struct {
	mu     sync.Mutex
	levels [mc.PriorityLevels]list.List // of *waiter
	count  int
}

type waiter struct {
	request *Request
	level   int
	timer   *time.Timer
}

// wait queues r until links change or its patience ends. It reports false, and the
// caller must look again, if they have changed since the event that it saw.
func (r *Request) wait(seen uint64, patience time.Duration) bool {
	d, q := r.d, &r.d.waiting
	level := d.level(r.currentPriority())
	q.mu.Lock()
	if d.events.Load() != seen {
		q.mu.Unlock()
		return false
	}
	var loser *Request
	if q.count >= maxWaiting {
		loser = q.takeBelow(level, r)
	}
	if loser != r {
		w := &waiter{r, level, time.AfterFunc(patience, r.expire)}
		r.waiter = q.levels[level].PushBack(w)
		q.count++
	}
	q.mu.Unlock()
	if loser != nil {
		loser.skip(nil, queueFull("a link"))
		loser.conclude()
	}
	return true
}

func (r *Request) expire() {
	if d := r.d; d.enter() {
		defer d.work.Done()
		if d.waiting.remove(r) {
			r.advance()
		}
	}
}

// takeBelow takes out the newest of the least urgent requests if it is below level,
// and otherwise returns newcomer.
func (q *waitQueue) takeBelow(level int, newcomer *Request) *Request {
	for lowest := mc.PriorityLevels - 1; lowest > level; lowest-- {
		if e := q.levels[lowest].Back(); e != nil {
			return q.take(e)
		}
	}
	return newcomer
}

func (q *waitQueue) take(e *list.Element) *Request {
	w := e.Value.(*waiter)
	q.levels[w.level].Remove(e)
	q.count--
	w.timer.Stop()
	w.request.waiter = nil
	return w.request
}

func (q *waitQueue) remove(r *Request) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return r.waiter != nil && q.take(r.waiter) == r
}

func (q *waitQueue) move(r *Request, level int) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if r.waiter == nil {
		return false
	}
	if w := r.waiter.Value.(*waiter); w.level != level {
		q.levels[w.level].Remove(r.waiter)
		w.level, r.waiter = level, q.levels[level].PushBack(w)
	}
	return true
}

// drain takes out every request, the most urgent first.
func (q *waitQueue) drain() []*Request {
	q.mu.Lock()
	defer q.mu.Unlock()
	all := make([]*Request, 0, q.count)
	for level := range q.levels {
		for q.levels[level].Len() > 0 {
			all = append(all, q.take(q.levels[level].Front()))
		}
	}
	return all
}
