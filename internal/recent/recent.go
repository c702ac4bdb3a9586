// Package recent is a map of bounded size.
package recent

import (
	"iter"
	"maps"
)

// Map forgets its oldest entries, half of its capacity at a time, so it needs no
// bookkeeping for each entry. The zero value is empty. It is not safe for concurrent
// use.
type Map[K comparable, V any] struct {
	young, old map[K]V
}

// Get returns the value of a key.
func (m *Map[K, V]) Get(k K) (V, bool) {
	v, ok := m.young[k]
	if !ok {
		v, ok = m.old[k]
	}
	return v, ok
}

// Put sets the value of a key. The map keeps at most capacity entries, and at
// least the latest half of that.
func (m *Map[K, V]) Put(k K, v V, capacity int) {
	if _, ok := m.young[k]; !ok && (m.young == nil || len(m.young) >= max(capacity/2, 1)) {
		m.old, m.young = m.young, map[K]V{}
	}
	delete(m.old, k)
	m.young[k] = v
}

// Delete forgets a key.
func (m *Map[K, V]) Delete(k K) {
	delete(m.young, k)
	delete(m.old, k)
}

// Len returns the number of entries.
func (m *Map[K, V]) Len() int { return len(m.young) + len(m.old) }

// All returns the entries in no order. The loop may delete them.
func (m *Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		for _, generation := range [...]map[K]V{m.young, m.old} {
			for k, v := range maps.All(generation) {
				if !yield(k, v) {
					return
				}
			}
		}
	}
}
