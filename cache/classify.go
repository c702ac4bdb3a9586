package cache

import (
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
)

// answerKind says what the end of a pull means for the user. classify finds it,
// and apply does what the comments here say.
type answerKind uint8

const (
	// These are for the pull's callers alone, and change nothing.
	answerOneOff        answerKind = iota // the pull did not subscribe, or the user was unsubscribed meanwhile
	answerOneOffUnfresh                   // the same, but it may be old: the callers get it marked stale
	answerOvertaken                       // something newer has come and gone: reads pull again

	// These bring profiles.
	answerFresh       // rule 8: it becomes the version, and the user is trusted
	answerFirst       // not fresh, but there is no version: it becomes the version, in doubt
	answerEarlyPart   // one profile, and there is no version: it is replayed on the first whole answer
	answerMoved       // not fresh, and from another database: the user is bound there, in doubt
	answerEarlierLife // from before the database's restart: the user is in doubt
	answerBehind      // it differs from a fresh answer that came first: the user is in doubt
	answerUnfresh     // any other: like a notification, it can move profiles forward or start doubt

	// These bring none. Unless it asked for one profile, the next pull is delayed.
	answerRemoved       // a fresh "user unknown": the user is forgotten
	answerUnclear       // any other "unknown", or a success that we cannot use: the user is in doubt
	answerForbidden     // 5102: the user is in doubt
	answerNotSubscribed // the subscription was refused, or could not be made again: the user is in doubt
	answerFailed        // any other error, or no answer: what we know stays as it is
)

// answer is the end of a pull, classified.
type answer struct {
	*Outcome
	kind answerKind
	from *database // nil unless a database answered; an agent's error does not count

	// For an answer with all of the user's profiles:
	profiles    draft // with the updates that overtook it
	steppedBack bool  // it is older than what we had when the pull was sent
	mismatch    bool  // it does not agree with what we have heard besides
}

// classify judges how p ended. It takes in the answer's Origin-State-Id, and
// changes nothing else. room is where the answer's profiles may be kept.
func (ev event) classify(p *Pull, o *Outcome, room []mc.Profile) answer {
	e, a := p.entry, answer{Outcome: o}
	current := false // the answer is from the database's present life
	if o.Result != 0 && !o.Result.ProtocolError() {
		a.from = ev.databases.get(identity.Of(o.Origin.Host))
		current = ev.observeState(a.from, o.StateID, o.Resent || p.sent < a.from.lifeSeen)
	}
	ev.inheritDoubt(e)
	fresh := current && p.fresh(a.from, o)

	switch {
	case !p.Subscribe, p.abandoned && o.Err != nil, p.HasDataID && (p.abandoned || !e.wanted()):
		a.kind = answerOneOff
	case o.Err != nil || a.from == nil:
		a.kind = failureKind(p, o, fresh)
	case p.abandoned, p.superseded && e.version == nil && !p.HasDataID:
		a.kind = unwantedKind(p, fresh)
	case p.HasDataID && e.version == nil:
		a.kind = answerEarlyPart
	case p.HasDataID:
		a.kind = unfreshKind(p, &a, current)
	default:
		a.profiles = draft{append(room, o.Profiles...), o.Unnamed}
		a.steppedBack = a.profiles.stepsBackFrom(p.base)
		var fits bool
		a.profiles, fits = e.pulls.replay(a.profiles, p.sent, o, a.steppedBack || e.settling(ev.now))
		switch {
		case fresh && fits:
			a.kind = answerFresh
		case e.version == nil:
			a.kind = answerFirst
		default:
			a.kind = unfreshKind(p, &a, current)
			a.mismatch = !fits || a.steppedBack || len(o.Profiles) != len(e.version.profiles)
		}
	}
	return a
}

// fresh is rule 8: it reports whether the answer is newer than all that we knew
// when the pull was sent, and no doubt has arisen since.
func (p *Pull) fresh(db *database, o *Outcome) bool {
	// An answer that bears the present Origin-State-Id was given after the restart.
	afterRestart := p.sent > db.restarted || o.StateID != 0
	return !p.HasDataID && !p.superseded && !o.Resent &&
		p.sent > p.entry.doubted && p.sent > db.missed && afterRestart
}

// unwantedKind classifies profiles that will not be kept. Reads may have joined
// the pull after an update that the answer lacks.
func unwantedKind(p *Pull, fresh bool) answerKind {
	switch {
	case p.superseded || p.entry.pulls.overtaken(p.sent):
		return answerOvertaken
	case !fresh:
		return answerOneOffUnfresh
	}
	return answerOneOff
}

// unfreshKind classifies profiles that may be old or partial, for a user who has a version.
func unfreshKind(p *Pull, a *answer, current bool) answerKind {
	switch e := p.entry; {
	case a.from != e.database:
		return answerMoved
	case !current:
		return answerEarlierLife
	case p.superseded && !e.version.hasAll(a.Profiles):
		return answerBehind // even a higher number may be from before a restore that the fresh answer saw
	}
	return answerUnfresh
}

// failureKind classifies a subscribing pull that brought no profiles.
func failureKind(p *Pull, o *Outcome, fresh bool) answerKind {
	e := p.entry
	unknown := o.Result == mc.ResultUserUnknown || o.Result == mc.ResultUnknownData
	switch {
	case p.HasDataID && o.Result == mc.ResultUnknownData && e.version.find(p.DataID) == nil:
		return answerFailed // we did not have that profile either
	case unknown && fresh && !e.pulls.overtaken(p.sent):
		return answerRemoved
	case unknown || o.Result.Success():
		return answerUnclear
	case o.Result == mc.ResultUserDataCannotBeRead:
		return answerForbidden
	case o.Result == mc.ResultUserDataCannotBeNotified, e.lateMessage != 0 && p.background != nil:
		return answerNotSubscribed
	}
	return answerFailed
}

// settling reports whether e stepped back less than Settle ago (rule 8).
func (e *entry) settling(now instant) bool { return now < e.settledAt }
