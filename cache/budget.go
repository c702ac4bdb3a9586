package cache

import (
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/dgraph-io/ristretto/v2"
)

const (
	// entryCost is what a user costs beyond IDs and documents: the entry, its
	// version, and its slots in the index, the timers and ristretto.
	entryCost   = 512
	profileCost = 48
	// probeKey is offered to ristretto, at no cost, to make it evict.
	probeKey  = 0
	maxProbes = 64
	hitSample = 16 // ristretto hears of one read in this many
	// returnWeight is what a miss counts for, in sampled hits, if the user was evicted
	// lately. It lets the users of a new shift soon outweigh those of the old.
	returnWeight = 4
)

// budget keeps the cache within MaxBytes. ristretto chooses which unheld users
// stay, but holds only their hashes: it loses and reorders writes, so it may
// cause a miss but is never asked for a value. Its methods need Cache.mu, unless
// they say otherwise.
type budget struct {
	maxBytes, bytes, heldBytes int64
	sharedBytes                int64 // the part of bytes that is dictionaries and their encoders
	users                      int   // that cost anything
	encoders                   int
	toPack                     packQueue

	waiting *atomic.Int64 // bytes that wait for watchers
	alarm   *alarm
	adviser *ristretto.Cache[uint64, struct{}]
	dirty   []*entry // whose cost or holds ristretto has yet to hear of
	evicted []uint64 // by ristretto's goroutine; read only after Wait
	lately  []uint16 // part of the hash of each user who was evicted lately, until another takes the place
	closing bool
}

func (b *budget) init(maxBytes int64, waiting *atomic.Int64, a *alarm) (err error) {
	b.maxBytes, b.waiting, b.alarm = maxBytes, waiting, a
	evict := func(item *ristretto.Item[struct{}]) {
		if !b.closing {
			b.evicted = append(b.evicted, item.Key)
		}
	}
	b.adviser, err = ristretto.NewCache(&ristretto.Config[uint64, struct{}]{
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
	b.adviser.Close()
}

// touch tells ristretto that a user is in demand. The caller holds Cache.mu or a
// shard's lock, which keeps it from racing Close.
func (b *budget) touch(hash uint64, weight int) {
	for range weight {
		b.adviser.Get(hash)
	}
}

// sample tells ristretto of one read in hitSample. The caller holds a lock, as for touch.
func (b *budget) sample(hash uint64) { b.sampleNth(hash, rand.Uint64()) }

// sampleNth is sample for the nth read of a series. It spares a hit the cost of a random number.
func (b *budget) sampleNth(hash, n uint64) {
	if inSample(n) {
		b.touch(hash, 1)
	}
}

// inSample chooses one of every hitSample numbers, on average. It scrambles n first.
// Otherwise some users who are read in a fixed order would never be chosen.
func inSample(n uint64) bool {
	n *= goldenRatio
	return (n^n>>32)*goldenRatio < math.MaxUint64/hitSample
}

// missed tells ristretto of a miss. A first miss counts as one hit does, so that
// reading many users once pushes out nobody who is read all day.
func (b *budget) missed(hash uint64) {
	if b.lately == nil {
		return // there has been nothing to choose yet
	}
	if place, mark := b.evictionMark(hash); *place == mark {
		b.touch(hash, returnWeight)
	} else {
		b.sample(hash)
	}
}

// evictionMark returns where a user's eviction is remembered, and by what.
func (b *budget) evictionMark(hash uint64) (place *uint16, mark uint16) {
	if b.lately == nil {
		b.lately = make([]uint16, min(max(b.maxBytes>>12, batch), 1<<22)) // one for each 4 KiB user
	}
	return &b.lately[hash%uint64(len(b.lately))], uint16(hash>>48) | 1
}

// heapSize rounds n up much as the allocator does, to an eighth of a power of two.
func heapSize(n int) int64 {
	step := max(1<<bits.Len(uint(n))>>4, 16)
	return int64((n + step - 1) / step * step)
}

func (e *entry) cost() int64 { return int64(e.charged) }

// cost returns the memory that v's profiles take.
func (v *version) cost() (cost int64) {
	for p := range v.all() {
		cost += profileCost + heapSize(len(p.text.data))
		if doc := p.parsed.Load(); doc != nil {
			cost += doc.size.Load()
		}
	}
	return cost
}

// limit returns what users may take: MaxBytes, less what waits for watchers. That
// counts for half at most, so that no watcher can empty the cache.
func (b *budget) limit() int64 { return b.maxBytes - min(b.waiting.Load(), b.maxBytes/2) }

// versionChanged takes in that e keeps one version in memory in place of another.
// Either may be nil.
func (b *budget) versionChanged(e *entry, from, to *version) {
	for p := range to.all() {
		b.share(p.text.dictionary, +1)
	}
	for p := range from.all() {
		b.share(p.text.dictionary, -1)
	}
	if to.packable() {
		b.queueForPacking(e)
		b.markDirty(e) // even if its cost is the same, packing may be due
	}
	b.charge(e)
}

// charge brings e's cost up to date.
func (b *budget) charge(e *entry) {
	var cost int64
	if v := e.kept(); v != nil {
		cost = min(entryCost+heapSize(len(e.id))+v.cost(), math.MaxUint32)
	}
	switch {
	case cost == e.cost():
		return
	case e.cost() == 0:
		b.users++
	case cost == 0:
		b.users--
	}
	b.bytes += cost - e.cost()
	if e.holds > 0 {
		b.heldBytes += cost - e.cost()
	}
	if e.toPack {
		b.addPackBytes(cost - e.cost())
	}
	e.charged = uint32(cost)
	b.markDirty(e)
}

// holdChanged takes in that e has got its first hold, or lost its last.
func (b *budget) holdChanged(e *entry) {
	if e.holds > 0 {
		b.heldBytes += e.cost()
	} else {
		b.heldBytes -= e.cost()
	}
	b.markDirty(e)
}

func (b *budget) markDirty(e *entry) {
	if !e.dirty && (e.offered || !e.toPack) { // a new user is offered once packed
		e.dirty = true
		b.dirty = append(b.dirty, e)
	}
	if b.batchDue() || b.packDue() || b.packQueueWasteful() || b.bytes > b.limit() {
		b.alarm.ring()
	}
}

// batchDue reports whether ristretto should be told of a batch of changes. While
// half the budget is free it has nothing to choose, so they wait, unless most of
// them are of users who have gone.
func (b *budget) batchDue() bool {
	return len(b.dirty) >= batch && (b.filling() || len(b.dirty) > 2*b.users)
}

func (b *budget) filling() bool { return b.bytes > b.limit()/2 }

// offer is one entry's new cost, for ristretto. A cost of 0 withdraws it.
type offer struct {
	hash uint64
	cost int64
}

// balance tells ristretto of one batch of changes and evicts what it chooses. It
// reports whether there is more to tell.
func (c *Cache) balance() (more bool) {
	var buf [batch]offer
	ev := c.begin()
	if ev.closed {
		ev.commit()
		return false
	}
	offers, room := ev.budget.takeOffers(buf[:0])
	more = len(ev.budget.dirty) > 0
	ev.commit()
	if room == 0 {
		return false
	}
	for victims := range slices.Chunk(c.budget.chooseVictims(offers, room), batch) {
		ev := c.begin()
		ev.evict(victims)
		ev.commit()
	}
	return more || c.budget.adviser.RemainingCost() < 0
}

// chooseVictims gives ristretto the offers, and returns the hashes that it has
// evicted. Only the background goroutine calls it, without the lock.
func (b *budget) chooseVictims(offers []offer, room int64) []uint64 {
	b.evicted = b.evicted[:0]
	b.adviser.UpdateMaxCost(room)
	for _, o := range offers {
		if o.cost == 0 {
			b.adviser.Del(o.hash)
			continue
		}
		for !b.adviser.Set(o.hash, struct{}{}, o.cost) { // dropped, not judged
			b.adviser.Wait()
		}
	}
	b.adviser.Wait()

	// ristretto evicts only to let something in. So when users have grown, or
	// holds have taken their room, let in a probe that outranks them all.
	for try := 0; b.adviser.RemainingCost() < 0 && try < maxProbes; try++ {
		b.touch(probeKey, 64)
		runtime.Gosched() // touches are counted by a goroutine that Wait does not wait for
		b.adviser.Set(probeKey, struct{}{}, 0)
		b.adviser.Del(probeKey)
		b.adviser.Wait()
	}
	return b.evicted
}

// takeOffers returns the next batch, and the room for unheld users; or no room,
// if there is nothing worth doing yet.
func (b *budget) takeOffers(offers []offer) (_ []offer, room int64) {
	if !b.batchDue() && b.bytes <= max(b.limit(), b.heldBytes+b.sharedBytes) {
		return nil, 0
	}
	n := min(len(b.dirty), batch)
	for _, e := range b.dirty[:n] {
		keep := e.cost() > 0 && e.holds == 0
		switch e.dirty = false; {
		case keep && e.toPack: // its cost is not known yet
			continue
		case keep:
			offers = append(offers, offer{e.hash, e.cost()})
		case e.offered:
			offers = append(offers, offer{hash: e.hash})
		}
		e.offered = keep
	}
	clear(b.dirty[:n])
	if n == len(b.dirty) {
		b.dirty = b.dirty[:0]
	} else {
		b.dirty = b.dirty[n:]
	}
	// Make room before asking for it.
	slices.SortStableFunc(offers, func(a, b offer) int { return int(min(a.cost, 1) - min(b.cost, 1)) })
	return offers, max(b.limit()-b.heldBytes-b.sharedBytes, 1)
}

// evict is rule 10: it sends nothing.
func (ev event) evict(hashes []uint64) {
	for _, hash := range hashes {
		for _, e := range ev.index.shard(hash).withHash(hash, nil) {
			if !e.offered {
				continue
			}
			switch e.offered = false; {
			case e.cost() == 0 || e.holds > 0:
			case ev.budget.bytes-ev.budget.toPack.bytes <= ev.budget.limit():
				ev.budget.markDirty(e) // room has come free since it was chosen, or packing may free it
			default:
				ev.stats.Evictions++
				place, mark := ev.budget.evictionMark(hash)
				*place = mark
				ev.forget(e, Dropped)
			}
		}
	}
}
