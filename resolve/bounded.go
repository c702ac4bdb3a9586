package resolve

// recent is a map that forgets what was written longest ago, half of its
// capacity at a time, which costs nothing for each entry.
type recent[K comparable, V any] struct {
	young, old map[K]V
}

func (m *recent[K, V]) get(k K) (V, bool) {
	v, ok := m.young[k]
	if !ok {
		v, ok = m.old[k]
	}
	return v, ok
}

func (m *recent[K, V]) put(k K, v V, capacity int) {
	if _, ok := m.young[k]; !ok && (m.young == nil || len(m.young) >= max(capacity/2, 1)) {
		m.old, m.young = m.young, map[K]V{}
	}
	delete(m.old, k)
	m.young[k] = v
}

func (m *recent[K, V]) delete(k K) {
	delete(m.young, k)
	delete(m.old, k)
}

func (m *recent[K, V]) empty() bool { return len(m.young)+len(m.old) == 0 }
