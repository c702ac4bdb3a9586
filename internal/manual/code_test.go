package manual

import (
	"errors"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// A compiler type-checks blocks of Go against the compiled packages that testdata/context.go imports.
type compiler struct {
	files    *token.FileSet
	importer types.Importer
	context  *ast.File
	imports  string // the context's imports, as source
}

func newCompiler(t *testing.T) *compiler {
	t.Helper()
	c := &compiler{files: token.NewFileSet()}
	var err error
	if c.context, err = parser.ParseFile(c.files, "testdata/context.go", nil, 0); err != nil {
		t.Fatal(err)
	}
	args := []string{"list", "-export", "-deps", "-f", "{{.ImportPath}}={{.Export}}"}
	for _, spec := range c.context.Imports {
		c.imports += "import " + spec.Path.Value + "\n"
		args = append(args, strings.Trim(spec.Path.Value, `"`))
	}
	list := exec.CommandContext(t.Context(), "go", args...)
	list.Stderr = t.Output()
	out, err := list.Output()
	if err != nil {
		t.Fatalf("go list: %v", err)
	}
	compiled := map[string]string{}
	for line := range strings.Lines(string(out)) {
		pkg, file, _ := strings.Cut(strings.TrimSpace(line), "=")
		compiled[pkg] = file
	}
	c.importer = importer.ForCompiler(c.files, "gc", func(pkg string) (io.ReadCloser, error) {
		if compiled[pkg] == "" {
			return nil, errors.New("add it to the imports of internal/manual/testdata/context.go")
		}
		return os.Open(compiled[pkg])
	})
	return c
}

// parse returns the files that make the block a package. Their positions are those in the page.
func (c *compiler) parse(path string, block text) ([]*ast.File, error) {
	code := fmt.Sprintf("//line %s:%d\n%s", path, block.line, block.text)
	if file, err := parser.ParseFile(c.files, "", code, 0); err == nil {
		return []*ast.File{file}, nil
	}
	header := "package manual\n" + c.imports
	file, err := parser.ParseFile(c.files, "", header+code, 0)
	if err != nil {
		file, err = parser.ParseFile(c.files, "", header+"func _() error {\n"+code+"return nil\n}", 0)
	}
	return []*ast.File{c.context, file}, err
}

// compile returns the block's errors. An example may leave a variable unused.
func (c *compiler) compile(path string, block text) error {
	files, err := c.parse(path, block)
	if err != nil {
		return err
	}
	var errs []error
	config := types.Config{Importer: c.importer, Error: func(err error) {
		if !strings.Contains(err.Error(), " and not used") {
			errs = append(errs, err)
		}
	}}
	_, _ = config.Check("manual", c.files, files, nil) // config.Error gets every error
	return errors.Join(errs...)
}

// check compiles a block, or compares it with the file that it is copied from.
func (c *compiler) check(path string, block text) error {
	if block.from == "" {
		return c.compile(path, block)
	}
	source, err := os.ReadFile(filepath.Join(root, block.from))
	if err == nil && !strings.Contains(strings.ReplaceAll(string(source), "\r\n", "\n"), block.text) {
		err = fmt.Errorf("%s:%d: the block differs from %s", path, block.line, block.from)
	}
	return err
}

func TestGoBlocks(t *testing.T) {
	c := newCompiler(t)
	t.Run("every block compiles", func(t *testing.T) {
		for _, p := range readPages(t) {
			for _, block := range p.blocks {
				if err := c.check(p.path, block); err != nil {
					t.Error(err)
				}
			}
		}
	})
	t.Run("a mistake is found, at its line", func(t *testing.T) {
		for _, code := range []string{"client.Gett(ctx, alice)", "cfg.Peers = 1", "func f() { g() }", "package p; var _ = ctx", "x := )"} {
			p := parsePage("a.md", "# Title\n```go\n"+code+"\n```\n")
			if err := c.check(p.path, p.blocks[0]); err == nil || !strings.Contains(err.Error(), "a.md:3") {
				t.Errorf("%s: got %v, want an error at a.md:3", code, err)
			}
		}
	})
	t.Run("a copy that differs from its file is found", func(t *testing.T) {
		p := parsePage("a.md", "<!-- from internal/manual/doc.go -->\n```go\npackage other\n```\n")
		if err := c.check(p.path, p.blocks[0]); err == nil || !strings.Contains(err.Error(), "differs") {
			t.Errorf("got %v, want an error that says that it differs", err)
		}
	})
}
