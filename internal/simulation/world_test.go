package simulation

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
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
	network *userdbsim.Network
	client  *mcclient.Client
	cfg     mcclient.Config // the client's, with every peer
	nodes   map[string]node
	dbs     map[string]*userdbsim.Database
	backups map[string]userdbsim.Backup
	holds   [len(users)][]*mcclient.Hold // guarded by the journal's lock
	stalls  atomic.Int32                 // troubles that keep the standby from following the primary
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
		w.probe(false)
		w.pass(recovery, 8, false)
		w.probe(true)
		w.pass(revalidate, 3, true)
		for user := range users {
			w.call(w.client, w.begin(step{op: get, user: user}, true))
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
		schedule: s, journal: newJournal(), t: t, network: userdbsim.NewNetwork(),
		nodes: map[string]node{}, dbs: map[string]*userdbsim.Database{}, backups: map[string]userdbsim.Backup{},
	}
	w.startDatabases()
	w.startAgents()
	w.startClient()()
	t.Cleanup(func() { w.must(w.client.Close()) })
	return w
}

// The simulator's own watchdogs only cost time here.
const idleWatchdog = time.Hour

// permissions returns a database's permissions list while it has no fault.
func (w *world) permissions(db string) []userdbsim.Permission {
	return []userdbsim.Permission{{Pull: true, Subscribe: !w.neverSubscribes, Update: w.storage != withStandby || db == primary}}
}

func (w *world) startDatabases() {
	for _, name := range w.databases() {
		realm, habits := w.realm(name), w.habits
		if w.secondFrontEnd {
			habits.NotificationHost = name + secondFrontEnd + realm
		}
		db := userdbsim.StartTest(w.t, userdbsim.Config{
			Host: name + "." + realm, Realm: realm, Network: w.network, Habits: habits, Permissions: w.permissions(name),
			Seed: w.seed, RecordSize: -1, Watchdog: idleWatchdog,
			OnChange:   func(u mc.User, profiles []mc.Profile) { w.changed(name, u, profiles) },
			OnNotified: func(n userdbsim.Notification) { w.notified(name, n) },
		})
		w.nodes[name], w.dbs[name] = db, db
	}
	for user, numbers := range w.first {
		for i, number := range numbers {
			p := mc.Profile{DataID: uint32(i + 1), Sequence: number}
			p.XML = w.newDocument(document{user: user, dataID: p.DataID})
			for _, name := range w.homes(user) {
				w.must(w.dbs[name].PutVersion(users[user], p))
			}
		}
	}
	for name, db := range w.dbs {
		w.backups[name] = db.Backup()
	}
}

func (w *world) startAgents() {
	cfg := userdbsim.AgentConfig{Network: w.network, Usage: w.usage, Seed: w.seed, RecordSize: -1, Watchdog: idleWatchdog}
	for _, name := range w.databases() {
		cfg.Databases = append(cfg.Databases, w.dbs[name])
	}
	if w.storage == withStandby { // without a route, an agent would know that the standby is empty
		cfg.Routes = []userdbsim.Route{{To: []string{w.dbs[primary].URI(), w.dbs[standby].URI()}}}
	}
	for _, name := range w.agents() {
		if cfg.Host = name + "." + ourRealm; w.access == proxied {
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
	if w.storage == withStandby {
		w.replicate()
		synctest.Wait()
	}
	client := w.clientNumber()
	host := w.clientHost(client)
	for user, u := range users {
		c := call{step: step{op: peek, user: user}, client: client, recovered: recovered}
		view, ok := w.client.Peek(u)
		if ok {
			c.see(view)
			c.subscribed = slices.ContainsFunc(w.homes(user), func(db string) bool { return slices.Contains(w.dbs[db].Subscribers(u), host) })
		}
		w.note(func(now moment) {
			c.begin, c.end, c.held = now, now, len(w.holds[user]) > 0
			if n := len(w.watched[user]); n > 0 && w.numberNow(w.watched[user][n-1].client) == client {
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
	c := &call{step: s, client: w.clientNumber(), missed: !inMemory, recovered: recovered}
	w.note(func(now moment) { c.begin, w.calls = now, append(w.calls, c) })
	return c
}

func (w *world) call(client *mcclient.Client, c *call) {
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
		view, c.err = client.Get(ctx, u)
	case refresh:
		view, c.err = client.Refresh(ctx, u)
	case fetch:
		view, c.err = client.Fetch(ctx, u)
	case hold:
		held, c.err = client.Hold(ctx, u)
	case unsubscribe:
		c.err = client.Unsubscribe(ctx, u)
	case fetchProfile:
		var p mc.Profile
		if p, c.err = client.FetchProfile(ctx, u, c.dataID); c.err == nil {
			c.profiles = []mc.Profile{p}
		}
	case update, updateAll:
		c.profiles, c.err = client.Update(ctx, u, w.draft(client, c))
	}
	if view.Len() > 0 {
		c.see(view)
	}
	w.note(func(now moment) {
		if c.op != update && c.op != updateAll {
			c.client = w.numberNow(c.client)
		}
		if c.end = now; held != nil {
			w.holds[c.user] = append(w.holds[c.user], held)
		}
	})
}

// draft returns an update of what is in memory, or failing that of whatever is current.
func (w *world) draft(client *mcclient.Client, c *call) mcclient.Update {
	view, _ := client.Peek(users[c.user])
	ids := []uint32{c.dataID}
	if c.op == updateAll {
		ids = []uint32{1, 2}[:len(w.first[c.user])]
	}
	u := mcclient.Update{Atomic: c.emergency}
	for _, id := range ids {
		was, _ := view.Profile(id)
		u.Profiles = append(u.Profiles, mc.Profile{DataID: id, Sequence: was.Sequence, XML: w.newDocument(document{c.user, id, c})})
	}
	return u
}
