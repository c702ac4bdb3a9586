package mcclient

import (
	"errors"
	"fmt"
	"io"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/snapshot"
)

// WriteSnapshot writes every user in memory to w, in the format of
// [Config.SnapshotFile], for another client's [Client.ReadSnapshot]. Calls go on
// meanwhile, however slow w is. After an error, readers reject what was written.
//
// The snapshot holds profiles in clear text.
func (c *Client) WriteSnapshot(w io.Writer) error {
	if err := writeUsers(w, c.cache, c.closed); err != nil {
		return errorf("write a snapshot: %w", err)
	}
	return nil
}

// ReadSnapshot reads r to its end, and adds the users of the snapshot in it, as a
// warm start does: each is stale, with its true age, until it has been pulled again.
// It never replaces a user who is already here, and adds none once [Config.MaxBytes]
// is reached.
//
// If the stream is damaged, the error says where. The users before that point passed
// their checksums, and stay. The checksums do not detect deliberate changes, so read
// only from a source that you trust.
func (c *Client) ReadSnapshot(r io.Reader) error {
	err := ErrClosed
	if !c.closed() {
		_, err = readUsers(r, c.cache, &c.cfg)
	}
	if err != nil {
		return errorf("read a snapshot: %w", err)
	}
	return nil
}

// writeUsers writes a snapshot of c. Closing empties the cache, so if closed reports
// true at the end, users may be missing and the snapshot gets no end mark.
func writeUsers(to io.Writer, c *cache.Cache, closed func() bool) error {
	w := snapshot.NewWriter(to)
	for record := range c.Export() {
		if err := w.Write(record); err != nil {
			return err
		}
	}
	if closed() {
		return ErrClosed
	}
	return w.Finish()
}

// readUsers adds a snapshot's users to c while they fit, and returns how many it read.
// A record with a bad ID is reported, but does not keep the others out.
func readUsers(from io.Reader, c *cache.Cache, cfg *Config) (users int, err error) {
	r, err := snapshot.NewReader(from)
	if err != nil {
		return 0, err
	}
	var badRecord error
	room := cacheRoom{cache: c}
	for record := range r.Records() {
		if !room.take(&record) {
			cfg.Logger.Warn("the rest of the snapshot does not fit in MaxBytes, and is left out", "users_read", users)
			break
		}
		if key, err := record.User.Normalize(); err == nil && cfg.RealmFor != nil {
			// The present settings decide. If they give no realm, the saved one was chosen by
			// a call.
			if realm := cfg.RealmFor(key); identity.Of(realm).Valid() {
				record.Origin.AskedRealm = realm
			}
		}
		switch err := c.Import(record); {
		case err == nil:
			users++
		case errors.Is(err, ErrClosed):
			return users, err
		case badRecord == nil:
			badRecord = fmt.Errorf("%w: record %d: %w", snapshot.ErrCorrupt, users+1, err)
		}
	}
	return users, errors.Join(badRecord, r.Finish())
}

// cacheRoom stops an import at the cache's budget. Eviction cannot do that: it runs in
// the background and falls behind, and it would give up trusted users for stale ones.
type cacheRoom struct {
	cache *cache.Cache
	free  int64 // a low estimate, so that the cache is seldom asked
}

// take reports whether the cache has room, and counts the record against it.
func (r *cacheRoom) take(record *cache.Record) bool {
	if r.free <= 0 {
		s := r.cache.Stats()
		if r.free = s.MaxBytes - s.Bytes; r.free <= 0 {
			return false
		}
	}
	const overhead = 1 << 10 // more than the cache adds to a user or a profile
	r.free -= overhead + 2*int64(len(record.User.ID))
	for _, p := range record.Profiles {
		r.free -= overhead + 2*int64(len(p.XML))
	}
	return true
}
