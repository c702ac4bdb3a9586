package cache

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// The public API cannot choose hashes, and so cannot make them collide or wrap.
func TestTableAgreesWithAMapWhateverTheHashes(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		hashes := []uint64{0, 1<<32 - 1, 1<<33 - 1}
		for range seed {
			hashes = append(hashes, random.Uint64())
		}
		pool := make([]*entry, 60)
		for n := range pool {
			pool[n] = &entry{id: fmt.Sprintf("%0*d", 1+n, n), hash: hashes[random.IntN(len(hashes))]}
		}
		var got table
		want := map[*entry]bool{}
		for range 300 {
			if e := pool[random.IntN(len(pool))]; want[e] {
				got.remove(search(&got, e.hash, e.id))
				delete(want, e)
			} else {
				got.add(e)
				want[e] = true
			}
			for _, e := range pool {
				i := search(&got, e.hash, []byte(e.id))
				if found := i >= 0 && got.slots[i].entry == e; found != want[e] || i >= 0 && !found ||
					slices.Contains(got.withHash(e.hash, nil), e) != want[e] {
					t.Fatalf("seed %d: entry %s is at %d, and should be present: %v", seed, e.id, i, want[e])
				}
			}
		}
		if n := len(slices.Collect(got.all())); n != len(want) {
			t.Fatalf("seed %d: %d entries, want %d", seed, n, len(want))
		}
	}
}
