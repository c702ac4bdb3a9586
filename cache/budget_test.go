package cache_test

import (
	"errors"
	"math/rand/v2"
	"runtime"
	"testing"
	"testing/synctest"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

// userCost is a little more than what the cache charges for a 4 KiB user.
const userCost = 4096 + 600

// sized returns a profile that does not pack.
func sized(seq uint32, bytes int) mc.Profile {
	noise := make([]byte, bytes)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // it never fails
	return mc.Profile{DataID: 1, Sequence: seq, XML: string(noise)}
}

func (r *rig) serve4KiB() {
	r.answerAll(func(f *flight) { f.Done(new(success(sized(1, 4096)))) })
}

// read reads user n, and lets the background work catch up.
func (r *rig) read(n int) {
	if _, ok := r.Hit(user(n)); ok {
		return
	}
	if _, err := r.Get(r.t.Context(), user(n), ordinary); err != nil {
		r.t.Fatal(err)
	}
	synctest.Wait()
}

func (r *rig) withinBudget() cache.Stats {
	r.t.Helper()
	synctest.Wait()
	s := r.Stats()
	if s.Bytes > s.MaxBytes {
		r.t.Fatalf("%d bytes are cached, over the budget of %d", s.Bytes, s.MaxBytes)
	}
	return s
}

func liveHeap() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

func TestNothingIsLostBelowTheBudget(t *testing.T) {
	const users = 40_000 // more than ristretto's write buffer holds
	run(t, cache.Config{}, func(r *rig) {
		r.answerAll(func(f *flight) { f.Done(new(success(v(1)))) })
		for n := range users {
			if _, err := r.Get(r.t.Context(), user(n), ordinary); err != nil {
				r.t.Fatal(err)
			}
		}
		listed := 0
		for range r.All() {
			listed++
		}
		if s := r.withinBudget(); s.Users != users || listed != users || s.Evictions != 0 {
			r.t.Errorf("%d users cached, %d listed, %d evicted", s.Users, listed, s.Evictions)
		}
	})
}

func TestHeapLevelsOffWhileTenTimesTheBudgetChurnsThrough(t *testing.T) {
	const room = 1000
	run(t, cache.Config{MaxBytes: room * userCost}, func(r *rig) {
		r.serve4KiB()
		var early int64
		for n := range 10 * room {
			if r.read(n); n == 2*room {
				early = liveHeap()
			}
		}
		if s := r.withinBudget(); s.Users < room {
			r.t.Errorf("only %d users are cached", s.Users)
		}
		if growth := liveHeap() - early; growth > room*userCost/10 {
			r.t.Errorf("the heap grew by %d bytes after the cache was full", growth)
		}
	})
}

func TestNewShiftReplacesTheOld(t *testing.T) {
	const shift = 200
	run(t, cache.Config{MaxBytes: shift * userCost * 11 / 10}, func(r *rig) {
		r.serve4KiB()
		random := rand.New(rand.NewPCG(1, 2))
		misses := func(first, reads int) uint64 {
			before := r.Stats().Misses
			for range reads {
				r.read(first + random.IntN(shift))
			}
			return r.Stats().Misses - before
		}
		misses(0, 500*shift)
		if n := misses(shift, 100*shift); n > 10*shift {
			r.t.Errorf("each new user cost %d pulls", n/shift)
		}
		if n := misses(shift, 20*shift); n > shift {
			r.t.Errorf("the hit rate is still only %d%%", 100-n*100/(20*shift))
		}
	})
}

func TestEvictedUsersNextNotificationIsRefused(t *testing.T) {
	run(t, cache.Config{MaxBytes: 1000}, func(r *rig) {
		r.load(alice, sized(1, 4096))
		r.pulls(0)
		r.notifyWants(mc.ResultUserUnknown, cache.Notification{User: alice, Host: db1, Profiles: []mc.Profile{v(2)}})
	})
}

func TestUsersThatGrowMakeRoom(t *testing.T) {
	run(t, cache.Config{MaxBytes: 100 * userCost}, func(r *rig) {
		r.serve4KiB()
		for n := range 100 {
			r.read(n)
		}
		r.holdUser(user(0))
		r.notify(user(0), sized(2, 50*4096))
		if s := r.withinBudget(); s.Users < 45 {
			r.t.Errorf("only %d users are left", s.Users)
		}
	})
}

func TestHeldUsersAreNeverEvictedAndHoldingPastTheBudgetIsAnError(t *testing.T) {
	const room = 20
	run(t, cache.Config{MaxBytes: room * userCost}, func(r *rig) {
		r.serve4KiB()
		for n := range room {
			r.read(1000 + n)
		}
		var releases []func()
		for n := range room {
			releases = append(releases, r.holdUser(user(n)))
			r.withinBudget()
		}
		r.holdUser(user(0)) // a second hold costs nothing
		if _, _, err := r.Hold(r.t.Context(), user(room), ordinary); !errors.Is(err, cache.ErrOverBudget) {
			r.t.Fatalf("one hold too many gives %v", err)
		}
		for n := range 200 {
			r.read(2000 + n)
		}
		for n := range room {
			r.has(user(n), cache.NoDoubt, sized(1, 4096))
		}

		for _, release := range releases {
			release()
			release()
		}
		if s := r.withinBudget(); s.Held != 1 || s.HeldBytes != s.Bytes/int64(s.Users) {
			r.t.Errorf("%d users and %d bytes are held, want the one that was held twice", s.Held, s.HeldBytes)
		}
	})
}

func TestDocumentIsParsedOnceAndCharged(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		good := mc.Profile{DataID: 1, Sequence: 1, XML: profilegen.Profile(alice, profilegen.Options{})}
		r.load(alice, good, profile(2, 1))
		before := r.Stats().Bytes
		view, _ := r.Peek(alice)
		doc, err := view.Document(1)
		if err != nil {
			r.t.Fatal(err)
		}
		if charged := r.Stats().Bytes - before; charged != int64(doc.Size()) {
			r.t.Errorf("parsing cost %d bytes, want %d", charged, doc.Size())
		}
		if _, err := view.Document(2); err == nil {
			r.t.Error("a document that is not XML was parsed")
		}
		if _, err := view.Document(3); !errors.Is(err, cache.ErrNoProfile) {
			r.t.Errorf("a missing profile gives %v", err)
		}

		r.notify(alice, profile(2, 2))
		r.has(alice, cache.NoDoubt, good, profile(2, 2))
		view, _ = r.Peek(alice)
		if again, _ := view.Document(1); again != doc {
			r.t.Error("a change to another profile had this one parsed again")
		}
	})
}

func TestOneOffReadOfManyUsersLeavesTheRegularOnes(t *testing.T) {
	const regulars, room, others = 800, 1100, 2200
	run(t, cache.Config{MaxBytes: room * userCost}, func(r *rig) {
		r.serve4KiB()
		for range 250 { // enough even under -race, where ristretto loses most of its counts
			for n := range regulars {
				if r.read(n); n%100 == 0 {
					synctest.Wait() // ristretto drops what it has no time to count
				}
			}
		}
		for n := range others {
			r.read(regulars + n)
		}
		left := 0
		for n := range regulars {
			if _, ok := r.Peek(user(n)); ok {
				left++
			}
		}
		if t.Logf("%d of %d regular users are left", left, regulars); left < regulars*3/4 {
			t.Fail()
		}
	})
}
