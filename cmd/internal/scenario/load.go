package scenario

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// loader fills one database from the keys below parent.
type loader struct {
	reader *settings.Reader
	parent string
	db     *userdbsim.Database
	source map[profileKey]string // where each profile came from
}

type profileKey struct {
	user   mc.User
	dataID uint32
}

// loadUsers returns d's users. They are gathered in a database that nobody can
// reach, so that the real one has them all from its first answer.
func loadUsers(ctx context.Context, r *settings.Reader, parent string, d *Database) (userdbsim.Backup, error) {
	db, err := userdbsim.Start(userdbsim.Config{Network: userdbsim.NewNetwork()})
	if err != nil {
		return userdbsim.Backup{}, err
	}
	defer db.Close()
	l := loader{r, parent, db, map[profileKey]string{}}
	if err := l.load(ctx, d); err != nil {
		return userdbsim.Backup{}, err
	}
	return db.Backup(), nil
}

func (l *loader) load(ctx context.Context, d *Database) error {
	item := func(list string, i int) string { return settings.Item(settings.Join(l.parent, list), i) }
	if key := settings.Join(l.parent, "generate"); l.reader.Origin(key) != "" {
		if err := d.Generate.Run(ctx, l.db); err != nil {
			return l.reader.Blame(key, err)
		}
	}
	for i, dir := range d.Folders {
		if err := l.folder(ctx, string(dir)); err != nil {
			return l.reader.Errorf(item("folders", i), "%w", err)
		}
	}
	for i, u := range d.Users {
		if err := errors.Join(ctx.Err(), l.user(u, item("users", i))); err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) user(u StoredUser, key string) error {
	if u.File != "" {
		data, err := settings.ReadFile(string(u.File), settings.MaxBytes)
		switch {
		case err != nil:
			return l.reader.Errorf(key+".file", "%w", err)
		case len(data) == 0:
			return l.reader.Errorf(key+".file", "%s is empty", u.File)
		case u.XML != "":
			return l.reader.Errorf(key+".file", "xml is given too; remove one or the other")
		}
		u.XML = settings.Verbatim(data)
	}
	who, p, err := u.Resolve()
	if err == nil {
		err = l.put(who, p, u.Sequence, key)
	}
	return l.reader.Blame(key, err)
}

func (l *loader) put(u mc.User, p mc.Profile, sequence *uint32, source string) error {
	key := profileKey{u, p.DataID}
	if first, twice := l.source[key]; twice {
		return fmt.Errorf("%v has profile %d from %s already; give this one another data-id", u, p.DataID, first)
	}
	l.source[key] = source
	_, err := Put(l.db, u, p, sequence)
	return err
}

// document is one file of a folder.
type document struct{ path, xml string }

// folder loads the XML files in and below dir. Each says whose it is, and a user's
// are numbered from 1 in the order of their user-profile-index.
func (l *loader) folder(ctx context.Context, dir string) error {
	if info, err := os.Stat(dir); err != nil {
		return err
	} else if !info.IsDir() {
		return fmt.Errorf("%s is not a folder", dir)
	}
	found := map[mc.User]map[int]document{}
	err := fs.WalkDir(os.DirFS(dir), ".", func(name string, e fs.DirEntry, err error) error {
		// Editors, macOS and Kubernetes leave copies under names that start with a dot.
		switch hidden := name != "." && strings.HasPrefix(filepath.Base(name), "."); {
		case err != nil:
			return err
		case hidden && e.IsDir():
			return fs.SkipDir
		case hidden || e.IsDir() || !strings.EqualFold(filepath.Ext(name), ".xml"):
			return ctx.Err()
		}
		return readDocument(filepath.Join(dir, name), found)
	})
	if err != nil {
		return err
	}
	if len(found) == 0 {
		return fmt.Errorf("%s holds no .xml file", dir)
	}
	for u, documents := range found {
		for i, index := range slices.Sorted(maps.Keys(documents)) {
			d := documents[index]
			if err := l.put(u, mc.Profile{DataID: uint32(i + 1), XML: d.xml}, nil, d.path); err != nil {
				return fmt.Errorf("%s: %w", d.path, err)
			}
		}
	}
	return nil
}

func readDocument(path string, found map[mc.User]map[int]document) error {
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
	index, _ := doc.Index()
	if other, twice := found[u][index]; twice {
		return fmt.Errorf("%s and %s are both for %v, with the same user-profile-index; change or remove one", other.path, path, u)
	}
	if found[u] == nil {
		found[u] = map[int]document{}
	}
	found[u][index] = document{path, xml}
	return nil
}
