package scenario

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

// folderReader finds the profiles in and below a folder.
type folderReader struct {
	warn    func(error)
	visited map[string]bool              // folders, with their links resolved
	found   map[mc.User]map[int]document // by user-profile-index
}

type document struct{ path, xml string }

// addFolder adds the XML files in and below dir, which the field at path names.
// Each says whose it is, and a user's are numbered from 1 in the order of their
// user-profile-index.
func (b *batch) addFolder(ctx context.Context, path, dir string, warn func(error)) error {
	if info, err := os.Stat(dir); err != nil {
		return err
	} else if !info.IsDir() {
		return fmt.Errorf("%s is not a folder", dir)
	}
	r := folderReader{warn, map[string]bool{}, map[mc.User]map[int]document{}}
	if err := r.readFolder(ctx, dir); err != nil {
		return err
	}
	if len(r.found) == 0 {
		return fmt.Errorf("%s holds no .xml file", dir)
	}
	for u, documents := range r.found {
		for i, index := range slices.Sorted(maps.Keys(documents)) {
			d := documents[index]
			if err := b.add(Entry{User: u, Profile: mc.Profile{DataID: uint32(i + 1), XML: d.xml}, path: path}, d.path); err != nil {
				return fmt.Errorf("%s: %w", d.path, err)
			}
		}
	}
	return nil
}

// readFolder follows links, and reads a folder once however many lead to it.
func (r *folderReader) readFolder(ctx context.Context, dir string) error {
	resolved, err := filepath.Abs(dir)
	if err == nil {
		resolved, err = filepath.EvalSymlinks(resolved)
	}
	if err != nil || r.visited[resolved] {
		return err
	}
	r.visited[resolved] = true
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, e := range entries {
		// Editors, macOS and Kubernetes leave copies under names that start with a dot.
		if strings.HasPrefix(e.Name(), ".") {
			continue
		}
		if err := errors.Join(ctx.Err(), r.readEntry(ctx, filepath.Join(dir, e.Name()))); err != nil {
			return err
		}
	}
	return nil
}

func (r *folderReader) readEntry(ctx context.Context, path string) error {
	isXML := strings.EqualFold(filepath.Ext(path), ".xml")
	switch info, err := os.Stat(path); {
	case err != nil && isXML:
		return err
	case err != nil:
		r.warn(fmt.Errorf("%s is skipped, as its link cannot be followed: %w", path, errors.Unwrap(err)))
	case info.IsDir():
		return r.readFolder(ctx, path)
	case isXML && !info.Mode().IsRegular():
		return fmt.Errorf("%s is a pipe, a socket or a device, and not a file; remove it, or give it another ending", path)
	case isXML:
		return r.readDocument(path)
	}
	return nil
}

func (r *folderReader) readDocument(path string) error {
	data, err := settings.ReadFile(path, mc.MaxProfileBytes)
	if err != nil {
		return err
	}
	xml := string(data)
	doc, err := userprofile.Parse(xml)
	if bad, ok := errors.AsType[*userprofile.ParseError](err); ok {
		return fmt.Errorf("%s:%d: %s", path, bad.Line, bad.Reason)
	}
	u, err := mc.User{Service: doc.Service(), ID: doc.UserID()}.Normalize()
	if err != nil {
		return fmt.Errorf("%s does not say whose profile it is: %w", path, err)
	}
	for _, problem := range doc.Problems() {
		r.warn(fmt.Errorf("%s:%d: %s", path, problem.Line, problem.Reason))
	}
	index, _ := doc.Index()
	if other, twice := r.found[u][index]; twice {
		return fmt.Errorf("%s and %s are both for %v, with the same user-profile-index; change or remove one", other.path, path, u)
	}
	if r.found[u] == nil {
		r.found[u] = map[int]document{}
	}
	r.found[u][index] = document{path, xml}
	return nil
}
