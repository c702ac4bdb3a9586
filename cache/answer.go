package cache

import (
	"math/rand/v2"

	"github.com/mcxprofile/mcxprofile/mc"
)

// takeOutcome changes p's entry as the outcome requires, and sets p.view.
func (c *Cache) takeOutcome(p *Pull, o *Outcome) {
	e := p.entry
	if !p.Subscribe && (o.Resent || o.Unanswered) {
		c.noteHazard(e.id) // rule 6
	}
	var s *source
	current := false
	if o.Result != 0 && !o.Result.ProtocolError() { // a database spoke, not an agent
		s = c.source(o.Origin.Host)
		current = c.observeState(s, o.StateID, o.Resent || p.sent < s.stateSeen)
		s.failing = false
		c.inheritDoubt(e)
	}
	fresh := current && p.fresh(s, o)

	switch {
	case !p.Subscribe || p.HasDataID && (p.abandoned || !e.wanted()):
		if o.Err == nil {
			p.view = c.passOn(p, o)
		}
	case p.abandoned, p.superseded && e.version == nil && !p.HasDataID && o.Err == nil:
		// The answer is not kept, and reads may have joined the pull after news that it lacks.
		if o.Err == nil {
			p.view, p.outdated = c.passOn(p, o), p.superseded || e.traffic.crossedSince(p.sent)
			if p.outdated || !fresh {
				p.view.doubt, p.view.age = DoubtAnswer, c.now()-p.sentAt
			}
		}
	case o.Err != nil || s == nil:
		c.takeFailure(p, o, s, fresh)
	case p.HasDataID:
		c.takePart(p, o, s, current)
	default:
		c.takeWhole(p, o, s, fresh, current)
	}
}

// fresh is rule 8: it reports whether the answer outranks all that we knew when
// the pull was sent, and no trouble has come since.
func (p *Pull) fresh(s *source, o *Outcome) bool {
	// An answer that bears the present Origin-State-Id was given after the restart.
	afterRestart := p.sent > s.restarted || o.StateID != 0
	return !p.HasDataID && !p.superseded && !o.Resent &&
		p.sent > p.entry.doubted && p.sent > s.troubled && afterRestart
}

// passOn returns the answer for the pull's callers alone.
func (c *Cache) passOn(p *Pull, o *Outcome) View {
	return View{v: c.newVersion(p.entry, o.Profiles, o.Unnamed)}
}

// takeWhole takes a successful answer for the whole user.
func (c *Cache) takeWhole(p *Pull, o *Outcome, s *source, fresh, current bool) {
	e := p.entry
	if p.background != nil {
		p.background.failures, p.background.notBefore = 0, 0
	}
	e.origin, e.refused = s.shareOrigin(o.Origin), false
	e.notBefore = c.now() + minBackoff // rule 5's pace
	if o.Subscribed {
		e.failures = 0
		c.unknown.forget(e.key())
	} else if c.cfg.UnsubscribedTTL == 0 {
		c.backOff(e, maxRefusalBackoff)
	}

	var buf [4]mc.Profile
	answer := draft{append(buf[:0], o.Profiles...), o.Unnamed}
	steppedBack := answer.stepsBackFrom(p.base)
	answer, fits := e.traffic.replay(answer, p, o, steppedBack || c.settling(e))

	switch {
	case fresh && fits:
		c.confirm(p, c.newVersion(e, answer.profiles, answer.unnamed), s, o.Subscribed, steppedBack)
		p.view = View{v: e.version}
	case e.version == nil:
		e.since = p.sentAt
		v := c.newVersion(e, answer.profiles, answer.unnamed)
		c.show(e, face{version: v, source: s, doubt: DoubtAnswer, unsubscribed: !o.Subscribed}, 0)
		e.traffic.record(c.nextTick(), o.news())
		p.view = c.view(e)
	default:
		c.takeUnfresh(p, o, s, current)
		if !fits || steppedBack || len(o.Profiles) != len(e.version.profiles) {
			c.distrust(e, DoubtAnswer)
		}
		p.view = c.view(e)
	}
	c.dropIfUnsubscribed(e)
}

// confirm installs a fresh answer.
func (c *Cache) confirm(p *Pull, v *version, s *source, subscribed, steppedBack bool) {
	e, now := p.entry, c.now()
	var why ChangeKind
	if steppedBack {
		why, e.settledAt = SteppedBack, now+c.cfg.Settle
		c.stats.StepsBack++
	}
	for _, other := range e.traffic.pulls {
		other.superseded = true
	}
	next := face{version: v, source: s, confirmed: c.nextTick(), unsubscribed: !subscribed}
	lifetime := c.lifetime(next.unsubscribed)
	if lifetime == 0 {
		next.confirmed, next.doubt = 0, DoubtUnsubscribed // rule 2
	}
	e.since = now
	e.refreshAt = now + lifetime/100*40 + rand.N(lifetime/100*35+1)
	if at := c.remakeAt(e, p.sentAt); at != 0 {
		e.refreshAt = min(e.refreshAt, at)
	}
	c.show(e, next, why)
	if lifetime != 0 {
		c.wakeBy(now + lifetime)
	}
}

// settling reports whether e stepped back less than Settle ago (rule 8).
func (c *Cache) settling(e *entry) bool { return e.settledAt != 0 && c.now() < e.settledAt }

// lifetime returns how long a fresh answer is trusted.
func (c *Cache) lifetime(unsubscribed bool) instant {
	if unsubscribed {
		return c.cfg.UnsubscribedTTL
	}
	return c.cfg.Revalidate
}

// dropIfUnsubscribed is rule 2.
func (c *Cache) dropIfUnsubscribed(e *entry) {
	if e.unsubscribed && e.confirmed == 0 && e.holds == 0 {
		c.forget(e, Dropped)
	}
}

// takeUnfresh treats an answer that may be old, or partial, like a notification:
// it can move profiles forward, and start doubt but not end it.
func (c *Cache) takeUnfresh(p *Pull, o *Outcome, s *source, current bool) {
	e := p.entry
	switch {
	case s != e.source:
		// Bind the user to the database that does answer, or the next pull would
		// fail over again and be no fresher than this one.
		c.suspect(e, DoubtMoved)
		next := e.face
		next.source, e.origin = s, s.shareOrigin(o.Origin)
		c.show(e, next, 0)
	case !current:
		c.distrust(e, DoubtAnswer)
	case p.superseded && !e.version.hasAll(o.Profiles):
		// Even a higher number may be from before a restore that the fresh answer saw.
		c.suspect(e, DoubtAnswer)
	case c.apply(e, o.news()) == unsure:
		c.suspect(e, DoubtAnswer)
	case !o.Subscribed && !e.unsubscribed:
		c.suspect(e, DoubtUnsubscribed)
	}
}

// takePart takes a successful answer for one User-Data-Id. It changes that
// profile alone, and never makes an entry whole (rule 1).
func (c *Cache) takePart(p *Pull, o *Outcome, s *source, current bool) {
	e := p.entry
	p.view = c.passOn(p, o)
	if e.version != nil {
		c.takeUnfresh(p, o, s, current)
	} else {
		e.traffic.record(c.nextTick(), o.news())
	}
}

// takeFailure takes a subscribing pull that brought no profiles. s is the
// database that said so, or nil.
func (c *Cache) takeFailure(p *Pull, o *Outcome, s *source, fresh bool) {
	e := p.entry
	gone := o.Result == mc.ResultUserUnknown || o.Result == mc.ResultUnknownData
	switch {
	case p.HasDataID && o.Result == mc.ResultUnknownData && e.version.find(p.DataID) == nil:
		return // which is what we thought
	case gone && fresh && !e.traffic.crossedSince(p.sent):
		for _, other := range e.traffic.pulls {
			other.superseded = true
		}
		if e.version != nil {
			e.settledAt = c.now() + c.cfg.Settle
		}
		c.forget(e, Removed)
		c.unknown.remember(e.key(), p.Origin.AskedRealm, o.Err, c.now(), c.cfg.UnknownTTL)
	case gone || o.Result.Success(): // a success that we could not use
		c.suspect(e, DoubtAnswer)
	case o.Result == mc.ResultUserDataCannotBeRead:
		c.suspect(e, DoubtDenied)
	case o.Result == mc.ResultUserDataCannotBeNotified, e.hazard != 0 && p.background != nil:
		c.distrust(e, DoubtUnsubscribed)
	}
	if p.HasDataID {
		return
	}

	if e.refused = s != nil; e.refused && !o.Result.Transient() && o.Result != mc.ResultUnableToComply {
		c.backOff(e, maxRefusalBackoff)
		return
	}
	// The database is out of reach or overloaded (RFC 7683 section 8 uses 5012).
	c.backOff(e, maxBackoff)
	if p.sent > e.source.failedAt { // a burst of failures counts once
		e.source.failing = s == nil && !o.Shed
		c.backOffSource(e.source)
	}
}
