package dispatch

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
)

// answerer keeps Answered out of the method set of those who embed a Request.
type answerer Request

// Answered implements peer.Owner.
func (a *answerer) Answered(_ *peer.Conn, ans *wire.Message, err error) {
	r := (*Request)(a)
	if err != nil {
		r.failed(err)
	} else {
		r.answered(ans)
	}
	r.advance()
}

// endAttempt takes r back from its connection.
func (r *Request) endAttempt(sent bool) *Attempt {
	r.mu.Lock()
	r.queuedOn, r.attempted, r.written = nil, true, r.written || sent
	r.mu.Unlock()
	a := &r.outcome.Attempts[len(r.outcome.Attempts)-1]
	a.End, a.Sent = time.Now(), sent
	return a
}

// answered reports the answer to r's attempt.
func (r *Request) answered(ans *wire.Message) {
	d, attempt, origin := r.d, r.endAttempt(true), identity.Of(ans.OriginHost)
	attempt.Result = ans.Result
	r.link.Answered(ans, origin, attempt.End.Sub(attempt.Start))
	d.observeOverload(ans, attempt.Peer)
	d.Health.Of(origin).Answered()
	if attempt.Host == "" && identity.Key(attempt.Peer) != origin.Key() {
		d.Health.Of(identity.Of(attempt.Peer)).Answered()
	}

	links := d.Pool.Snapshot()
	report := route.Report{Link: links.Describe(r.link), Answer: ans, Resent: r.Message.Retransmit}
	report.Outcome = r.route.Classify(&links.Network, report.Link, ans)
	r.Message.Retransmit = false // what follows an answer is a new request (RFC 6733 section 3)
	switch ans.Result {
	case mc.ResultRedirectIndication:
		d.redirects.Add(1)
	case mc.ResultAVPUnsupported:
		if refused := ans.Refused() & r.optional &^ r.outcome.Omitted; refused != 0 {
			r.refused, report.Outcome = r.outcome.Omitted|refused, route.OptionRefused
			d.lacks.add(origin.Key(), attempt, refused)
		}
	case mc.ResultUnableToDeliver:
		if attempt.Host != "" && report.Outcome != route.WrongGuess {
			d.doubt(attempt.Host)
		}
		// An agent also answers 3002 for what was pending on a link that it lost
		// (RFC 6733 5.5.4), so the request may have taken effect, or may yet.
		if report.Link.Peer != route.Database {
			if r.outcome.Unanswered = true; r.Kind == route.Update {
				report.Outcome = route.UpdateLost
			}
		}
	}
	r.report(links, report)
}

// failed reports an attempt that got no usable answer.
func (r *Request) failed(err error) {
	d, links := r.d, r.d.Pool.Snapshot()
	call, _ := errors.AsType[*peer.CallError](err)
	attempt, link := r.endAttempt(call.Sent), links.Describe(r.link)
	var outcome route.Outcome
	outcome, attempt.Err = r.classify(err, link.Name)
	if call.Sent {
		r.outcome.Unanswered, r.Message.Retransmit = true, true // RFC 6733 5.5.4
	}
	if d.closed.Load() {
		return
	}
	if call.Sent && errors.Is(err, peer.ErrTimeout) {
		r.link.TimedOut()
		if host := cmp.Or(attempt.Host, attempt.Peer); d.Health.Of(identity.Of(host)).TimedOut(attempt.Start, attempt.End) {
			d.doubt(host)
		}
	}
	switch earlier := r.outcome.Attempts[:len(r.outcome.Attempts)-1]; {
	case call.Sent && r.Kind == route.Update:
		outcome = route.UpdateLost
	case call.Sent && outcome == route.LinkLost:
		d.failovers.Add(1)
	case call.Sent && outcome == route.TimedOut && r.early &&
		!slices.ContainsFunc(earlier, func(a Attempt) bool { return a.Peer == attempt.Peer && errors.Is(a.Err, ErrTimeout) }):
		outcome = route.DroppedEarly
	}
	r.report(links, route.Report{Outcome: outcome, Link: link, Err: attempt.Err})
}

// classify returns the outcome that an error of package peer stands for, and the
// error in the client's terms.
func (r *Request) classify(err error, link string) (route.Outcome, error) {
	_, malformed := errors.AsType[*wire.Fault](err)
	switch {
	case errors.Is(err, peer.ErrLinkDown), errors.Is(err, peer.ErrClosed):
		return route.LinkLost, fmt.Errorf("%w: %s: %w", route.ErrUnreachable, link, err)
	case errors.Is(err, peer.ErrTimeout):
		return route.TimedOut, fmt.Errorf("%w: %s was given %v", ErrTimeout, link, r.d.cfg.Peer.Timeout)
	case errors.Is(err, peer.ErrQueueFull):
		return route.PathBusy, queueFull(link)
	case malformed:
		return route.Refused, fmt.Errorf("%w: %w", ErrBadAnswer, err)
	}
	return route.Refused, err
}

// doubt puts the users of a database that cannot be reached in doubt.
func (d *Dispatcher) doubt(name string) {
	d.cfg.Handler.DoubtDatabases(func(host string) bool { return identity.Same(host, name) }, cache.DoubtUnreachable)
}
