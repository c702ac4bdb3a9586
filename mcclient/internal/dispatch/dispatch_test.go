package dispatch_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/dispatch"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/pool"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
	"github.com/mcxprofile/mcxprofile/resolve"
	"github.com/mcxprofile/mcxprofile/throttle"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// Routing is tested through package mcclient. These tests are for what its
// callers cannot see.

type deaf struct{}

func (deaf) Notification(*wire.Message, bool) mc.Result    { return mc.ResultSuccess }
func (deaf) Malformed(*wire.Message)                       {}
func (deaf) DoubtDatabases(func(string) bool, cache.Doubt) {}
func (deaf) DoubtUser(mc.User, cache.Doubt)                {}
func (deaf) ObserveState(string, uint32)                   {}
func (deaf) Resume()                                       {}
func (deaf) Probe(string) bool                             { return true }
func (deaf) Uses(string) bool                              { return false }

func check[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newDispatcher(t testing.TB, network *userdbsim.Network, peers ...string) *dispatch.Dispatcher {
	cfg := dispatch.Config{
		Config: pool.Config{
			Peer:     peer.Config{Host: "ptt1.example.org", Realm: "example.org", Timeout: time.Second, MaxInFlight: 8},
			Settings: pool.Settings{Realms: []identity.Key{"example.org"}, Dialer: &transport.Dialer{Dial: network.Dial}}, Handler: deaf{},
		},
		Throttle: check(throttle.New(throttle.Config{})),
	}
	for _, p := range peers {
		cfg.Peers = append(cfg.Peers, check(resolve.ParseURI(p)))
	}
	d := dispatch.New(cfg)
	t.Cleanup(d.Close)
	return d
}

type call struct {
	dispatch.Request
	endings atomic.Int32 // by Done or by Cancel
	outcome dispatch.Outcome
	decided bool // by a database
}

func (c *call) Sending() {}

func (c *call) Done(o *dispatch.Outcome) {
	c.outcome, c.decided = *o, o.Answer != nil && !o.Answer.Result.ProtocolError()
	c.endings.Add(1)
}

func user(n int) mc.User { return mc.User{Service: mc.MCPTT, ID: fmt.Sprintf("sip:%d@example.org", n)} }

func pull(u mc.User, level int) *call {
	c := &call{}
	c.User, c.Home.Realm, c.Owner = u, identity.Of("example.org"), c
	c.Message = wire.Message{User: u, Flag: true, Priority: mc.DRMP(level), DataIDs: []wire.DataIdentification{wire.Identify(u.Service)}}
	c.Message.Command = wire.DataPull
	return c
}

func TestFullWaitingQueueShedsTheLeastUrgent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDispatcher(t, userdbsim.NewNetwork(), "aaa://db1.example.org") // never started, so its link stays untried
		background := pull(user(0), 15)
		d.Send(&background.Request)
		for n := 1; n < 1<<14; n++ {
			d.Send(&pull(user(n), 10).Request)
		}
		emergency, ordinary := pull(user(-1), 0), pull(user(-2), 10)
		d.Send(&emergency.Request)
		d.Send(&ordinary.Request)
		if !errors.Is(background.outcome.Err, throttle.ErrThrottled) || !errors.Is(ordinary.outcome.Err, throttle.ErrThrottled) || emergency.endings.Load() != 0 {
			t.Errorf("background: %v; ordinary: %v; emergency: %v; want only the emergency still waiting", background.outcome.Err, ordinary.outcome.Err, emergency.outcome.Err)
		}
		if shed := d.Stats().Shed; shed != [mc.PriorityLevels]uint64{10: 1, 15: 1} {
			t.Errorf("shed by level: %v", shed)
		}
	})
}

func TestEachCallEndsOnceAndNoUpdateIsMadeTwiceWhateverTheNetworkDoes(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { synctest.Test(t, func(t *testing.T) { turmoil(t, seed) }) })
	}
}

func turmoil(t *testing.T, seed uint64) {
	const users = 300
	random, network := rand.New(rand.NewPCG(seed, 0)), userdbsim.NewNetwork()
	faults := []userdbsim.Fault{
		{Rate: 0.02, Answer: true, Cut: true},
		{Rate: 0.03, Answer: true, Drop: true},
		{Rate: 0.05, Result: mc.ResultTooBusy},
		{Rate: 0.03, Result: mc.ResultUnableToDeliver},
		{Rate: 0.5, Jitter: 50 * time.Millisecond},
	}
	var databases []*userdbsim.Database
	for _, host := range []string{"db1.example.org", "db2.example.org"} {
		db := userdbsim.StartTest(t, userdbsim.Config{Host: host, Network: network, Faults: faults, Seed: seed})
		for n := range users {
			check(db.Put(user(n), 1, "<profile/>"))
		}
		databases = append(databases, db)
	}
	agents := userdbsim.AgentConfig{Network: network, Databases: databases, Faults: faults, Seed: seed, Usage: userdbsim.RedirectUsage(seed % 7)}
	redirect := userdbsim.StartTestRedirectAgent(t, agents)
	peers := []string{redirect.URI(), databases[0].URI(), databases[1].URI()}
	d := newDispatcher(t, network, [][]string{peers, peers[:1], peers[1:]}[seed%3]...)
	d.Pool.Start()

	var calls []*call
	var meddlers sync.WaitGroup
	cancelled := make([]bool, users)
	for n := range users {
		c := pull(user(n), random.IntN(mc.PriorityLevels))
		if n%3 == 0 {
			c.Kind, c.Message.Command, c.Message.DataIDs = route.Update, wire.DataUpdate, nil
			c.Message.Profiles = []wire.ProfileData{wire.Full(mc.Profile{DataID: 1, Sequence: 2, XML: "<updated/>"})}
		}
		calls = append(calls, c)
		delay := time.Duration(random.IntN(3)) * 10 * time.Millisecond
		meddlers.Go(func() {
			time.Sleep(delay)
			if d.Promote(&c.Request, mc.DRMP(n%8)); n%4 == 0 && d.Cancel(&c.Request) {
				cancelled[n] = true
				c.endings.Add(1)
			}
		})
		d.Send(&c.Request)
		time.Sleep(time.Duration(random.IntN(10)) * time.Millisecond)
	}
	time.Sleep(time.Duration(seed%2) * time.Minute) // or else Close meets pending calls
	d.Close()
	meddlers.Wait()

	received, made := map[mc.User]int{}, map[mc.User]int{}
	for _, db := range databases {
		for _, req := range db.Requests() {
			received[req.User]++
			if req.Command == userdbsim.Update && (req.Result.Success() || req.Result == mc.ResultDataOutOfSync) {
				made[req.User]++
			}
		}
	}
	answered := 0
	for n, c := range calls {
		o := c.outcome
		if o.Answer != nil {
			answered++
		}
		switch {
		case c.endings.Load() != 1:
			t.Errorf("call %d ended %d times", n, c.endings.Load())
		case cancelled[n] && received[c.User] > 0:
			t.Errorf("call %d was cancelled, yet sent", n)
		case !cancelled[n] && (o.Answer == nil) == (o.Err == nil), len(o.Attempts) > resolve.MaxAttempts:
			t.Errorf("call %d ended with %+v", n, o)
		case made[c.User] > 1, made[c.User] == 1 && !c.decided && !o.Unanswered:
			t.Errorf("update %d was made %d times, and ended with %+v", n, made[c.User], o)
		}
	}
	if answered < users/10 {
		t.Errorf("only %d calls were answered, which tests little", answered)
	}
}
