package ctlcli

import (
	"fmt"
	"io"
	"iter"
	"regexp"
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

type userJSON struct {
	Service  mc.Service    `json:"service"`
	ID       string        `json:"id"`
	Profiles []profileJSON `json:"profiles"`
}

// profileJSON has a Summary, or else the reason why the document cannot be read.
type profileJSON struct {
	cli.Profile
	Summary    *summary `json:"summary,omitempty"`
	Unreadable string   `json:"unreadable,omitempty"`
}

// summary is what an operator usually wants to know of a document.
type summary struct {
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

	status string
}

var permissionName = regexp.MustCompile(`allow-[\w-]+`)

func profilesJSON(u mc.User, profiles []mc.Profile) []profileJSON {
	all := make([]profileJSON, len(profiles))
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

func summarise(doc *userprofile.Document, text string) *summary {
	s := &summary{
		UserID: doc.UserID(), DisplayName: doc.DisplayName(), ProfileName: doc.ProfileName(),
		Organization: doc.Organization(), Enabled: doc.Enabled(), PreSelected: doc.PreSelected(),
		Groups: uris(doc.Groups()), Contacts: uris(doc.Contacts()), FunctionalAliases: uris(doc.FunctionalAliases()),
		Allows: []string{}, Problems: problemsOf(doc), status: statusOf(doc),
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

func problemsOf(doc *userprofile.Document) []string {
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

func printSummary(w io.Writer, u mc.User, profiles []mc.Profile) error {
	const mostValues = 20
	var b strings.Builder
	row := func(label string, values ...string) {
		for i, value := range values {
			if i == mostValues {
				fmt.Fprintf(&b, "  %-20sand %d more; --json has them all\n", "", len(values)-i)
				break
			}
			if value != "" {
				fmt.Fprintf(&b, "  %-20s%s\n", label, cli.OneLine(value))
				label = ""
			}
		}
	}
	fmt.Fprintln(&b, u)
	for i, p := range profilesJSON(u, profiles) {
		fmt.Fprintf(&b, "\nprofile %d, sequence %d, %d bytes\n", p.DataID, p.Sequence, len(profiles[i].XML))
		s := p.Summary
		if s == nil {
			row("unreadable", p.Unreadable)
			continue
		}
		status := s.status
		if s.PreSelected {
			status += ", pre-selected"
		}
		row("status", status)
		row("problems", s.Problems...)
		row("user", s.UserID)
		row("display name", s.DisplayName)
		row("profile name", s.ProfileName)
		row("organization", s.Organization)
		row("emergency group", s.EmergencyGroup)
		row("groups", s.Groups...)
		row("contacts", s.Contacts...)
		row("functional aliases", s.FunctionalAliases...)
		row("allows", s.Allows...)
	}
	_, err := io.WriteString(w, b.String())
	return err
}
