// Package store keeps the users of simulated databases in a folder, in one bbolt file.
//
// Format 1 has a bucket "meta" with two keys: "format", whose value is "1", and
// "catalog", which lists the databases as JSON. Each database has a bucket
// "users HOST" with a record for each user, under a key such as
// "MCPTT sip:alice@example.org". record.go describes the records and their checksums.
package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const (
	fileName = "userdbsim.db"
	format   = 1
	pageSize = 4096 // whatever the machine's is, so that a folder can be copied to another
	// lockWait gives a process that is just stopping the time to unlock the file.
	lockWait = 2 * time.Second
)

var (
	metaBucket = []byte("meta")
	formatKey  = []byte("format")
	catalogKey = []byte("catalog")

	errNoFormat = errors.New("it has no format number")
	errNewer    = errors.New("written by a newer release of userdbsim")
)

// catalog lists the databases, by host in lower case and without a final dot. A bucket that it does not
// list was being filled when its process ended.
type catalog map[string]summary

// summary shows whether a database's bucket holds the records that it should.
type summary struct {
	Users   int    `json:"users"`
	Sum     uint32 `json:"sum"` // of the records' checksums
	StateID uint32 `json:"state_id"`
}

// Store is an open folder. Its methods are safe for concurrent use, and each
// change is on the disk when its method returns.
type Store struct {
	dir string
	db  *bbolt.DB
}

// Open opens the store in dir, and makes both if need be. It refuses a store
// that is in use, damaged or of a later format, and leaves that as it is.
func Open(dir string) (*Store, error) {
	path := filepath.Join(dir, fileName)
	_, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = create(dir, path)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot make a store in %s: %w", dir, err)
	}
	s := &Store{dir: dir}
	if err = verify(path); err == nil {
		s.db, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: lockWait, FreelistType: bbolt.FreelistMapType})
	}
	_, cannotRead := errors.AsType[*fs.PathError](err)
	switch {
	case err == nil:
		return s, nil
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, fmt.Errorf("the store in %s is in use by another process; stop that one, or choose another folder", dir)
	case errors.Is(err, errNewer):
		return nil, fmt.Errorf("%s was %w; use that release, or choose another folder", path, err)
	case cannotRead:
		return nil, fmt.Errorf("cannot open the store: %w", err)
	}
	return nil, fmt.Errorf("%s is damaged, or is no store of userdbsim: %w; put a copy in its place, or move it away to start afresh", path, err)
}

// create makes an empty store under another name first, so that a file with the
// store's name is either whole or damaged, and never half made.
func create(dir, path string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	temp, err := os.CreateTemp(dir, "."+fileName+"-*")
	if err != nil {
		return err
	}
	temp.Close()
	defer os.Remove(temp.Name())
	db, err := bbolt.Open(temp.Name(), 0o600, &bbolt.Options{PageSize: pageSize})
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bbolt.Tx) error {
		meta, err := tx.CreateBucket(metaBucket)
		if err != nil {
			return err
		}
		return errors.Join(meta.Put(formatKey, []byte(strconv.Itoa(format))), catalog{}.write(tx))
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	// Unlike a rename, a link cannot replace a store that another process has just made.
	if err = os.Link(temp.Name(), path); errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil { // this file system has no links
		err = os.Rename(temp.Name(), path)
	}
	if folder, openErr := os.Open(dir); openErr == nil {
		_ = folder.Sync() // Windows cannot sync a folder
		folder.Close()
	}
	return err
}

// Dir returns the store's folder.
func (s *Store) Dir() string { return s.dir }

// Close lets another process open the store.
func (s *Store) Close() error { return s.db.Close() }

// Hosts returns the databases in the store, in lower case and in order.
func (s *Store) Hosts() (hosts []string, err error) {
	err = s.db.View(func(tx *bbolt.Tx) error {
		c, err := readCatalog(tx)
		hosts = slices.Sorted(maps.Keys(c))
		return err
	})
	return hosts, err
}

// update runs change in a transaction, and writes the catalog as change leaves it.
func (s *Store) update(change func(*bbolt.Tx, catalog) error) error {
	err := s.db.Update(func(tx *bbolt.Tx) error {
		c, err := readCatalog(tx)
		if err == nil {
			err = change(tx, c)
		}
		if err != nil {
			return err
		}
		return c.write(tx)
	})
	if err != nil {
		return &WriteError{s.dir, err}
	}
	return nil
}

// WriteError says that a change is not in the store, most likely because the disk is full.
type WriteError struct {
	Dir string
	Err error
}

func (e *WriteError) Error() string {
	return fmt.Sprintf("cannot write to the store in %s: %v", e.Dir, e.Err)
}
func (e *WriteError) Unwrap() error { return e.Err }

func readCatalog(tx *bbolt.Tx) (catalog, error) {
	meta := tx.Bucket(metaBucket)
	number := meta.Get(formatKey)
	switch n, err := strconv.Atoi(string(number[:min(len(number), 9)])); {
	case err != nil || n < 1:
		return nil, errNoFormat
	case n > format:
		return nil, fmt.Errorf("%w, in format %d, and this one reads up to format %d", errNewer, n, format)
	}
	text, ok := unseal(catalogKey, meta.Get(catalogKey))
	if !ok {
		return nil, errors.New("its list of databases has a wrong checksum")
	}
	c := catalog{}
	return c, json.Unmarshal(text, &c)
}

func (c catalog) write(tx *bbolt.Tx) error {
	text, err := json.Marshal(c)
	if err != nil {
		return err
	}
	return tx.Bucket(metaBucket).Put(catalogKey, seal(catalogKey, text))
}
