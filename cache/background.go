package cache

import (
	"math"
	"runtime"
	"time"

	"golang.org/x/time/rate"
)

// batch bounds the work done under the lock at once, so that an emergency's miss
// never waits for a sweep of a million users.
const batch = 128

const never = instant(math.MaxInt64)

// run does the work that nobody asks for: it spreads doubt, sends the pulls that
// are due, and keeps the cache within its budget.
func (c *Cache) run() {
	defer close(c.stopped)
	defer c.budget.close()
	pace := rate.NewLimiter(rate.Inf, batch)
	if r := c.cfg.ResyncRate; r > 0 && !math.IsInf(r, 0) {
		pace = rate.NewLimiter(rate.Limit(r), int(min(max(r/50, 1), batch)))
	}
	alarm := time.NewTimer(never)
	defer alarm.Stop()

	var pulls []*Pull
	for {
		linkOpen := c.puller.Ready()
		c.mu.Lock()
		if c.closed {
			c.mu.Unlock()
			return
		}
		c.schedule.wakeAt = 0
		now := c.now()
		next := c.sweep(now)
		if linkOpen {
			var at instant
			pulls, at = c.duePulls(pulls, now, pace)
			next = min(next, at)
		}
		c.schedule.wakeAt = next
		c.mu.Unlock()

		for _, p := range pulls {
			p.flight.Start()
		}
		clear(pulls)
		pulls = pulls[:0]
		if c.balance() || next <= now {
			runtime.Gosched()
			continue
		}
		alarm.Reset(next - c.now())
		select {
		case <-alarm.C:
		case <-c.wake:
		case <-c.closing:
		}
	}
}

// poke makes the background goroutine look again.
func (c *Cache) poke() {
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// wakeBy makes it look again no later than the given time.
func (c *Cache) wakeBy(at instant) {
	if at < c.schedule.wakeAt {
		c.schedule.wakeAt = at
		c.poke()
	}
}

// sweep does one batch of what time and doubt have made due, and returns when
// there will be more.
func (c *Cache) sweep(now instant) (next instant) {
	work := 0
	for _, s := range c.sources {
		for _, unsubscribed := range [...]bool{false, true} {
			for l := s.trustedList(unsubscribed); l.head != nil && work < batch; work++ {
				e := l.head
				if !e.trusted() {
					c.inheritDoubt(e)
					continue
				}
				if now < e.since+c.lifetime(unsubscribed) {
					break
				}
				c.distrust(e, DoubtOverdue)
				c.plan(e)
			}
		}
	}
	timers := &c.schedule.timers
	for ; len(*timers) > 0 && (*timers)[0].due <= now && work < batch; work++ {
		c.plan((*timers)[0].entry)
	}
	if work == batch {
		return now
	}
	if c.index.sweeping.Load() { // every store would cost the readers a cache miss
		c.index.sweeping.Store(false)
	}

	next = never
	if len(*timers) > 0 {
		next = (*timers)[0].due
	}
	for _, s := range c.sources {
		for _, unsubscribed := range [...]bool{false, true} {
			if e := s.trustedList(unsubscribed).head; e != nil {
				next = min(next, e.since+c.lifetime(unsubscribed))
			}
		}
	}
	return next
}

// duePulls appends the background pulls that may start now, and returns when
// more may. Databases take turns, so that one that is down holds up no other.
func (c *Cache) duePulls(pulls []*Pull, now instant, pace *rate.Limiter) (_ []*Pull, next instant) {
	wall := c.epoch.Add(now)
	for class := urgent; class < classes; {
		found := false
		for _, s := range c.sources {
			e := s.queues[class].head
			if e == nil || !s.mayPull(now) {
				continue
			}
			if len(pulls) == batch {
				return pulls, now
			}
			if !pace.AllowN(wall, 1) {
				seconds := (1 - pace.TokensAt(wall)) / float64(pace.Limit())
				return pulls, now + max(time.Duration(min(seconds, 3600)*float64(time.Second)), time.Millisecond)
			}
			p := c.newPull(e, true, part{}, Ask{Priority: c.cfg.BackgroundPriority})
			p.background = s
			s.background++
			c.stats.BackgroundPulls++
			pulls, found = append(pulls, p), true
		}
		if !found {
			class++
		}
	}
	next = never
	for _, s := range c.sources {
		if s.backlog() && s.notBefore > now {
			next = min(next, s.notBefore)
		}
	}
	return pulls, next
}
