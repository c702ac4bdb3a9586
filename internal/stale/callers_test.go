package stale

import (
	"context"
	"log/slog"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// slowLog is a log handler that takes 20 s for each record, until it is closed.
type slowLog chan struct{}

func (slowLog) Enabled(context.Context, slog.Level) bool { return true }
func (l slowLog) WithAttrs([]slog.Attr) slog.Handler     { return l }
func (l slowLog) WithGroup(string) slog.Handler          { return l }

func (l slowLog) Handle(context.Context, slog.Record) error {
	select {
	case <-time.After(20 * time.Second):
	case <-l:
	}
	return nil
}

// promptly checks that a step takes less than the given fake time.
func (w *world) promptly(limit time.Duration, what string, step func()) {
	w.Helper()
	start := time.Now()
	if step(); time.Since(start) >= limit {
		w.Errorf("%s took %v", what, time.Since(start))
	}
}

func TestSlowLogHandlerHoldsUpNoLinkAndNoFailover(t *testing.T) {
	for _, a := range []access{direct, proxied, redirected} {
		t.Run(string(a), func(t *testing.T) {
			world{access: a}.run(t, func(w *world) {
				log := make(slowLog)
				defer close(log)
				w.cfg.Logger = slog.New(log)
				w.useSnapshot()
				primary := w.database("db1", alice, bob)
				w.connect(primary, w.database("db2", alice, bob))
				w.promptly(100*time.Millisecond, "the first call", func() { w.load(alice) })

				time.Sleep(time.Minute)
				w.inject(primary, userdbsim.Fault{Command: userdbsim.Pull, Drop: true})
				wait := w.beginGet(w.Context(), bob)
				primary.Down()
				w.promptly(time.Second, "the failover", func() { w.must(wait()) })

				w.must(w.client.Close())
				w.promptly(2*time.Second, "a warm start", w.restart)
			})
		})
	}
}

// Config.Trace runs on its caller's goroutine, so only that call may wait for it.
func TestSlowTracerHoldsUpNoOtherCall(t *testing.T) {
	once(t, func(w *world) {
		type traced struct{}
		w.cfg.Trace = func(ctx context.Context, _ *mcclient.Trace) {
			if ctx.Value(traced{}) != nil {
				time.Sleep(20 * time.Second)
			}
		}
		db := w.database("db1", alice, bob)
		w.connect(db)
		w.inject(db, userdbsim.Fault{Command: userdbsim.Pull, Delay: 10 * time.Millisecond})
		slow := w.beginGet(context.WithValue(w.Context(), traced{}, true), alice)
		w.promptly(100*time.Millisecond, "sharing the pull, and another", func() { w.load(alice, bob) })
		w.must(slow())
	})
}

func heapBytes() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC() // which empties the pools
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

// fill gives every user one document. The database shares its text among them, so
// the heap grows only by the client's copies.
func (w *world) fill(db *userdbsim.Database, users []mc.User, xml string) {
	for _, u := range users {
		_, err := db.Put(u, 1, xml)
		w.must(err)
	}
	w.must(db.WaitNotified(w.Context()))
}

var forgetful = userdbsim.Config{RecordSize: -1, DuplicateTable: -1}

func TestStuckWatchersStayWithinTheBudget(t *testing.T) {
	once(t, func(w *world) {
		const budget = 4 << 20
		users, db := members(2000), w.databaseWith(forgetful)
		w.fill(db, users, strings.Repeat("a", 1000))
		w.cfg.MaxBytes = budget
		w.connect(db)
		before := heapBytes()
		w.load(users...)

		stuck := make(chan struct{})
		defer close(stuck)
		for range 100 {
			changes := w.client.Watch(w.Context())
			go changes(func(mcclient.Change) bool { <-stuck; return false })
		}
		db.Cut("")
		time.Sleep(time.Minute)
		w.fill(db, users, strings.Repeat("b", 1000))
		w.promptly(time.Millisecond, "an emergency", func() { w.must(w.beginGet(mcclient.WithEmergency(w.Context()), users[0])()) })
		if used := heapBytes() - before; used > 2*budget {
			w.Errorf("the client takes %.1f times MaxBytes", float64(used)/budget)
		}
	})
}

func TestViewKeptAfterCloseKeepsOnlyItsOwnUser(t *testing.T) {
	once(t, func(w *world) {
		const size = 16 << 10
		users, db := members(1000), w.databaseWith(forgetful)
		w.fill(db, users, strings.Repeat("a", size))
		before := heapBytes()
		w.connect(db)
		w.load(users...)
		view, _ := w.client.Peek(users[500])
		w.must(w.client.Close())
		w.client = nil
		time.Sleep(time.Minute)
		if kept := heapBytes() - before; kept > 100*size {
			w.Errorf("one view keeps as much memory as %d users take", kept/size)
		}
		if view.User() != users[500] || len(text(view)) != size {
			w.Errorf("the view is now %v", view)
		}
	})
}

// BenchmarkEmergencyAfterABlip compares the slowest emergencies with and without
// watchers that never read, while 30,000 users are doubted and pulled again.
func BenchmarkEmergencyAfterABlip(b *testing.B) {
	var without, with time.Duration
	for b.Loop() {
		without += slowestEmergencies(b, 0)
		with += slowestEmergencies(b, 100)
	}
	b.ReportMetric(float64(with)/float64(without), "p99-with-watchers/without")
}

func slowestEmergencies(b *testing.B, watchers int) time.Duration {
	check := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	network, users := userdbsim.NewNetwork(), members(30_000)
	db := userdbsim.StartTest(b, userdbsim.Config{Network: network, RecordSize: -1})
	defer db.Close()
	client, err := mcclient.New(mcclient.Config{
		OriginHost: ourHost, OriginRealm: ourRealm, DestinationRealm: ourRealm, Peers: []string{db.URI()}, Dial: network.Dial,
	})
	check(err)
	defer func() { check(client.Close()) }()
	for _, u := range users {
		_, err = db.Put(u, 1, allowed)
		check(err)
		_, err = client.Get(b.Context(), u)
		check(err)
	}
	for range watchers {
		client.Watch(b.Context())
	}

	db.Cut("")
	start, waits := time.Now(), make([]time.Duration, 1000)
	for i := range waits {
		due := start.Add(time.Duration(i) * time.Millisecond)
		time.Sleep(time.Until(due))
		_, err := client.Get(mcclient.WithEmergency(b.Context()), users[i])
		check(err)
		waits[i] = time.Since(due)
	}
	slices.Sort(waits)
	return waits[len(waits)*99/100]
}
