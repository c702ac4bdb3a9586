package cache

import (
	"iter"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Peek returns what is in memory, trusted or stale, and never causes a pull. It
// withholds a version that only an emergency may have.
func (c *Cache) Peek(u mc.User) (view View, ok bool) {
	if view, ok = c.Hit(u); ok {
		return view, true
	}
	c.withEntry(u, func(ev event, e *entry) {
		if v := e.view(ev.now); v.v != nil && v.doubt != DoubtRemoved && v.age <= c.cfg.MaxStale {
			view, ok = v, true
		}
	})
	return view, ok
}

// All returns every user in memory, however stale, in no order. The cache is not
// locked during the loop's body, and users who come or go meanwhile may be missed.
func (c *Cache) All() iter.Seq[View] {
	return each(c, func(e *entry, now instant) (View, bool) { return e.view(now), e.version != nil })
}

func each[T any](c *Cache, describe func(*entry, instant) (T, bool)) iter.Seq[T] {
	return func(yield func(T) bool) {
		var found []T
		for i := range c.index.shards {
			found = found[:0]
			ev := c.begin()
			for e := range c.index.shards[i].all() {
				ev.inheritDoubt(e)
				ev.reviewRemoval(e)
				if item, ok := describe(e, ev.now); ok {
					found = append(found, item)
				}
			}
			ev.commit()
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
	// Removed means that the database has removed this user, who is kept for
	// emergencies only (rule 10).
	Removed bool
}

// Export returns a record of every user that [Cache.All] gives, and of those
// whose UnsubscribedTTL has passed.
func (c *Cache) Export() iter.Seq[Record] {
	type found struct {
		Record
		version *version
	}
	all := each(c, func(e *entry, now instant) (found, bool) {
		v, currentAt := e.version, now-e.view(now).age
		if e.asideAs(Dropped) {
			v, currentAt = e.aside.version, e.since
		}
		if v == nil {
			return found{}, false
		}
		return found{Record{
			User:      mc.User{Service: e.service, ID: e.written},
			Unnamed:   v.unnamed,
			Origin:    *e.binding,
			Removed:   e.doubt == DoubtRemoved,
			CurrentAt: c.wall(currentAt),
		}, v}, true
	})
	return func(yield func(Record) bool) {
		for f := range all {
			f.Profiles = slices.Collect(View{v: f.version}.Profiles()) // unpacked without the lock
			if !yield(f.Record) {
				return
			}
		}
	}
}

// Import adds a user in doubt, with the record's age (rule 11). It does nothing
// if the record has no profiles, or the cache already knows the user. If the cache is
// then full, Import packs XML to make room before it returns.
func (c *Cache) Import(r Record) error {
	key, err := r.User.Normalize()
	if err != nil || len(r.Profiles) == 0 {
		return err
	}
	defer c.packToFit()
	ev := c.begin()
	defer ev.commit()
	if ev.closed {
		return ErrClosed
	}
	if ev.knows(key) || r.Removed && ev.cfg.NoRemovalBrake {
		return nil
	}
	e, db := ev.lookupOrCreate(key, r.User.ID), ev.databases.get(identity.Of(r.Origin.Host))
	e.target, e.binding = toSettings, db.shareBinding(r.Origin)
	e.since = ev.now - min(max(time.Since(r.CurrentAt), 0), never/2)
	state := visibleState{version: ev.newVersion(e, draft{profiles: r.Profiles, unnamed: r.Unnamed}), database: db, doubt: DoubtWarmStart}
	if r.Removed {
		state.doubt = DoubtRemoved
	}
	ev.publish(e, state, 0)
	return nil
}

// knows reports whether the cache has a version of the user, or the database's word
// that it has none. A hold or a pull alone is neither.
func (ev event) knows(key mc.User) bool {
	e := ev.index.find(key)
	_, unknown := ev.unknown.users.Get(key)
	return e != nil && (e.kept() != nil || unknown)
}

// Origin returns where a cached user's requests go, or the zero Origin. After
// [Cache.Import] it has no Host, until a database has answered (rule 11).
func (c *Cache) Origin(u mc.User) (o Origin) {
	c.withEntry(u, func(_ event, e *entry) { o = e.destination("") })
	return o
}
