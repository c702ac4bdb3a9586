package main

import (
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

const lookupTimeout = 2 * time.Second

// attempt is who calls whom, and how urgently.
type attempt struct {
	caller   mc.User
	target   string // a group or a user, normalised
	priority mc.Priority
}

// verdict is a SIP status, and why it was given.
type verdict struct {
	status int
	why    string // fixed text, since it goes into a header
	err    error  // for the log
}

// revokes reports whether v ends a call in progress. Only a definite no does:
// nobody is cut off because the database is away or a document has a typo.
func (v verdict) revokes() bool {
	return v.status == sip.StatusForbidden || v.status == sip.StatusNotFound
}

// authorize decides a call from the caller's profile.
//
// A stale profile is used like a current one, since the last known rights are a
// better guess than none. The client withholds one that is older than
// Config.MaxStale, but never from an emergency.
func authorize(ctx context.Context, profiles *mcclient.Client, a attempt) verdict {
	ctx, cancel := lookupContext(ctx, a.priority)
	defer cancel()
	view, err := profiles.Get(ctx, a.caller)
	if err != nil {
		return lookupFailed(err)
	}
	doc, err := view.PreSelected()
	if err != nil {
		return verdict{sip.StatusServiceUnavailable, "no usable profile", err}
	}
	if why := objection(doc, a); why != "" {
		return verdict{status: sip.StatusForbidden, why: why}
	}
	if view.Stale() {
		return verdict{status: sip.StatusOK, why: "authorised from a stale profile"}
	}
	return verdict{status: sip.StatusOK}
}

// objection says why the profile forbids the call, or returns "".
func objection(doc *userprofile.Document, a attempt) string {
	switch {
	case !doc.Enabled():
		return "the profile is disabled"
	case !isEmergency(a.priority):
		if !doc.IsMember(a.target) && !doc.MayCall(a.target) {
			return "neither a group of the caller nor a user they may call"
		}
	case doc.IsMember(a.target) || isTarget(doc, userprofile.EmergencyGroupCall, a.target):
		if !doc.Allows(userprofile.AllowEmergencyGroupCall) {
			return "emergency group calls are not allowed"
		}
	case doc.MayCall(a.target) || isTarget(doc, userprofile.EmergencyPrivateCall, a.target):
		if !doc.Allows(userprofile.AllowEmergencyPrivateCall) {
			return "emergency private calls are not allowed"
		}
	default:
		return "not a recipient of the caller's emergency calls"
	}
	return ""
}

func isTarget(doc *userprofile.Document, t userprofile.Target, id string) bool {
	recipient, _ := doc.Target(t)
	normal, err := mc.NormalizeID(recipient.URI)
	return err == nil && normal == id
}

// lookupFailed tells the database's no from the lack of an answer.
func lookupFailed(err error) verdict {
	switch {
	case errors.Is(err, mcclient.ErrUserUnknown), errors.Is(err, mcclient.ErrUnknownData):
		return verdict{sip.StatusNotFound, "no such MCPTT user", err}
	case errors.Is(err, mcclient.ErrThrottled), errors.Is(err, mcclient.ErrTooBusy):
		return verdict{sip.StatusServiceUnavailable, "the user database is overloaded", err}
	}
	return verdict{sip.StatusServiceUnavailable, "the profile is not available", err}
}
