// Package layout checks which packages may depend on which.
package layout

import (
	"os/exec"
	"strings"
	"testing"
)

const module = "github.com/mcxprofile/mcxprofile/"

func TestPackagesLinkNothingThatTheyShouldNot(t *testing.T) {
	optional := []string{"github.com/emiago/", "github.com/prometheus/", "go.opentelemetry.io/", "github.com/gopacket/", "github.com/spf13/", "gonum.org/"}
	links := []string{module + "internal/", module + "mcclient", module + "userdbsim", "github.com/fiorix/"}
	for pkg, forbidden := range map[string][]string{
		"mc":              {module},
		"cache":           links,
		"resolve":         links,
		"throttle":        links,
		"mcclient":        append([]string{module + "userdbsim"}, optional...),
		"mcclient/mcprom": {"go.opentelemetry.io/"},
		"mcclient/mcotel": {"github.com/prometheus/"},
		"userdbsim":       append([]string{module + "mcclient", module + "cache", module + "throttle"}, optional...),
	} {
		out, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{join .Deps " "}}`, module+pkg).Output()
		deps := strings.Fields(string(out))
		if err != nil || len(deps) == 0 {
			t.Fatalf("go list %s: %v", pkg, err)
		}
		for _, dep := range deps {
			for _, prefix := range forbidden {
				if strings.HasPrefix(dep, prefix) {
					t.Errorf("%s links %s", pkg, dep)
				}
			}
		}
	}
}
