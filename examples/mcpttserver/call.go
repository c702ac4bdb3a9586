package main

import (
	"context"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
)

// longestCall is a call's time limit. It ends a call whose terminal has gone without a BYE.
const longestCall = time.Hour

// call is an INVITE dialog, from before it is authorised until it ends.
type call struct {
	authorize.Call
	caller   mc.User
	priority mc.Priority

	dialog  *sipgo.DialogServerSession
	route   []string      // the INVITE's Record-Route values, in order
	recheck chan struct{} // has a value when the caller's profile has changed

	inGroupCall bool // it counts against the caller's limit; guarded by server.mu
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
	v := s.admit(c)
	if v.status != sip.StatusOK {
		s.respond(req, tx, v)
		return
	}
	if c.Group {
		s.busy.Go(func() { s.ringMembers(c) })
	}
	// The proxies that recorded a route stay in the call only if it is echoed (RFC 3261 12.1.1).
	headers := append(routeHeaders("Record-Route", c.route), allowHeader(), supportedHeader())
	// This returns once the ACK has come; a BYE must not go before it (RFC 3261 15).
	stopWaiting := context.AfterFunc(s.ctx, tx.Terminate)
	err = c.dialog.WriteResponse(s.response(c.dialog.InviteRequest, v, headers...))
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
	c := &call{priority: s.priorities.of(req), recheck: make(chan struct{}, 1)}
	var err error
	if c.Call, err = describeCall(req, c.priority); err != nil {
		return nil, err
	}
	c.caller = mc.User{Service: mc.MCPTT, ID: c.From}
	// sipgo would send the BYE to the address in a recorded route, which anyone can
	// write. So the route is kept from it, and the BYE goes back to the last hop.
	req = req.Clone()
	for _, h := range req.GetHeaders("Record-Route") {
		c.route = append(c.route, h.Value())
		req.RemoveHeader(h.Name())
	}
	c.dialog, err = s.dialogs.ReadInvite(req, tx)
	return c, err
}

func routeHeaders(name string, route []string) (headers []sip.Header) {
	for _, hop := range route {
		headers = append(headers, sip.NewHeader(name, hop))
	}
	return headers
}

// leave frees the call's place among the caller's group calls.
func (s *server) leave(c *call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c.inGroupCall = false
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
			if v := s.stillAllowed(c); v.revokes() {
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
	s.log.Info("hanging up", "user", c.caller, "target", c.To, "why", why)
	s.leave(c)
	// The BYE is resent until SIP gives up, or for a second after the server stops.
	ctx, cancel := context.WithCancel(context.WithoutCancel(s.ctx))
	defer cancel()
	defer context.AfterFunc(s.ctx, func() { time.AfterFunc(time.Second, cancel) })()

	bye := sip.NewRequest(sip.BYE, c.dialog.InviteRequest.Contact().Address)
	bye.AppendHeader(sip.NewHeader("Reason", `SIP;text="`+why+`"`))
	for _, h := range routeHeaders("Route", c.route) {
		bye.AppendHeader(h)
	}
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
		if req.CSeq().SeqNo >= c.dialog.InviteRequest.CSeq().SeqNo {
			s.leave(c) // before the 200, after which the user may call again at once
		}
		if err := c.dialog.ReadBye(req, tx); err != nil {
			s.respond(req, tx, badRequest("the BYE is out of order", err))
		}
	}
}
