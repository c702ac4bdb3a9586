package cache_test

import (
	"iter"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
)

func (r *rig) watch() (next func() cache.Change) {
	pull, stop := iter.Pull(r.Watch(r.t.Context()))
	r.t.Cleanup(stop)
	return func() cache.Change {
		change, _ := pull()
		return change
	}
}

func TestWatcherHearsOfEachKindOfChange(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		next := r.watch()
		expect := func(kind cache.ChangeKind, was, is uint32) {
			r.t.Helper()
			change := next()
			before, _ := change.Old.Profile(1)
			after, _ := change.New.Profile(1)
			if change.User != alice || change.Kind != kind || before.Sequence != was || after.Sequence != is {
				r.t.Fatalf("heard %q from %v to %v, want %q from %d to %d", change.Kind, change.Old, change.New, kind, was, is)
			}
		}
		r.load(alice, v(5))
		expect(cache.Loaded, 0, 5)
		r.notify(alice, v(6))
		expect(cache.Changed, 5, 6)
		r.loseLink()
		expect(cache.Doubted, 6, 6)
		r.pullAfter(time.Second).answer(v(2))
		expect(cache.Changed|cache.SteppedBack|cache.Confirmed, 6, 2)
		r.start(r.Refresh, alice, ordinary)
		r.pull().refuse(mc.ResultUserUnknown, errUnknown)
		expect(cache.Removed, 2, 0)

		time.Sleep(time.Minute)
		r.load(alice, v(1))
		expect(cache.Loaded, 0, 1)
		r.start(r.unsubscribe, alice, ordinary)
		expect(cache.Dropped, 1, 0)

		r.Close()
		if change := next(); change.Kind != 0 {
			r.t.Errorf("heard %v after Close", change.Kind)
		}
	})
}

func TestStalledWatcherCostsBoundedMemoryAndGetsEachUsersLastState(t *testing.T) {
	const users, versions = 100, 10_000
	run(t, cache.Config{}, func(r *rig) {
		var all [users]mc.User
		for n := range all {
			all[n] = user(n)
			r.load(all[n], v(1))
		}
		next := r.watch()
		before := liveHeap()
		n := cache.Notification{Host: db1}
		for seq := range uint32(versions) {
			n.Profiles = []mc.Profile{v(2 + seq)}
			for _, n.User = range all {
				r.Notify(&n)
			}
		}
		if growth := liveHeap() - before; growth > 1<<20 {
			r.t.Errorf("a million notifications grew the heap by %d bytes", growth)
		}
		for _, u := range all {
			change := next()
			if change.User != u {
				r.t.Fatalf("heard of %v, want %v", change.User, u)
			}
			checkView(r.t, change.Old, cache.NoDoubt, []mc.Profile{v(1)})
			checkView(r.t, change.New, cache.NoDoubt, []mc.Profile{v(versions + 1)})
		}
	})
}

func TestStalledWatcherDoesNotKeepUsersThatCameAndWent(t *testing.T) {
	run(t, cache.Config{MaxBytes: 10 * userCost}, func(r *rig) {
		changes := r.Watch(r.t.Context())
		r.serve4KiB()
		for n := range 500 {
			r.read(n)
		}
		cached := r.withinBudget().Users
		r.Close()
		heard := 0
		for range changes {
			heard++
		}
		if heard != cached {
			r.t.Errorf("heard of %d users, and %d were cached", heard, cached)
		}
	})
}
