package main

import (
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/mcxprofile/mcxprofile/mc"
)

// longestCall frees a call whose terminal has vanished.
const longestCall = time.Hour

// call is an INVITE dialog, from before it is authorised until it ends.
type call struct {
	attempt
	dialog  *sipgo.DialogServerSession
	recheck chan struct{} // has a value when the caller's profile has changed
}

// invite runs for as long as the call lasts.
func (s *server) invite(req *sip.Request, tx sip.ServerTransaction) {
	if req.To().Params.Has("tag") {
		if s.callOf(req, tx) != nil {
			s.respond(req, tx, verdict{status: sip.StatusNotAcceptableHere, why: "a call cannot be modified"})
		}
		return
	}
	c, err := s.newCall(req, tx)
	if err != nil {
		s.respond(req, tx, badRequest("an INVITE needs a Contact, a From tag, and MC Service IDs in From and the Request-URI", err))
		return
	}
	// The call is listed and the caller held before the profile is read, so a
	// revocation either shows in that read or brings a recheck.
	defer s.list(c)()
	hold, err := s.hold(c.caller, c.priority)
	if err != nil {
		s.respond(req, tx, lookupFailed(err))
		return
	}
	defer hold.Release()
	v := authorize(s.ctx, s.profiles, c.attempt)
	if v.status != sip.StatusOK {
		s.respond(req, tx, v)
		return
	}
	// This returns once the ACK has come; a BYE must not go before it (RFC 3261 15).
	stopWaiting := context.AfterFunc(s.ctx, tx.Terminate)
	err = c.dialog.WriteResponse(s.response(c.dialog.InviteRequest, v))
	stopWaiting()
	why := "the answer was not acknowledged" // RFC 3261 13.3.1.4
	if err == nil || s.ctx.Err() != nil {
		why = s.supervise(c)
	}
	if c.dialog.Context().Err() == nil { // unless the caller has hung up or cancelled
		s.hangUp(c, why)
	}
}

func (s *server) newCall(req *sip.Request, tx sip.ServerTransaction) (*call, error) {
	caller, badCaller := serviceID(req.From().Address)
	target, badTarget := serviceID(req.Recipient)
	if err := errors.Join(badCaller, badTarget); err != nil {
		return nil, err
	}
	// sipgo would send the BYE to a recorded route, which anyone can write.
	req = req.Clone()
	for _, h := range req.GetHeaders("Record-Route") {
		req.RemoveHeader(h.Name())
	}
	dialog, err := s.dialogs.ReadInvite(req, tx)
	if err != nil {
		return nil, err
	}
	a := attempt{mc.User{Service: mc.MCPTT, ID: caller}, target, s.priorities.of(req)}
	return &call{a, dialog, make(chan struct{}, 1)}, nil
}

func (s *server) list(c *call) (unlist func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls[c.dialog.ID] = c
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.calls, c.dialog.ID)
	}
}

// supervise waits until the call must end and says why.
func (s *server) supervise(c *call) string {
	limit := time.After(longestCall)
	for {
		select {
		case <-c.recheck:
			if v := authorize(s.ctx, s.profiles, c.attempt); v.revokes() {
				return v.why
			}
		case <-c.dialog.Context().Done():
			return "the caller hung up"
		case <-limit:
			return "the call has reached its time limit"
		case <-s.ctx.Done():
			return "the server is stopping"
		}
	}
}

// recheckCalls has each of the user's calls authorised again.
func (s *server) recheckCalls(user mc.User) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.calls {
		if c.caller == user {
			select {
			case c.recheck <- struct{}{}:
			default:
			}
		}
	}
}

func (s *server) hangUp(c *call, why string) {
	s.log.Info("hanging up", "user", c.caller, "target", c.target, "why", why)
	// The BYE is resent until SIP gives up, or for a second after the server stops.
	ctx, cancel := context.WithCancel(context.WithoutCancel(s.ctx))
	defer cancel()
	defer context.AfterFunc(s.ctx, func() { time.AfterFunc(time.Second, cancel) })()

	bye := sip.NewRequest(sip.BYE, c.dialog.InviteRequest.Contact().Address)
	bye.AppendHeader(sip.NewHeader("Reason", `SIP;text="`+why+`"`))
	if err := c.dialog.WriteBye(ctx, bye); err != nil {
		s.log.Warn("BYE not accepted", "user", c.caller, "error", err)
	}
}

// callOf returns the call that a request belongs to. If there is none, it answers so.
func (s *server) callOf(req *sip.Request, tx sip.ServerTransaction) *call {
	id, err := sip.DialogIDFromRequestUAS(req)
	s.mu.Lock()
	c := s.calls[id]
	s.mu.Unlock()
	if c == nil {
		s.respond(req, tx, verdict{status: sip.StatusCallTransactionDoesNotExists, err: err})
	}
	return c
}

func (s *server) ack(req *sip.Request, tx sip.ServerTransaction) {
	if c := s.callOf(req, tx); c != nil {
		_ = c.dialog.ReadAck(req, tx) // an ACK of something else is dropped
	}
}

func (s *server) bye(req *sip.Request, tx sip.ServerTransaction) {
	if c := s.callOf(req, tx); c != nil {
		if err := c.dialog.ReadBye(req, tx); err != nil {
			s.respond(req, tx, badRequest("the BYE is out of order", err))
		}
	}
}
