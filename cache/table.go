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
// The marks say which one, and are few enough to stay in the CPU's cache.
type table struct {
	marks []uint8 // for each slot: free, or markOf its tag
	slots []slot
	used  int
}

type slot struct {
	entry   *entry
	trusted *version // nil unless the entry is confirmed
	tag     uint32   // the low half of the entry's hash
	idLen   uint8    // 0 if the ID is too long for id
	id      [43]byte
}

const free = 0

// markOf takes the low bits of a tag, since the high ones choose its home.
func markOf(tag uint32) uint8 { return max(uint8(tag), free+1) }

func (t *table) home(tag uint32) int { return int(uint64(tag) * uint64(len(t.marks)) >> 32) }

func (t *table) after(i int) int {
	if i++; i < len(t.marks) {
		return i
	}
	return 0
}

// tagged returns the positions of the slots that have the given tag.
func (t *table) tagged(tag uint32) iter.Seq[int] {
	return func(yield func(int) bool) {
		for i := t.home(tag); t.used > 0 && t.marks[i] != free; i = t.after(i) {
			if t.marks[i] == markOf(tag) && t.slots[i].tag == tag && !yield(i) {
				return
			}
		}
	}
}

// search returns the position of the entry with the given hash and ID, or -1.
func search[ID string | []byte](t *table, hash uint64, id ID) int {
	for i := range t.tagged(uint32(hash)) {
		if s := &t.slots[i]; s.idLen != 0 && string(s.id[:s.idLen]) == string(id) || s.idLen == 0 && s.entry.id == string(id) {
			return i
		}
	}
	return -1
}

// position returns -1 for an entry that is not in the table.
func (t *table) position(e *entry) int {
	for i := range t.tagged(uint32(e.hash)) {
		if t.slots[i].entry == e {
			return i
		}
	}
	return -1
}

// withHash returns the entries with the given hash: one or none, but for a collision.
func (t *table) withHash(hash uint64, found []*entry) []*entry {
	for i := range t.tagged(uint32(hash)) {
		if e := t.slots[i].entry; e.hash == hash {
			found = append(found, e)
		}
	}
	return found
}

// all returns the entries. The table must not change meanwhile.
func (t *table) all() iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		for i, mark := range t.marks {
			if mark != free && !yield(t.slots[i].entry) {
				return
			}
		}
	}
}

func (t *table) add(e *entry) {
	if t.used++; 8*t.used > 7*len(t.slots) {
		t.grow()
	}
	s := slot{entry: e, tag: uint32(e.hash)}
	if len(e.id) <= len(s.id) {
		s.idLen = uint8(copy(s.id[:], e.id))
	}
	t.insert(&s)
}

func (t *table) grow() {
	old := *t
	t.slots = slices.Grow([]slot(nil), len(old.slots)+len(old.slots)/3+4)
	t.slots = t.slots[:cap(t.slots)]
	t.marks = make([]uint8, len(t.slots))
	for i, mark := range old.marks {
		if mark != free {
			t.insert(&old.slots[i])
		}
	}
}

func (t *table) insert(s *slot) {
	i := t.home(s.tag)
	for t.marks[i] != free {
		i = t.after(i)
	}
	t.marks[i], t.slots[i] = markOf(s.tag), *s
}

// remove frees a slot. Later slots that could not be found across the gap move into it.
func (t *table) remove(gap int) {
	distance := func(from, to int) int { return (to - from + len(t.slots)) % len(t.slots) }
	for i := t.after(gap); t.marks[i] != free; i = t.after(i) {
		if distance(t.home(t.slots[i].tag), i) >= distance(gap, i) {
			t.marks[gap], t.slots[gap], gap = t.marks[i], t.slots[i], i
		}
	}
	t.marks[gap], t.slots[gap] = free, slot{}
	t.used--
}
