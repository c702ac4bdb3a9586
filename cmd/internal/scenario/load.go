package scenario

import (
	"context"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/cmd/internal/store"
	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// loaded is what a database starts with.
type loaded struct {
	users     userdbsim.Backup
	stateID   uint32
	fromStore bool
	keeper    *keeper // nil without a store
}

// load takes d's users from the store, if that has the database, and otherwise
// from the keys below key. They are gathered in a database that nobody can reach.
func (st *starter) load(ctx context.Context, key string, d *Database) (loaded, error) {
	l := loaded{stateID: d.StateID}
	staging, err := userdbsim.Start(userdbsim.Config{Realm: d.Realm, Network: userdbsim.NewNetwork()})
	if err != nil {
		return l, st.reader.Blame(key, err)
	}
	defer staging.Close() // its users can still be read
	if st.Store != nil {
		if l, err = loadStored(st.Store.Database(d.Host), staging, d.StateID); err != nil {
			return l, err
		}
	}
	if !l.fromStore {
		if err := st.seed(ctx, key, d, staging); err != nil {
			return l, st.reader.Blame(key, err)
		}
	}
	l.users = staging.Backup()
	return l, nil
}

// seed puts the users that d describes into db.
func (st *starter) seed(ctx context.Context, key string, d *Database, db *userdbsim.Database) error {
	var b batch
	for i, dir := range d.Folders {
		path := field.Item("folders", i)
		warn := func(err error) { st.reader.Warnf(settings.Join(key, path), "%w", err) }
		if err := b.addFolder(ctx, path, string(dir), warn); err != nil {
			return field.Wrap(path, err)
		}
	}
	if err := b.addUsers(ctx, "users", d.Users); err != nil {
		return err
	}
	if st.reader.Origin(settings.Join(key, "generate")) != "" {
		if err := d.Generate.Run(ctx, db); err != nil {
			return field.Wrap("generate", err)
		}
	}
	return b.put(db)
}

// keeper writes one database's changes to the store.
type keeper struct {
	stored *store.Database
	// begin makes the first write. It waits for the first change, or until the whole
	// program has started, so that a start that fails fills no store.
	begin func() error
}

// loadStored puts the stored users into db. firstStateID is for a new database; 0 takes the time.
func loadStored(stored *store.Database, db *userdbsim.Database, firstStateID uint32) (loaded, error) {
	last, found, err := stored.Load(func(c userdbsim.Change) error {
		return db.Transact(func(tx *userdbsim.Tx) error {
			for _, p := range c.Profiles {
				if err := tx.PutVersion(c.User, p); err != nil {
					return err
				}
			}
			return nil
		})
	})
	if firstStateID == 0 {
		firstStateID = uint32(time.Now().Unix())
	}
	// The subscriptions are lost, so the id must rise, even within one second (RFC 6733 8.16).
	stateID := max(firstStateID, last+1)
	begin := func() error {
		if found {
			return stored.SetStateID(stateID)
		}
		return stored.Create(stateID, func(yield func(userdbsim.Change) bool) {
			for _, u := range db.Users() {
				if !yield(userdbsim.Change{User: u, Profiles: db.Profiles(u)}) {
					return
				}
			}
		})
	}
	return loaded{stateID: stateID, fromStore: found, keeper: &keeper{stored, sync.OnceValue(begin)}}, err
}

// save is for Config.Save.
func (k *keeper) save(changes []userdbsim.Change) error {
	if err := k.begin(); err != nil {
		return err
	}
	return k.stored.Save(changes)
}
