package stale

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	ourHost  = "ptt1.example.org"
	ourRealm = "example.org"
	north    = "north.example.net" // a partner's realm

	allowed = "<allowed/>"
	revoked = "<revoked/>"
)

var alice, bob = user("sip:alice@example.org"), user("sip:bob@example.org")

func user(id string) mc.User { return mc.User{Service: mc.MCPTT, ID: id} }

func members(n int) (users []mc.User) {
	for i := range n {
		users = append(users, user(fmt.Sprintf("sip:member%d@example.org", i)))
	}
	return users
}

// access is how the client reaches the databases.
type access string

const (
	direct     access = "direct"
	proxied    access = "proxy"
	redirected access = "redirect"
)

// world is a client and its databases, joined in memory.
type world struct {
	*testing.T
	access access
	held   bool // load holds each user
	// unconfirmed makes the databases send no DPA-Flags, and the client cache under
	// UnsubscribedTTL. The databases still notify.
	unconfirmed bool

	network *userdbsim.Network
	agent   *userdbsim.Agent
	cfg     mcclient.Config
	client  *mcclient.Client
}

func (w world) run(t *testing.T, story func(w *world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		w.T, w.network = t, userdbsim.NewNetwork()
		w.cfg = mcclient.Config{OriginHost: ourHost, OriginRealm: ourRealm, DestinationRealm: ourRealm, Dial: w.network.Dial}
		if w.unconfirmed {
			w.cfg.UnsubscribedTTL = time.Hour
		}
		defer func() {
			if w.client != nil {
				_ = w.client.Close()
			}
		}()
		story(&w)
	})
}

// once runs a story with direct links, and users who are subscribed but not held.
func once(t *testing.T, story func(w *world)) {
	t.Helper()
	world{access: direct}.run(t, story)
}

// everyWay runs a story with held and unheld users, subscribed and under
// UnsubscribedTTL, over each kind of access, or over those that are named.
func everyWay(t *testing.T, story func(w *world), accesses ...access) {
	t.Helper()
	if accesses == nil {
		accesses = []access{direct, proxied, redirected}
	}
	for _, a := range accesses {
		for _, variant := range []struct {
			name              string
			held, unconfirmed bool
		}{{"unheld", false, false}, {"held", true, false}, {"unheld,TTL", false, true}, {"held,TTL", true, true}} {
			t.Run(string(a)+","+variant.name, func(t *testing.T) {
				world{access: a, held: variant.held, unconfirmed: variant.unconfirmed}.run(t, story)
			})
		}
	}
}

// database starts a database of our realm, in which the users are allowed.
func (w *world) database(name string, users ...mc.User) *userdbsim.Database {
	return w.databaseWith(userdbsim.Config{Host: name + "." + ourRealm}, users...)
}

func (w *world) databaseWith(cfg userdbsim.Config, users ...mc.User) *userdbsim.Database {
	w.Helper()
	cfg.Network, cfg.Habits.NoPullFlags, cfg.Watchdog = w.network, w.unconfirmed, time.Hour
	db := userdbsim.StartTest(w, cfg)
	for _, u := range users {
		w.put(db, u, allowed)
	}
	return db
}

// connect starts the client, and any agent. The first database is the primary.
func (w *world) connect(dbs ...*userdbsim.Database) {
	w.Helper()
	for _, db := range dbs {
		w.cfg.Peers = append(w.cfg.Peers, db.URI())
	}
	if w.access != direct {
		start := userdbsim.StartTestProxyAgent
		if w.access == redirected {
			start = userdbsim.StartTestRedirectAgent
		}
		w.agent = start(w, userdbsim.AgentConfig{
			Network: w.network, Databases: dbs, Routes: []userdbsim.Route{{To: w.cfg.Peers}}, Watchdog: time.Hour,
		})
		w.cfg.Peers = []string{w.agent.URI()}
	}
	w.restart()
}

// restart closes the client, if there is one, and starts another with w.cfg.
func (w *world) restart() {
	w.Helper()
	if w.client != nil {
		w.must(w.client.Close())
	}
	var err error
	w.client, err = mcclient.New(w.cfg)
	w.must(err)
	time.Sleep(time.Second)
}

func (w *world) useSnapshot() { w.cfg.SnapshotFile = filepath.Join(w.TempDir(), "snapshot") }

func (w *world) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

// load brings users into the cache.
func (w *world) load(users ...mc.User) {
	w.Helper()
	for _, u := range users {
		_, err := w.client.Get(w.Context(), u)
		if w.must(err); w.held {
			_, err = w.client.Hold(w.Context(), u)
			w.must(err)
		}
	}
}

// askAgain pulls each user. Behind a proxy, only a request shows that a database is down.
func (w *world) askAgain(users ...mc.User) {
	for _, u := range users {
		_, _ = w.client.Refresh(w.Context(), u) // the story judges what is left in the cache
	}
}

// put stores the next version of a user's profile, and lets any prompt notification arrive.
func (w *world) put(db *userdbsim.Database, u mc.User, xml string) {
	w.Helper()
	_, err := db.Put(u, 1, xml)
	w.must(err)
	synctest.Wait()
}

func (w *world) inject(db *userdbsim.Database, f userdbsim.Fault) (remove func()) {
	w.Helper()
	remove, err := db.Inject(f)
	w.must(err)
	return remove
}

func text(view mcclient.View) string {
	if profiles := slices.Collect(view.Profiles()); len(profiles) == 1 {
		return profiles[0].XML
	}
	return view.String()
}

// wantTrusted checks that an ordinary read gives the document, not marked stale.
func (w *world) wantTrusted(xml string, users ...mc.User) {
	w.Helper()
	for _, u := range users {
		if view, err := w.client.Get(w.Context(), u); err != nil || view.Stale() || text(view) != xml {
			w.Fatalf("read %s (%v), error %v; want %s, trusted", text(view), view, err, xml)
		}
	}
}

// wantRevokedOrStale reads a user for some time, often at first. An emergency read does
// not wait for a pull, so it shows every state that the cache passes through.
func (w *world) wantRevokedOrStale(u mc.User, during time.Duration) {
	w.Helper()
	for start := time.Now(); time.Since(start) < during; time.Sleep(max(time.Since(start)/16, 50*time.Millisecond)) {
		synctest.Wait()
		view, err := w.client.Get(mcclient.WithEmergency(w.Context()), u)
		if err != nil || !view.Stale() && text(view) != revoked {
			w.Fatalf("after %v, read %s (%v), error %v; want the revocation, or a stale version", time.Since(start), text(view), view, err)
		}
	}
}

// wantKept checks that an emergency gets each user, marked stale.
func (w *world) wantKept(users ...mc.User) {
	w.Helper()
	for _, u := range users {
		if view, err := w.client.Get(mcclient.WithEmergency(w.Context()), u); err != nil || !view.Stale() || text(view) != allowed {
			w.Fatalf("an emergency read %v, error %v; want %v kept, and stale", view, err, u)
		}
	}
}

// wantUnknown checks that an ordinary read is told that each user is unknown.
func (w *world) wantUnknown(users ...mc.User) {
	w.Helper()
	for _, u := range users {
		if view, err := w.client.Get(w.Context(), u); !errors.Is(err, mcclient.ErrUserUnknown) {
			w.Fatalf("read %v, error %v; want %v unknown", view, err, u)
		}
	}
}

// wantGone checks that not even an emergency gets any of the users.
func (w *world) wantGone(users ...mc.User) {
	w.Helper()
	for _, u := range users {
		if view, err := w.client.Get(mcclient.WithEmergency(w.Context()), u); err == nil {
			w.Fatalf("an emergency read %v; want the user gone", view)
		}
	}
}

// wantAccepted checks that the database's last notification was answered with success.
func (w *world) wantAccepted(db *userdbsim.Database) {
	w.Helper()
	if sent := db.Notifications(); len(sent) == 0 || !sent[len(sent)-1].Result.Success() {
		w.Fatalf("the notifications were %+v; want the last one accepted", sent)
	}
}
