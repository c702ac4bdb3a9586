package deploy

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// runOn runs a tool, with a file of the given name and content as its last argument.
func runOn(t *testing.T, name, content, tool string, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath(tool); err != nil {
		t.Skip(tool, "is not installed")
	}
	file := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(file, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
	out, err := exec.CommandContext(t.Context(), tool, append(args, file)...).CombinedOutput()
	if err != nil {
		t.Errorf("%s: %v\n%s", tool, err, out)
	}
	return string(out)
}

func read(t *testing.T, name string) string {
	data, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestSystemdAcceptsTheUnitAndFindsItHardened(t *testing.T) {
	// systemd checks that the programs exist, and they need not be installed here.
	unit := strings.NewReplacer("/usr/local/bin/mcctl", "/bin/sh", "/bin/kill", "/bin/sh").Replace(read(t, "mcctl.service"))
	// A misspelt key is only a warning.
	if out := runOn(t, "mcctl.service", unit, "systemd-analyze", "verify"); strings.Contains(out, "mcctl.service") {
		t.Error(out)
	}
	runOn(t, "mcctl.service", unit, "systemd-analyze", "security", "--offline=true", "--threshold=20") // of 100
}

// The tests of cmd/internal/sidecar check the names in these queries against the real metrics.
func TestTheDashboardsQueriesAreValidPromQL(t *testing.T) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if err := json.Unmarshal([]byte(read(t, "dashboard.json")), &dashboard); err != nil || len(dashboard.Panels) == 0 {
		t.Fatal("no panels:", err)
	}
	rules := "groups:\n- name: dashboard\n  rules:\n"
	for i, panel := range dashboard.Panels {
		for j, target := range panel.Targets {
			rules += fmt.Sprintf("  - {record: query_%d_%d, expr: %q}\n", i, j, strings.ReplaceAll(target.Expr, "$__rate_interval", "1m"))
		}
	}
	runOn(t, "rules.yml", rules, "promtool", "check", "rules")
}
