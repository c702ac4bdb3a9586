package store

import (
	"errors"
	"fmt"
	"iter"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// fillBytes is how much of a new database goes into one transaction, which bbolt holds in memory.
const fillBytes = 16 << 20

// Database is the part of a store that belongs to one simulated database.
type Database struct {
	store  *Store
	host   string
	bucket []byte
}

// Database returns the part for an Origin-Host, whether or not it has been created.
func (s *Store) Database(host string) *Database {
	host = string(identity.KeyOf(host))
	return &Database{s, host, bucketOf(host)}
}

func bucketOf(host string) []byte { return []byte("users " + host) }

// Load gives each user to add, and returns the last Origin-State-Id that was
// used. It reports false for a database that has not been created.
func (d *Database) Load(add func(userdbsim.Change) error) (stateID uint32, found bool, err error) {
	err = d.store.db.View(func(tx *bbolt.Tx) error {
		c, err := readCatalog(tx)
		if _, found = c[d.host]; !found {
			return err
		}
		stateID = c[d.host].StateID
		return tx.Bucket(d.bucket).ForEach(func(key, value []byte) error {
			user, err := decodeRecord(key, value)
			if err != nil {
				return err
			}
			return add(user)
		})
	})
	if err != nil {
		return 0, false, fmt.Errorf("cannot read the store in %s: %w", d.store.dir, err)
	}
	return stateID, found, nil
}

// Create stores a new database. If it is interrupted, the database is still new.
func (d *Database) Create(stateID uint32, users iter.Seq[userdbsim.Change]) error {
	err := d.store.update(func(tx *bbolt.Tx, _ catalog) error {
		if err := tx.DeleteBucket(d.bucket); err != nil && !errors.Is(err, bolterrors.ErrBucketNotFound) {
			return err
		}
		_, err := tx.CreateBucket(d.bucket)
		return err
	})
	if err != nil {
		return err
	}
	s := summary{StateID: stateID}
	var batch []userdbsim.Change
	size := 0
	for u := range users {
		if batch, size = append(batch, u), size+recordSize(u); size < fillBytes {
			continue
		}
		if err := d.store.update(func(tx *bbolt.Tx, _ catalog) error { return d.write(tx, &s, batch) }); err != nil {
			return err
		}
		batch, size = nil, 0
	}
	return d.store.update(func(tx *bbolt.Tx, c catalog) error {
		err := d.write(tx, &s, batch)
		c[d.host] = s
		return err
	})
}

// Save stores all the changes, or none.
func (d *Database) Save(changes []userdbsim.Change) error {
	return d.change(func(tx *bbolt.Tx, s *summary) error { return d.write(tx, s, changes) })
}

// SetStateID stores the Origin-State-Id, so that the next start can use a higher one.
func (d *Database) SetStateID(id uint32) error {
	return d.change(func(_ *bbolt.Tx, s *summary) error {
		s.StateID = id
		return nil
	})
}

func (d *Database) change(apply func(*bbolt.Tx, *summary) error) error {
	return d.store.update(func(tx *bbolt.Tx, c catalog) error {
		s, created := c[d.host]
		if !created {
			return fmt.Errorf("it has no database %s", d.host)
		}
		err := apply(tx, &s)
		c[d.host] = s
		return err
	})
}

func (d *Database) write(tx *bbolt.Tx, s *summary, changes []userdbsim.Change) error {
	bucket := tx.Bucket(d.bucket)
	for _, r := range encodeRecords(changes) {
		if old := bucket.Get(r.key); old != nil {
			s.Users, s.Sum = s.Users-1, s.Sum-checksumOf(old)
		}
		var err error
		if r.value == nil {
			err = bucket.Delete(r.key)
		} else {
			s.Users, s.Sum = s.Users+1, s.Sum+checksumOf(r.value)
			err = bucket.Put(r.key, r.value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
