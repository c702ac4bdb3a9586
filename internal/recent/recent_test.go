package recent_test

import (
	"maps"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/recent"
)

func TestMapKeepsTheLatestHalfOfItsCapacity(t *testing.T) {
	const capacity = 10
	var m recent.Map[int, int]
	for n := range 100 {
		m.Put(n, -n, capacity)
		for k := max(n-capacity/2+1, 0); k <= n; k++ {
			if v, ok := m.Get(k); !ok || v != -k {
				t.Fatalf("after %d, key %d has %d, %v", n, k, v, ok)
			}
		}
		if all := maps.Collect(m.All()); m.Len() > capacity || len(all) != m.Len() {
			t.Fatalf("after %d the length is %d, and the entries are %v", n, m.Len(), all)
		}
	}
	m.Delete(99)
	if _, ok := m.Get(99); ok {
		t.Error("a deleted key is still there")
	}
}
