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
	seed   maphash.Seed
	shards [shardCount]shard
}

type shard struct {
	sync.RWMutex
	entries map[uint64]*entry // by hash, with collisions chained
	hits    atomic.Uint64
	_       [24]byte // one shard to a cache line
}

func (x *index) init() { x.seed = maphash.MakeSeed() }

func (x *index) idHash(id string) uint64 { return maphash.String(x.seed, id) }

func userHash(s mc.Service, idHash uint64) uint64 { return idHash + uint64(s)*0x9e3779b97f4a7c15 }

func (x *index) shard(hash uint64) *shard { return &x.shards[hash>>32%shardCount] }

func search[ID string | []byte](sh *shard, hash uint64, s mc.Service, id ID) *entry {
	e := sh.entries[hash]
	for e != nil && (e.service != s || e.id != string(id)) {
		e = e.collision
	}
	return e
}

// find returns the entry for a normalised user, or nil.
func (x *index) find(key mc.User) *entry {
	hash := userHash(key.Service, x.idHash(key.ID))
	return search(x.shard(hash), hash, key.Service, key.ID)
}

func (x *index) add(e *entry) {
	e.hash = userHash(e.service, x.idHash(e.id))
	sh := x.shard(e.hash)
	sh.Lock()
	defer sh.Unlock()
	if sh.entries == nil {
		sh.entries = map[uint64]*entry{}
	}
	e.collision, sh.entries[e.hash] = sh.entries[e.hash], e
}

func (x *index) remove(e *entry) {
	sh := x.shard(e.hash)
	sh.Lock()
	defer sh.Unlock()
	switch first := sh.entries[e.hash]; {
	case first == e && e.collision == nil:
		delete(sh.entries, e.hash)
	case first == e:
		sh.entries[e.hash] = e.collision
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
		sh.entries = nil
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
	v := trusted(c, userHash(u.Service, c.index.idHash(u.ID)), u.Service, u.ID)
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
	return trusted(c, userHash(u.Service, maphash.Bytes(c.index.seed, id)), u.Service, id)
}

func trusted[ID string | []byte](c *Cache, hash uint64, s mc.Service, id ID) *version {
	sh := c.index.shard(hash)
	sh.RLock()
	e := search(sh, hash, s, id)
	if e == nil || !e.trusted() {
		sh.RUnlock()
		return nil
	}
	v := e.version
	sh.hits.Add(1)
	if rand.Uint32()%hitSample == 0 {
		c.budget.touch(hash, 1)
	}
	sh.RUnlock()
	return v
}
