package cache

import (
	"iter"
	"slices"
)

// table is a hash table of entries, with linear probing.
//
// A hit's time goes in waiting for memory. A Go map of entries makes it wait for
// the map's metadata, its slot, the entry and the ID in turn, which took over
// twice as long as a bare ristretto Get. Here all that a hit needs is in one cache line.
type table struct {
	slots []slot
	used  int
}

type slot struct {
	entry   *entry   // nil if the slot is free
	trusted *version // nil unless the entry is confirmed
	tag     uint32   // the low half of the entry's hash
	idLen   uint8    // 0 if the ID is too long for id
	id      [43]byte
}

func (t *table) home(tag uint32) int { return int(uint64(tag) * uint64(len(t.slots)) >> 32) }

func (t *table) after(i int) int {
	if i++; i < len(t.slots) {
		return i
	}
	return 0
}

// search returns the position of the entry with the given hash and ID, or -1.
func search[ID string | []byte](t *table, hash uint64, id ID) int {
	if t.used == 0 {
		return -1
	}
	for i := t.home(uint32(hash)); t.slots[i].entry != nil; i = t.after(i) {
		s := &t.slots[i]
		if s.tag != uint32(hash) {
			continue
		}
		if s.idLen != 0 && string(s.id[:s.idLen]) == string(id) || s.idLen == 0 && s.entry.id == string(id) {
			return i
		}
	}
	return -1
}

// withHash returns the entries with the given hash: one or none, but for a collision.
func (t *table) withHash(hash uint64, found []*entry) []*entry {
	if t.used == 0 {
		return found
	}
	for i := t.home(uint32(hash)); t.slots[i].entry != nil; i = t.after(i) {
		if s := &t.slots[i]; s.tag == uint32(hash) && s.entry.hash == hash {
			found = append(found, s.entry)
		}
	}
	return found
}

// all returns the entries. The table must not change meanwhile.
func (t *table) all() iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		for i := range t.slots {
			if e := t.slots[i].entry; e != nil && !yield(e) {
				return
			}
		}
	}
}

func (t *table) add(e *entry) {
	if t.used++; 4*t.used > 3*len(t.slots) {
		old := t.slots
		t.slots = slices.Grow([]slot(nil), len(old)+len(old)/4+4)
		t.slots = t.slots[:cap(t.slots)]
		// A new page that is read before it is written faults twice, and the second
		// fault interrupts the other cores.
		clear(t.slots)
		for i := range old {
			if old[i].entry != nil {
				*t.free(old[i].tag) = old[i]
			}
		}
	}
	s := t.free(uint32(e.hash))
	s.entry, s.tag = e, uint32(e.hash)
	if len(e.id) <= len(s.id) {
		s.idLen = uint8(copy(s.id[:], e.id))
	}
}

func (t *table) free(tag uint32) *slot {
	i := t.home(tag)
	for t.slots[i].entry != nil {
		i = t.after(i)
	}
	return &t.slots[i]
}

// remove frees a slot. Later slots that could not be found across the gap move into it.
func (t *table) remove(gap int) {
	distance := func(from, to int) int { return (to - from + len(t.slots)) % len(t.slots) }
	for i := t.after(gap); t.slots[i].entry != nil; i = t.after(i) {
		if distance(t.home(t.slots[i].tag), i) >= distance(gap, i) {
			t.slots[gap], gap = t.slots[i], i
		}
	}
	t.slots[gap] = slot{}
	t.used--
}
