package simulation

import (
	"context"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// start is when the first gap begins. The links have opened by then.
const start = time.Second

// node is what databases and agents have in common.
type node interface {
	URI() string
	Inject(userdbsim.Fault) (func(), error)
	Cut(host string)
	Silence(host string)
	Resume(host string)
	Down()
	Up() error
}

// world is a client and its databases, in a synctest bubble.
type world struct {
	*schedule
	*journal
	t       *testing.T
	client  *mcclient.Client
	nodes   map[string]node
	dbs     map[string]*userdbsim.Database
	backups map[string]userdbsim.Backup
	holds   [len(users)][]*mcclient.Hold // guarded by the journal's lock
	running sync.WaitGroup               // calls, and troubles that have yet to end
}

// play runs a schedule, lets the client recover, and then waits out Revalidate.
func play(t *testing.T, s *schedule) (j *journal) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, s)
		j = w.journal
		time.Sleep(start)
		for _, st := range s.steps {
			if st.gap > 0 {
				w.probe(false)
				w.pass(st.gap, 1, false)
			}
			w.do(st)
		}
		over := make(chan struct{})
		go func() { w.running.Wait(); close(over) }()
		for pause := 100 * ms; !closed(over); pause = min(2*pause, 20*time.Second) {
			w.pass(pause, 1, false)
		}
		w.pass(recovery, 8, false)
		w.probe(true)
		w.pass(revalidate, 3, true)
		for user := range users {
			w.call(w.begin(step{op: get, user: user}, true))
		}
	})
	return j
}

func closed(c chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func newWorld(t *testing.T, s *schedule) *world {
	w := &world{
		schedule: s, journal: newJournal(), t: t,
		nodes: map[string]node{}, dbs: map[string]*userdbsim.Database{}, backups: map[string]userdbsim.Backup{},
	}
	network := userdbsim.NewNetwork()
	w.startDatabases(network)
	w.startAgents(network)

	tap := &wiretap{journal: w.journal, network: network, watchdog: s.watchdog, firstSent: map[uint32]moment{}, stateIDs: map[string]uint32{}}
	cfg := mcclient.Config{
		OriginHost: "ptt1.example.org", OriginRealm: "example.org", DestinationRealm: "example.org",
		Dial: tap.dial, Tap: tap, Link: mcclient.LinkConfig{Watchdog: s.watchdog},
		MaxBytes: s.maxBytes, RequestTimeout: requestTimeout, Settle: settle, Revalidate: revalidate, UnknownTTL: unknownTTL,
	}
	peers := s.agents()
	if peers == nil {
		peers = s.databases()
	}
	for _, name := range peers {
		cfg.Peers = append(cfg.Peers, w.nodes[name].URI())
	}
	var err error
	if w.client, err = mcclient.New(cfg); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { w.must(w.client.Close()) })

	changes := w.client.Watch(t.Context())
	go func() {
		for c := range changes {
			user := slices.Index(users[:], c.User)
			w.note(func(now moment) {
				w.watched[user] = append(w.watched[user], watched{now, c.Kind, slices.Collect(c.Old.Profiles()), slices.Collect(c.New.Profiles())})
			})
		}
	}()
	return w
}

// The simulator's own watchdogs only cost time here.
const idleWatchdog = time.Hour

func (w *world) startDatabases(network *userdbsim.Network) {
	for _, name := range w.databases() {
		db := userdbsim.StartTest(w.t, userdbsim.Config{
			Host: name + ".example.org", Network: network, Habits: w.habits, Seed: w.seed, RecordSize: -1, Watchdog: idleWatchdog,
			OnChange:   func(u mc.User, profiles []mc.Profile) { w.changed(name, u, profiles) },
			OnNotified: func(n userdbsim.Notification) { w.notified(name, n.Profiles, n.Result) },
		})
		w.nodes[name], w.dbs[name] = db, db
	}
	for user, numbers := range w.first {
		for i, number := range numbers {
			p := mc.Profile{DataID: uint32(i + 1), Sequence: number}
			p.XML = w.newDocument(origin{user: user, dataID: p.DataID})
			for _, name := range w.homes(user) {
				w.must(w.dbs[name].PutVersion(users[user], p))
			}
		}
	}
	for name, db := range w.dbs {
		w.backups[name] = db.Backup()
	}
}

func (w *world) startAgents(network *userdbsim.Network) {
	cfg := userdbsim.AgentConfig{Network: network, Usage: w.usage, Seed: w.seed, RecordSize: -1, Watchdog: idleWatchdog}
	for _, name := range w.databases() {
		cfg.Databases = append(cfg.Databases, w.dbs[name])
	}
	for _, name := range w.agents() {
		if cfg.Host = name + ".example.org"; w.access == proxied {
			w.nodes[name] = userdbsim.StartTestProxyAgent(w.t, cfg)
		} else {
			w.nodes[name] = userdbsim.StartTestRedirectAgent(w.t, cfg)
		}
	}
}

func (w *world) must(err error) {
	if err != nil {
		w.t.Errorf("seed %d: %v", w.seed, err)
	}
}

// pass lets time pass, and probes at even intervals.
func (w *world) pass(d time.Duration, probes int, recovered bool) {
	for range probes {
		time.Sleep(d / time.Duration(probes))
		w.probe(recovered)
	}
}

// probe waits until all is at rest, and then peeks at every user.
func (w *world) probe(recovered bool) {
	synctest.Wait()
	for user, u := range users {
		c := call{step: step{op: peek, user: user}, recovered: recovered}
		view, ok := w.client.Peek(u)
		if ok {
			c.see(view)
			c.subscribed = slices.ContainsFunc(w.homes(user), func(db string) bool { return w.dbs[db].Subscribers(u) != nil })
		}
		w.note(func(now moment) {
			c.begin, c.end, c.held = now, now, len(w.holds[user]) > 0
			if n := len(w.watched[user]); n > 0 {
				c.lastWatched = w.watched[user][n-1].new
			}
			if ok || c.held || c.lastWatched != nil {
				w.calls = append(w.calls, new(c))
			}
		})
	}
}

func (c *call) see(view mcclient.View) {
	c.profiles, c.stale, c.doubt = slices.Collect(view.Profiles()), view.Stale(), view.Doubt()
}

func (w *world) begin(s step, recovered bool) *call {
	_, inMemory := w.client.Peek(users[s.user])
	c := &call{step: s, missed: !inMemory, recovered: recovered}
	w.note(func(now moment) { c.begin, w.calls = now, append(w.calls, c) })
	return c
}

func (w *world) call(c *call) {
	ctx, u := w.t.Context(), users[c.user]
	if c.emergency {
		ctx = mcclient.WithEmergency(ctx)
	}
	if c.patience > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.patience)
		defer cancel()
	}
	var (
		view mcclient.View
		held *mcclient.Hold
	)
	switch c.op {
	case get:
		view, c.err = w.client.Get(ctx, u)
	case refresh:
		view, c.err = w.client.Refresh(ctx, u)
	case fetch:
		view, c.err = w.client.Fetch(ctx, u)
	case hold:
		held, c.err = w.client.Hold(ctx, u)
	case unsubscribe:
		c.err = w.client.Unsubscribe(ctx, u)
	case fetchProfile:
		var p mc.Profile
		if p, c.err = w.client.FetchProfile(ctx, u, c.dataID); c.err == nil {
			c.profiles = []mc.Profile{p}
		}
	case update, updateAll:
		c.profiles, c.err = w.client.Update(ctx, u, w.draft(c))
	}
	if view.Len() > 0 {
		c.see(view)
	}
	w.note(func(now moment) {
		if c.end = now; held != nil {
			w.holds[c.user] = append(w.holds[c.user], held)
		}
	})
}

// draft returns an update of what is in memory, or failing that of whatever is current.
func (w *world) draft(c *call) mcclient.Update {
	view, _ := w.client.Peek(users[c.user])
	ids := []uint32{c.dataID}
	if c.op == updateAll {
		ids = []uint32{1, 2}[:len(w.first[c.user])]
	}
	u := mcclient.Update{Atomic: c.emergency}
	for _, id := range ids {
		was, _ := view.Profile(id)
		u.Profiles = append(u.Profiles, mc.Profile{DataID: id, Sequence: was.Sequence, XML: w.newDocument(origin{c.user, id, c})})
	}
	return u
}
