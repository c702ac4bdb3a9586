package simulation

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// A run with faults that last needs more users and more time than the others, so
// there is one for every so many seeds.
const seedsForEachLasting = 20

// The bound that a lasting fault must keep to, in each period of ten minutes.
const (
	lastingPeriod = 10 * time.Minute
	// In the first, a sound user may be resynced for each blip, for each 3002 that the
	// allowance admits, and for each bad user's first failures.
	mostPullsAtFirst = 12
	mostPullsLater   = 2
	// A bad user is retried once a minute, over every way that there is.
	mostRetries = 40
)

// lastingFaults are what can be wrong with one user for good.
var lastingFaults = []userdbsim.Fault{
	{Result: mc.ResultUnableToComply},
	{Result: mc.ResultUserDataNotAvailable},
	{Result: mc.ResultUnableToDeliver},
	{Result: mc.ResultTooBusy},
	{Result: mc.ResultSuccess}, // with no profile
	{Drop: true},
	{Drop: true, Answer: true},
}

// TestLastingFaultsKeepThePromise checks that a lasting fault of some users costs
// those users: the others are trusted and current, and nobody is pulled without end.
func TestLastingFaultsKeepThePromise(t *testing.T) {
	runs, failed := (*seedCount+seedsForEachLasting-1)/seedsForEachLasting, 0
	for seed := *firstSeed; seed < *firstSeed+runs; seed++ {
		if problem := playLasting(t, seed); problem != nil {
			if failed++; failed <= 20 {
				t.Log(problem)
			}
		}
	}
	if t.Logf("%d of %d seeds failed", failed, runs); failed > 0 {
		t.Fail()
	}
}

// In these worlds only bad users are left in doubt at a database, which then seems to
// fail. How often they are pulled depends on the client's jitter, so each is played often.
func TestBadUsersAreSeldomPulledAtADatabaseThatSeemsToFail(t *testing.T) {
	for _, seed := range slices.Repeat([]uint64{54, 1780, 1854, 2708}, 20) {
		if problem := playLasting(t, seed); problem != nil {
			t.Fatal(problem)
		}
	}
}

func playLasting(t *testing.T, seed uint64) (problem error) {
	synctest.Test(t, func(t *testing.T) {
		w := newLastingWorld(t, seed)
		defer w.client.Close()
		if err := w.play(); err != nil {
			problem = fmt.Errorf("seed %d (%s): %w", seed, w.name, err)
		}
	})
	return problem
}

type lastingWorld struct {
	*rand.Rand
	t      *testing.T
	name   string
	dbs    []*userdbsim.Database
	nodes  []node // whose links can blip
	client *mcclient.Client
	users  []mc.User
	homes  map[mc.User][]*userdbsim.Database
	bad    map[mc.User]bool

	roundTrip time.Duration
}

func newLastingWorld(t *testing.T, seed uint64) *lastingWorld {
	w := &lastingWorld{Rand: rand.New(rand.NewPCG(seed, 1)), t: t, homes: map[mc.User][]*userdbsim.Database{}, bad: map[mc.User]bool{}}
	how, where := []access{direct, proxied, redirected}[w.IntN(3)], []storage{single, sharded, replicated}[w.IntN(3)]
	if how == direct && where == sharded {
		where = replicated // only an agent can tell shards apart
	}
	w.roundTrip = []time.Duration{0, ms, 40 * ms}[w.IntN(3)]
	network := userdbsim.NewNetwork()
	cfg := mcclient.Config{OriginHost: "ptt1." + ourRealm, OriginRealm: ourRealm, DestinationRealm: ourRealm, Dial: network.Dial, Revalidate: 24 * time.Hour}
	for _, name := range (&schedule{storage: where}).databases() {
		db := userdbsim.StartTest(t, userdbsim.Config{Host: name + "." + ourRealm, Network: network, RecordSize: 1 << 16})
		w.dbs, w.nodes, cfg.Peers = append(w.dbs, db), append(w.nodes, db), append(cfg.Peers, db.URI())
	}
	for n := range 5 + w.IntN(60) {
		u := mc.User{Service: mc.MCPTT, ID: fmt.Sprintf("sip:user%d@example.org", n)}
		if w.users, w.homes[u] = append(w.users, u), w.dbs; where == sharded {
			w.homes[u] = w.dbs[n%2:][:1]
		}
		w.change(u)
	}
	if how != direct {
		cfg.Peers, w.nodes = nil, nil
		for _, name := range (&schedule{access: how}).agents() {
			start := userdbsim.StartTestProxyAgent
			if how == redirected {
				start = userdbsim.StartTestRedirectAgent
			}
			agent := start(t, userdbsim.AgentConfig{Host: name + "." + ourRealm, Network: network, Databases: w.dbs})
			w.nodes, cfg.Peers = append(w.nodes, agent), append(cfg.Peers, agent.URI())
		}
	}
	w.name = fmt.Sprintf("%s, %s, %d users, round trip %v", how, where, len(w.users), w.roundTrip)
	w.client = must(mcclient.New(cfg))
	return w
}

func (w *lastingWorld) change(u mc.User) {
	xml := fmt.Sprintf("<v%d/>", w.Uint32())
	for _, db := range w.homes[u] {
		must(db.Put(u, 1, xml))
	}
}

func (w *lastingWorld) play() error {
	share := []float64{0.02, 0.1, 0.4}[w.IntN(3)]
	for i, u := range w.users {
		if w.Float64() < share && i > 1 { // each database keeps a sound user
			w.bad[u] = true
		}
		if w.bad[u] && w.IntN(4) == 0 {
			continue // they never get into the cache
		}
		if must(w.client.Get(w.t.Context(), u)); w.IntN(2) == 0 {
			must(w.client.Hold(w.t.Context(), u))
		}
	}
	for _, u := range w.users {
		if f := lastingFaults[w.IntN(len(lastingFaults))]; w.bad[u] {
			if f.User, f.Command = u, userdbsim.Pull; !f.Drop {
				f.Delay = w.roundTrip
			}
			for _, db := range w.homes[u] {
				must(db.Inject(f))
			}
		}
	}
	for _, db := range w.dbs {
		if w.roundTrip > 0 { // last, since only the first fault that matches a request strikes it
			must(db.Inject(userdbsim.Fault{Command: userdbsim.Pull, Delay: w.roundTrip}))
		}
	}
	w.name += fmt.Sprintf(", %d bad", len(w.bad))

	if err := w.period(true, mostPullsAtFirst); err != nil {
		return fmt.Errorf("at first: %w", err)
	}
	if err := w.period(false, mostPullsLater); err != nil {
		return fmt.Errorf("later: %w", err)
	}
	for _, db := range w.dbs {
		db.ClearFaults()
	}
	time.Sleep(2 * time.Minute)
	if stats, err := w.client.Stats().Cache, w.client.Health(); stats.InDoubt > 0 || err != nil {
		return fmt.Errorf("2 minutes after the repair, %d users are in doubt, and Health is %v", stats.InDoubt, err) //nolint:errorlint // it may be nil
	}
	return nil
}

// period lets ten minutes pass, with calls and changes, and at first with blips too.
func (w *lastingWorld) period(blips bool, mostPulls int) error {
	for _, db := range w.dbs {
		db.ClearRecord()
	}
	calls, probes := map[mc.User]int{}, 0
	for step := range 20 {
		u := w.users[w.IntN(len(w.users))]
		if blips && (step == 0 || step == 3) {
			w.nodes[w.IntN(len(w.nodes))].Cut("")
		}
		if w.IntN(2) == 0 && !w.bad[u] {
			w.change(u)
		}
		if calls[u]++; w.bad[u] {
			probes++ // a call that fails may cost the pull of one sound user
		}
		_, _ = w.client.Get(w.t.Context(), u) // the checks below judge what is left
		time.Sleep(lastingPeriod / 20)
	}

	pulls := map[mc.User]int{}
	for _, db := range w.dbs {
		for _, r := range db.Requests() {
			pulls[r.User]++
		}
	}
	for _, u := range w.users {
		view, _ := w.client.Peek(u)
		got, _ := view.Profile(1)
		switch {
		case w.bad[u] && pulls[u] > (mostRetries+calls[u])*len(w.dbs)*len(w.nodes):
			return fmt.Errorf("%d pulls for bad %v", pulls[u], u)
		case w.bad[u]:
		case view.Stale() || got != w.homes[u][0].Profiles(u)[0]:
			return fmt.Errorf("sound %v is %v", u, view)
		case pulls[u] > mostPulls+calls[u]+probes:
			return fmt.Errorf("%d pulls for sound %v", pulls[u], u)
		}
	}
	return w.client.Health()
}
