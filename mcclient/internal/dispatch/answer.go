package dispatch

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/health"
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

// answered reports the answer to r's attempt: to the link, the throttle, the
// health records and the route.
func (r *Request) answered(ans *wire.Message) {
	d, attempt, origin := r.d, r.endAttempt(true), identity.Of(ans.OriginHost)
	attempt.Result = ans.Result
	r.link.Answered(ans, origin, attempt.End.Sub(attempt.Start))
	d.observeOverload(ans, attempt.Peer)
	r.gate.noteReports(ans.Overload.Reports)

	links := d.Pool.Snapshot()
	report := route.Report{Link: links.Describe(r.link), Answer: ans, Resent: r.Message.Retransmit}
	report.Outcome = r.route.Classify(&links.Network, report.Link, ans)
	r.Message.Retransmit = false // what follows an answer is a new request (RFC 6733 section 3)
	undelivered := ans.Result == mc.ResultUnableToDeliver && report.Outcome != route.WrongGuess
	switch ans.Result {
	case mc.ResultRedirectIndication:
		d.redirects.Add(1)
	case mc.ResultAVPUnsupported:
		if refused := ans.Refused() & r.optional &^ r.outcome.Omitted; refused != 0 {
			r.refused, report.Outcome = r.outcome.Omitted|refused, route.OptionRefused
			d.lacks.add(origin.Key(), attempt, refused)
		}
	case mc.ResultUnableToDeliver:
		// An agent also answers 3002 for what was pending on a link that it lost
		// (RFC 6733 5.5.4), so the request may have taken effect, or may yet.
		if report.Link.Peer != route.Database {
			if r.outcome.Unanswered = true; r.Kind == route.Update {
				report.Outcome = route.UpdateLost
			}
		}
	}

	if report.Outcome == route.Succeeded {
		r.wonRace()
	}
	if attempt.Host == "" && report.Link.Agent() && !r.gate.record.IsRealm() {
		r.gate.drain() // the peer was taken for a database, so they wait at the wrong gate
	}
	r.leave(r.recordAnswer(ans, origin, report.Outcome, attempt), attempt.End)
	if elsewhere := r.report(links, report); undelivered {
		r.recordUnreached(health.Undeliverable, report.Link, attempt, Refusal(ans.Result), elsewhere)
	}
}

// failed reports an attempt that got no usable answer.
func (r *Request) failed(err error) {
	d, links := r.d, r.d.Pool.Snapshot()
	call, _ := errors.AsType[*peer.CallError](err)
	attempt, link := r.endAttempt(call.Sent), links.Describe(r.link)
	report := route.Report{Link: link}
	report.Outcome, report.Err = r.classify(err, link.Name)
	attempt.Err = report.Err
	if call.Sent {
		r.outcome.Unanswered, r.Message.Retransmit = true, true // RFC 6733 5.5.4
	}
	if !call.Sent || d.closed.Load() {
		if r.leave(health.Withdrawn, attempt.End); !d.closed.Load() {
			r.report(links, report)
		}
		return
	}

	ending, timedOut := health.Withdrawn, report.Outcome == route.TimedOut
	switch {
	case r.Kind == route.Update:
		report.Outcome = route.UpdateLost
	case timedOut && r.droppedEarly(attempt):
		report.Outcome = route.DroppedEarly
	case report.Outcome == route.LinkLost:
		d.failovers.Add(1)
		// The second time, the user's own answer may be what resets the link.
		if r.Kind != route.Probe && d.Health.UserReset(r.User, r.link.HasAnswered(), attempt.End) > 1 && !r.emergency() {
			report.Outcome = route.Refused
		}
	}
	if timedOut && report.Outcome != route.DroppedEarly {
		ending = r.recordTimeout(attempt)
	}
	if timedOut && r.link.TimedOut(r.answersBefore) {
		d.proveLinks()
	}
	r.leave(ending, attempt.End)
	if elsewhere := r.report(links, report); timedOut && report.Outcome != route.DroppedEarly {
		r.recordUnreached(health.Timeout, link, attempt, report.Err, elsewhere)
	}
}

// droppedEarly reports whether an attempt that timed out was the first on a link
// that had only just opened.
func (r *Request) droppedEarly(last *Attempt) bool {
	earlier := r.outcome.Attempts[:len(r.outcome.Attempts)-1]
	return r.early && !slices.ContainsFunc(earlier, func(a Attempt) bool { return a.Peer == last.Peer && errors.Is(a.Err, ErrTimeout) })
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
