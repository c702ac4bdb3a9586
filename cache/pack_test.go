package cache_test

import (
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

// fleet is more users than fit in fleetBudget, unless they are packed.
var fleet = sync.OnceValue(func() (members []profilegen.Member) {
	for n := range uint32(1000) {
		members = append(members, profilegen.Fleet(n))
	}
	return members
})

const fleetBudget = 4 << 20

func first(m profilegen.Member) mc.Profile { return mc.Profile{DataID: 1, Sequence: 1, XML: m.XML} }

func (r *rig) serveFleet() {
	members := map[mc.User]profilegen.Member{}
	for _, m := range fleet() {
		members[m.User] = m
	}
	r.answerAll(func(f *flight) {
		p := first(members[f.Key])
		p.XML = strings.Clone(p.XML)
		f.Done(new(success(p)))
	})
}

// loadFleet reads the members one after another, with no pause for background work.
func (r *rig) loadFleet(members []profilegen.Member) {
	r.t.Helper()
	r.serveFleet()
	for _, m := range members {
		if _, err := r.Get(r.t.Context(), m.User, ordinary); err != nil {
			r.t.Fatal(err)
		}
	}
}

func (r *rig) hasWholeFleet(doubt cache.Doubt) {
	r.t.Helper()
	if s := r.withinBudget(); s.Evictions != 0 {
		r.t.Fatalf("%d users were evicted", s.Evictions)
	}
	for _, m := range fleet() {
		r.has(m.User, doubt, first(m))
	}
}

// isPacked tells by the copy that reading a packed profile makes.
func (r *rig) isPacked(u mc.User) bool {
	view, _ := r.Peek(u)
	return testing.AllocsPerRun(10, func() { view.Profile(1) }) > 0
}

func TestUsersArePackedBeforeAnyIsEvictedAndWatchersHearNothingOfIt(t *testing.T) {
	run(t, cache.Config{MaxBytes: fleetBudget}, func(r *rig) {
		var heard []cache.ChangeKind
		changes := r.Watch(r.t.Context())
		go func() {
			for c := range changes {
				heard = append(heard, c.Kind)
			}
		}()
		r.loadFleet(fleet())
		r.hasWholeFleet(cache.NoDoubt)
		if !slices.Equal(heard, slices.Repeat([]cache.ChangeKind{cache.Loaded}, len(fleet()))) {
			r.t.Errorf("the watcher heard %d changes: %v", len(heard), slices.Compact(heard))
		}
		for _, m := range fleet() {
			view, _ := r.Peek(m.User)
			if doc, err := view.PreSelected(); err != nil || doc.UserID() != m.User.ID {
				r.t.Fatalf("the document of %v is another's, or gives %v", m.User, err)
			}
		}
		r.hasWholeFleet(cache.NoDoubt)
	})
}

func TestNothingIsPackedBelowHalfTheBudget(t *testing.T) {
	run(t, cache.Config{MaxBytes: fleetBudget}, func(r *rig) {
		r.loadFleet(fleet()[:200])
		if r.withinBudget(); r.isPacked(fleet()[0].User) {
			r.t.Error("a user was packed with room to spare")
		}
		r.loadFleet(fleet()[:300])
		if r.withinBudget(); !r.isPacked(fleet()[0].User) || r.isPacked(fleet()[299].User) {
			r.t.Error("the oldest user should be packed, and the newest not")
		}
	})
}

func TestMemoryStaysBoundedWhenPackingFallsBehind(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // so that the background goroutine seldom runs
	run(t, cache.Config{MaxBytes: fleetBudget}, func(r *rig) {
		r.serveFleet()
		for _, m := range fleet() {
			if _, err := r.Get(r.t.Context(), m.User, ordinary); err != nil {
				r.t.Fatal(err)
			}
			if s := r.Stats(); s.Bytes > fleetBudget*11/10 {
				r.t.Fatalf("%d bytes are cached", s.Bytes)
			}
		}
	})
}

func TestResyncOfPackedUsersUnpacksNothing(t *testing.T) {
	run(t, cache.Config{MaxBytes: fleetBudget, ResyncRate: -1}, func(r *rig) {
		r.loadFleet(fleet())
		bytes := r.withinBudget().Bytes
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		r.loseLink()
		time.Sleep(time.Minute)
		runtime.ReadMemStats(&after)
		r.hasWholeFleet(cache.NoDoubt)
		if s := r.Stats(); s.Bytes != bytes || s.StepsBack != 0 || s.BackgroundPulls != uint64(len(fleet())) {
			r.t.Errorf("after the resync of %d bytes: %+v", bytes, s)
		}
		// The rig makes one copy of each document.
		if each := int(after.TotalAlloc-before.TotalAlloc) / len(fleet()); each > 2*len(fleet()[0].XML) {
			r.t.Errorf("each user took %d bytes", each)
		}
	})
}

func TestChangeOfOneByteInAPackedProfileIsSeen(t *testing.T) {
	run(t, cache.Config{MaxBytes: fleetBudget}, func(r *rig) {
		r.loadFleet(fleet())
		r.withinBudget()
		r.answerAll(nil)
		m := fleet()[1]
		if !r.isPacked(m.User) {
			r.t.Fatal("the user is not packed")
		}
		r.notify(m.User, first(m))
		r.notify(m.User, profile(2, 1))
		r.has(m.User, cache.NoDoubt, first(m), profile(2, 1))

		changed := first(m)
		changed.XML = strings.Replace(m.XML, "true", "True", 1)
		r.notify(m.User, changed) // under the same number
		r.has(m.User, cache.DoubtNotification, first(m), profile(2, 1))
		r.pullAfter(time.Second).answer(changed, profile(2, 1))
		r.has(m.User, cache.NoDoubt, changed, profile(2, 1))
		if n := r.Stats().StepsBack; n != 1 {
			r.t.Errorf("%d steps back were counted, want 1", n)
		}
	})
}

func TestDictionariesAreChargedAndFreedWithTheirLastUser(t *testing.T) {
	run(t, cache.Config{MaxBytes: fleetBudget}, func(r *rig) {
		r.loadFleet(fleet())
		r.withinBudget()
		unsubscribe := func(members []profilegen.Member) int64 {
			for _, m := range members {
				if err := r.Unsubscribe(r.t.Context(), m.User, ordinary); err != nil {
					r.t.Fatal(err)
				}
			}
			return r.withinBudget().Bytes
		}
		if left := unsubscribe(fleet()[1:]); left < int64(len(fleet()[0].XML)) {
			r.t.Errorf("the last user and their dictionary cost only %d bytes", left)
		}
		if left := unsubscribe(fleet()[:1]); left != 0 {
			r.t.Errorf("an empty cache costs %d bytes", left)
		}
	})
}

func TestDocumentsThatDoNotPackCostNoMore(t *testing.T) {
	var bytes []int64
	for _, budget := range []int64{1 << 30, fleetBudget} {
		run(t, cache.Config{MaxBytes: budget}, func(r *rig) {
			r.serve4KiB()
			for n := range 800 {
				r.read(n)
			}
			bytes = append(bytes, r.withinBudget().Bytes)
		})
	}
	if bytes[0] != bytes[1] {
		t.Errorf("the users cost %d bytes with room to spare, and %d without", bytes[0], bytes[1])
	}
}

func TestKeptViewOfAPackedUserKeepsLittleAlive(t *testing.T) {
	var view cache.View
	m := fleet()[1]
	run(t, cache.Config{MaxBytes: fleetBudget}, func(r *rig) {
		r.loadFleet(fleet())
		r.withinBudget()
		view, _ = r.Peek(m.User)
	})
	liveHeap() // pools are emptied by the second collection
	liveHeap()
	with := liveHeap()
	checkView(t, view, cache.NoDoubt, []mc.Profile{first(m)})
	if kept := with - liveHeap(); kept > 24<<10 {
		t.Errorf("the view kept %d bytes", kept)
	}
}

func TestHoldsAndImportsFitIfTheyFitPacked(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var records []cache.Record
	run(t, cache.Config{MaxBytes: fleetBudget}, func(r *rig) {
		r.serveFleet()
		for _, m := range fleet() {
			r.holdUser(m.User)
		}
		r.hasWholeFleet(cache.NoDoubt)
		records = slices.Collect(r.Export())
	})
	run(t, cache.Config{MaxBytes: fleetBudget}, func(r *rig) {
		r.down.Store(true)
		for _, record := range records {
			// A reader of a snapshot stops once the cache is full.
			if err := r.Import(record); err != nil || r.Stats().Bytes >= fleetBudget {
				r.t.Fatalf("%d bytes are cached, and the error is %v", r.Stats().Bytes, err)
			}
		}
		r.hasWholeFleet(cache.DoubtWarmStart)
	})
}

func TestUsersWhoHaveGoneDoNotWaitToBePacked(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.serve4KiB()
		var early int64
		for n := range 6000 {
			if r.read(n); n == 1000 {
				early = liveHeap()
			}
			if err := r.Unsubscribe(r.t.Context(), user(n), ordinary); err != nil {
				r.t.Fatal(err)
			}
		}
		synctest.Wait()
		if growth := liveHeap() - early; growth > 300<<10 {
			r.t.Errorf("the heap grew by %d bytes", growth)
		}
	})
}
