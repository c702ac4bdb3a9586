package cache

import (
	"fmt"
	"math/bits"
	"runtime"
	"slices"

	"github.com/dgraph-io/ristretto/v2"
)

const (
	// entryCost is what a user costs beyond IDs and documents: the entry, its
	// version, and its slots in the index, the timers and ristretto.
	entryCost   = 480
	profileCost = 48
	// probeKey is offered to ristretto, at no cost, to make it evict.
	probeKey  = 0
	maxProbes = 64
)

// budget keeps the cache within MaxBytes. ristretto chooses which unheld users
// stay, but holds only their hashes: it loses and reorders writes, so it may
// cause a miss but is never asked for a value.
type budget struct {
	judge   *ristretto.Cache[uint64, struct{}]
	dirty   []*entry // whose cost or holds ristretto has yet to hear of
	evicted []uint64 // by ristretto's goroutine; read only after Wait
	closing bool
}

func (b *budget) init(maxBytes int64) (err error) {
	evict := func(item *ristretto.Item[struct{}]) {
		if !b.closing {
			b.evicted = append(b.evicted, item.Key)
		}
	}
	b.judge, err = ristretto.NewCache(&ristretto.Config[uint64, struct{}]{
		NumCounters:            min(max(maxBytes>>10, 1<<10), 1<<24), // four for each 4 KiB user
		MaxCost:                maxBytes,
		BufferItems:            8,
		IgnoreInternalCost:     true,
		TtlTickerDurationInSec: 1 << 30, // nothing has a TTL
		OnEvict:                evict,
		OnReject:               evict,
	})
	if err != nil {
		return fmt.Errorf("MaxBytes: %w", err)
	}
	return nil
}

func (b *budget) close() {
	b.closing = true
	b.judge.Close()
}

// touch tells ristretto that a user is in demand. The caller holds Cache.mu or a
// shard's lock, which keeps it from racing Close.
func (b *budget) touch(hash uint64, weight int) {
	for range weight {
		b.judge.Get(hash)
	}
}

// heapSize rounds n up much as the allocator does, to an eighth of a power of two.
func heapSize(n int) int64 {
	step := max(1<<bits.Len(uint(n))>>4, 16)
	return int64((n + step - 1) / step * step)
}

// charge brings e's cost up to date.
func (c *Cache) charge(e *entry) {
	var cost int64
	if v := e.version; v != nil {
		cost = entryCost + heapSize(len(e.id))
		for i := range v.profiles {
			cost += profileCost + heapSize(len(v.profiles[i].XML))
			if doc := v.profiles[i].parsed.Load(); doc != nil {
				cost += doc.size.Load()
			}
		}
	}
	if cost == e.cost {
		return
	}
	c.stats.Bytes += cost - e.cost
	if e.holds > 0 {
		c.stats.HeldBytes += cost - e.cost
	}
	e.cost = cost
	c.markDirty(e)
}

func (c *Cache) markDirty(e *entry) {
	b := &c.budget
	if !e.dirty {
		e.dirty = true
		b.dirty = append(b.dirty, e)
	}
	if c.batchDue() || c.stats.Bytes > c.cfg.MaxBytes {
		c.poke()
	}
}

// batchDue reports whether ristretto should be told of a batch of changes. While
// half the budget is free it has nothing to choose, so they wait, unless most of
// them are of users who have gone.
func (c *Cache) batchDue() bool {
	waiting := len(c.budget.dirty)
	return waiting >= batch && (c.filling() || waiting > 2*c.stats.Users)
}

func (c *Cache) filling() bool { return c.stats.Bytes > c.cfg.MaxBytes/2 }

// offer is one entry's news for ristretto. A cost of 0 withdraws it.
type offer struct {
	hash uint64
	cost int64
}

// balance tells ristretto of one batch of changes and evicts what it chooses. It
// reports whether there is more to tell.
func (c *Cache) balance() (more bool) {
	b := &c.budget
	var buf [batch]offer
	offers, room, more := c.takeOffers(buf[:0])
	if room == 0 {
		return false
	}
	b.judge.UpdateMaxCost(room)
	for _, o := range offers {
		if o.cost == 0 {
			b.judge.Del(o.hash)
			continue
		}
		for !b.judge.Set(o.hash, struct{}{}, o.cost) { // dropped, not judged
			b.judge.Wait()
		}
	}
	b.judge.Wait()

	// ristretto evicts only to let something in. So when users have grown, or
	// holds have taken their room, let in a probe that outranks them all.
	for try := 0; b.judge.RemainingCost() < 0 && try < maxProbes; try++ {
		b.touch(probeKey, 64)
		runtime.Gosched() // touches are counted by a goroutine that Wait does not wait for
		b.judge.Set(probeKey, struct{}{}, 0)
		b.judge.Del(probeKey)
		b.judge.Wait()
	}
	c.evict(b.evicted)
	b.evicted = b.evicted[:0]
	return more || b.judge.RemainingCost() < 0
}

// takeOffers returns the next batch, and the room for unheld users; or no room,
// if there is nothing worth doing yet.
func (c *Cache) takeOffers(offers []offer) (_ []offer, room int64, more bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	b := &c.budget
	over := c.stats.Bytes > max(c.cfg.MaxBytes, c.stats.HeldBytes)
	if c.closed || !c.batchDue() && !over {
		return nil, 0, false
	}
	n := min(len(b.dirty), batch)
	for _, e := range b.dirty[:n] {
		keep := e.cost > 0 && e.holds == 0
		if keep {
			offers = append(offers, offer{e.hash, e.cost})
		} else if e.offered {
			offers = append(offers, offer{hash: e.hash})
		}
		e.dirty, e.offered = false, keep
	}
	clear(b.dirty[:n])
	if n == len(b.dirty) {
		b.dirty = b.dirty[:0]
	} else {
		b.dirty = b.dirty[n:]
	}
	// Make room before asking for it.
	slices.SortStableFunc(offers, func(a, b offer) int { return int(min(a.cost, 1) - min(b.cost, 1)) })
	return offers, max(c.cfg.MaxBytes-c.stats.HeldBytes, 1), len(b.dirty) > 0
}

// evict is rule 10.
func (c *Cache) evict(hashes []uint64) {
	for chunk := range slices.Chunk(hashes, batch) {
		c.mu.Lock()
		for _, hash := range chunk {
			for _, e := range c.index.shard(hash).withHash(hash, nil) {
				if !e.offered {
					continue
				}
				if e.offered = false; e.version == nil || e.holds > 0 {
					continue
				}
				if c.stats.Bytes <= c.cfg.MaxBytes {
					c.markDirty(e) // room has come free since it was judged
					continue
				}
				c.stats.Evictions++
				c.forget(e, Dropped)
				c.plan(e)
			}
		}
		c.mu.Unlock()
	}
}
