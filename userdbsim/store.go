package userdbsim

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// maxUserBytes is what a user's profiles may take together, so that they fit in one answer.
const maxUserBytes = wire.MaxMessageBytes - 64<<10

// account is all that the database holds of one user.
type account struct {
	// profiles is sorted by User-Data-Id and never empty. It is replaced and never
	// changed, so that answers and backups can share it.
	profiles      []wire.ProfileData
	subscriptions []subscription
	updating      int // open calls of BeginUpdate
}

func findProfile(profiles []wire.ProfileData, dataID uint32) (int, bool) {
	return slices.BinarySearchFunc(profiles, dataID, func(p wire.ProfileData, id uint32) int { return cmp.Compare(p.DataID, id) })
}

func encodedSize(profiles []wire.ProfileData) int {
	const headers = 64
	size := 0
	for _, p := range profiles {
		size += headers + len(p.XML)
	}
	return size
}

func plain(profiles []wire.ProfileData) []mc.Profile {
	var list []mc.Profile
	for _, p := range profiles {
		list = append(list, p.Profile)
	}
	return list
}

// account returns a user's account, or a new one that is not stored yet.
func (db *Database) account(u mc.User) *account {
	if a := db.accounts[u]; a != nil {
		return a
	}
	return &account{}
}

// Put creates or changes a profile, and its user if need be, and notifies the
// subscribers. The profile gets the next sequence number, which at first is 1.
//
// The text is not checked, and may be over mc.MaxProfileBytes, so that a client
// can be shown a bad profile. A user's profiles must fit in one 4 MiB message.
//
// Put never waits. When 256 notifications to one host are unanswered, more
// changes to a profile are joined into one notification of its latest version.
func (db *Database) Put(u mc.User, dataID uint32, xml string) (mc.Profile, error) {
	return db.put(u, mc.Profile{DataID: dataID, XML: xml}, putMode{number: true, notify: true})
}

// PutVersion is Put with the sequence number that p has, whatever that is.
func (db *Database) PutVersion(u mc.User, p mc.Profile) error {
	_, err := db.put(u, p, putMode{notify: true})
	return err
}

// PutSilently is Put without the notifications.
func (db *Database) PutSilently(u mc.User, dataID uint32, xml string) (mc.Profile, error) {
	return db.put(u, mc.Profile{DataID: dataID, XML: xml}, putMode{number: true})
}

func (db *Database) put(u mc.User, p mc.Profile, mode putMode) (mc.Profile, error) {
	err := db.Transact(func(tx *Tx) (err error) {
		p, err = tx.put(u, p, mode)
		return err
	})
	if err != nil {
		return mc.Profile{}, err
	}
	return p, nil
}

// apply makes a change whose method has no error to return, and reports whether
// it took effect. Unlike Transact, it works on a closed database too.
func (db *Database) apply(change func(tx *Tx)) bool {
	db.mu.Lock()
	defer db.mu.Unlock()
	tx := db.newTx()
	change(tx)
	return len(tx.pending) > 0 && db.commit(tx.pending, "") == nil
}

// Delete removes a user with its subscriptions, and reports whether it existed.
// The specification has no notification for that.
func (db *Database) Delete(u mc.User) bool {
	return db.apply(func(tx *Tx) { tx.Delete(u) })
}

// DeleteProfile removes one profile, and reports whether it existed. Nobody is
// notified. Deleting the last profile deletes the user.
func (db *Database) DeleteProfile(u mc.User, dataID uint32) bool {
	return db.apply(func(tx *Tx) { tx.DeleteProfile(u, dataID) })
}

// Profiles returns a user's profiles by User-Data-Id, or nil for an unknown user.
func (db *Database) Profiles(u mc.User) []mc.Profile {
	u = normal(u)
	db.mu.Lock()
	defer db.mu.Unlock()
	return plain(db.account(u).profiles)
}

// Users returns every user, normalised, by service and ID.
func (db *Database) Users() []mc.User {
	db.mu.Lock()
	users := slices.AppendSeq(make([]mc.User, 0, len(db.accounts)), maps.Keys(db.accounts))
	db.mu.Unlock()
	slices.SortFunc(users, compareUsers)
	return users
}

func compareUsers(a, b mc.User) int {
	return cmp.Or(cmp.Compare(a.Service, b.Service), cmp.Compare(a.ID, b.ID))
}

// BeginUpdate acts as another entity whose update of a user is in progress until
// end is called. Meanwhile pulls get DIAMETER_USER_DATA_NOT_AVAILABLE and
// updates DIAMETER_PRIOR_UPDATE_IN_PROGRESS.
func (db *Database) BeginUpdate(u mc.User) (end func(), err error) {
	db.mu.Lock()
	defer db.mu.Unlock()
	a := db.accounts[normal(u)]
	if a == nil {
		return nil, fmt.Errorf("userdbsim: %v is unknown; Put a profile first", u)
	}
	a.updating++
	return sync.OnceFunc(func() {
		db.mu.Lock()
		defer db.mu.Unlock()
		a.updating--
	}), nil
}

// Backup is a database's users and profiles at one moment. The zero value has none.
type Backup struct {
	profiles map[mc.User][]wire.ProfileData
}

// Backup returns the users and profiles as they are now.
func (db *Database) Backup() Backup {
	db.mu.Lock()
	defer db.mu.Unlock()
	b := Backup{make(map[mc.User][]wire.ProfileData, len(db.accounts))}
	for u, a := range db.accounts {
		b.profiles[u] = a.profiles
	}
	return b
}

// Restore replaces the users and profiles, sequence numbers included, and tells
// nobody. Users that remain keep their subscriptions. Call Restart too if clients
// should be able to notice the restore. The backup of another database makes this one
// its replica.
func (db *Database) Restore(b Backup) { db.apply(func(tx *Tx) { tx.Restore(b) }) }

func (b Backup) accounts() map[mc.User]*account {
	accounts := make(map[mc.User]*account, len(b.profiles))
	for u, profiles := range b.profiles {
		accounts[u] = &account{profiles: profiles}
	}
	return accounts
}
