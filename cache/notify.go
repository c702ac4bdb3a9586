package cache

import (
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Notification is a database's word that profiles have changed.
type Notification struct {
	User     mc.User
	Host     string // Origin-Host
	StateID  uint32
	Profiles []mc.Profile // a missing number is 0, and a missing document is ""
	Unnamed  bool         // a profile came without its User-Data-Id

	Unrecognized bool // it carries data of a kind that we do not know
	Stranger     bool // its origin is in no realm, and is no host, that was configured

	answer bool // it stands for the answer to a pull
}

// Notify takes in a notification and returns the result to answer it with
// (TS 29.283 6.2.3.3). The change is visible by then. It does not keep n.Profiles.
func (c *Cache) Notify(n *Notification) mc.Result {
	key, badUser := n.User.Normalize()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return mc.ResultUnableToComply
	}
	counts := &c.stats.Notifications
	s := c.sources[strings.ToLower(n.Host)]
	known := !n.Stranger || s != nil && s.entries > 0 && s.host != ""
	current := !known || s == nil || c.observeState(s, n.StateID, true)
	var e *entry
	if badUser == nil {
		e = c.lookup(key)
	}

	// Rule 5. During a first pull, the stranger may be the database that an agent
	// chose for us, so the answer will be its judge.
	if !known && (e == nil || e.version != nil || e.traffic.shared() == nil) {
		counts.Strangers++
		return mc.ResultAuthorizationRejected
	}
	if refusal := c.refusal(e, key, n); refusal != 0 {
		counts.Refused++
		c.refuse(key)
		return refusal
	}

	switch verdict := c.hear(e, n, known, current); verdict {
	case ahead:
		counts.Applied++
	case repeat:
		counts.Repeated++
	case unsure:
		counts.Unsure++
		c.suspect(e, DoubtNotification)
		c.plan(e)
	}
	return mc.ResultSuccess
}

// refusal makes the checks of TS 29.283 6.2.3.3, in its order.
func (c *Cache) refusal(e *entry, key mc.User, n *Notification) mc.Result {
	served := e != nil
	for _, service := range mc.Services() {
		served = served || c.index.find(mc.User{Service: service, ID: key.ID}) != nil
	}
	switch {
	case !served:
		return mc.ResultUserUnknown
	case n.Unrecognized:
		return mc.ResultUserDataNotRecognized
	case !e.wanted():
		return mc.ResultNoSubscriptionToData
	case slices.ContainsFunc(n.Profiles, func(p mc.Profile) bool { return len(p.XML) > mc.MaxProfileBytes }):
		return mc.ResultTooMuchData
	}
	return 0
}

// refuse is rule 6. The database ends the subscription to "information associated
// with the MC Service ID" (6.2.3.2), which may be read to mean every service.
func (c *Cache) refuse(key mc.User) {
	c.noteHazard(key.ID)
	for _, service := range mc.Services() {
		if e := c.lookup(mc.User{Service: service, ID: key.ID}); e != nil {
			c.suspect(e, DoubtUnsubscribed)
			c.plan(e)
		}
	}
}

// hear takes news of a wanted user. The caller starts the doubt if it is unsure.
func (c *Cache) hear(e *entry, n *Notification, known, current bool) verdict {
	incomplete := func(p mc.Profile) bool { return p.XML == "" || !mc.SequenceAhead(p.Sequence, 0) }
	switch {
	case !current, len(n.Profiles) == 0, n.Unnamed && len(n.Profiles) > 1, slices.ContainsFunc(n.Profiles, incomplete):
		return unsure
	case e.version != nil && strings.EqualFold(n.Host, e.source.host):
		return c.apply(e, n)
	case e.version == nil && e.traffic.shared() != nil:
		early := *n
		early.Stranger = !known
		e.traffic.record(c.nextTick(), &early)
		return ahead
	}
	c.unknown.forget(e.key())
	return unsure
}

// apply moves e's profiles forward by rule 4, and returns the worst verdict.
// What is surely newer is applied even if the rest is not.
func (c *Cache) apply(e *entry, n *Notification) verdict {
	var buf [4]mc.Profile
	d := draft{e.version.list(buf[:0]), e.version.unnamed}
	worst, moved := repeat, false
	for _, p := range n.Profiles {
		var v verdict
		d, v = d.advance(p, n.Unnamed)
		worst, moved = max(worst, v), moved || v == ahead
	}
	if !moved {
		return worst
	}
	if c.settling(e) {
		return unsure // rule 8
	}
	next := e.face
	next.version = c.newVersion(e, d.profiles, d.unnamed)
	c.show(e, next, 0)
	e.traffic.record(c.nextTick(), n)
	return worst
}

// Wrote takes in profiles that the database has accepted from us. It does not
// notify the writer (TS 29.283 6.2.2.3), so the answer stands for the notification.
func (c *Cache) Wrote(n *Notification) {
	key, err := n.User.Normalize()
	c.mu.Lock()
	defer c.mu.Unlock()
	if err != nil || c.closed {
		return
	}
	c.unknown.forget(key)
	s := c.sources[strings.ToLower(n.Host)]
	current := s == nil || c.observeState(s, n.StateID, true)
	if e := c.lookup(key); e.wanted() && c.hear(e, n, true, current) == unsure {
		c.suspect(e, DoubtUpdate)
		c.plan(e)
	}
}

// MayHaveWritten takes in an update whose outcome is unknown. It may still be on
// its way, and no notification will tell of it, so rule 6 applies.
func (c *Cache) MayHaveWritten(u mc.User) {
	key, err := u.Normalize()
	if err != nil {
		return
	}
	c.mu.Lock()
	c.noteHazard(key.ID)
	c.mu.Unlock()
	c.DoubtUser(key, DoubtUpdate)
}

// Origin returns where a cached user's requests go, or the zero Origin.
func (c *Cache) Origin(u mc.User) (o Origin) {
	c.withEntry(u, func(e *entry) {
		if e.origin != nil {
			o = *e.origin
		}
	})
	return o
}
