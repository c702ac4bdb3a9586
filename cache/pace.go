package cache

import (
	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/mc"
)

// pace decides how soon the user, and the user's database, may be pulled again (rule 7).
func (ev event) pace(p *Pull, a *answer) {
	switch e := p.entry; {
	case a.newLead:
		e.failures, e.notBefore = max(e.failures, 1), ev.now
	case a.kind == answerLagging: // the notifier is probably down, and its replica has all the load
		e.failures++ // so the pause grows two steps at once
		e.backOff(ev.now, resting)
	case a.kind == answerRemoved && !p.HasDataID:
		e.backOff(ev.now, resting)
	case a.kind == answerBeforeUpdate:
		e.backOff(ev.now, resting)
		e.notBefore = min(e.notBefore, a.updateBy)
	case p.loaded(a):
		if p.background != nil {
			p.background.health.Resume(ev.wall(ev.now))
			p.background.probes = 0
		}
		cacheable := a.Subscribed || ev.cfg.UnsubscribedTTL != 0
		if a.from.health.Subscribed(cacheable); cacheable {
			e.failures, e.setback = 0, noSetback
			e.notBefore = ev.now + health.Retry.First // which bounds the pulls that notifications can cause
		} else {
			e.backOff(ev.now, noSetback)
		}
	case a.kind.failed() && !p.HasDataID && !p.superseded:
		ev.paceFailure(p, a)
	}
}

// paceFailure makes the user back off, unless the fault is the database's.
func (ev event) paceFailure(p *Pull, a *answer) {
	e, now := p.entry, ev.wall(ev.now)
	failure, _ := ev.databases.health.Failure(p.Key, now)
	why := health.Refused
	switch {
	case a.Shed:
		why = health.Shed
	case a.Result == mc.ResultTooBusy, failure.RestUntil.After(now):
	case a.Result == 0 && !a.Unanswered:
		why = health.Unsent
	case a.from == nil, a.from != e.database && e.version != nil && a.kind == answerUnclear:
		why = health.Unanswered // by the user's own database
	}
	switch blamed := e.database.health.PullFailed(why, failure.Count > 1, ev.wall(p.sentAt), now); {
	case !blamed && why == health.Unanswered && failure.Resets > 0: // each try may cost the others a link
		e.failures += 2 // so the pause grows three steps at once
		e.backOff(ev.now, resting)
	case !blamed:
		e.backOff(ev.now, resting)
	case failure.Resets > 0 && why == health.Unanswered: // other users go first when the link returns
		e.setback, e.notBefore = noSetback, ev.now+health.Retry.Limit
	case why != health.Refused:
		e.setback, e.notBefore = noSetback, ev.now+health.Retry.First
	case p.background != nil: // a sound database seems to refuse everyone, if only bad users are left there
		e.backOff(ev.now, noSetback)
	default:
		e.setback, e.notBefore = resting, ev.now+health.Retry.First
	}
	if failure.Resets > 1 {
		e.setback = causesResets
	}
}

// backOff delays the user's next background pull.
func (e *entry) backOff(now instant, s setback) {
	e.failures, e.setback = min(e.failures+1, 16), s
	e.notBefore = now + health.UserRetry.Pause(int(e.failures))
}
