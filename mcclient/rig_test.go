package mcclient_test

import (
	"errors"
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const ptt1 = "ptt1.example.org"

var (
	alice = mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}
	bob   = mc.User{Service: mc.MCPTT, ID: "sip:bob@example.org"}
)

// baseConfig returns the least config for a client of the given peers.
func baseConfig(peers ...string) mcclient.Config {
	return mcclient.Config{OriginHost: ptt1, OriginRealm: "example.org", DestinationRealm: "example.org", Peers: peers}
}

// newClient returns a client that is closed when the test ends.
func newClient(t *testing.T, cfg mcclient.Config) *mcclient.Client {
	t.Helper()
	c, err := mcclient.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// rig is a database and a client, joined in memory.
type rig struct {
	*testing.T
	net    *userdbsim.Network
	db     *userdbsim.Database
	client *mcclient.Client
}

// inMemory runs a story in fake time, against a database that has version 1 of
// profile 1 for alice and bob. Each option may change the client's config.
func inMemory(t *testing.T, story func(r *rig), options ...func(*mcclient.Config)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, net: userdbsim.NewNetwork()}
		r.db = userdbsim.StartTest(t, userdbsim.Config{Network: r.net})
		r.put(alice, 1)
		r.put(bob, 1)
		r.client = r.connect(options...)
		story(r)
	})
}

// connect returns another client of the rig's database.
func (r *rig) connect(options ...func(*mcclient.Config)) *mcclient.Client {
	r.Helper()
	cfg := baseConfig(r.db.URI())
	cfg.Dial = r.net.Dial
	for _, option := range options {
		option(&cfg)
	}
	return newClient(r.T, cfg)
}

// put stores the next version of a profile, and waits for its notifications.
func (r *rig) put(u mc.User, dataID uint32) mc.Profile {
	r.Helper()
	p, err := r.db.Put(u, dataID, fmt.Sprintf("<profile of=%q id='%d' after='%v'/>", u, dataID, sequences(r.db.Profiles(u))))
	if err == nil {
		err = r.db.WaitNotified(r.Context())
	}
	if err != nil {
		r.Fatal(err)
	}
	return p
}

func sequences(profiles []mc.Profile) (numbers []uint32) {
	for _, p := range profiles {
		numbers = append(numbers, p.Sequence)
	}
	return numbers
}

func (r *rig) inject(f userdbsim.Fault) (remove func()) {
	r.Helper()
	remove, err := r.db.Inject(f)
	if err != nil {
		r.Fatal(err)
	}
	return remove
}

// current checks that a read gives the database's profiles, not marked stale.
func (r *rig) current(u mc.User) mcclient.View {
	r.Helper()
	view, err := r.client.Get(r.Context(), u)
	if err != nil {
		r.Fatal(err)
	}
	if diff := cmp.Diff(r.db.Profiles(u), profilesOf(view)); diff != "" || view.Stale() {
		r.Fatalf("read %v (-database +client):\n%s", view, diff)
	}
	return view
}

func profilesOf(view mcclient.View) (all []mc.Profile) {
	for p := range view.Profiles() {
		all = append(all, p)
	}
	return all
}

func (r *rig) wantPulls(want uint64) {
	r.Helper()
	synctest.Wait()
	if got := r.db.Stats().Pulls; got != want {
		r.Fatalf("the database got %d pulls, want %d", got, want)
	}
}

func (r *rig) wantSubscribed(u mc.User, want bool) {
	r.Helper()
	synctest.Wait()
	if got := len(r.db.Subscribers(u)) > 0; got != want {
		r.Fatalf("%v is subscribed: %v, want %v", u, got, want)
	}
}

// wantError checks that err is each of the targets.
func wantError(t testing.TB, err error, targets ...error) {
	t.Helper()
	for _, target := range targets {
		if !errors.Is(err, target) {
			t.Fatalf("the error is %v, want %v", err, target)
		}
	}
}
