package authorize

import (
	"fmt"

	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

// Verdict is the answer to one request. The zero value refuses.
type Verdict struct {
	Allowed bool
	// Reason says why the request was refused. For an allowed call it is zero, unless
	// the alert that came with the call was refused.
	Reason Reason
	// Permission is the one that is lacking, if Reason is [NotPermitted].
	Permission userprofile.Permission

	// Status is the SIP status to answer with. It is 0 if all that was asked for is
	// allowed.
	Status int
	// Warning is the number that starts the text of the Warning header, or 0.
	Warning int
}

// Reason says why a request was refused.
type Reason uint8

// The reasons.
const (
	NoProfile             Reason = iota + 1 // the document is nil
	ForeignProfile                          // see [userprofile.Document.Foreign]
	Disabled                                // Status is false, or cannot be read
	NoStatus                                // the profile does not say that it is enabled
	BadAddress                              // To, From or an alias is no URI
	NotPermitted                            // see [Verdict.Permission]
	NotMember                               // the profile does not list the group; this is checked last
	NotContact                              // the contact list does not have the callee
	NotListedCaller                         // the list of callers does not have the caller
	WrongTarget                             // the profile sends this kind of emergency elsewhere
	AliasNotAllowed                         // one functional alias may not call the other
	TooManyCalls                            // MaxSimultaneousCallsN6
	TooManyAffiliations                     // MaxAffiliationsN2
	TooManyAuthorizations                   // user-max-simultaneous-authorizations
	TooLarge                                // MaxData1To1
)

var reasonTexts = [...]string{
	0:                     "no objection",
	NoProfile:             "the user has no profile",
	ForeignProfile:        "the profile belongs to another user or service",
	Disabled:              "the profile is disabled",
	NoStatus:              "the profile has no Status, so it is not enabled",
	BadAddress:            "the address of the other party is not a URI",
	NotPermitted:          "the profile does not grant the permission",
	NotMember:             "the group is not among the user's groups",
	NotContact:            "the callee is not among the user's contacts",
	NotListedCaller:       "the caller is not among those who may call the user",
	WrongTarget:           "the profile names another recipient for this kind of emergency",
	AliasNotAllowed:       "the profile does not allow calls between these functional aliases",
	TooManyCalls:          "the user is in the most group calls that the profile allows",
	TooManyAffiliations:   "the user is affiliated to the most groups that the profile allows",
	TooManyAuthorizations: "the user has the most authorised clients that the profile allows",
	TooLarge:              "the data is larger than the profile allows",
}

// String returns the reason as a plain sentence.
func (r Reason) String() string {
	if int(r) < len(reasonTexts) {
		return reasonTexts[r]
	}
	return fmt.Sprintf("Reason(%d)", uint8(r))
}

// Why returns the reason as a plain sentence that names the missing permission.
// It holds no text from the request or the profile, so it is safe in a header.
func (v Verdict) Why() string {
	if v.Reason == NotPermitted && v.Permission.Known() {
		return "the profile does not grant " + string(v.Permission)
	}
	return v.Reason.String()
}

// String returns the whole verdict, as in "refused (403, warning 107): the profile
// does not grant allow-private-call".
func (v Verdict) String() string {
	outcome := "refused"
	switch {
	case v.Allowed && v.Reason == 0:
		return "allowed"
	case v.Allowed:
		outcome = "allowed, without the alert"
	}
	if v.Warning == 0 {
		return fmt.Sprintf("%s (%d): %s", outcome, v.Status, v.Why())
	}
	return fmt.Sprintf("%s (%d, warning %d): %s", outcome, v.Status, v.Warning, v.Why())
}
