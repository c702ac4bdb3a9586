package cache

import "testing"

// If a shard has k users who are read in a fixed order, each gets every kth number of
// its count of hits. The public API cannot choose hashes, and so cannot choose k.
func TestUsersReadInAFixedOrderAreAllSampled(t *testing.T) {
	const reads = 320 // by chance, one user in a billion would have no sample among so many
	for _, users := range []uint64{1, 2, 16, 36, 141, 144, 256, 377, 610, 987, 4096} {
		var sampled uint64
		for user := range users {
			before := sampled
			for read := range uint64(reads) {
				if inSample(read*users + user) {
					sampled++
				}
			}
			if sampled == before {
				t.Fatalf("user %d of %d is not sampled in %d reads", user, users, reads)
			}
		}
		if want := users * reads / hitSample; sampled < want/2 || sampled > 2*want {
			t.Errorf("%d users are sampled %d times, want about %d", users, sampled, want)
		}
	}
}
