package ctlcli

import (
	"fmt"
	"io"
	"strings"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/userjson"
	"github.com/mcxprofile/mcxprofile/mc"
)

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
	for i, p := range userjson.Profiles(u, profiles) {
		fmt.Fprintf(&b, "\nprofile %d, sequence %d, %d bytes\n", p.DataID, p.Sequence, len(profiles[i].XML))
		s := p.Summary
		if s == nil {
			row("unreadable", p.Unreadable)
			continue
		}
		status := s.Status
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
