// Package agenda runs functions at set times, in order. Separate timers that
// fall due together run in any order, which would reorder messages that were
// only meant to be late.
package agenda

import (
	"container/heap"
	"sync"
	"time"
)

// Agenda is a list of things to do. Its methods are called, and its functions
// run, with the lock held that was given to New.
type Agenda struct {
	lock  sync.Locker
	items items
	added uint64
	timer *time.Timer
}

// New returns an empty agenda.
func New(lock sync.Locker) *Agenda { return &Agenda{lock: lock} }

// Len returns the number of functions that are waiting.
func (a *Agenda) Len() int { return len(a.items) }

// At calls run at the given time, or cancelled, which may be nil, if Clear comes first.
func (a *Agenda) At(when time.Time, run, cancelled func()) {
	a.added++
	heap.Push(&a.items, &item{when, a.added, run, cancelled})
	if a.items[0].order == a.added {
		a.arm()
	}
}

// Clear cancels everything.
func (a *Agenda) Clear() {
	dropped := a.items
	a.items = nil
	if a.timer != nil {
		a.timer.Stop()
	}
	for _, it := range dropped {
		if it.cancelled != nil {
			it.cancelled()
		}
	}
}

func (a *Agenda) arm() {
	wait := time.Until(a.items[0].when)
	if a.timer == nil {
		a.timer = time.AfterFunc(wait, a.runDue)
	} else {
		a.timer.Reset(wait)
	}
}

func (a *Agenda) runDue() {
	a.lock.Lock()
	defer a.lock.Unlock()
	now := time.Now()
	for len(a.items) > 0 && !a.items[0].when.After(now) {
		heap.Pop(&a.items).(*item).run()
	}
	if len(a.items) > 0 {
		a.arm()
	}
}

type item struct {
	when           time.Time
	order          uint64
	run, cancelled func()
}

type items []*item

func (s items) Len() int      { return len(s) }
func (s items) Swap(i, j int) { s[i], s[j] = s[j], s[i] }
func (s *items) Push(x any)   { *s = append(*s, x.(*item)) }

func (s items) Less(i, j int) bool {
	if c := s[i].when.Compare(s[j].when); c != 0 {
		return c < 0
	}
	return s[i].order < s[j].order
}

func (s *items) Pop() any {
	last := len(*s) - 1
	it := (*s)[last]
	(*s)[last] = nil
	*s = (*s)[:last]
	return it
}
