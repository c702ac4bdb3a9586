package authorize

import (
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

// Call is a request for a call, or in MCData for sending data. Its addresses may
// be written as in a SIP header: see [ID].
type Call struct {
	To   string // the callee or the group, for [Outgoing] and [Alert]
	From string // the caller, for [Incoming]

	// ToAlias and FromAlias are the functional aliases that the two parties use. They
	// are checked only if a private call has both.
	ToAlias, FromAlias string

	Group         bool // To is a group
	Emergency     bool
	ImminentPeril bool // read only for a group call, and only if Emergency is not set
	Alert         bool // an emergency alert comes with the call

	AnswerMode      AnswerMode // of a private call
	ForceAutoAnswer bool       // a private call has Priv-Answer-Mode: Auto

	Session bool // MCData: it opens a session, and is not a single message
	Bytes   int  // MCData: the size of the payload

	GroupCalls int // how many other group calls the profile's user is in
}

// AnswerMode is the commencement mode that the Answer-Mode header asks for
// (RFC 5373). The zero value stands for a request without that header.
type AnswerMode uint8

// The commencement modes.
const (
	Automatic AnswerMode = iota + 1
	Manual
)

// Outgoing decides a call from the caller's profile.
//
// An emergency needs its own permission, and must go where the profile sends it.
// A recipient that the profile names need not be among the user's groups or
// contacts. The limit on group calls never stops an emergency.
//
// If the call is allowed but its alert is not, the verdict allows the call, and
// has status 200, warning 149 and the alert's reason.
func Outgoing(doc *userprofile.Document, c Call) (v Verdict) {
	outgoing(doc, &c).fill(&v)
	if v.Allowed && c.Alert {
		if v = Alert(doc, c); !v.Allowed {
			v.Allowed, v.Status, v.Warning = true, statusOK, warningAlertPending
		}
	}
	return v
}

func outgoing(doc *userprofile.Document, c *Call) objection {
	if reason := unusable(doc); reason != 0 {
		return forbid(reason, noWarning)
	}
	return forAddress(c.To, func(to string) objection {
		switch {
		case doc.Service() == mc.MCData && !doc.Allows(userprofile.AllowTransmitData):
			return mayNotTransmit(c.Session)
		case c.Group:
			return groupCall(doc, c, to)
		case doc.Service() == mc.MCData:
			return oneToOneData(doc, c, to)
		}
		return privateCall(doc, c, to)
	})
}

func mayNotTransmit(session bool) objection {
	o := lacks(userprofile.AllowTransmitData)
	if session {
		o.warning = warningNoDataSession
	}
	return o
}

// groupCall follows TS 24.379 10.1.1.3.1.1.
func groupCall(doc *userprofile.Document, c *Call, group string) objection {
	switch {
	case c.Emergency:
		return urgent(doc, userprofile.AllowEmergencyGroupCall, userprofile.EmergencyGroupCall, group)
	case atLimit(doc, userprofile.MaxGroupCalls, c.GroupCalls):
		return busy(TooManyCalls, warningTooManyCalls)
	case c.ImminentPeril:
		return urgent(doc, userprofile.AllowImminentPerilCall, userprofile.ImminentPerilCall, group)
	}
	return membership(doc, group)
}

// membership gives no warning. Warnings 116 and 120 are for the server that has
// the group's document.
func membership(doc *userprofile.Document, group string) objection {
	if !doc.IsMember(group) {
		return forbid(NotMember, noWarning)
	}
	return none()
}

// privateCall follows TS 24.379 11.1.1.3.1.1, whose order decides the warning.
func privateCall(doc *userprofile.Document, c *Call, callee string) objection {
	o := mayReach(doc, c, callee)
	switch {
	case o.stands() && o.reason != NotContact:
		return o
	case c.AnswerMode == Automatic && !doc.Allows(userprofile.AllowAutomaticCommencement):
		return lacks(userprofile.AllowAutomaticCommencement)
	case c.AnswerMode == Manual && !doc.Allows(userprofile.AllowManualCommencement):
		return lacks(userprofile.AllowManualCommencement)
	case o.stands():
		return o
	case c.ForceAutoAnswer && !doc.Allows(userprofile.AllowForceAutoAnswer):
		return lacks(userprofile.AllowForceAutoAnswer)
	}
	return aliases(c.FromAlias, c.ToAlias, doc.AliasMayCall)
}

// oneToOneData follows TS 24.282 11.1.
func oneToOneData(doc *userprofile.Document, c *Call, recipient string) objection {
	if most, ok := doc.Limit(userprofile.MaxOneToOneData); ok && c.Bytes > most {
		return forbid(TooLarge, warningDataTooLarge)
	}
	if o := mayReach(doc, c, recipient); o.stands() {
		return o
	}
	return aliases(c.FromAlias, c.ToAlias, doc.AliasMayCall)
}

func mayReach(doc *userprofile.Document, c *Call, callee string) objection {
	if c.Emergency {
		return urgent(doc, userprofile.AllowEmergencyPrivateCall, userprofile.EmergencyPrivateCall, callee)
	}
	return contact(doc, callee)
}

// contact calls [userprofile.Document.MayCall], and gives the reason for a refusal.
func contact(doc *userprofile.Document, callee string) objection {
	needed, warning := userprofile.AllowPrivateCall, uint16(warningNotContact)
	if doc.Service() == mc.MCData {
		needed, warning = userprofile.AllowTransmitData, warningNotDataContact
	}
	switch {
	case doc.MayCall(callee):
		return none()
	case !doc.Allows(needed):
		return lacks(needed)
	}
	return forbid(NotContact, warning)
}

// urgent decides an emergency, an imminent peril or an alert (TS 24.379 6.3.3.1.13).
func urgent(doc *userprofile.Document, needed userprofile.Permission, t userprofile.Target, to string) objection {
	if !doc.Allows(needed) {
		return lacks(needed)
	}
	switch match := doc.MatchTarget(t, to); {
	case match == userprofile.True:
		return none()
	case match == userprofile.False:
		return forbid(WrongTarget, noWarning)
	case t == userprofile.EmergencyPrivateCall || t == userprofile.PrivateAlert:
		return contact(doc, to)
	}
	return membership(doc, to)
}

func aliases(own, other string, admits func(own, other string) bool) objection {
	if own == "" || other == "" {
		return none()
	}
	own, badOwn := ID(own)
	other, badOther := ID(other)
	switch {
	case badOwn != nil || badOther != nil:
		return forbid(BadAddress, noWarning)
	case !admits(own, other):
		return forbid(AliasNotAllowed, noWarning)
	}
	return none()
}

// Incoming decides a call from the callee's profile (TS 24.379 11.1.1.3.2). For a
// group call, only the limit on group calls applies, and never to an emergency.
func Incoming(doc *userprofile.Document, c Call) (v Verdict) {
	incoming(doc, &c).fill(&v)
	return v
}

func incoming(doc *userprofile.Document, c *Call) objection {
	switch reason := unusable(doc); {
	case reason != 0:
		return forbid(reason, noWarning)
	case c.Group && !c.Emergency && atLimit(doc, userprofile.MaxGroupCalls, c.GroupCalls):
		return busy(TooManyCalls, warningTooManyCalls)
	case c.Group:
		return none()
	}
	return forAddress(c.From, func(caller string) objection {
		switch {
		case doc.MayBeCalledBy(caller):
			return aliases(c.ToAlias, c.FromAlias, doc.AliasMayBeCalledBy)
		case doc.Service() == mc.MCData:
			return forbid(NotListedCaller, warningNotListedSender)
		case !grants(doc, userprofile.AllowPrivateCallParticipation):
			return lacks(userprofile.AllowPrivateCallParticipation)
		}
		return forbid(NotListedCaller, warningNotListedCaller)
	})
}
