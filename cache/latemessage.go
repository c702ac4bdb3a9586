package cache

// resubscribeAt is rule 6. A message of ours may reach the database late, and end
// the subscription that a later pull has made: a refused notification, or an
// unsubscribe that was resent or left unanswered.
//
// It returns when the subscription of a pull that was sent at the given time must
// be made again, or 0 if no message can end it.
func (ev event) resubscribeAt(e *entry, sent instant) instant {
	delays := [...]instant{ev.cfg.RequestTimeout, ev.cfg.Settle}
	if at := ev.lateMessages.last(e.id); at != 0 && sent < at+max(delays[0], delays[1]) {
		e.lateMessage = at
	}
	for _, delay := range delays {
		if e.lateMessage != 0 && sent < e.lateMessage+delay {
			return e.lateMessage + delay
		}
	}
	e.lateMessage = 0
	return 0
}

// mayGetOlderNotification reports whether a notification that is older than the
// answer to p may still be on its way. None can be, if p made the first
// subscription for a while.
func (ev event) mayGetOlderNotification(p *Pull, o *Outcome) bool {
	e, before := p.entry, ev.formerSubscriptions.last(p.Key.ID)
	return e.version != nil || o.Unanswered || len(e.pulls.queue) > 1 || before != 0 && ev.now < before+ev.cfg.Settle
}
