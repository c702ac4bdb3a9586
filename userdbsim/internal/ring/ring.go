// Package ring keeps the latest values of a series.
package ring

import "slices"

// Ring holds at most Limit values. It takes memory only as it fills.
type Ring[T any] struct {
	Limit int // not to be changed after the first Add; 0 or less keeps nothing

	values         []T
	oldest         int
	added, cleared uint64 // values ever added, in all and at the last Clear
}

// Add stores v, and returns its slot and the value that it displaced, which is
// zero while there is room. Limit must be positive for the slot to be valid.
func (r *Ring[T]) Add(v T) (slot int, displaced T) {
	if r.added++; r.Limit <= 0 {
		return 0, displaced
	}
	if len(r.values) < r.Limit {
		r.values = append(r.values, v)
		return len(r.values) - 1, displaced
	}
	slot, displaced = r.oldest, r.values[r.oldest]
	r.values[slot] = v
	r.oldest = (slot + 1) % r.Limit
	return slot, displaced
}

// At returns the value in a slot.
func (r *Ring[T]) At(slot int) *T { return &r.values[slot] }

// All returns a copy of the values, oldest first.
func (r *Ring[T]) All() []T { return slices.Concat(r.values[r.oldest:], r.values[:r.oldest]) }

// Added returns how many values were ever added, which is the number of the latest.
func (r *Ring[T]) Added() uint64 { return r.added }

// Dropped returns how many values found no room, or were displaced, since the last Clear.
func (r *Ring[T]) Dropped() uint64 { return r.added - r.cleared - uint64(len(r.values)) }

// Numbered returns the value with a number that Added gave, or nil if it is gone.
func (r *Ring[T]) Numbered(number uint64) *T {
	age := r.added - number
	if age >= uint64(len(r.values)) {
		return nil
	}
	return &r.values[(r.oldest+len(r.values)-1-int(age))%len(r.values)]
}

// Clear forgets every value.
func (r *Ring[T]) Clear() { r.values, r.oldest, r.cleared = nil, 0, r.added }
