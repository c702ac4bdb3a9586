// Package userjson is the form in which mcctl shows a user, on the command line and over HTTP.
package userjson

import (
	"fmt"
	"iter"
	"regexp"
	"slices"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

// User is a user with their profiles.
type User struct {
	Service  mc.Service `json:"service"`
	ID       string     `json:"id"`
	Profiles []Profile  `json:"profiles"`
}

// Profile has a Summary, or else the reason why the document cannot be read.
type Profile struct {
	cli.Profile
	Summary    *Summary `json:"summary,omitempty"`
	Unreadable string   `json:"unreadable,omitempty"`
}

// Summary is what an operator usually wants to know of a document.
type Summary struct {
	UserID            string   `json:"user_id"`
	DisplayName       string   `json:"display_name"`
	ProfileName       string   `json:"profile_name"`
	Organization      string   `json:"organization"`
	Enabled           bool     `json:"enabled"`
	PreSelected       bool     `json:"pre_selected"`
	EmergencyGroup    string   `json:"emergency_group"`
	Groups            []string `json:"groups"`
	Contacts          []string `json:"contacts"`
	FunctionalAliases []string `json:"functional_aliases"`
	Allows            []string `json:"allows"`
	Problems          []string `json:"problems"`

	Status string `json:"-"` // in words
}

var permissionName = regexp.MustCompile(`allow-[\w-]+`)

// New returns a user as JSON shows them.
func New(u mc.User, profiles []mc.Profile) User { return User{u.Service, u.ID, Profiles(u, profiles)} }

// Profiles returns each profile with its summary.
func Profiles(u mc.User, profiles []mc.Profile) []Profile {
	all := make([]Profile, len(profiles))
	for i, p := range profiles {
		all[i].Profile = cli.NewProfile(p)
		if doc, err := userprofile.Read(u, p.XML); err != nil {
			all[i].Unreadable = err.Error()
		} else {
			all[i].Summary = summarise(doc, all[i].XML)
		}
	}
	return all
}

func summarise(doc *userprofile.Document, text string) *Summary {
	s := &Summary{
		UserID: doc.UserID(), DisplayName: doc.DisplayName(), ProfileName: doc.ProfileName(),
		Organization: doc.Organization(), Enabled: doc.Enabled(), PreSelected: doc.PreSelected(),
		Groups: uris(doc.Groups()), Contacts: uris(doc.Contacts()), FunctionalAliases: uris(doc.FunctionalAliases()),
		Allows: []string{}, Problems: Problems(doc), Status: statusOf(doc),
	}
	s.EmergencyGroup, _ = doc.EmergencyGroup("")
	// The text only supplies names to ask about, beside those that hold when absent.
	names := append(permissionName.FindAllString(text, -1), string(userprofile.AllowPrivateCallParticipation),
		string(userprofile.AllowPrivateCallMediaProtection), string(userprofile.AllowPrivateCallFloorControlProtection))
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		if authorize.Action(doc, userprofile.Permission(name)).Allowed {
			s.Allows = append(s.Allows, name)
		}
	}
	return s
}

func statusOf(doc *userprofile.Document) string {
	switch {
	case doc.Foreign():
		return "for another user or service, so it allows nothing"
	case doc.Status() == userprofile.Absent:
		return "has no Status, so it allows nothing"
	case doc.Status() == userprofile.False:
		return "disabled, so it allows nothing"
	}
	return "enabled"
}

// Problems returns the mistakes in a document, each with its line.
func Problems(doc *userprofile.Document) []string {
	list := []string{}
	for _, p := range doc.Problems() {
		list = append(list, fmt.Sprintf("line %d: %s", p.Line, p.Reason))
	}
	return list
}

func uris(entries iter.Seq[userprofile.Entry]) []string {
	list := []string{}
	for e := range entries {
		list = append(list, e.URI)
	}
	return list
}
