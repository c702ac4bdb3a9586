package cache

import "time"

// lateMessages is rule 6. A message of ours may reach the database late, and then
// undo what a later pull has set up: a refused notification, an unsubscribe that
// was resent or left unanswered, or an update whose outcome is unknown.
//
// It remembers when the latest such message was sent for each ID, whatever the
// service, in fixed memory. IDs that share a slot cost each other a needless pull
// at worst. Its methods need Cache.mu.
type lateMessages struct {
	slots []instant // made on first use
	size  int
	// delays are the times after a message at which the subscription is made again.
	delays [2]time.Duration
}

func newLateMessages(cfg *Config) lateMessages {
	return lateMessages{size: int(min(max(cfg.MaxBytes>>12, 1<<12), 1<<17)), delays: [...]time.Duration{cfg.RequestTimeout, cfg.Settle}}
}

func (l *lateMessages) note(idHash uint64, now instant) {
	if l.slots == nil {
		l.slots = make([]instant, l.size)
	}
	l.slots[idHash%uint64(l.size)] = now
}

// resubscribeAt returns when the subscription of a pull that was sent at the given
// time must be made again, or 0 if no message can undo it.
func (l *lateMessages) resubscribeAt(e *entry, sent instant) instant {
	if l.slots != nil {
		if at := l.slots[e.idHash()%uint64(l.size)]; at != 0 && sent < at+max(l.delays[0], l.delays[1]) {
			e.lateMessage = at
		}
	}
	for _, delay := range l.delays {
		if e.lateMessage != 0 && sent < e.lateMessage+delay {
			return e.lateMessage + delay
		}
	}
	e.lateMessage = 0
	return 0
}
