package cache

import (
	"hash/maphash"
	"sync"
	"sync/atomic"

	"github.com/mcxprofile/mcxprofile/mc"
)

const (
	shardCount  = 256
	goldenRatio = 0x9e3779b97f4a7c15 // the fractional part, times 2⁶⁴. Multiplying by it spreads numbers out
)

// index finds entries. Changing it, or an entry's visible state, takes both Cache.mu and
// the shard's lock, so either is enough for reading.
type index struct {
	seed maphash.Seed
	// sweeping is set while doubt in a whole database has yet to reach the slots
	// of all its users. Meanwhile a hit must ask the entry.
	sweeping atomic.Bool
	shards   *[shardCount]shard // allocated alone, so that each is aligned
}

// shard fills one cache line.
type shard struct {
	sync.RWMutex
	table
	hits atomic.Uint64
}

func (x *index) init() { x.seed, x.shards = maphash.MakeSeed(), new([shardCount]shard) }

func (x *index) idHash(id string) uint64 { return maphash.String(x.seed, id) }

// userHash differs, in its low half too, for each service of one ID. So a slot's
// tag and ID name one user.
func userHash(s mc.Service, idHash uint64) uint64 { return idHash + uint64(s)*goldenRatio }

func (x *index) shard(hash uint64) *shard { return &x.shards[hash>>32%shardCount] }

// find returns the entry for a normalised user, or nil.
func (x *index) find(key mc.User) *entry {
	hash := userHash(key.Service, x.idHash(key.ID))
	sh := x.shard(hash)
	if i := search(&sh.table, hash, key.ID); i >= 0 {
		return sh.slots[i].entry
	}
	return nil
}

func (x *index) add(e *entry) {
	e.hash = userHash(e.service, x.idHash(e.id))
	sh := x.shard(e.hash)
	sh.Lock()
	defer sh.Unlock()
	sh.add(e)
}

// setVisible changes e's visible state, and the copy of it that hits read.
func (x *index) setVisible(e *entry, f visibleState) {
	sh := x.shard(e.hash)
	sh.Lock()
	defer sh.Unlock()
	if e.visibleState = f; f.confirmed == 0 {
		f.version = nil
	}
	if i := sh.position(e); i >= 0 {
		sh.slots[i].trusted = f.version
	}
}

func (x *index) remove(e *entry) {
	sh := x.shard(e.hash)
	sh.Lock()
	defer sh.Unlock()
	if i := sh.position(e); i >= 0 {
		sh.remove(i)
	}
}

// position returns -1 for an entry that has left the index.
func (sh *shard) position(e *entry) int {
	if i := search(&sh.table, e.hash, e.id); i >= 0 && sh.slots[i].entry == e {
		return i
	}
	return -1
}

func (x *index) clear() {
	for i := range x.shards {
		sh := &x.shards[i]
		sh.Lock()
		sh.table = table{}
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

func trusted[ID string | []byte](c *Cache, hash uint64, id ID) (v *version) {
	sh := c.index.shard(hash)
	sh.RLock()
	if i := search(&sh.table, hash, id); i >= 0 && (!c.index.sweeping.Load() || sh.slots[i].entry.trusted()) {
		v = sh.slots[i].trusted
	}
	if v != nil {
		c.budget.sampleNth(hash, sh.hits.Add(1))
	}
	sh.RUnlock()
	return v
}
