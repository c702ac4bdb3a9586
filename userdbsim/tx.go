package userdbsim

import (
	"fmt"
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Change is what [Config.Save] must store for one user: all of their profiles after
// the change. A deleted user has none.
type Change struct {
	User     mc.User // normalised
	Profiles []mc.Profile
}

// Tx gathers changes for [Database.Transact]. Its methods are those of
// [Database], and each sees the changes before it.
type Tx struct {
	db      *Database
	pending []pendingChange
	index   map[mc.User]int // into pending
}

// pendingChange is a change that has not taken effect yet.
type pendingChange struct {
	user     mc.User
	profiles []wire.ProfileData
	notify   []uint32 // the User-Data-Ids that the subscribers are told of
}

// Transact calls change, and then applies all that it did through tx, or nothing if
// change or Config.Save returns an error. The database is locked meanwhile, so change
// must not call it, and must not keep tx.
func (db *Database) Transact(change func(tx *Tx) error) error {
	db.mu.Lock()
	defer db.mu.Unlock()
	if db.closed {
		return ErrClosed
	}
	tx := db.newTx()
	if err := change(tx); err != nil {
		return err
	}
	return db.commit(tx.pending, "")
}

func (db *Database) newTx() *Tx { return &Tx{db: db, index: map[mc.User]int{}} }

// commit is the only way in which profiles change. It saves the changes, applies
// them, and notifies the subscribers other than author.
func (db *Database) commit(pending []pendingChange, author string) error {
	if db.save != nil && len(pending) > 0 {
		changes := make([]Change, len(pending))
		for i, d := range pending {
			changes[i] = Change{d.user, plain(d.profiles)}
		}
		if err := db.save(changes); err != nil {
			db.log.Error("a change was refused, because it could not be saved", "error", err)
			return fmt.Errorf("userdbsim: %w", err)
		}
	}
	for _, d := range pending {
		a := db.account(d.user)
		if a.profiles = d.profiles; len(d.profiles) == 0 {
			db.endSubscriptions(a, everyHost)
			delete(db.accounts, d.user)
		} else {
			db.accounts[d.user] = a
		}
		if db.onChange != nil {
			db.onChange(d.user, plain(d.profiles))
		}
		if len(d.notify) > 0 && len(a.subscriptions) > 0 {
			db.notifySubscribers(d.user, a, d.notify, author)
		}
	}
	return nil
}

func (tx *Tx) current(u mc.User) []wire.ProfileData {
	if i, ok := tx.index[u]; ok {
		return tx.pending[i].profiles
	}
	return tx.db.account(u).profiles
}

// set gives a user new profiles. A profile that the user no longer has is taken off
// the list to notify.
func (tx *Tx) set(u mc.User, profiles []wire.ProfileData) *pendingChange {
	i, ok := tx.index[u]
	if !ok {
		i = len(tx.pending)
		tx.index[u], tx.pending = i, append(tx.pending, pendingChange{user: u})
	}
	d := &tx.pending[i]
	d.profiles = profiles
	d.notify = slices.DeleteFunc(d.notify, func(dataID uint32) bool {
		_, found := findProfile(profiles, dataID)
		return !found
	})
	return d
}

// Profiles is [Database.Profiles].
func (tx *Tx) Profiles(u mc.User) []mc.Profile { return plain(tx.current(normal(u))) }

// Put is [Database.Put].
func (tx *Tx) Put(u mc.User, dataID uint32, xml string) (mc.Profile, error) {
	return tx.put(u, mc.Profile{DataID: dataID, XML: xml}, putMode{number: true, notify: true})
}

// PutVersion is [Database.PutVersion].
func (tx *Tx) PutVersion(u mc.User, p mc.Profile) error {
	_, err := tx.put(u, p, putMode{notify: true})
	return err
}

type putMode struct{ number, notify bool }

func (tx *Tx) put(u mc.User, p mc.Profile, mode putMode) (mc.Profile, error) {
	u, err := u.Normalize()
	if err != nil {
		return mc.Profile{}, fmt.Errorf("userdbsim: %w", err)
	}
	old := tx.current(u)
	i, found := findProfile(old, p.DataID)
	previous, rest := uint32(0), old[i:]
	if found {
		previous, rest = rest[0].Sequence, rest[1:]
	}
	if mode.number {
		p.Sequence = mc.NextSequence(previous)
	}
	profiles := slices.Concat(old[:i], []wire.ProfileData{wire.Full(p)}, rest)
	if size := encodedSize(profiles); size > maxUserBytes {
		return mc.Profile{}, fmt.Errorf("userdbsim: %w", field.Errorf("", "the profiles of %v would take %d bytes, and one answer holds %d; make them smaller or fewer", u, size, maxUserBytes))
	}
	if d := tx.set(u, profiles); mode.notify && !slices.Contains(d.notify, p.DataID) {
		d.notify = append(d.notify, p.DataID)
	}
	return p, nil
}

// Delete is [Database.Delete].
func (tx *Tx) Delete(u mc.User) bool {
	return tx.deleteProfiles(u, func(wire.ProfileData) bool { return true })
}

// DeleteProfile is [Database.DeleteProfile].
func (tx *Tx) DeleteProfile(u mc.User, dataID uint32) bool {
	return tx.deleteProfiles(u, func(p wire.ProfileData) bool { return p.DataID == dataID })
}

func (tx *Tx) deleteProfiles(u mc.User, chosen func(wire.ProfileData) bool) bool {
	u = normal(u)
	old := tx.current(u)
	left := slices.DeleteFunc(slices.Clone(old), chosen)
	if len(left) == len(old) {
		return false
	}
	tx.set(u, left)
	return true
}

// Restore is [Database.Restore]. It also undoes the transaction's earlier changes.
func (tx *Tx) Restore(b Backup) {
	tx.pending = nil
	clear(tx.index)
	for u := range tx.db.accounts {
		if b.profiles[u] == nil {
			tx.set(u, nil)
		}
	}
	for u, profiles := range b.profiles {
		if !slices.Equal(tx.current(u), profiles) {
			tx.set(u, profiles)
		}
	}
}
