package cache

// aside is the last version of a user who is absent. No read gets it, unless an
// outage or the brake on mass removal brings it back. It counts in the budget.
type aside struct {
	version *version
	why     ChangeKind // Removed, or Dropped once UnsubscribedTTL has passed
	until   instant
}

func (e *entry) asideAs(why ChangeKind) bool { return e != nil && e.aside != nil && e.aside.why == why }

// kept returns the version that e keeps in memory, in use or set aside, or nil.
func (e *entry) kept() *version {
	if e.aside != nil {
		return e.aside.version
	}
	return e.version
}

// setAside makes the user absent, and keeps their version aside.
func (ev event) setAside(e *entry, why ChangeKind, until instant) {
	last := e.version
	ev.forget(e, why)
	e.aside = &aside{last, why, until}
	ev.budget.versionChanged(e, nil, last)
}

func (ev event) discardAside(e *entry) {
	if e.aside == nil {
		return
	}
	if e.asideAs(Removed) {
		e.database.aside.Remove(&e.trustNode)
	}
	last := e.aside.version
	e.aside = nil
	ev.budget.versionChanged(e, last, nil)
	ev.markChanged(e)
}

// dropUnsubscribed is rule 2, for an unheld user without a subscription. Once
// UnsubscribedTTL has passed, the next read is a miss. The old version stays aside,
// for the case that its pull fails.
func (ev event) dropUnsubscribed(e *entry) {
	switch {
	case ev.cfg.UnsubscribedTTL == 0:
		ev.forget(e, Dropped)
	case e.doubt == DoubtOverdue:
		ev.setAside(e, Dropped, never)
	}
}

// restoreExpired brings back, in doubt, a version that dropUnsubscribed has set aside.
func (ev event) restoreExpired(e *entry) {
	if e.asideAs(Dropped) {
		ev.publish(e, visibleState{version: e.aside.version, database: e.database, doubt: DoubtUnreachable, unsubscribed: true}, 0)
	}
}
