package cache

import (
	"math/rand/v2"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/backoff"
	"github.com/mcxprofile/mcxprofile/internal/health"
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
}

// notification returns the profiles of an answer as a notification would bring them.
func (o *Outcome) notification() *Notification {
	return &Notification{Host: o.Origin.Host, StateID: o.StateID, Profiles: o.Profiles, Unnamed: o.Unnamed}
}

// Done ends the pull and wakes its callers. It does not keep o.Profiles.
func (p *Pull) Done(o *Outcome) {
	ev := p.cache.begin()
	if ev.closed {
		ev.commit()
		return // Close has ended it
	}
	if !p.Subscribe && (o.Resent || o.Unanswered) {
		ev.lateMessages.note(p.entry.idHash(), ev.now) // rule 6
	}
	var room [4]mc.Profile
	a := ev.classify(p, o, room[:0])
	ev.apply(p, &a)
	ev.pace(p, &a)
	p.kind, p.view, p.err = a.kind, ev.result(p, &a), o.Err
	ev.removePull(p)
	ev.commit()
	close(p.done)
}

// apply changes the user as the kind of the answer requires.
func (ev event) apply(p *Pull, a *answer) {
	switch e := p.entry; a.kind {
	case answerOneOff, answerOneOffUnfresh, answerOvertaken, answerFailed:
	case answerFresh:
		ev.confirm(p, a)
	case answerFirst:
		e.since = p.sentAt
		ev.publish(e, visibleState{version: ev.newVersion(e, a.profiles), database: a.from, doubt: DoubtAnswer, unsubscribed: !a.Subscribed}, 0)
		fallthrough
	case answerEarlyPart:
		e.pulls.record(ev.nextTick(), a.notification(), byAnswer)
	case answerMoved:
		// Without a new binding the next pull would fail over again, and be no fresher.
		ev.doubt(e, DoubtMoved)
		next := e.visibleState
		next.database, e.binding = a.from, a.from.shareBinding(a.Origin)
		ev.publish(e, next, 0)
	case answerEarlierLife:
		ev.markStale(e, DoubtAnswer)
	case answerBehind, answerUnclear:
		ev.doubt(e, DoubtAnswer)
	case answerUnfresh:
		ev.applyUnfresh(e, a)
	case answerRemoved:
		e.pulls.supersede()
		if e.version != nil {
			e.settledAt = ev.now + ev.cfg.Settle
		}
		ev.forget(e, Removed)
		ev.unknown.remember(e.key(), p.Origin.AskedRealm, a.Err, ev.now)
	case answerForbidden:
		ev.doubt(e, DoubtDenied)
	case answerNotSubscribed:
		ev.markStale(e, DoubtUnsubscribed)
	}
	if e := p.entry; p.loaded(a) {
		e.binding = a.from.shareBinding(a.Origin)
		if a.Subscribed {
			ev.unknown.forget(e.key())
		}
	}
}

// loaded reports whether the answer has all of a wanted user's profiles.
func (p *Pull) loaded(a *answer) bool {
	return a.kind >= answerFresh && a.kind <= answerUnfresh && !p.HasDataID
}

// confirm installs a fresh answer.
func (ev event) confirm(p *Pull, a *answer) {
	e := p.entry
	var why ChangeKind
	if a.steppedBack {
		why, e.settledAt = SteppedBack, ev.now+ev.cfg.Settle
		ev.stats.StepsBack++
	}
	e.pulls.supersede()
	next := visibleState{version: ev.newVersion(e, a.profiles), database: a.from, confirmed: ev.nextTick(), unsubscribed: !a.Subscribed}
	lifetime := ev.cfg.lifetime(next.unsubscribed)
	if lifetime == 0 {
		next.confirmed, next.doubt = 0, DoubtUnsubscribed // rule 2
	} else {
		ev.alarm.setBy(ev.now + lifetime)
	}
	e.since = ev.now
	e.refreshAt = ev.now + lifetime/100*40 + rand.N(lifetime/100*35+1)
	if at := ev.lateMessages.resubscribeAt(e, p.sentAt); at != 0 {
		e.refreshAt = min(e.refreshAt, at)
	}
	ev.publish(e, next, why)
}

func (ev event) applyUnfresh(e *entry, a *answer) {
	switch {
	case ev.advance(e, a.notification(), byAnswer) == unsure:
		ev.doubt(e, DoubtAnswer)
	case !a.Subscribed && !e.unsubscribed:
		ev.doubt(e, DoubtUnsubscribed)
	case a.mismatch:
		ev.markStale(e, DoubtAnswer)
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
	case p.loaded(a):
		return e.view(ev.now)
	}
	view := View{v: ev.newVersion(e, draft{a.Profiles, a.Unnamed})}
	if a.kind == answerOneOffUnfresh || a.kind == answerOvertaken {
		view.doubt, view.age = DoubtAnswer, ev.now-p.sentAt
	}
	return view
}

// refusalRetry paces the pulls of a user whom the database refuses.
var refusalRetry = backoff.Policy{First: health.Retry.First, Limit: time.Minute}

// pace decides how soon the user, and the user's database, may be pulled again.
func (ev event) pace(p *Pull, a *answer) {
	e := p.entry
	if a.from != nil {
		a.from.health.Reached()
	}
	switch {
	case p.loaded(a):
		if p.background != nil {
			p.background.health.PullSucceeded(ev.wall(ev.now))
		}
		e.refused, e.notBefore = false, ev.now+health.Retry.First // rule 5's pace
		if a.Subscribed {
			e.failures = 0
		} else if ev.cfg.UnsubscribedTTL == 0 {
			e.backOff(refusalRetry, ev.now)
		}
	case a.kind < answerRemoved || p.HasDataID:
	case a.from != nil && !a.Result.Transient() && a.Result != mc.ResultUnableToComply:
		e.refused = true
		e.backOff(refusalRetry, ev.now)
	default: // the database is out of reach or overloaded (RFC 7683 section 8 uses 5012)
		e.refused = a.from != nil
		e.backOff(health.Retry, ev.now)
		e.database.health.PullFailed(ev.wall(p.sentAt), ev.wall(ev.now), a.from != nil || a.Shed)
	}
}

func (e *entry) backOff(policy backoff.Policy, now instant) {
	e.failures = min(e.failures+1, 16)
	e.notBefore = now + policy.Pause(int(e.failures))
}
