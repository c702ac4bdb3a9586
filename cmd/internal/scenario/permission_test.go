package scenario_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/cmd/internal/scenario"
)

func TestEveryPermissionOfPackageUserprofileIsKnown(t *testing.T) {
	files, _ := filepath.Glob("../../../mc/userprofile/*.go")
	count := 0
	for _, file := range files {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, m := range regexp.MustCompile(`Permission = "(allow-[\w-]+)"`).FindAllStringSubmatch(string(source), -1) {
			var p scenario.Permission
			if err := p.UnmarshalText([]byte(strings.ToUpper(m[1]))); err != nil || string(p) != m[1] || p.Doubt() != "" {
				t.Errorf("%s reads as %s, %v; add it to knownPermissions", m[1], p, err)
			}
			count++
		}
	}
	if count < 80 {
		t.Errorf("only %d permissions were found", count)
	}
}
