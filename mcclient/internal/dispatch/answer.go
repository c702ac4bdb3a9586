package dispatch

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// answered acts on the answer to r's attempt, and reports whether r needs another step.
func (r *Request) answered(ans *wire.Message) bool {
	d, l := r.d, r.link
	attempt := r.endAttempt(true)
	attempt.Result = ans.Result
	origin := l.heard(ans.OriginHost)
	l.counters.answered(ans.Result, attempt.End.Sub(attempt.Start))
	l.observe(ans)
	if l.openedAt.Load() != nil {
		l.openedAt.Store(nil)
	}
	d.timeouts.answered(origin)
	if attempt.Host == "" {
		d.timeouts.answered(attempt.Peer)
	}

	v := verdict{answer: ans, resent: r.Message.Retransmit}
	if !ans.Result.ProtocolError() {
		v.binding = resolve.Binding{Host: origin, Realm: strings.ToLower(ans.OriginRealm), Peer: l.name}
	}
	r.Message.Retransmit = false // what follows an answer is a new request (RFC 6733 section 3)
	if ans.Result.Success() {
		return r.succeeded(&v)
	}
	return r.refused(v, origin)
}

func (r *Request) succeeded(v *verdict) bool {
	d, l, host := r.d, r.link, v.binding.Host
	if r.pinned() && host != r.to.host {
		return r.finish(nil, fmt.Errorf("%w: %.255q answered in place of %s, which holds the subscription", ErrUnreachable, host, r.to.host))
	}
	direct := host == l.host()
	if direct && !l.served.Load() {
		l.served.Store(true)
	}
	d.databases.add(host)
	// The cache keeps a subscribed user's binding, and where there is one database
	// nothing is lost with it.
	subscribed := v.answer.Command == wire.DataPull && v.answer.Flag
	if r.to.remembered || !subscribed || !direct || len(d.allLinks()) > 1 {
		d.bindings.Set(r.Key, v.binding)
	}
	return r.decide(v)
}

// refused acts on an error answer.
func (r *Request) refused(v verdict, origin string) bool {
	t, l, ans := r.detoured(), r.link, v.answer
	sentTo := r.Message.DestinationHost
	switch ans.Result {
	case mc.ResultRedirectIndication:
		return r.followRedirect(ans, origin)

	case mc.ResultAVPUnsupported:
		if !r.Message.ClearOptionalM && slices.ContainsFunc(ans.Failed, wire.AVP.Optional) {
			r.d.plainOnly.add(origin, sentTo, l.host())
			t.note(v)
			t.clearM = l
			return true
		}

	case mc.ResultUserUnknown, mc.ResultUnknownData:
		return r.denied(v, origin)

	case mc.ResultUnableToDeliver, mc.ResultRealmNotServed, mc.ResultLoopDetected, mc.ResultApplicationUnsupported:
		return r.undelivered(v)

	case mc.ResultTooBusy:
		t.note(v)
		if origin == sentTo {
			return r.moveOn() // every path leads to the same busy host
		}
		return r.tryAnotherHop()

	case mc.ResultDataOutOfSync, mc.ResultPriorUpdateInProgress:
		// This host has the profile and a rival writer. Winning at a replica instead
		// would lose one of the two updates.
		return r.decide(&v)
	}
	t.note(v)
	return r.moveOn()
}

// denied acts on a database's word that it does not have the user.
func (r *Request) denied(v verdict, origin string) bool {
	t, l := r.detour, r.link
	t.note(v)
	t.disowned = t.disowned || r.to.bound && origin == r.to.host
	if origin == l.host() && !l.agent() {
		t.avoided = append(t.avoided, l)
	}
	if t.walk.More() {
		return r.moveOn()
	}
	r.forgetRedirect()
	switch {
	case r.mayResolveAfresh():
		again := r.resolveAfresh()
		t.refused = true
		return again
	case r.Message.DestinationHost == "" && t.avoids(l) && !t.agentsOnly:
		// Only an agent knows of the databases beside this one (TS 29.283 7.1.6).
		t.agentsOnly, t.refused = true, true
		return true
	}
	return r.moveOn()
}

// undelivered acts on a peer's word that it has no way to the destination.
func (r *Request) undelivered(v verdict) bool {
	t, l, sentTo := r.detour, r.link, r.Message.DestinationHost
	// A database that was taken for a proxy says nothing about the one we wanted.
	wrongGuess := !r.redirected() && l.fit(&r.to) >= fitGuess
	if v.answer.Result == mc.ResultUnableToDeliver {
		if sentTo != "" && !wrongGuess {
			r.d.disturbHost(sentTo, Undeliverable)
		}
		// An agent also answers 3002 for what was pending on a link that it lost
		// (RFC 6733 5.5.4), so the request may have taken effect, or may yet.
		if !l.database() {
			r.outcome.Unanswered = true
			if r.update() {
				r.unbind()
				return r.decide(&v)
			}
		}
	}
	t.note(v)
	r.forgetRedirect()
	t.tried = append(t.tried, l)
	if r.mayResolveAfresh() && !t.walk.More() && (r.redirected() || !r.reachable(r.to)) {
		return r.resolveAfresh()
	}
	again := r.tryAnotherHop()
	if again && wrongGuess && len(r.candidates(nil, &r.to)) > 0 {
		t.refused = false
	}
	return again
}

// failed acts on an attempt that got no usable answer.
func (r *Request) failed(err error) bool {
	d, t, l := r.d, r.detoured(), r.link
	var call *peer.CallError
	sent := errors.As(err, &call) && call.Sent
	attempt := r.endAttempt(sent)
	attempt.Err = classify(err, l)
	if sent {
		r.outcome.Unanswered, r.Message.Retransmit = true, true // RFC 6733 5.5.4
	}
	if d.closed.Load() {
		return r.finish(nil, ErrClosed)
	}
	if sent && errors.Is(attempt.Err, ErrTimeout) {
		l.counters.timeouts.Add(1)
		host := attempt.Host
		if host == "" {
			host = attempt.Peer
		}
		if d.timeouts.note(host, attempt.Start) {
			d.disturbHost(host, Timeouts)
		}
	}
	if sent && r.update() {
		return r.finish(nil, attempt.Err)
	}
	t.note(verdict{err: attempt.Err})

	switch {
	case errors.Is(attempt.Err, ErrUnreachable):
		// The same peer will do again, if it is back in time.
		t.refused, t.deadline = false, attempt.End.Add(d.cfg.RequestTimeout)
		if sent {
			d.counters.failovers.Add(1)
		}
		return true
	case errors.Is(attempt.Err, ErrTimeout):
		t.avoided = append(t.avoided, l)
		if sent && !t.askedAgain && r.early && (r.redirected() && !t.walk.More() || !r.redirected() && !r.reachable(r.to)) {
			// Erlang/OTP drops a request that comes in the instant after its CEA.
			t.avoided, t.askedAgain = t.avoided[:len(t.avoided)-1], true
			return true
		}
		if r.mayResolveAfresh() && !r.redirected() && !r.reachable(r.to) && r.reachable(r.origin()) {
			return r.resolveAfresh()
		}
		return r.tryAnotherHop()
	case errors.Is(err, peer.ErrQueueFull):
		return r.tryAnotherHop()
	}
	return r.moveOn()
}

// classify gives an error of package peer its kind.
func classify(err error, l *link) error {
	var fault *wire.Fault
	switch {
	case errors.Is(err, peer.ErrLinkDown), errors.Is(err, peer.ErrClosed):
		return fmt.Errorf("%w: %s: %w", ErrUnreachable, l.name, err)
	case errors.Is(err, peer.ErrTimeout):
		return fmt.Errorf("%w: %s was given %v", ErrTimeout, l.name, l.d.cfg.RequestTimeout)
	case errors.Is(err, peer.ErrQueueFull):
		return queueFull(l.name)
	case errors.As(err, &fault):
		return because(ErrBadAnswer, err)
	}
	return err
}
