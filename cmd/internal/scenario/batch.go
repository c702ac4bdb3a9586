package scenario

import (
	"context"
	"fmt"
	"os"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// maxMadeBytes bounds the profiles of one list of users, or of one Generate.
const maxMadeBytes settings.Size = 4 << 30

// Entry is one profile with its user.
type Entry struct {
	mc.User // normalised
	mc.Profile

	sequence *uint32 // nil asks for the next
	path     string  // of the field that describes it
}

// Put stores a profile with the given sequence number, or with the next if that is nil.
func Put(tx *userdbsim.Tx, u mc.User, p mc.Profile, sequence *uint32) (mc.Profile, error) {
	if sequence == nil {
		return tx.Put(u, p.DataID, p.XML)
	}
	p.Sequence = *sequence
	return p, tx.PutVersion(u, p)
}

// PutUsers stores all the users or none, and returns their profiles as stored.
// An error about one user names its index as the field.
func PutUsers(ctx context.Context, db *userdbsim.Database, users []User) ([]Entry, error) {
	list := make([]StoredUser, len(users))
	for i, u := range users {
		list[i].User = u
	}
	var b batch
	if err := b.addUsers(ctx, "", list); err != nil {
		return nil, err
	}
	return b.entries, b.put(db)
}

// PutUser is PutUsers for one user.
func PutUser(db *userdbsim.Database, u User) (Entry, error) {
	e, err := u.resolve()
	if err != nil {
		return e, err
	}
	b := batch{entries: []Entry{e}}
	err = b.put(db)
	return b.entries[0], err
}

// batch gathers profiles, and refuses to be given one twice.
type batch struct {
	entries []Entry
	source  map[profileKey]string // where each came from
}

type profileKey struct {
	user   mc.User
	dataID uint32
}

func (b *batch) add(e Entry, source string) error {
	key := profileKey{e.User, e.DataID}
	if first, twice := b.source[key]; twice {
		return fmt.Errorf("%v has profile %d from %s already; give this one another data-id", e.User, e.DataID, first)
	}
	if b.source == nil {
		b.source = map[profileKey]string{}
	}
	b.source[key], b.entries = source, append(b.entries, e)
	return nil
}

// addUsers adds the users of the list at path.
func (b *batch) addUsers(ctx context.Context, path string, users []StoredUser) error {
	var total settings.Size
	for _, u := range users {
		total += u.bytes()
	}
	if total > maxMadeBytes {
		return field.Errorf(path, "these %d profiles would take more than %v; ask for fewer or smaller ones", len(users), maxMadeBytes)
	}
	for i, u := range users {
		if err := ctx.Err(); err != nil {
			return err
		}
		e, err := u.read()
		if e.path = field.Item(path, i); err == nil {
			err = b.add(e, e.path)
		}
		if err != nil {
			return field.Wrap(e.path, err)
		}
	}
	return nil
}

func (b *batch) put(db *userdbsim.Database) error {
	return db.Transact(func(tx *userdbsim.Tx) (err error) {
		for i := range b.entries {
			e := &b.entries[i]
			if e.Profile, err = Put(tx, e.User, e.Profile, e.sequence); err != nil {
				return field.Wrap(e.path, err)
			}
		}
		return nil
	})
}

// bytes returns about how large u's profile is, without making it.
func (u StoredUser) bytes() settings.Size {
	if u.File != "" {
		if info, err := os.Stat(string(u.File)); err == nil {
			return settings.Size(min(info.Size(), settings.MaxBytes))
		}
	}
	if u.XML != "" {
		return settings.Size(len(u.XML))
	}
	return min(u.estimate(), settings.MaxBytes) // a larger one is refused later, with its line
}

func (u StoredUser) read() (Entry, error) {
	if u.File != "" {
		data, err := settings.ReadFile(string(u.File), settings.MaxBytes)
		switch {
		case err != nil:
			return Entry{}, field.Wrap("File", err)
		case len(data) == 0:
			return Entry{}, field.Errorf("File", "%s is empty", u.File)
		case u.XML != "":
			return Entry{}, field.Errorf("File", "xml is given too; remove one or the other")
		}
		u.XML = settings.Verbatim(data)
	}
	return u.resolve()
}
