package manual

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
)

// root is the module's folder.
const root = "../.."

// A page is one Markdown file, split into its prose and its blocks of Go.
type page struct {
	path   string // from root
	prose  []text // one for each line outside a fenced block
	blocks []text // one for each block of Go
}

// A text is a part of a page, with the number of its first line.
type text struct {
	line int
	text string
	from string // for a block, the file that it is copied from, if any
}

// copiedFrom matches the line above a block that is copied from a file.
var copiedFrom = regexp.MustCompile(`^<!-- from (\S+) -->$`)

func parsePage(path, markdown string) page {
	p := page{path: path}
	var fence, previous string // the line that opened the present block, and the line before this one
	for i, line := range strings.Split(strings.ReplaceAll(markdown, "\r\n", "\n"), "\n") {
		trimmed := strings.TrimSpace(line)
		switch {
		case fence != "" && trimmed == "```":
			fence = ""
		case fence == "```go":
			p.blocks[len(p.blocks)-1].text += line + "\n"
		case fence != "":
		case strings.HasPrefix(trimmed, "```"):
			if fence = trimmed; fence == "```go" {
				block := text{line: i + 2}
				if m := copiedFrom.FindStringSubmatch(previous); m != nil {
					block.from = m[1]
				}
				p.blocks = append(p.blocks, block)
			}
		default:
			p.prose = append(p.prose, text{line: i + 1, text: line})
		}
		previous = trimmed
	}
	return p
}

// readPages returns every Markdown page in the module.
func readPages(t *testing.T) []page {
	t.Helper()
	var pages []page
	files := os.DirFS(root)
	err := fs.WalkDir(files, ".", func(name string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && name != "." && (d.Name()[0] == '.' || d.Name() == "vendor"):
			return fs.SkipDir
		case path.Ext(name) != ".md":
			return nil
		}
		markdown, err := fs.ReadFile(files, name)
		pages = append(pages, parsePage(name, string(markdown)))
		return err
	})
	if err != nil || len(pages) == 0 {
		t.Fatalf("found %d pages: %v", len(pages), err)
	}
	return pages
}
