package cache_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
)

const db1, db2 = "db1.example.org", "db2.example.org"

var (
	alice      = mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}
	aliceVideo = mc.User{Service: mc.MCVideo, ID: alice.ID}
	bob        = mc.User{Service: mc.MCPTT, ID: "sip:bob@example.org"}

	ordinary  = cache.Ask{}
	emergency = cache.Ask{Priority: mc.DRMP(0)}

	errUnknown = errors.New("user unknown")
	errDown    = errors.New("no link")
)

func user(n int) mc.User {
	return mc.User{Service: mc.MCPTT, ID: fmt.Sprintf("sip:user%d@example.org", n)}
}

// v returns version seq of profile 1.
func v(seq uint32) mc.Profile { return profile(1, seq) }

func profile(dataID, seq uint32) mc.Profile {
	return mc.Profile{DataID: dataID, Sequence: seq, XML: fmt.Sprintf("<p id=%d v=%d/>", dataID, seq)}
}

// rig is a cache whose pulls the test answers by hand, in any order.
type rig struct {
	*cache.Cache
	t    *testing.T
	down atomic.Bool

	mu      sync.Mutex
	flights []*flight
	auto    func(*flight) // answers pulls at once, if set
	hold    bool          // keeps new pulls unsent
}

func run(t *testing.T, cfg cache.Config, story func(r *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t}
		var err error
		if r.Cache, err = cache.New(cfg, r); err != nil {
			t.Fatal(err)
		}
		defer r.Close()
		story(r)
	})
}

type flight struct {
	*cache.Pull
	rig      *rig
	unsent   bool
	priority mc.Priority
}

func (r *rig) Ready() bool { return !r.down.Load() }

func (r *rig) Prepare(p *cache.Pull) cache.Flight {
	return &flight{Pull: p, rig: r, priority: p.Priority}
}

func (f *flight) Start() {
	f.Sending()
	f.rig.mu.Lock()
	auto := f.rig.auto
	if f.unsent = f.rig.hold; auto == nil {
		f.rig.flights = append(f.rig.flights, f)
	}
	f.rig.mu.Unlock()
	if auto != nil {
		auto(f)
	}
}

func (f *flight) Promote(p mc.Priority) bool {
	f.rig.mu.Lock()
	defer f.rig.mu.Unlock()
	if f.unsent {
		f.priority = p
	}
	return f.unsent
}

func (r *rig) answerAll(answer func(*flight)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.auto = answer
}

func success(profiles ...mc.Profile) cache.Outcome {
	return cache.Outcome{Result: mc.ResultSuccess, Profiles: profiles, Subscribed: true, Origin: cache.Origin{Host: db1}}
}

func (f *flight) end(o cache.Outcome) {
	f.Done(&o)
	synctest.Wait()
}

func (f *flight) answer(profiles ...mc.Profile) { f.end(success(profiles...)) }

func (f *flight) answerWith(change func(*cache.Outcome), profiles ...mc.Profile) {
	o := success(profiles...)
	change(&o)
	f.end(o)
}

func resent(o *cache.Outcome)       { o.Resent = true }
func unsubscribed(o *cache.Outcome) { o.Subscribed = false }
func fromDB2(o *cache.Outcome)      { o.Origin.Host = db2 }

func inState(id uint32) func(*cache.Outcome) { return func(o *cache.Outcome) { o.StateID = id } }

func (f *flight) refuse(result mc.Result, err error) {
	f.end(cache.Outcome{Result: result, Err: err, Origin: cache.Origin{Host: db1}})
}

// pulls returns the pulls that have started since the last call; there must be n.
func (r *rig) pulls(n int) []*flight {
	r.t.Helper()
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	started := r.flights
	if r.flights = nil; len(started) != n {
		r.t.Fatalf("%d pulls started, want %d", len(started), n)
	}
	return started
}

func (r *rig) pull() *flight {
	r.t.Helper()
	return r.pulls(1)[0]
}

// pullAfter lets time pass, then returns the one pull that started.
func (r *rig) pullAfter(d time.Duration) *flight {
	r.t.Helper()
	time.Sleep(d)
	return r.pull()
}

// call is a call that may still be waiting.
type call struct {
	t    *testing.T
	done chan struct{}
	view cache.View
	err  error
}

type method func(context.Context, mc.User, cache.Ask) (cache.View, error)

func (r *rig) start(f method, u mc.User, ask cache.Ask) *call {
	c := &call{t: r.t, done: make(chan struct{})}
	go func() {
		defer close(c.done)
		c.view, c.err = f(r.t.Context(), u, ask)
	}()
	synctest.Wait()
	return c
}

func (r *rig) get(u mc.User) *call { return r.start(r.Get, u, ordinary) }

func (r *rig) unsubscribe(ctx context.Context, u mc.User, ask cache.Ask) (cache.View, error) {
	return cache.View{}, r.Unsubscribe(ctx, u, ask)
}

func (c *call) waiting() bool {
	synctest.Wait()
	select {
	case <-c.done:
		return false
	default:
		return true
	}
}

func (c *call) gives(doubt cache.Doubt, want ...mc.Profile) {
	c.t.Helper()
	c.fails(nil)
	checkView(c.t, c.view, doubt, want)
}

func (c *call) fails(want error) {
	c.t.Helper()
	if c.waiting() {
		c.t.Fatal("the call is still waiting")
	}
	if !errors.Is(c.err, want) {
		c.t.Fatalf("the call's error is %v, want %v", c.err, want)
	}
}

func checkView(t *testing.T, view cache.View, doubt cache.Doubt, want []mc.Profile) {
	t.Helper()
	var got []mc.Profile
	for p := range view.Profiles() {
		got = append(got, p)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("profiles (-want +got):\n%s", diff)
	}
	if view.Doubt() != doubt || view.Stale() != (doubt != cache.NoDoubt) {
		t.Fatalf("doubt is %q, want %q", view.Doubt(), doubt)
	}
}

// has checks what is in memory. No profiles means that the user is absent.
func (r *rig) has(u mc.User, doubt cache.Doubt, want ...mc.Profile) {
	r.t.Helper()
	view, _ := r.Peek(u)
	checkView(r.t, view, doubt, want)
}

func (r *rig) load(u mc.User, profiles ...mc.Profile) {
	r.t.Helper()
	c := r.get(u)
	r.pull().answer(profiles...)
	c.gives(cache.NoDoubt, profiles...)
}

func (r *rig) holdUser(u mc.User) (release func()) {
	r.t.Helper()
	_, release, err := r.Hold(r.t.Context(), u, ordinary)
	if err != nil {
		r.t.Fatal(err)
	}
	return release
}

func (r *rig) notify(u mc.User, profiles ...mc.Profile) {
	r.t.Helper()
	r.notifyWants(mc.ResultSuccess, cache.Notification{User: u, Host: db1, Profiles: profiles})
}

func (r *rig) notifyWants(want mc.Result, n cache.Notification) {
	r.t.Helper()
	if got := r.Notify(&n); got != want {
		r.t.Fatalf("the notification was answered %v, want %v", got, want)
	}
}

func (r *rig) loseLink() { r.DoubtDatabases(func(string) bool { return true }, cache.DoubtLink) }
