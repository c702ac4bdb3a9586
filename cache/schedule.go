package cache

import "container/heap"

// class is the order in which waiting users are pulled.
type class uint8

const (
	notQueued class = iota
	urgent          // held users in doubt, and subscriptions to make again
	doubtful
	routine
	failing    // their last pull failed
	resetsLink // their answers may be what resets a link
	classes
)

// schedule holds each user who awaits a background pull: on a timer until it is
// due, and then in a queue of the user's database. Its methods need Cache.mu.
type schedule struct {
	timers timers
	alarm  *alarm
}

// put schedules e's next pull as its state requires.
func (s *schedule) put(e *entry, now instant) {
	due := e.notBefore
	if e.confirmed != 0 {
		due = max(due, e.refreshAt())
	}
	class := routine
	switch {
	case due > now:
		s.remove(e)
		s.timers.add(timer{due, e})
		s.alarm.setBy(due)
		return
	case e.setback == causesResets:
		class = resetsLink
	case e.failures > 0:
		class = failing
	case e.lateMessage != 0, e.confirmed == 0 && e.holds > 0 && e.version != nil:
		class = urgent
	case e.confirmed == 0:
		class = doubtful
	}
	if class != e.class {
		s.remove(e)
		e.class = class
		e.database.queues[class].Push(&e.queueNode, e)
		s.alarm.ring()
	}
}

func (s *schedule) remove(e *entry) {
	if e.timer != 0 {
		heap.Remove(&s.timers, int(e.timer-1))
	}
	if e.class != notQueued {
		e.database.queues[e.class].Remove(&e.queueNode)
		e.class = notQueued
	}
}

// next returns the time of the first timer.
func (s *schedule) next() instant {
	if len(s.timers) == 0 {
		return never
	}
	return s.timers[0].due
}

func (db *database) backlog() bool {
	for i := range db.queues {
		if db.queues[i].Len() > 0 {
			return true
		}
	}
	return false
}

// timers is a heap of entries by the time of their next pull.
type timers []timer

type timer struct {
	due   instant
	entry *entry
}

func (t timers) Len() int           { return len(t) }
func (t timers) Less(i, j int) bool { return t[i].due < t[j].due }

func (t timers) Swap(i, j int) {
	t[i], t[j] = t[j], t[i]
	t[i].entry.timer, t[j].entry.timer = int32(i+1), int32(j+1)
}

// add is heap.Push without the allocation that passing an interface costs.
func (t *timers) add(x timer) {
	*t = append(*t, x)
	x.entry.timer = int32(len(*t))
	heap.Fix(t, len(*t)-1)
}

func (t *timers) Push(x any) { t.add(x.(timer)) }

func (t *timers) Pop() any {
	last := &(*t)[len(*t)-1]
	last.entry.timer = 0
	*last, *t = timer{}, (*t)[:len(*t)-1]
	return nil
}
