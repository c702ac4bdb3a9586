package conformance

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func captures(pattern string, text []byte) []string {
	var found []string
	for _, match := range regexp.MustCompile(pattern).FindAllSubmatch(text, -1) {
		found = append(found, string(match[1]))
	}
	return slices.Compact(slices.Sorted(slices.Values(found)))
}

func TestCompliancePageNamesOnlyTestsThatExist(t *testing.T) {
	module := os.DirFS("../..")
	page, err := fs.ReadFile(module, "docs/compliance.md")
	must(t, err)
	named := captures(`\b((?:Test|Fuzz)[A-Z]\w*)`, page)
	if len(named) == 0 {
		t.Fatal("the page names no test")
	}

	folders := map[string]string{} // of each test
	must(t, fs.WalkDir(module, ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && file != "." && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		case !strings.HasSuffix(file, "_test.go"):
			return nil
		}
		source, err := fs.ReadFile(module, file)
		for _, name := range captures(`(?m)^func ((?:Test|Fuzz)\w+)\(\w+ \*testing\.[TF]\)`, source) {
			folders[name] = path.Dir(file)
		}
		return err
	}))

	for _, name := range named {
		if folders[name] == "" {
			t.Errorf("docs/compliance.md names %s, which does not exist", name)
		}
	}
	for name, folder := range folders {
		if folder == "internal/conformance" && !slices.Contains(named, name) {
			t.Errorf("docs/compliance.md does not say what %s shows", name)
		}
	}
}
