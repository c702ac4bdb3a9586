package cache

import (
	"iter"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Peek returns what is in memory, trusted or stale, and never causes a pull. It
// withholds a version older than MaxStale.
func (c *Cache) Peek(u mc.User) (view View, ok bool) {
	if view, ok = c.Hit(u); ok {
		return view, true
	}
	c.withEntry(u, func(e *entry) {
		if v := c.view(e); v.v != nil && v.age <= c.cfg.MaxStale {
			view, ok = v, true
		}
	})
	return view, ok
}

// All returns every user in memory, however stale, in no order. The cache is not
// locked during the loop's body, and users who come or go meanwhile may be missed.
func (c *Cache) All() iter.Seq[View] { return each(c, c.view) }

func each[T any](c *Cache, describe func(*entry) T) iter.Seq[T] {
	return func(yield func(T) bool) {
		var entries []*entry
		var found []T
		for i := range c.index.shards {
			found = found[:0]
			c.mu.Lock()
			entries = slices.AppendSeq(entries[:0], c.index.shards[i].all())
			for _, e := range entries { // which doubt may drop from the table
				if c.inheritDoubt(e); e.version != nil {
					found = append(found, describe(e))
				}
			}
			c.mu.Unlock()
			for _, item := range found {
				if !yield(item) {
					return
				}
			}
		}
	}
}

// Record is what is worth keeping of a user across a restart.
type Record struct {
	User      mc.User // as written
	Profiles  []mc.Profile
	Unnamed   bool // the database sent no User-Data-Id
	Origin    Origin
	CurrentAt time.Time // when the profiles were last thought current
	// Removed means that the database has denied this user, who is kept for
	// emergencies only.
	Removed bool
}

// Export returns a record of every user in memory, as [Cache.All] does.
func (c *Cache) Export() iter.Seq[Record] {
	return each(c, func(e *entry) Record {
		return Record{
			User:      mc.User{Service: e.service, ID: e.written},
			Profiles:  e.version.list(nil),
			Unnamed:   e.version.unnamed,
			Origin:    *e.origin,
			CurrentAt: time.Now().Add(-c.view(e).age),
		}
	})
}

// Import adds a user in doubt, with the record's age (rule 11). It does nothing
// if the record has no profiles, or the cache already knows the user.
func (c *Cache) Import(r Record) error {
	key, err := r.User.Normalize()
	if err != nil || len(r.Profiles) == 0 {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return ErrClosed
	}
	if c.index.find(key) != nil {
		return nil
	}
	e := c.create(key, r.User.ID)
	s := c.source(r.Origin.Host)
	e.origin = s.shareOrigin(r.Origin)
	e.since = c.now() - min(max(time.Since(r.CurrentAt), 0), never/2)
	c.show(e, face{version: c.newVersion(e, r.Profiles, r.Unnamed), source: s, doubt: DoubtWarmStart}, 0)
	c.plan(e)
	return nil
}
