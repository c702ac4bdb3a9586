package cache

import (
	"math/rand/v2"
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Outcome is how a pull ended.
type Outcome struct {
	Err    error     // what the callers get; nil for a success
	Result mc.Result // 0 if no answer decided it
	Shed   bool      // it was throttled, and never sent

	Profiles   []mc.Profile // at least one, each with a document, unless Err is set
	Unnamed    bool         // a profile came without its User-Data-Id
	Subscribed bool
	Origin     Origin
	StateID    uint32

	Resent     bool // the answer is to a retransmission, and so may be an old one
	Unanswered bool // some attempt got no answer, and may yet take effect

	UnknownAtBinding bool // the host of [Pull.Origin] does not know the user, whatever others said then
	Configured       bool // the answer is from the host that the settings name for this user
}

// notification returns the profiles of an answer as a notification would bring them.
func (o *Outcome) notification() *Notification {
	return &Notification{Host: o.Origin.Host, Realm: o.Origin.Realm, StateID: o.StateID, Profiles: o.Profiles, Unnamed: o.Unnamed}
}

// Done ends the pull and wakes its callers. It does not keep o.Profiles.
func (p *Pull) Done(o *Outcome) {
	ev := p.cache.begin()
	if ev.closed {
		ev.commit()
		return // Close has ended it
	}
	if !p.Subscribe {
		ev.doubtOtherSpellings(p.Key, DoubtUnsubscribed)
		if o.Resent || o.Unanswered {
			ev.lateMessages.note(p.Key.ID, ev.now) // rule 6
		}
	}
	if o.Err != nil && p.loads() {
		ev.restoreExpired(p.entry)
	}
	a := ev.classify(p, o, ev.answerRoom[:0])
	ev.apply(p, &a)
	ev.rebind(p, &a)
	ev.pace(p, &a)
	if p.Subscribe && p.entry.version == nil {
		ev.formerSubscriptions.note(p.Key.ID, ev.now)
	}
	p.kind, p.result, p.view, p.err = a.kind, o.Result, ev.result(p, &a), o.Err
	ev.removePull(p)
	ev.commit()
	close(p.done)
	p.cache.helpPack()
}

// apply changes the user as the kind of the answer requires.
func (ev event) apply(p *Pull, a *answer) {
	switch e := p.entry; a.kind {
	case answerOneOff, answerOneOffUnfresh, answerOvertaken, answerSecond, answerNotServed:
	case answerForHold:
		e.since, e.notBefore = p.sentAt, 0
		ev.publish(e, visibleState{version: ev.newVersion(e, draft{profiles: a.Profiles, unnamed: a.Unnamed}), database: a.from, doubt: DoubtUnsubscribed}, 0)
	case answerLagging:
		ev.doubtUntilNewPull(e, DoubtLagging)
	case answerFresh, answerBeforeUpdate:
		ev.confirm(p, a)
	case answerFirst:
		e.since = p.sentAt
		ev.publish(e, visibleState{version: ev.newVersion(e, a.profiles), database: a.from, doubt: DoubtAnswer, unsubscribed: !a.Subscribed}, 0)
		fallthrough
	case answerEarlyPart:
		e.pulls.record(ev.nextTick(), a.notification(), byAnswer)
	case answerMoved:
		ev.doubtUntilNewPull(e, DoubtMoved)
		next := e.visibleState
		next.database = a.from
		ev.publish(e, next, 0)
	case answerEarlierLife:
		ev.doubtUntilAnyPull(e, DoubtAnswer)
	case answerBehind, answerUnclear:
		ev.doubtUntilNewPull(e, DoubtAnswer)
	case answerUnfresh:
		ev.applyUnfresh(e, a)
	case answerRemoved:
		e.pulls.supersede(p, e.version != nil)
		ev.remove(e)
		ev.unknown.remember(p, a.Err, ev.now)
	case answerForbidden:
		ev.doubtUntilNewPull(e, DoubtDenied)
	case answerFailed:
		why := DoubtAnswer
		if a.from == nil {
			why = DoubtUnreachable
		}
		ev.doubtUntilAnyPull(e, why)
	case answerNotSubscribed:
		ev.doubtUntilAnyPull(e, DoubtUnsubscribed)
	}
}

// rebind decides where the user's next request goes.
func (ev event) rebind(p *Pull, a *answer) {
	e := p.entry
	if a.UnknownAtBinding && !p.HasDataID && e.heard != nil && identity.Same(e.heard.from.Host, p.Origin.Host) {
		e.heard = e.heard.other // what the notifier had, it has no more
	}
	switch {
	case a.kind == answerLagging:
		a.newLead = ev.askNotifier(e, a)
	case p.loaded(a), a.kind == answerMoved, a.kind == answerForHold:
		if was := e.binding; was != nil && was.Host != "" && !a.from.is(was.Host) && identity.Same(was.Realm, a.Origin.Realm) {
			a.from.replica = was
		}
		// Even after an answer that is not fresh: otherwise the next pull would fail
		// over again, and be no fresher.
		e.target, e.binding, e.written = toBinding, a.from.shareBinding(a.Origin), p.User.ID
		if a.Subscribed {
			ev.unknown.forget(e.key())
		}
	case a.kind == answerUnclear && a.from != nil && !ev.mayRemove(p, a):
		e.target = toBinding // that host lacks the user, so their own database is worth a try
	}
}

// loaded reports whether the answer has all of a wanted user's profiles.
func (p *Pull) loaded(a *answer) bool {
	return a.kind.loads() && !p.HasDataID
}

// confirm installs a fresh answer.
func (ev event) confirm(p *Pull, a *answer) {
	e := p.entry
	var why ChangeKind
	if a.steppedBack {
		why, e.settledAt = SteppedBack, ev.now+ev.cfg.Settle
		ev.stats.StepsBack++
	}
	if slices.ContainsFunc(a.Profiles, func(p mc.Profile) bool { return p.Sequence == 0 }) && ev.mayGetOlderNotification(p, &a.Outcome) {
		e.settledAt = ev.now + ev.cfg.Settle // no number would show that it is older
	}
	e.pulls.supersede(p, true)
	ev.confirmHeard(e, a)
	next := visibleState{version: ev.newVersion(e, a.profiles), database: a.from, confirmed: ev.nextTick(), unsubscribed: !a.Subscribed}
	lifetime := ev.cfg.lifetime(next.unsubscribed)
	switch {
	case lifetime == 0:
		next.confirmed, next.doubt = 0, DoubtUnsubscribed // rule 2
	case a.kind == answerBeforeUpdate:
		next.confirmed, next.doubt = 0, DoubtUpdate
	default:
		ev.alarm.setBy(ev.now + lifetime)
	}
	e.since, e.pulledAt = ev.now, secondOf(ev.now)
	e.setRefreshAt(ev.now + lifetime/100*40 + rand.N(lifetime/100*35+1))
	if at := ev.resubscribeAt(e, p.sentAt); at != 0 {
		e.setRefreshAt(min(e.refreshAt(), at))
	}
	ev.publish(e, next, why)
}

func (ev event) applyUnfresh(e *entry, a *answer) {
	switch {
	case ev.advance(e, a.notification(), byAnswer) == unsure:
		ev.doubtUntilNewPull(e, DoubtAnswer)
	case !a.Subscribed && !e.unsubscribed:
		ev.doubtUntilNewPull(e, DoubtUnsubscribed)
	case a.mismatch:
		ev.doubtUntilAnyPull(e, DoubtAnswer)
	}
}

// result returns what the pull's callers get.
func (ev event) result(p *Pull, a *answer) View {
	e := p.entry
	switch {
	case a.Err != nil:
		return View{}
	case a.kind == answerFresh:
		return View{v: e.version} // current, even if rule 2 does not let us keep it
	case p.loaded(a), a.kind == answerLagging, a.kind == answerSecond:
		return e.view(ev.now)
	}
	view := View{v: ev.newVersion(e, draft{profiles: a.Profiles, unnamed: a.Unnamed})}
	if a.kind == answerOneOffUnfresh || a.kind == answerOvertaken {
		view.doubt, view.age = DoubtAnswer, ev.now-p.sentAt
	}
	return view
}
