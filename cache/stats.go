package cache

import "time"

// Stats holds a cache's gauges and counters.
type Stats struct {
	Users   int // with a version in memory
	Held    int
	InDoubt int
	Denied  int // in doubt because the database will not let us read them
	Removed int // in doubt, and kept only by the brake on mass removal

	Bytes, HeldBytes, MaxBytes int64

	Hits        uint64 // reads answered at once with a trusted version
	Misses      uint64 // reads that found no usable version, and waited for a pull
	StaleReads  uint64 // reads answered with a version marked stale
	UnknownHits uint64 // reads refused at once because the user was lately unknown

	Pulls           uint64 // of every kind
	BackgroundPulls uint64
	Evictions       uint64
	StepsBack       uint64
	Removals        uint64 // cached users whom their database no longer knew

	// ProfileProblems counts the problems of each document when it is first parsed.
	// A document that cannot be read at all counts as one.
	ProfileProblems uint64

	Notifications NotificationStats
}

// NotificationStats counts notifications by outcome.
type NotificationStats struct {
	Applied   uint64 // or kept for the answer to a first pull
	Repeated  uint64
	Unsure    uint64 // accepted, but the user was put in doubt
	Refused   uint64 // which ended the subscription
	Strangers uint64
}

// Stats returns the current figures.
func (c *Cache) Stats() Stats {
	c.mu.Lock()
	s := c.stats
	s.Bytes, s.HeldBytes = c.budget.bytes+c.watchers.bytes.Load(), c.budget.heldBytes
	c.mu.Unlock()
	s.MaxBytes = c.cfg.MaxBytes
	s.Hits += c.index.hits()
	return s
}

// DoubtStats counts the users who are stale for one reason.
type DoubtStats struct {
	Doubt  Doubt
	Users  int
	Oldest time.Duration // the greatest [View.Age] among them
}

// Doubts returns the figures of every reason for doubt, in their order.
func (c *Cache) Doubts() []DoubtStats {
	all := make([]DoubtStats, len(doubtNames))
	for d := range all {
		all[d].Doubt = Doubt(d)
	}
	if c.Stats().InDoubt > 0 {
		c.eachEntry(func(ev event, e *entry) {
			if e.doubt != NoDoubt && int(e.doubt) < len(all) {
				all[e.doubt].Users++
				all[e.doubt].Oldest = max(all[e.doubt].Oldest, ev.now-e.since)
			}
		})
	}
	return all[NoDoubt+1:]
}

// count adds a user in the given state to the gauges, n times.
func (ev event) count(state visibleState, n int) {
	if state.version == nil {
		return
	}
	ev.stats.Users += n
	if state.doubt != NoDoubt {
		ev.stats.InDoubt += n
		state.database.health.AddInDoubt(n)
	}
	switch state.doubt {
	case DoubtDenied:
		ev.stats.Denied += n
	case DoubtRemoved:
		ev.stats.Removed += n
		state.database.kept += n
	}
}
