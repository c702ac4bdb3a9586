// Package ring keeps the latest values of a series.
package ring

import "slices"

// Ring holds at most Limit values. It takes memory only as it fills.
type Ring[T any] struct {
	Limit int // not to be changed after the first Add; 0 or less keeps nothing

	values []T
	oldest int
}

// Add stores v, and returns its slot and the value that it displaced, which is
// zero while there is room. Limit must be positive for the slot to be valid.
func (r *Ring[T]) Add(v T) (slot int, displaced T) {
	if r.Limit <= 0 {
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

// Clear forgets every value.
func (r *Ring[T]) Clear() { r.values, r.oldest = nil, 0 }
