package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

const lookupTimeout = 2 * time.Second

// verdict is a SIP status, and why it was given.
type verdict struct {
	status int
	why    string // fixed text, since it goes into a header
	err    error  // for the log
	retry  bool   // the same request may succeed in a moment
}

var accepted = verdict{status: sip.StatusOK}

// revokes reports whether v ends a call in progress. Only a definite refusal does: no
// call is ended because the database is unreachable or a document cannot be read.
func (v verdict) revokes() bool {
	return v.status == sip.StatusForbidden || v.status == sip.StatusNotFound
}

// fromProfile turns a profile's verdict into SIP. TS 24.379 puts its warning number
// at the start of the warning text.
func fromProfile(v authorize.Verdict) verdict {
	switch {
	case v.Status == 0:
		return accepted
	case v.Warning == 0:
		return verdict{status: v.Status, why: v.Why()}
	}
	return verdict{status: v.Status, why: fmt.Sprintf("%d %s", v.Warning, v.Why())}
}

// tryLater refuses one request. It must not be a 503: with Retry-After, it makes a
// proxy send this server nothing for that time, emergencies included (RFC 3261 21.5.4).
func tryLater(why string, err error) verdict {
	return verdict{status: sip.StatusInternalServerError, why: why, err: err, retry: true}
}

// lookupFailed tells a refusal by the database from the lack of an answer.
func lookupFailed(err error) verdict {
	switch {
	case errors.Is(err, mcclient.ErrUserUnknown), errors.Is(err, mcclient.ErrUnknownData):
		return verdict{status: sip.StatusNotFound, why: "no such MCPTT user", err: err}
	case errors.Is(err, mcclient.ErrThrottled), errors.Is(err, mcclient.ErrTooBusy):
		return tryLater("the user database is overloaded", err)
	}
	return tryLater("the profile is not available", err)
}

// ask puts a question to a user's profile.
//
// A stale profile is used like a current one, since the last known rights are a
// better guess than none. The client withholds one that is older than
// Config.MaxStale, but never from an emergency.
func (s *server) ask(user mc.User, p mc.Priority, question func(*userprofile.Document) authorize.Verdict) verdict {
	doc, v := s.document(user, p)
	if doc == nil {
		return v
	}
	if answer := fromProfile(question(doc)); answer != accepted {
		return answer
	}
	return v
}

// document returns a user's profile, or else nil and the refusal.
func (s *server) document(user mc.User, p mc.Priority) (*userprofile.Document, verdict) {
	ctx, cancel := lookupContext(s.ctx, p)
	defer cancel()
	view, err := s.profiles.Get(ctx, user)
	if err != nil {
		return nil, lookupFailed(err)
	}
	doc, err := view.PreSelected()
	switch {
	case err != nil:
		return nil, tryLater("no usable profile", err)
	case view.Stale():
		return doc, verdict{status: sip.StatusOK, why: "authorised from a stale profile"}
	}
	return doc, accepted
}

// admit decides a new call: from the caller's profile and, for a private call,
// from the callee's.
func (s *server) admit(c *call) verdict {
	v := s.ask(c.caller, c.priority, func(doc *userprofile.Document) authorize.Verdict {
		// Counting and joining are one step, so that two calls cannot take one place.
		s.mu.Lock()
		defer s.mu.Unlock()
		c.Group = s.groups[c.To] != nil || authorize.IsGroup(doc, c.To)
		request := c.Call
		request.GroupCalls = s.groupCallsLocked(c.caller)
		answer := authorize.Outgoing(doc, request)
		c.inGroupCall = answer.Allowed && c.Group
		return answer
	})
	if v.status != sip.StatusOK || c.Group {
		return v
	}
	callee := s.ask(mc.User{Service: mc.MCPTT, ID: c.To}, c.priority, func(doc *userprofile.Document) authorize.Verdict {
		return authorize.Incoming(doc, c.Call)
	})
	// An emergency goes ahead even if the callee's profile cannot be read.
	if callee.status == sip.StatusOK || c.Emergency && callee.retry {
		return v
	}
	return callee
}

// stillAllowed decides a call in progress again. It stays a group call or a private
// call, and a limit that has been lowered does not end it.
func (s *server) stillAllowed(c *call) verdict {
	return s.ask(c.caller, c.priority, func(doc *userprofile.Document) authorize.Verdict { return authorize.Outgoing(doc, c.Call) })
}

// describeCall returns what an INVITE asks for.
func describeCall(req *sip.Request, p mc.Priority) (authorize.Call, error) {
	from, badFrom := serviceID(req.From().Address)
	to, badTo := serviceID(req.Recipient)
	c := authorize.Call{From: from, To: to, Emergency: isEmergency(p), ForceAutoAnswer: answerMode(req, "Priv-Answer-Mode") == "auto"}
	switch answerMode(req, "Answer-Mode") {
	case "auto":
		c.AnswerMode = authorize.Automatic
	case "manual":
		c.AnswerMode = authorize.Manual
	}
	return c, errors.Join(badFrom, badTo)
}

// answerMode returns the mode in a header of RFC 5373, in lower case.
func answerMode(req *sip.Request, header string) string {
	mode, _, _ := strings.Cut(strings.Join(listed(req, header), ";"), ";")
	return strings.ToLower(strings.TrimSpace(mode))
}
