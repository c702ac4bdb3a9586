package sidecar

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcxprofile/mcxprofile/mc/authorize"
)

func TestTheDocumentHasEveryRouteAndParameter(t *testing.T) {
	served, documented := map[string][]string{}, map[string][]string{}
	for _, r := range routes {
		var names []string
		for _, name := range r.parameters {
			names = append(names, fmt.Sprint(name, " ", isRequired(name)))
		}
		served[r.name+" "+r.pattern] = slices.Sorted(slices.Values(names))
	}
	doc, _ := spec()
	for path, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			var names []string
			for _, p := range slices.Concat(item.Parameters, operation.Parameters) {
				if p.Value.In == "query" {
					names = append(names, fmt.Sprint(p.Value.Name, " ", p.Value.Required))
				}
			}
			documented[operation.OperationID+" "+method+" "+path] = slices.Sorted(slices.Values(names))
		}
	}
	if diff := cmp.Diff(documented, served); diff != "" {
		t.Errorf("openapi.yaml (-) and the routes (+) differ:\n%s", diff)
	}
}

// matches returns the first group of each match in the Go files of a folder, tests apart.
func matches(t *testing.T, dir, pattern string) (found []string) {
	files, _ := filepath.Glob(filepath.Join(dir, "*.go"))
	for _, file := range slices.DeleteFunc(files, func(f string) bool { return strings.HasSuffix(f, "_test.go") }) {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, m := range regexp.MustCompile(pattern).FindAllSubmatch(source, -1) {
			found = append(found, string(m[1]))
		}
	}
	if len(found) == 0 {
		t.Fatalf("nothing in %s matches %s", dir, pattern)
	}
	return found
}

func TestEveryErrorOfTheLibraryHasADocumentedStatusAndCode(t *testing.T) {
	mapped := matches(t, ".", `\{mcclient\.(Err\w+), http\.`)
	for _, name := range matches(t, "../../../mcclient", `(?m)^(?:\t|var )(Err[A-Z]\w+) +(?:error )?= `) {
		if !slices.Contains(mapped, name) {
			t.Errorf("mcclient.%s needs a line in libraryErrors, and its code in openapi.yaml", name)
		}
	}
	doc, _ := spec()
	enum := doc.Components.Schemas["Code"].Value.Enum
	for _, known := range libraryErrors {
		f := describe(fmt.Errorf("wrapped: %w", known.err))
		if f.Code != known.code || f.Status != documentedStatus(f.Code) || !slices.Contains(enum, any(f.Code)) {
			t.Errorf("%v gives %d %s, which openapi.yaml does not say", known.err, f.Status, f.Code)
		}
	}
	const own = `http\.Status\w+, "(\w+)"`
	for _, code := range append(matches(t, ".", own), matches(t, "../httpguard", own)...) {
		if documentedStatus(code) == 0 || !slices.Contains(enum, any(code)) {
			t.Errorf("openapi.yaml lacks the code %s", code)
		}
	}
}

func TestEveryReasonHasADocumentedCode(t *testing.T) {
	doc, _ := spec()
	enum := doc.Components.Schemas["Verdict"].Value.Properties["reason"].Value.Enum
	for r := authorize.Reason(1); !strings.HasPrefix(r.String(), "Reason("); r++ {
		if !slices.Contains(enum, any(reasonCodes[r])) {
			t.Errorf("%q has the code %q, which openapi.yaml lacks", r, reasonCodes[r])
		}
	}
	if codes := slices.Compact(slices.Sorted(maps.Values(reasonCodes))); len(codes) != len(enum) {
		t.Errorf("the codes are %v, and the document has %v", codes, enum)
	}
}
