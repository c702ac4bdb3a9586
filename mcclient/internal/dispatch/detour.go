package dispatch

import (
	"errors"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
	"github.com/mcxprofile/mcxprofile/throttle"
)

// detour is the state of a request that did not succeed at once.
type detour struct {
	best     verdict   // what to report if nothing better comes
	deadline time.Time // for a link to open

	tried      []*link // for the present destination
	avoided    []*link // for any: they timed out, or denied having the user
	refused    bool    // the present destination has had its chance, so wait for no link
	agentsOnly bool
	askedAgain bool  // on a link that had only just opened
	clearM     *link // whose peer wants the M bit clear

	afresh   bool        // the user has been resolved afresh
	former   destination // where the request was bound for until then
	disowned bool        // the host that the user was bound to has denied having them

	walk     resolve.Walk
	target   resolve.URI      // of the redirect being followed, if any
	covering *resolve.Request // finds that redirect among the remembered ones
	recalled bool             // it came from memory, not from an answer
	resolved bool             // an agent has named hosts other than the one that we named
}

func (r *Request) detoured() *detour {
	if r.detour == nil {
		r.detour = &detour{}
	}
	return r.detour
}

func (t *detour) avoids(l *link) bool { return slices.Contains(t.avoided, l) }

func (t *detour) excludes(l *link) bool {
	return t != nil && (slices.Contains(t.tried, l) || t.avoids(l) || t.agentsOnly && l.database())
}

// verdict is an answer or an error that could end a request.
type verdict struct {
	answer  *wire.Message
	err     error
	binding resolve.Binding
	resent  bool
}

// weight orders the failures of one request. "User unknown" erases a cached user,
// so it counts least: any host that could not be asked may be the one that has the
// user. A host that did know the user counts most.
func (v *verdict) weight() int {
	switch {
	case v.answer == nil && v.err == nil:
		return 0
	case v.answer == nil || v.answer.Result.ProtocolError() || v.answer.Result == mc.ResultAVPUnsupported:
		return 2
	case v.answer.Result == mc.ResultUserUnknown || v.answer.Result == mc.ResultUnknownData:
		return 1
	}
	return 3
}

// note keeps v if it outweighs the failures before it. Among equals the latest wins.
func (t *detour) note(v verdict) {
	if t.best.answer != nil && t.best.answer.Result == mc.ResultAVPUnsupported && t.clearM != nil {
		t.best = verdict{} // that request was mended and sent again
	}
	if v.weight() < t.best.weight() {
		return
	}
	if v.answer != nil {
		kept := *v.answer
		v.answer = &kept
	}
	t.best = v
}

// mayOverrule reports whether r has only a bystander's word that its user is
// unknown, while one of the hops, none of them open, could know better. A peer
// that has been dialled in vain and never seen is taken for a replica.
func (r *Request) mayOverrule(hops []hop) bool {
	t := r.detour
	return t.best.weight() == 1 && !t.disowned && slices.ContainsFunc(hops, func(h hop) bool {
		l := h.link
		ledToUser := l.name == t.former.peer && l.host() != t.former.host
		return l.agent() || l.untested() || ledToUser || r.to.host != "" && h.fit == fitBest
	})
}

// skip records an attempt that failed before it reached a link.
func (r *Request) skip(l *link, err error) {
	r.mu.Lock()
	r.attempted = true
	r.mu.Unlock()
	now := time.Now()
	a := Attempt{Host: r.to.host, Start: now, End: now, Err: err}
	if r.redirected() {
		a.Host = r.detour.target.Host
	}
	if l != nil {
		if a.Peer = l.host(); a.Peer == "" {
			a.Peer = l.uri.Host
		}
	}
	r.outcome.Attempts = append(r.outcome.Attempts, a)
	r.detoured().note(verdict{err: err})
}

// tryAnotherHop keeps the destination, and gives up on the link just used.
func (r *Request) tryAnotherHop() bool {
	if r.redirected() {
		return r.moveOn()
	}
	r.detour.tried, r.detour.refused = append(r.detour.tried, r.link), true
	return true
}

// moveOn gives up on the present destination, for the next target of a redirect
// if there is one (TS 29.283 7.1.10).
func (r *Request) moveOn() bool {
	t := r.detoured()
	next, err := t.walk.Next(len(r.outcome.Attempts))
	switch {
	case err != nil:
		t.note(verdict{err: because(ErrRedirect, err)})
	case next.Host != "":
		t.target, t.refused, t.deadline = next, false, time.Time{}
		r.Message.Retransmit = false
		return true
	case t.recalled && t.covering == nil && r.mayResolveAfresh():
		return r.resolveAfresh() // what we remembered is out of date
	}
	return r.conclude()
}

// mayResolveAfresh reports whether r is going by what it remembers, and may ask again.
func (r *Request) mayResolveAfresh() bool {
	t := r.detour
	return !t.afresh && !r.pinned() && len(r.outcome.Attempts) < resolve.MaxAttempts &&
		(t.recalled || r.to.bound && !t.resolved && r.to.host != r.origin().host)
}

// resolveAfresh drops r's binding and starts over as for a new user.
func (r *Request) resolveAfresh() bool {
	t := r.detour
	r.unbind()
	former := r.to
	r.to = r.origin()
	// A host that is gone must not keep a user alive for ever, so the new answer
	// decides. One that is merely slow may still have the user.
	best := t.best
	if best.weight() == 2 && !errors.Is(best.err, ErrTimeout) && r.reachable(r.to) {
		best = verdict{}
	}
	*t = detour{afresh: true, former: former, disowned: t.disowned, avoided: t.avoided, best: best}
	return true
}

func (r *Request) unbind() { r.d.bindings.Set(r.Key, resolve.Binding{}) }

// conclude ends r with the weightiest of its failures.
func (r *Request) conclude() bool {
	v := &r.detour.best
	switch v.weight() {
	case 0:
		v.err = unreachable(r.d.allLinks())
	case 1:
		r.unbind()
	}
	return r.decide(v)
}

func (r *Request) decide(v *verdict) bool {
	r.outcome.Binding, r.outcome.Resent = v.binding, v.resent
	return r.finish(v.answer, v.err)
}

// finish hands r back to its owner.
func (r *Request) finish(ans *wire.Message, err error) bool {
	if err != nil && errors.Is(err, throttle.ErrThrottled) {
		r.d.counters.shed[r.d.level(r.currentPriority())].Add(1)
	}
	r.outcome.Answer, r.outcome.Err = ans, err
	r.Owner.Done(&r.outcome)
	return false
}
