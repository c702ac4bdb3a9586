package sidecar

import (
	"encoding/json"
	"errors"
	"net/http"

	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// side names the party whose profile is asked.
type side string

const (
	caller side = "caller"
	callee side = "callee"
)

// verdict is an [authorize.Verdict] as a reply shows it.
type verdict struct {
	Allowed    bool   `json:"allowed"`
	Status     int    `json:"status"`
	Warning    int    `json:"warning"`
	Reason     string `json:"reason,omitempty"`
	Why        string `json:"why,omitempty"`
	Permission string `json:"permission,omitempty"`
	Side       side   `json:"side,omitempty"` // whose profile gave the reason
	freshness
	Callees []string `json:"callees,omitempty"` // who may be rung in a first-to-answer call
}

var reasonCodes = map[authorize.Reason]string{
	authorize.NoProfile:             "no_profile",
	authorize.ForeignProfile:        "foreign_profile",
	authorize.Disabled:              "disabled",
	authorize.NoStatus:              "no_status",
	authorize.BadAddress:            "bad_address",
	authorize.NotPermitted:          "not_permitted",
	authorize.NotMember:             "not_member",
	authorize.NotContact:            "not_contact",
	authorize.NotListedCaller:       "not_listed_caller",
	authorize.WrongTarget:           "wrong_target",
	authorize.AliasNotAllowed:       "alias_not_allowed",
	authorize.TooManyCalls:          "too_many_calls",
	authorize.TooManyAffiliations:   "too_many_affiliations",
	authorize.TooManyAuthorizations: "too_many_authorizations",
	authorize.TooLarge:              "too_large",
}

// doubtCalleeUnread is the doubt of an emergency that was allowed without the callee's profile.
const doubtCalleeUnread = "callee's profile not available"

// question puts a request to a profile.
type question func(*userprofile.Document, *request) authorize.Verdict

func outgoing(doc *userprofile.Document, r *request) authorize.Verdict {
	r.guessGroup(doc)
	return authorize.Outgoing(doc, r.call)
}

func alert(doc *userprofile.Document, r *request) authorize.Verdict {
	r.guessGroup(doc)
	return authorize.Alert(doc, r.call)
}

func incoming(doc *userprofile.Document, r *request) authorize.Verdict {
	return authorize.Incoming(doc, r.call)
}

func firstToAnswer(doc *userprofile.Document, r *request) (v authorize.Verdict) {
	r.callees, v = authorize.FirstToAnswer(doc, r.callees)
	return v
}

func affiliation(doc *userprofile.Document, r *request) authorize.Verdict {
	return authorize.Affiliation(doc, r.call.To, r.count)
}

func service(doc *userprofile.Document, r *request) authorize.Verdict {
	return authorize.Service(doc, r.count)
}

func action(doc *userprofile.Document, r *request) authorize.Verdict {
	return authorize.Action(doc, r.permission)
}

// guessGroup asks the caller's profile whether the target is a group, unless the request says.
func (r *request) guessGroup(doc *userprofile.Document) {
	if r.group == unsaid && !r.call.Group {
		r.call.Group = authorize.IsGroup(doc, r.call.To)
	}
}

// party returns the user on one side of a request.
func (r *request) party(s side) (mc.User, error) {
	name, address := "from", r.call.From
	if s == callee {
		name, address = "to", r.call.To
	}
	id, err := authorize.ID(address)
	if err != nil {
		return mc.User{}, badParameter(name, err)
	}
	return mc.User{Service: r.user.Service, ID: id}, nil
}

// decide reads the profile of one side, and puts the question to it.
func (a *API) decide(r *request, s side, ask question) (verdict, error) {
	u, err := r.party(s)
	if err != nil {
		return verdict{}, err
	}
	view, err := a.get(r, u)
	if err != nil {
		return verdict{}, err
	}
	return judge(view, r, s, ask)
}

func judge(view mcclient.View, r *request, s side, ask question) (verdict, error) {
	doc, err := view.PreSelected()
	if errors.Is(err, mcclient.ErrNoProfile) {
		return verdict{}, err
	} else if err != nil {
		return verdict{}, httpguard.Codef(http.StatusBadGateway, "unreadable_profile", "the profile of %v cannot be read: %w", view.User(), err)
	}
	v := ask(doc, r)
	shown := verdict{Allowed: v.Allowed, Status: v.Status, Warning: v.Warning, freshness: freshnessOf(view), Callees: r.callees}
	if v.Reason != 0 {
		shown.Reason, shown.Why, shown.Permission, shown.Side = reasonCodes[v.Reason], v.Why(), string(v.Permission), s
	}
	return shown, nil
}

// verdictRoute returns the handler of a verdict that needs one profile.
func verdictRoute(s side, ask question) func(*API, http.ResponseWriter, *request) error {
	return func(a *API, w http.ResponseWriter, r *request) error {
		v, err := a.decide(r, s, ask)
		if err != nil {
			return err
		}
		return a.replyVerdict(w, v)
	}
}

// alert reads the profile as an emergency, which an alert is, unless the request says otherwise.
func (a *API) alert(w http.ResponseWriter, r *request) error {
	if r.emergency == unsaid {
		r.emergency = yes
	}
	return verdictRoute(caller, alert)(a, w, r)
}

// call decides from the caller's profile and, for a private call, from the callee's too.
func (a *API) call(w http.ResponseWriter, r *request) error {
	v, err := a.decide(r, caller, outgoing)
	if err != nil {
		return err
	}
	if !v.Allowed || r.call.Group {
		return a.replyVerdict(w, v)
	}
	theirs, err := a.decide(r, callee, incoming)
	switch {
	case err == nil && theirs.Allowed:
		v.freshness = v.worse(theirs.freshness)
	case err == nil:
		theirs.freshness = theirs.worse(v.freshness)
		v = theirs
	case r.call.Emergency && describe(err).Status != http.StatusNotFound:
		// An emergency does not fail for want of the callee's profile.
		v.Stale, v.Doubt = true, doubtCalleeUnread
	default:
		return err
	}
	return a.replyVerdict(w, v)
}

var jsonType = []string{"application/json"}

// plainYes is the reply to nearly every call, so it is encoded once.
var plainYes = verdictLine(verdict{Allowed: true})

func verdictLine(v verdict) []byte {
	line, _ := json.Marshal(v) // these types always encode
	return append(line, '\n')
}

// replyVerdict writes one line, which is all that some SIP servers' HTTP clients read.
func (a *API) replyVerdict(w http.ResponseWriter, v verdict) error {
	a.metrics.countVerdict(&v)
	line := plainYes
	if !v.Allowed || v.Stale || v.Reason != "" || v.Callees != nil {
		line = verdictLine(v)
	}
	w.Header()["Content-Type"] = jsonType
	_, _ = w.Write(line) // it fails only if the client has gone
	return nil
}
