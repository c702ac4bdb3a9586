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
	answerOvertaken                       // something newer has come and gone, or the destination has changed: reads pull again
	answerSecond                          // another database, whose answer lost a race and has nothing newer: the callers get the version

	// These bring profiles.
	answerForHold      // it did not subscribe, but the user is held and has no version: it becomes the version, in doubt
	answerLagging      // rule 5: it is older than another host's notification: the user is in doubt, and that host is asked
	answerFresh        // rule 8: it becomes the version, and the user is trusted
	answerBeforeUpdate // rule 6: it becomes the version, but our own update may yet be stored: the user is in doubt
	answerFirst        // not fresh, but there is no version: it becomes the version, in doubt
	answerEarlyPart    // one profile, and there is no version: it is replayed on the first whole answer
	answerMoved        // not fresh, and from another database: the user is bound there, in doubt
	answerEarlierLife  // from before the database's restart: the user is in doubt
	answerBehind       // it differs from a fresh answer that came first: the user is in doubt
	answerUnfresh      // any other: like a notification, it can move profiles forward or start doubt

	// These bring none. Unless it asked for one profile, the next pull is delayed.
	answerRemoved       // rule 10: a fresh "unknown" from the user's own database: the user is removed
	answerUnclear       // any other "unknown", or a success that we cannot use: the user is in doubt
	answerForbidden     // 5102: the user is in doubt
	answerNotSubscribed // the subscription was refused, or could not be made again: the user is in doubt
	answerFailed        // any other error, or a timeout: the user is in doubt
	answerNotServed     // it was shed, refused for overload or never sent: what we know stays as it is
)

// The order of the kinds matters to these two.

func (k answerKind) loads() bool  { return k >= answerFresh && k <= answerUnfresh }
func (k answerKind) failed() bool { return k > answerRemoved }

// answer is the end of a pull, classified.
type answer struct {
	Outcome
	kind answerKind
	from *database // nil unless a database answered; an agent's error does not count

	// For an answer with all of the user's profiles:
	profiles    draft   // with the updates that overtook it
	steppedBack bool    // it is older than what we had when the pull was sent
	updateBy    instant // until when our own update may yet be stored
	mismatch    bool    // it does not agree with what we have heard besides
	newLead     bool    // it lags, and rebind has found another host to ask
}

// classify judges how p ended. It takes in the answer's Origin-State-Id, and
// changes nothing else. room is where the answer's profiles may be kept.
func (ev event) classify(p *Pull, o *Outcome, room []mc.Profile) answer {
	e, a := p.entry, answer{Outcome: *o}
	presentLife := false // the answer is from the database's present life
	if o.Result != 0 && !o.Result.ProtocolError() {
		a.from = ev.databases.get(identity.Of(o.Origin.Host))
		presentLife = ev.observeState(a.from, o.StateID, o.Resent || p.sent < a.from.lifeSeen)
	}
	ev.inheritDoubt(e)
	fresh := presentLife && p.fresh(a.from, o)

	switch {
	case p.outdated:
		a.kind = answerOvertaken
	case o.Err == nil && a.from != nil && p.loadsHeldUser():
		a.kind = answerForHold
	case !p.Subscribe, (p.abandoned || p.isRival) && o.Err != nil, p.HasDataID && (p.abandoned || !e.wanted()):
		a.kind = ev.oneOffKind(p, &a)
	case o.Err != nil || a.from == nil:
		a.kind = ev.failureKind(p, &a, fresh)
	case p.abandoned, p.superseded && e.version == nil && !p.HasDataID:
		a.kind = ev.unwantedKind(p, &a, fresh)
	case p.HasDataID && e.version == nil:
		a.kind = answerEarlyPart
	case p.HasDataID:
		a.kind = unfreshKind(p, &a, presentLife)
	default:
		a.profiles = draft{profiles: append(room, o.Profiles...), unnamed: o.Unnamed}
		a.steppedBack = a.profiles.stepsBackFrom(p.base)
		var fits bool
		a.profiles, fits = e.pulls.replay(a.profiles, p.sent, o, a.steppedBack || e.settling(ev.now))
		switch lags := ev.lags(e, &a); {
		case p.superseded && a.from != e.database && (e.version.hasAll(o.Profiles) || a.profiles.stepsBackFrom(e.version)):
			a.kind = answerSecond
		case lags && e.version != nil:
			a.kind = answerLagging
		case fresh && fits && !lags:
			a.kind = answerFresh
			if a.updateBy = ev.lostUpdates.pending(e.key(), a.profiles, p.sentAt); a.updateBy != 0 {
				a.kind = answerBeforeUpdate
			}
		case e.version == nil:
			a.kind = answerFirst
		default:
			a.kind = unfreshKind(p, &a, presentLife)
			a.mismatch = !fits || a.steppedBack || len(o.Profiles) != e.version.len()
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

// loadsHeldUser reports whether p is an emergency's pull out of turn, for a held
// user who has no version, and no read may get a newer answer than p's.
func (p *Pull) loadsHeldUser() bool {
	e := p.entry
	return p == e.pulls.outOfTurn && e.pulls.unkept == 1 && e.holds > 0 && e.version == nil && !p.HasDataID && !p.abandoned && !p.superseded
}

// oneOffKind classifies an answer that is for the pull's callers alone.
func (ev event) oneOffKind(p *Pull, a *answer) answerKind {
	if a.Err == nil && a.from != nil && !p.HasDataID {
		if a.profiles = (draft{profiles: a.Profiles, unnamed: a.Unnamed}); ev.lags(p.entry, a) {
			return answerOneOffUnfresh
		}
	}
	return answerOneOff
}

// unwantedKind classifies profiles that will not be kept. Reads may have joined
// the pull after an update that the answer lacks.
func (ev event) unwantedKind(p *Pull, a *answer, fresh bool) answerKind {
	switch {
	case p.superseded || p.entry.pulls.overtaken(p.sent):
		return answerOvertaken
	case !fresh:
		return answerOneOffUnfresh
	}
	return ev.oneOffKind(p, a)
}

// unfreshKind classifies profiles that may be old or partial, for a user who has a version.
func unfreshKind(p *Pull, a *answer, presentLife bool) answerKind {
	switch e := p.entry; {
	case a.from != e.database:
		return answerMoved
	case !presentLife:
		return answerEarlierLife
	case p.superseded && !e.version.hasAll(a.Profiles):
		return answerBehind // even a higher number may be from before a restore that the fresh answer saw
	}
	return answerUnfresh
}

// failureKind classifies a subscribing pull that brought no profiles.
func (ev event) failureKind(p *Pull, a *answer, fresh bool) answerKind {
	e, o := p.entry, &a.Outcome
	unknown := o.Result == mc.ResultUserUnknown || o.Result == mc.ResultUnknownData
	switch {
	case p.HasDataID && o.Result == mc.ResultUnknownData && e.version.find(p.DataID) == nil:
		return answerNotServed // we did not have that profile either
	case unknown && fresh && !e.pulls.overtaken(p.sent) && ev.mayRemove(p, a):
		return answerRemoved
	case unknown && p.superseded && a.from != e.database && !o.UnknownAtBinding:
		return answerNotServed // the user has been found elsewhere
	case unknown || o.UnknownAtBinding || o.Result.Success():
		return answerUnclear
	case o.Result == mc.ResultUserDataCannotBeRead:
		return answerForbidden
	case o.Result == mc.ResultUserDataCannotBeNotified, e.lateMessage != 0 && p.background != nil:
		return answerNotSubscribed
	case p.superseded, p.HasDataID, o.Shed, o.Result == mc.ResultTooBusy, o.Result == 0 && !o.Unanswered:
		return answerNotServed
	}
	return answerFailed
}

// mayRemove is rule 10: only the user's own database can remove them. Another may
// be an empty standby.
func (ev event) mayRemove(p *Pull, a *answer) bool {
	switch e := p.entry; {
	case e.version == nil, a.from == e.database, a.UnknownAtBinding && e.database.is(p.Origin.Host):
		return true
	case e.target == toSettings && p.Origin.AskedRealm == e.binding.AskedRealm:
		// The settings have made another host, or another realm, the user's own.
		if a.Configured || !identity.Same(a.Origin.Realm, e.binding.Realm) {
			return true
		}
	}
	return p.entry.view(ev.now).age > ev.cfg.MaxStale // a database that is gone does not keep its users for ever
}

// settling reports whether a notification may be older than e's version, although
// its number says otherwise (rule 8).
func (e *entry) settling(now instant) bool { return now < e.settledAt }
