package cache

// A hazard is a message of ours that may reach the database late and then undo
// what a later pull established (rule 6): a refused notification, an unsubscribe
// that was resent or left unanswered, or an update whose outcome is unknown.

// hazards remembers the latest hazard for each ID, whatever the service, in
// fixed memory. IDs that share a slot cost each other a needless pull at worst.
type hazards struct {
	slots []instant
}

func (c *Cache) hazardSlot(id string) *instant {
	return &c.hazards.slots[c.index.idHash(id)%uint64(len(c.hazards.slots))]
}

func (c *Cache) noteHazard(id string) {
	if c.hazards.slots == nil {
		c.hazards.slots = make([]instant, min(max(c.cfg.MaxBytes>>12, 1<<12), 1<<17))
	}
	*c.hazardSlot(id) = c.now()
}

// remakeAt returns when the subscription that a pull sent at the given time made
// must be made again, or 0 if nothing threatens it.
func (c *Cache) remakeAt(e *entry, sent instant) instant {
	if c.hazards.slots != nil {
		if at := *c.hazardSlot(e.id); at != 0 && sent < at+max(c.cfg.RequestTimeout, c.cfg.Settle) {
			e.hazard = at
		}
	}
	if e.hazard != 0 {
		for _, at := range [...]instant{e.hazard + c.cfg.RequestTimeout, e.hazard + c.cfg.Settle} {
			if sent < at {
				return at
			}
		}
	}
	e.hazard = 0
	return 0
}
