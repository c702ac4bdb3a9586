package cache

import (
	"math"
	"runtime"
	"time"

	"golang.org/x/time/rate"
)

// batch bounds the work of one event, so that an emergency's miss never waits for
// a sweep of a million users.
const batch = 128

// alarm wakes the background goroutine. setBy needs Cache.mu.
type alarm struct {
	at   instant // when it will wake unasked
	bell chan struct{}
}

func (a *alarm) ring() {
	select {
	case a.bell <- struct{}{}:
	default:
	}
}

// setBy makes it wake no later than the given time.
func (a *alarm) setBy(at instant) {
	if at < a.at {
		a.at = at
		a.ring()
	}
}

// run does the work that nobody asks for: it spreads doubt, sends the pulls that
// are due, and keeps the cache within its budget.
func (c *Cache) run() {
	defer close(c.stopped)
	defer c.budget.close()
	pace := rate.NewLimiter(rate.Inf, batch)
	if r := c.cfg.ResyncRate; r > 0 && !math.IsInf(r, 0) {
		pace = rate.NewLimiter(rate.Limit(r), int(min(max(r/50, 1), batch)))
	}
	timer := time.NewTimer(never)
	defer timer.Stop()

	for {
		linkOpen := c.puller.Ready()
		ev := c.begin()
		if ev.closed {
			ev.commit()
			return
		}
		next := ev.sweep()
		if linkOpen && !ev.leaving {
			next = min(next, ev.pullDue(pace))
		}
		ev.alarm.at = next
		ev.commit()

		if packing := c.pack(); c.balance() || packing || next <= ev.now {
			runtime.Gosched()
			continue
		}
		timer.Reset(next - c.clock())
		select {
		case <-timer.C:
		case <-c.alarm.bell:
		case <-c.closing:
		}
	}
}

// sweep does one batch of what time and doubt have made due, and returns when
// there will be more.
func (ev event) sweep() (next instant) {
	next, work := never, 0
	for _, db := range ev.databases.byHost {
		for _, unsubscribed := range [...]bool{false, true} {
			trusted, lifetime := db.trustedList(unsubscribed), ev.cfg.lifetime(unsubscribed)
			for e := trusted.First(); e != nil && work < batch; e, work = trusted.First(), work+1 {
				if e.trusted() && ev.now < e.since+lifetime {
					next = min(next, e.since+lifetime)
					break
				}
				ev.inheritDoubt(e)
				ev.doubtUntilAnyPull(e, DoubtOverdue)
			}
		}
		for e := db.aside.First(); e != nil && work < batch; e, work = db.aside.First(), work+1 {
			if ev.reviewRemoval(e); e.aside != nil {
				next = min(next, e.aside.until)
				break
			}
		}
	}
	for ; ev.schedule.next() <= ev.now && work < batch; work++ {
		ev.schedule.put(ev.schedule.timers[0].entry, ev.now)
	}
	if work == batch {
		return ev.now
	}
	if ev.index.sweeping.Load() { // every store would cost the readers a cache miss
		ev.index.sweeping.Store(false)
	}
	return min(next, ev.schedule.next())
}
