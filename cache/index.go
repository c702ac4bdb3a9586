package cache

import (
	"hash/maphash"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/mcxprofile/mcxprofile/mc"
)

const (
	shardCount = 256
	hitSample  = 16 // ristretto hears of one hit in this many
)

// index finds entries. Changing it, or an entry's face, takes both Cache.mu and
// the shard's lock, so either is enough for reading.
type index struct {
	seed maphash.Seed
	// sweeping is set while doubt in a whole database has yet to reach the slots
	// of all its users. Meanwhile a hit must ask the entry.
	sweeping atomic.Bool
	shards   [shardCount]shard
}

type shard struct {
	sync.RWMutex
	slots map[uint64]slot // by userHash
	hits  atomic.Uint64
	_     [24]byte // one shard to a cache line
}

// slot repeats what a hit needs of an entry. A hit's time goes in waiting for
// memory, and this spares it the entry, which costs as much as all the rest.
type slot struct {
	id      string
	trusted *version // nil unless the entry is confirmed
	entry   *entry   // and through it, any others with the same hash
}

func slotFor(e *entry) slot {
	if e.confirmed == 0 {
		return slot{id: e.id, entry: e}
	}
	return slot{e.id, e.version, e}
}

func (x *index) init() { x.seed = maphash.MakeSeed() }

func (x *index) idHash(id string) uint64 { return maphash.String(x.seed, id) }

// userHash differs for each service of one ID, so a hash and an ID name one user.
func userHash(s mc.Service, idHash uint64) uint64 { return idHash + uint64(s)*0x9e3779b97f4a7c15 }

func (x *index) shard(hash uint64) *shard { return &x.shards[hash>>32%shardCount] }

// first returns the first of the entries with the given hash, or nil.
func (x *index) first(hash uint64) *entry { return x.shard(hash).slots[hash].entry }

// find returns the entry for a normalised user, or nil.
func (x *index) find(key mc.User) *entry {
	e := x.first(userHash(key.Service, x.idHash(key.ID)))
	for e != nil && e.id != key.ID {
		e = e.collision
	}
	return e
}

func (x *index) add(e *entry) {
	e.hash = userHash(e.service, x.idHash(e.id))
	sh := x.shard(e.hash)
	sh.Lock()
	defer sh.Unlock()
	if sh.slots == nil {
		sh.slots = map[uint64]slot{}
	}
	e.collision, sh.slots[e.hash] = sh.slots[e.hash].entry, slotFor(e)
}

func (x *index) setFace(e *entry, f face) {
	sh := x.shard(e.hash)
	sh.Lock()
	defer sh.Unlock()
	if e.face = f; sh.slots[e.hash].entry == e {
		sh.slots[e.hash] = slotFor(e)
	}
}

func (x *index) remove(e *entry) {
	sh := x.shard(e.hash)
	sh.Lock()
	defer sh.Unlock()
	switch first := sh.slots[e.hash].entry; {
	case first == e && e.collision == nil:
		delete(sh.slots, e.hash)
	case first == e:
		sh.slots[e.hash] = slotFor(e.collision)
	default:
		for other := first; other != nil; other = other.collision {
			if other.collision == e {
				other.collision = e.collision
			}
		}
	}
}

func (x *index) clear() {
	for i := range x.shards {
		sh := &x.shards[i]
		sh.Lock()
		sh.slots = nil
		sh.Unlock()
	}
}

func (x *index) hits() (n uint64) {
	for i := range x.shards {
		n += x.shards[i].hits.Load()
	}
	return n
}

// Hit returns the user's profiles if they are in memory and trusted. It reads no
// clock and allocates nothing. If it reports false, call [Cache.Get].
func (c *Cache) Hit(u mc.User) (View, bool) {
	// Most IDs are written in their normal form, so try that first.
	v := trusted(c, userHash(u.Service, c.index.idHash(u.ID)), u.ID)
	if v == nil {
		v = c.hitRespelt(u)
	}
	return View{v: v}, v != nil
}

func (c *Cache) hitRespelt(u mc.User) *version {
	var buf [256]byte
	id, err := mc.AppendID(buf[:0], u.ID)
	if err != nil || string(id) == u.ID {
		return nil
	}
	return trusted(c, userHash(u.Service, maphash.Bytes(c.index.seed, id)), id)
}

// trusted misses a user who lost the slot to another with the same hash. Get
// finds that one.
func trusted[ID string | []byte](c *Cache, hash uint64, id ID) *version {
	sh := c.index.shard(hash)
	sh.RLock()
	s := sh.slots[hash]
	if s.trusted == nil || s.id != string(id) || c.index.sweeping.Load() && !s.entry.trusted() {
		sh.RUnlock()
		return nil
	}
	sh.hits.Add(1)
	if rand.Uint32()%hitSample == 0 {
		c.budget.touch(hash, 1)
	}
	sh.RUnlock()
	return s.trusted
}
