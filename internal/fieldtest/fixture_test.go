package fieldtest

import (
	"errors"
	"testing"
	"testing/synctest"

	"go.uber.org/goleak"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const realm = "example.org"

var (
	alice = mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}
	bob   = mc.User{Service: mc.MCPTT, ID: "sip:bob@example.org"}
)

// world is one realm, on a network in memory and in fake time.
type world struct {
	*testing.T
	net *userdbsim.Network
}

func play(t *testing.T, story func(w world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { story(world{t, userdbsim.NewNetwork()}) })
}

// playEach plays a story once for each named case.
func playEach[C any](t *testing.T, cases map[string]C, story func(w world, c C)) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) { play(t, func(w world) { story(w, c) }) })
	}
}

// node is a simulated database or agent.
type node interface {
	URI() string
	Inject(userdbsim.Fault) (remove func(), err error)
}

// database starts a database that has profile 1 of each user.
func (w world) database(name string, users ...mc.User) *userdbsim.Database {
	w.Helper()
	db := userdbsim.StartTest(w, userdbsim.Config{Host: name + "." + realm, Network: w.net})
	for _, u := range users {
		w.put(db, u, "<first/>")
	}
	return db
}

func (w world) put(db *userdbsim.Database, u mc.User, xml string) {
	w.Helper()
	_, err := db.Put(u, 1, xml)
	w.must(err)
}

// config returns the least config for a client of these peers.
func (w world) config(peers ...node) mcclient.Config {
	cfg := mcclient.Config{OriginHost: "ptt1." + realm, OriginRealm: realm, DestinationRealm: realm, Dial: w.net.Dial}
	for _, p := range peers {
		cfg.Peers = append(cfg.Peers, p.URI())
	}
	return cfg
}

// start returns a client whose first dials have ended.
func (w world) start(cfg mcclient.Config) *mcclient.Client {
	w.Helper()
	c, err := mcclient.New(cfg)
	w.must(err)
	w.Cleanup(func() { w.must(c.Close()) })
	synctest.Wait()
	return c
}

func (w world) client(peers ...node) *mcclient.Client {
	w.Helper()
	return w.start(w.config(peers...))
}

// wantTrusted checks that a read gives this document, not marked stale.
func (w world) wantTrusted(c *mcclient.Client, u mc.User, xml string) mc.Profile {
	w.Helper()
	view, err := c.Get(w.Context(), u)
	w.must(err)
	for p := range view.Profiles() {
		if p.XML == xml && !view.Stale() {
			return p
		}
	}
	w.Fatalf("read %v; want %.40s, trusted", view, xml)
	return mc.Profile{}
}

func (w world) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w world) wantError(err, want error) {
	w.Helper()
	if !errors.Is(err, want) {
		w.Errorf("the error is %v; want %v", err, want)
	}
}

func want[T comparable](w world, what string, got, wanted T) {
	w.Helper()
	if got != wanted {
		w.Errorf("%s: got %v; want %v", what, got, wanted)
	}
}
