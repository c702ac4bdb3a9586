package cache

import (
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Notification is a database's message that profiles have changed.
type Notification struct {
	User     mc.User
	Host     string // Origin-Host
	Realm    string // Origin-Realm, if it is known
	StateID  uint32
	Profiles []mc.Profile // a missing number is 0, and a missing document is ""
	Unnamed  bool         // a profile came without its User-Data-Id

	Unrecognized bool // it carries data of a kind that we do not know
	Stranger     bool // its origin is in no realm, and is no host, that we use
}

// Notify takes in a notification and returns the result to answer it with
// (TS 29.283 6.2.3.3). The change is visible by then. It does not keep n.Profiles.
func (c *Cache) Notify(n *Notification) mc.Result {
	key, badUser := n.User.Normalize()
	defer c.helpPack()
	ev := c.begin()
	defer ev.commit()
	if ev.closed {
		return mc.ResultUnableToComply
	}
	counts, db, by := &ev.stats.Notifications, ev.databases.find(n.Host), byNotification
	if n.Stranger && (n.Host == "" || !db.inUse()) {
		db, by = nil, byStranger
	}
	presentLife := ev.observeState(db, n.StateID, mayBeDelayed)
	var e *entry
	if badUser == nil {
		e = ev.lookup(key)
	}

	// Rule 5. During a first pull, the stranger may be the database that an agent
	// chose for us. The answer will show that.
	if by == byStranger && !e.loading() {
		counts.Strangers++
		return mc.ResultAuthorizationRejected
	}
	e.stopSharingOutOfTurn(ev.nextTick())
	others := ev.otherSpellings(key)
	if refusal := ev.refusal(e.wanted() || others != nil, key, n); refusal != 0 {
		counts.Refused++
		ev.doubtSubscriptions(key)
		return refusal
	}
	if ev.doubtOtherSpellings(key, DoubtNotification); !e.wanted() {
		counts.Unsure++
		return mc.ResultSuccess
	}

	switch ev.accept(e, n, by, presentLife) {
	case ahead:
		counts.Applied++
	case repeat:
		counts.Repeated++
	case unsure:
		counts.Unsure++
		ev.doubtUntilNewPull(e, DoubtNotification)
	}
	return mc.ResultSuccess
}

// loading reports whether the user has no version, and a pull is fetching one.
func (e *entry) loading() bool { return e != nil && e.version == nil && e.pulls.loading() }

// refusal makes the checks of TS 29.283 6.2.3.3, in its order.
func (ev event) refusal(wanted bool, key mc.User, n *Notification) mc.Result {
	served := wanted
	for _, service := range mc.Services() {
		served = served || ev.index.find(mc.User{Service: service, ID: key.ID}) != nil
	}
	switch {
	case !served:
		return mc.ResultUserUnknown
	case n.Unrecognized:
		return mc.ResultUserDataNotRecognized
	case !wanted:
		return mc.ResultNoSubscriptionToData
	case slices.ContainsFunc(n.Profiles, func(p mc.Profile) bool { return len(p.XML) > mc.MaxProfileBytes }):
		return mc.ResultTooMuchData
	}
	return 0
}

// doubtSubscriptions is rule 6. After our refusal, the database ends the subscription to "information associated
// with the MC Service ID" (6.2.3.2), which may be read to mean every service.
func (ev event) doubtSubscriptions(key mc.User) {
	ev.lateMessages.note(key.ID, ev.now)
	for _, service := range mc.Services() {
		key.Service = service
		if e := ev.lookup(key); e != nil {
			ev.doubtUntilNewPull(e, DoubtUnsubscribed)
		}
		ev.doubtOtherSpellings(key, DoubtUnsubscribed)
	}
}

// accept takes in a notification for a wanted user. presentLife says that it is from
// its sender's present life. If the result is unsure, the caller starts the doubt.
func (ev event) accept(e *entry, n *Notification, by carrier, presentLife bool) ordering {
	incomplete := func(p mc.Profile) bool { return p.XML == "" || !mc.SequenceAhead(p.Sequence, 0) }
	if !presentLife || n.Unnamed && len(n.Profiles) > 1 {
		return unsure
	}
	highest := by == byStranger || ev.hear(e, n)
	switch {
	case len(n.Profiles) == 0, slices.ContainsFunc(n.Profiles, incomplete):
		return unsure
	case e.version != nil && !highest && e.version.unnumbered():
		return unsure // it is no newer than a number that we have heard, and our version has none
	case e.version != nil && e.database.is(n.Host):
		return ev.advance(e, n, by)
	case e.version != nil && !n.Unnamed && e.version.hasAll(n.Profiles):
		return repeat // from a replica that also has our subscription
	case e.loading():
		e.pulls.record(ev.nextTick(), n, by)
		return ahead
	}
	ev.unknown.forget(e.key())
	return unsure
}

// advance moves e's profiles forward by rule 4, and returns the worst result.
// What is surely newer is applied even if the rest is not.
func (ev event) advance(e *entry, n *Notification, by carrier) ordering {
	d := e.version.draft(ev.advanceRoom[:0])
	worst, moved := repeat, false
	for _, p := range n.Profiles {
		var v ordering
		d, v = d.advance(p, n.Unnamed)
		worst, moved = max(worst, v), moved || v == ahead
	}
	if !moved {
		return worst
	}
	if e.settling(ev.now) {
		return unsure // rule 8
	}
	next := e.visibleState
	next.version = ev.newVersion(e, d)
	ev.publish(e, next, 0)
	e.pulls.record(ev.nextTick(), n, by)
	return worst
}
