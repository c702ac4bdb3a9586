package cache

import (
	"container/heap"
	"math/rand/v2"
	"time"
)

const (
	minBackoff        = 100 * time.Millisecond
	maxBackoff        = 5 * time.Second // while a database is out of reach
	maxRefusalBackoff = time.Minute     // while it answers that it will not
	maxBackground     = 256             // pulls in flight to one database
)

// class is the order in which waiting users are pulled.
type class uint8

const (
	notQueued class = iota
	urgent          // held users in doubt, and subscriptions to make again
	doubtful
	routine
	classes
)

// schedule holds the users whose next background pull is not yet due. Those that
// are due wait in their database's queues.
type schedule struct {
	timers timers
	wakeAt instant // when the background goroutine will wake unasked; 0 while it runs
}

// plan puts e where its state says it belongs: in a queue, on a timer, or out of
// the cache. Whatever changes that state calls it afterwards.
func (c *Cache) plan(e *entry) {
	c.unplan(e)
	if e.traffic != nil {
		return // until its pulls are done
	}
	c.dropIfUnsubscribed(e)
	if e.version == nil && e.holds == 0 {
		c.index.remove(e)
		e.source.entries--
		return
	}
	due := e.notBefore
	if e.confirmed != 0 {
		if e.unsubscribed && e.holds == 0 {
			return // it will just expire
		}
		due = max(due, e.refreshAt)
	}
	if due > c.now() {
		c.schedule.timers.add(timer{due, e})
		c.wakeBy(due)
		return
	}
	switch {
	case e.hazard != 0, e.confirmed == 0 && e.holds > 0 && e.version != nil:
		e.class = urgent
	case e.confirmed == 0:
		e.class = doubtful
	default:
		e.class = routine
	}
	e.source.queues[e.class].push(e)
	c.poke()
}

func (c *Cache) unplan(e *entry) {
	if e.timer != 0 {
		heap.Remove(&c.schedule.timers, int(e.timer-1))
	}
	if e.class != notQueued {
		e.source.queues[e.class].remove(e)
		e.class = notQueued
	}
}

// backoff returns the pause after so many failures in a row, less some jitter.
func backoff(failures uint8, limit time.Duration) time.Duration {
	d := min(minBackoff<<min(failures, 16), limit)
	return d - rand.N(d/4)
}

func (c *Cache) backOff(e *entry, limit time.Duration) {
	e.notBefore = c.now() + backoff(e.failures, limit)
	e.failures = min(e.failures+1, 16)
}

func (c *Cache) backOffSource(s *source) {
	s.notBefore, s.failedAt = c.now()+backoff(s.failures, maxBackoff), c.nextTick()
	s.failures = min(s.failures+1, 16)
}

// mayPull reports whether s can take another background pull. After a failure it
// takes one at a time, until one succeeds.
func (s *source) mayPull(now instant) bool {
	if s.failures > 0 {
		return s.background == 0 && now >= s.notBefore
	}
	return s.background < maxBackground
}

func (s *source) backlog() bool {
	return s.queues[urgent].head != nil || s.queues[doubtful].head != nil || s.queues[routine].head != nil
}

func (c *Cache) backgroundDone(s *source) {
	// Waking once for many pulls keeps a large resync cheap.
	if s.background--; s.backlog() && s.background <= maxBackground/2 {
		c.poke()
	}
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
