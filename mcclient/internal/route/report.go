package route

import (
	"errors"
	"fmt"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// The failures that routing itself finds.
var (
	ErrUnreachable = errors.New("database unreachable")
	ErrRedirect    = errors.New("redirect not followed")
)

// Report tells of one attempt.
type Report struct {
	Outcome Outcome
	Link    *Link         // nil if the attempt reached none
	Answer  *wire.Message // if there was one
	Err     error         // if there was none
	Resent  bool          // the request had T set
}

// Classify returns the outcome of an answer that came on l.
func (r *Route) Classify(n *Network, l *Link, ans *wire.Message) Outcome {
	switch ans.Result {
	case mc.ResultRedirectIndication:
		return Redirected
	case mc.ResultUserUnknown, mc.ResultUnknownData:
		return Unknown
	case mc.ResultDataOutOfSync, mc.ResultPriorUpdateInProgress:
		return Conflict
	case mc.ResultUnableToDeliver, mc.ResultRealmNotServed, mc.ResultLoopDetected, mc.ResultApplicationUnsupported:
		// A database that was taken for a proxy says nothing about the one we wanted.
		if !r.state.hasTargets() && n.fit(l, &r.to) >= fitGuess {
			return WrongGuess
		}
		return Undeliverable
	case mc.ResultTooBusy:
		if !r.Names(l).Host.Is(identity.Of(ans.OriginHost)) { // otherwise every path leads to the same busy host
			return PathBusy
		}
	}
	if ans.Result.Success() {
		return Succeeded
	}
	return Refused
}

// After takes in how an attempt ended, and moves to the next state. It keeps
// report.Answer itself only if that finishes the request.
func (r *Route) After(n *Network, report Report) {
	r.attempts++
	r.last, r.lastWasDatabase = report.Outcome, false
	if r.Kind == Probe && (r.Via != "" || report.Outcome == Succeeded || report.Outcome == LinkLost) {
		r.state, r.result = finished, report
		return
	}
	switch l := report.Link; report.Outcome {
	case Succeeded:
		r.state, r.result = finished, r.succeeded(n, report)
		return
	case Conflict, UpdateLost:
		if report.Outcome == UpdateLost && report.Answer != nil {
			r.unbind()
		}
		r.state, r.result = finished, report
		return
	case Redirected:
		r.follow(l, report.Answer)
		r.move(n, Redirected)
		return
	case Unknown:
		origin := identity.Of(report.Answer.OriginHost)
		r.unknownAtBinding = r.unknownAtBinding || r.to.bound && origin.Is(r.to.Host)
		if r.lastWasDatabase = origin.Is(l.Host) && !l.Agent(); r.lastWasDatabase {
			r.avoided = append(r.avoided, l.Name)
		}
		if !r.walk.More() {
			r.forgetRedirect()
		}
	case Undeliverable, WrongGuess, NoOpenLink:
		r.lastWasDatabase = report.Answer != nil && l.Host.Is(r.to.Host)
		r.forgetRedirect()
		fallthrough
	case PathBusy:
		if l != nil {
			r.tried = append(r.tried, l.Name)
		}
	case TimedOut, DroppedEarly:
		r.avoided = append(r.avoided, l.Name)
	}
	r.note(report)
	r.move(n, report.Outcome)
}

// succeeded binds the user to the database that answered.
func (r *Route) succeeded(n *Network, report Report) Report {
	ans, l := report.Answer, report.Link
	origin := identity.Of(ans.OriginHost)
	if r.Kind == Unsubscribe && !origin.Is(r.to.Host) {
		return Report{Outcome: Refused, Err: fmt.Errorf("%w: %.255q answered in place of %s, which holds the subscription", ErrUnreachable, origin, r.to.Host)}
	}
	// The cache keeps a subscribed user's binding, and where there is one database
	// nothing is lost with it.
	subscribed := ans.Command == wire.DataPull && ans.Flag
	if r.to.remembered || !subscribed || !origin.Is(l.Host) || len(n.Links) > 1 {
		r.memory.bindings.Set(r.User, resolve.Binding{Host: ans.OriginHost, Realm: ans.OriginRealm, Peer: l.Name})
	}
	return report
}

// weight orders the failures of one request, from the least telling to the most.
type weight uint8

const (
	nothing      weight = iota // or a request that was mended and sent again
	guessed                    // the peer was the wrong one to ask: we only hoped that it was a proxy, or it lacks the realm
	userUnknown                // any host that could not be asked may be the one that has the user
	noDatabase                 // no answer, or one from an agent
	fromDatabase               // a host that did know the user
)

func (rep *Report) weight() weight {
	switch {
	case rep.Outcome == 0 || rep.Outcome == OptionRefused:
		return nothing
	case rep.Outcome == WrongGuess, rep.Answer != nil && rep.Answer.Result == mc.ResultRealmNotServed:
		return guessed
	case rep.Outcome == Unknown:
		return userUnknown
	case rep.Answer == nil || rep.Answer.Result.ProtocolError() || rep.Answer.Result == mc.ResultAVPUnsupported:
		return noDatabase
	}
	return fromDatabase
}

// note keeps a failure unless an earlier one tells more.
func (r *Route) note(report Report) {
	if report.weight() < r.result.weight() {
		return
	}
	if report.Answer != nil {
		report.Answer = new(*report.Answer)
	}
	r.result = report
}
