package authorize

import (
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

// FirstToAnswer decides a first-to-answer call from the caller's profile, and
// returns those of the callees who may be rung. If all may, that is callees itself.
func FirstToAnswer(doc *userprofile.Document, callees []string) ([]string, Verdict) {
	if v := Action(doc, userprofile.AllowPrivateCall); !v.Allowed {
		return nil, v
	}
	if v := Action(doc, userprofile.AllowRequestFirstToAnswerCall); !v.Allowed {
		return nil, v
	}
	refused := func(callee string) bool { return !Outgoing(doc, Call{To: callee}).Allowed }
	if len(callees) > 0 && !slices.ContainsFunc(callees, isAddress) {
		return nil, forbid(BadAddress, noWarning).verdict()
	}
	if slices.ContainsFunc(callees, refused) {
		callees = slices.DeleteFunc(slices.Clone(callees), refused)
	}
	if len(callees) == 0 {
		return nil, forbid(NotContact, warningNoCalleeLeft).verdict()
	}
	return callees, none().verdict()
}

// Alert decides an emergency alert that comes without a call. It reads c.To and c.Group.
func Alert(doc *userprofile.Document, c Call) Verdict {
	if reason := unusable(doc); reason != 0 {
		return forbid(reason, noWarning).verdict()
	}
	target := userprofile.PrivateAlert
	if c.Group {
		target = userprofile.GroupAlert
	}
	v := forAddress(c.To, func(to string) objection { return urgent(doc, userprofile.AllowActivateEmergencyAlert, target, to) }).verdict()
	v.Warning = noWarning // those of the contact list are for calls
	return v
}

// Affiliation decides a request to affiliate to a group, given the number of
// other groups to which the user is affiliated.
func Affiliation(doc *userprofile.Document, group string, affiliations int) Verdict {
	if reason := unusable(doc); reason != 0 {
		return forbid(reason, noWarning).verdict()
	}
	return forAddress(group, func(id string) objection {
		if atLimit(doc, userprofile.MaxAffiliations, affiliations) {
			return forbid(TooManyAffiliations, noWarning)
		}
		return membership(doc, id)
	}).verdict()
}

// Service decides service authorisation (TS 24.379 7.3.3), given the number of the
// user's other clients that are authorised. Afterwards the server affiliates the
// user to their [userprofile.Document.ImplicitAffiliations].
func Service(doc *userprofile.Document, authorizations int) Verdict {
	switch reason := unusable(doc); {
	case reason != 0:
		return forbid(reason, noWarning).verdict()
	case !atLimit(doc, userprofile.MaxAuthorizations, authorizations):
		return none().verdict()
	case doc.Service() == mc.MCVideo:
		return busy(TooManyAuthorizations, warningMCVideoAuthorizations).verdict()
	case doc.Service() == mc.MCData:
		return busy(TooManyAuthorizations, warningMCDataAuthorizations).verdict()
	}
	return busy(TooManyAuthorizations, warningMCPTTAuthorizations).verdict()
}

// Transfer decides a request to transfer a private call to a user or a functional alias.
func Transfer(doc *userprofile.Document, target string) Verdict {
	if v := Action(doc, userprofile.AllowCallTransfer); !v.Allowed {
		return v
	}
	return forAddress(target, func(id string) objection {
		if !doc.MayTransferTo(id) {
			return lacks(userprofile.AllowCallTransferToAnyUser)
		}
		return none()
	}).verdict()
}

// Action decides a request that needs only one permission, such as cancelling an
// emergency, a call-back, forwarding or ambient listening. For a transfer, use [Transfer].
//
// A refused [userprofile.AllowCancelEmergencyAlert] has status 200 and warning 149:
// the request succeeds, but the alert stays.
func Action(doc *userprofile.Document, p userprofile.Permission) Verdict {
	switch reason := unusable(doc); {
	case reason != 0:
		return forbid(reason, noWarning).verdict()
	case grants(doc, p):
		return none().verdict()
	case p == userprofile.AllowCancelEmergencyAlert:
		return Verdict{Reason: NotPermitted, Permission: p, Status: statusOK, Warning: warningAlertPending}
	}
	return lacks(p).verdict()
}

// grants is Allows, except that a user takes private calls unless the profile says no.
func grants(doc *userprofile.Document, p userprofile.Permission) bool {
	if p == userprofile.AllowPrivateCallParticipation && doc.Service() != mc.MCData {
		return doc.Permission(p) != userprofile.False
	}
	return doc.Allows(p)
}

// unusable says why a profile is refused everything, or returns 0.
func unusable(doc *userprofile.Document) Reason {
	switch {
	case doc == nil || !doc.Service().Valid():
		return NoProfile
	case doc.Foreign():
		return ForeignProfile
	case doc.Status() == userprofile.False:
		return Disabled
	case doc.Status() == userprofile.Absent:
		return NoStatus
	}
	return 0
}

// atLimit reports whether one more would be too many.
func atLimit(doc *userprofile.Document, l userprofile.Limit, count int) bool {
	most, ok := doc.Limit(l)
	return ok && count >= most
}
