// Package layout checks which packages may depend on which.
package layout

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/mcxprofile/mcxprofile/"

func TestPackagesLinkNothingThatTheyShouldNot(t *testing.T) {
	optional := []string{"github.com/emiago/", "github.com/prometheus/", "go.opentelemetry.io/", "github.com/gopacket/", "github.com/spf13/", "gonum.org/", "github.com/getkin/"}
	links := []string{module + "internal/", module + "mcclient", module + "userdbsim", "github.com/fiorix/"}
	// These helpers do no I/O, so any package may link them. They link only each other and mc.
	var pure []string
	for _, name := range []string{"backoff", "field", "health", "identity", "list", "readable", "recent", "urgency"} {
		pure = append(pure, module+"internal/"+name)
	}
	for pkg, forbidden := range map[string][]string{
		"internal/backoff":  links,
		"internal/field":    links,
		"internal/health":   links,
		"internal/identity": links,
		"internal/list":     links,
		"internal/recent":   links,
		"internal/readable": links,
		"internal/urgency":  links,
		"mc":                {module},
		"cache":             links,
		"resolve":           links,
		"throttle":          links,
		"mcclient":          append([]string{module + "userdbsim", module + "cmd/", "net/http"}, optional...),
		"mcclient/mcprom":   {"go.opentelemetry.io/"},
		"mcclient/mcotel":   {"github.com/prometheus/"},
		"userdbsim":         append([]string{module + "mcclient", module + "cache", module + "throttle"}, optional...),
	} {
		out, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Deps " "}}`, module+pkg).Output()
		deps := strings.Fields(string(out))
		if err != nil || len(deps) == 0 {
			t.Fatalf("go list %s: %v", pkg, err)
		}
		for _, dep := range deps[1:] {
			for _, prefix := range forbidden {
				if strings.HasPrefix(dep, prefix) && (pkg == "mc" || !slices.Contains(pure, dep)) {
					t.Errorf("%s links %s", pkg, dep)
				}
			}
		}
	}
}
