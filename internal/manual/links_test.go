package manual

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"
)

var (
	codeSpan    = regexp.MustCompile("`[^`]*`")
	linkTarget  = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`^#+ +(.*)`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

// anchors returns the names that GitHub gives to the page's headings.
func (p page) anchors() []string {
	var names []string
	seen := map[string]int{}
	for _, line := range p.prose {
		m := heading.FindStringSubmatch(line.text)
		if m == nil {
			continue
		}
		title := punctuation.ReplaceAllString(linkTarget.ReplaceAllString(m[1], ""), "")
		name := strings.ReplaceAll(strings.ToLower(title), " ", "-")
		if seen[name]++; seen[name] > 1 {
			name = fmt.Sprintf("%s-%d", name, seen[name]-1)
		}
		names = append(names, name)
	}
	return names
}

// brokenLinks describes each link of the page that leads to no file or no heading. Links to the web are not followed.
func (p page) brokenLinks(files fs.FS) []string {
	var broken []string
	for _, line := range p.prose {
		for _, m := range linkTarget.FindAllStringSubmatch(codeSpan.ReplaceAllString(line.text, ""), -1) {
			if target := m[1]; !strings.Contains(target, "://") && !p.leadsSomewhere(files, target) {
				broken = append(broken, fmt.Sprintf("%s:%d: %s", p.path, line.line, target))
			}
		}
	}
	return broken
}

func (p page) leadsSomewhere(files fs.FS, target string) bool {
	file, anchor, _ := strings.Cut(target, "#")
	if file == "" {
		return slices.Contains(p.anchors(), anchor)
	}
	file = path.Join(path.Dir(p.path), file)
	if anchor == "" {
		_, err := fs.Stat(files, file)
		return err == nil
	}
	markdown, err := fs.ReadFile(files, file)
	return err == nil && slices.Contains(parsePage(file, string(markdown)).anchors(), anchor)
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	for _, p := range readPages(t) {
		for _, link := range p.brokenLinks(os.DirFS(root)) {
			t.Errorf("%s: no such file or heading", link)
		}
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	files := fstest.MapFS{"docs/b.md": {Data: []byte("# What `Get` does, and why\n```sh\n# comment\n```\n## Twice\n## Twice\n")}}
	p := parsePage("docs/a.md", `# Top
[good](b.md), [good](#top), [good](b.md#what-get-does-and-why), [good](b.md#twice-1), [good](../docs)
[bad](c.md), [bad](#bottom), [bad](b.md#comment)`)
	want := []string{"docs/a.md:3: c.md", "docs/a.md:3: #bottom", "docs/a.md:3: b.md#comment"}
	if diff := cmp.Diff(want, p.brokenLinks(files)); diff != "" {
		t.Error(diff)
	}
}
