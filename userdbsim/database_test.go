package userdbsim_test

import (
	"errors"
	"math"
	"net"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/transport/sctptest"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func mentions(tb testing.TB, err error, want string) {
	tb.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		tb.Errorf("error %v, want one that mentions %q", err, want)
	}
}

// servesOnSockets runs a database behind a proxy, takes it down, and brings it back.
func servesOnSockets(t *testing.T, cfg userdbsim.Config, agentCfg userdbsim.AgentConfig, d transport.Dialer) {
	before := goleak.IgnoreCurrent()
	t.Cleanup(func() { goleak.VerifyNone(t, before) })
	db := userdbsim.StartTest(t, cfg)
	w := world{T: t, db: db}
	w.put(alice, 1, "v1")

	agentCfg.Databases = list(db)
	c, err := dial(t, d, ptt1, userdbsim.StartTestProxyAgent(t, agentCfg))
	must(t, err)
	equal(t, "result", c.ask(pull(alice)).Result, mc.ResultSuccess)
	large := strings.Repeat("x", mc.MaxProfileBytes)
	w.change(large)
	equal(t, "heard", len(c.heard()) == 1 && c.heard()[0] == large, true)

	uri := db.URI()
	db.Down()
	if _, err := dial(t, d, ptt1, db); err == nil {
		t.Error("connected to a database that is down")
	}
	must(t, db.Up())
	equal(t, "URI", db.URI(), uri)
	c, err = dial(t, d, ptt1, db)
	must(t, err)
	equal(t, "result", c.ask(pull(alice)).Result, mc.ResultSuccess)
}

func TestStateIDGrowsWithEachStartOnSockets(t *testing.T) {
	var last uint32
	for range 3 {
		db := userdbsim.StartTest(t, userdbsim.Config{})
		equal(t, "state id grew", db.StateID() > last, true)
		db.Restart(userdbsim.RestartOptions{})
		last = db.StateID()
		db.Close()
	}
}

func TestServesOnTCP(t *testing.T) {
	servesOnSockets(t, userdbsim.Config{}, userdbsim.AgentConfig{}, transport.Dialer{})
}

func TestServesOnTLS(t *testing.T) {
	ca := testcert.New(t)
	servesOnSockets(t, userdbsim.Config{TLS: ca.Config("db1.example.org")}, userdbsim.AgentConfig{TLS: ca.Config("proxy.example.org")},
		transport.Dialer{Options: transport.Options{TLS: ca.Config(ptt1)}})
}

func TestServesOnMultiHomedSCTP(t *testing.T) {
	sctptest.Require(t)
	listen := list("sctp://127.0.0.1/127.0.0.2:0")
	servesOnSockets(t, userdbsim.Config{Listen: listen, SCTP: userdbsim.SCTPConfig{Heartbeat: time.Second}},
		userdbsim.AgentConfig{Listen: listen}, transport.Dialer{})
}

func TestListenForms(t *testing.T) {
	for _, form := range list("0", ":0", "localhost:0", " TCP://127.0.0.1:0 ") {
		equal(t, form, userdbsim.StartTest(t, userdbsim.Config{Listen: list(form)}).Hosts(), map[string]string{"db1.example.org": "127.0.0.1"})
	}
	simulate(t, userdbsim.Config{Listen: list("0", "sctp://:3869", "tcp://[::1]:3870")}, func(w world) {
		equal(w, "URIs", w.db.URIs(), list("aaa://db1.example.org:3868;transport=tcp",
			"aaa://db1.example.org:3869;transport=sctp", "aaa://db1.example.org:3870;transport=tcp"))
	})
}

func TestBadConfigNamesItsCause(t *testing.T) {
	busy, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer busy.Close()
	fault := func(f userdbsim.Fault) userdbsim.Config { return userdbsim.Config{Faults: list(f)} }
	for want, cfg := range map[string]userdbsim.Config{
		"not a domain name": {Host: "db1.example.org:3868"},
		"Realm":             {Realm: "example org"},
		"unknown scheme":    {Listen: list("udp://:0")},
		"bad port":          {Listen: list("127.0.0.1:70000")},
		"brackets":          {Listen: list("::1")},
		"no IP address":     {Listen: list("db1.example.org:0")},
		"only sctp":         {Listen: list("127.0.0.1/127.0.0.2:0")},
		"certificate":       {Listen: list("tls://:0")},
		"is empty":          {Listen: list(" ")},
		"cannot listen":     {Listen: list("0", busy.Addr().String())},
		"permission 1":      {Permissions: []userdbsim.Permission{{Host: "*"}}},
		"PerSecond":         {Capacity: userdbsim.Capacity{PerSecond: math.NaN()}},
		"Timeout":           {Timeout: -1},
		"does nothing":      fault(userdbsim.Fault{Times: 1}),
		"0 to 1":            fault(userdbsim.Fault{Drop: true, Rate: 5}),
		"more than one":     fault(userdbsim.Fault{Drop: true, Cut: true}),
		"cannot apply":      fault(userdbsim.Fault{Drop: true, Delay: 1}),
		"no scheme":         fault(userdbsim.Fault{Drop: true, User: mc.User{ID: "alice"}}),
	} {
		_, err := userdbsim.Start(cfg)
		mentions(t, err, want)
	}
	for want, cfg := range map[string]userdbsim.AgentConfig{
		"has no next hop": {Routes: []userdbsim.Route{{}}},
		"bad pattern":     {Routes: []userdbsim.Route{{Users: "sip:[a"}}},
		"route 1":         {Routes: []userdbsim.Route{{To: list("db1")}}},
		"is nil":          {Databases: []*userdbsim.Database{nil}},
	} {
		_, err := userdbsim.StartRedirectAgent(cfg)
		mentions(t, err, want)
	}
}

func TestNamesReadBackInAnyCase(t *testing.T) {
	var usage userdbsim.RedirectUsage
	must(t, usage.UnmarshalText([]byte(" ALL_USER ")))
	text, err := usage.MarshalText()
	must(t, err)
	equal(t, "name", string(text), "all-user")
	mentions(t, new(userdbsim.Command).UnmarshalText([]byte("push")), "any, pull, update, notify")
}

func TestFixtureChangesAndDeletes(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		w.subscriber(ptt1)
		must(w, w.db.PutVersion(alice, profile(0, mc.MaxSequence, "last")))
		p, err := w.db.Put(alice, 0, "wrapped")
		must(w, err)
		equal(w, "profiles", w.db.Profiles(alice), list(p, profile(1, 1, "v1")))
		equal(w, "sequence", p.Sequence, 1)

		_, err = w.db.Put(alice, 2, strings.Repeat("x", 4<<20))
		mentions(w, err, "one answer holds")
		_, err = w.db.Put(mc.User{ID: alice.ID}, 1, "")
		equal(w, "invalid user", errors.Is(err, mc.ErrInvalidUser), true)

		equal(w, "deleted", list(w.db.DeleteProfile(alice, 0), w.db.DeleteProfile(alice, 0), w.db.Delete(alice), w.db.Delete(alice)), list(true, false, true, false))
		equal(w, "left", list(w.db.Stats().Users, w.db.Stats().Subscriptions), list(0, 0))
	})
}

func TestRecordKeepsTheLatestRequests(t *testing.T) {
	simulate(t, userdbsim.Config{RecordSize: 2}, func(w world) {
		c := w.connect(ptt1, w.db)
		c.ask(pull(bob))
		c.ask(pull(mc.User{}))
		c.ask(pull(alice, at(2), to("db1.example.org"), func(m *wire.Message) { m.EndToEnd, m.Retransmit = 5, true }))
		record := w.db.Requests()
		equal(w, "malformed", record[0].Result, mc.ResultMissingAVP)
		equal(w, "latest", record[1:], list(userdbsim.Request{
			Time: time.Now(), Command: userdbsim.Pull, Host: ptt1, Peer: ptt1, User: alice, Subscribe: true,
			DestinationHost: "db1.example.org", DestinationRealm: "example.org",
			Priority: mc.DRMP(2), EndToEnd: 5, Retransmit: true, Result: mc.ResultSuccess,
		}))
		equal(w, "counters", w.db.Stats(), userdbsim.Stats{Pulls: 2, Succeeded: 1, Malformed: 1, Users: 1, Subscriptions: 1})
		w.db.ClearRecord()
		equal(w, "cleared", w.db.Requests(), nil)
	})
}

func TestDisconnectAndCloseSendDisconnectPeer(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		one, two := w.connect(ptt1, w.db), w.connect(ptt2, w.db)
		must(w, w.db.Disconnect(ptt1, userdbsim.Busy))
		equal(w, "peers", w.db.Peers(), list(ptt2))
		w.db.Close()
		for c, want := range map[*client]wire.DisconnectCause{one: wire.Busy, two: wire.Rebooting} {
			<-c.conn.Done()
			if said, ok := errors.AsType[*peer.DisconnectError](c.closedBy); !ok || said.Cause != want {
				t.Errorf("%s was closed by %v, want cause %d", c.host, c.closedBy, want)
			}
		}
		equal(w, "Up after Close", errors.Is(w.db.Up(), userdbsim.ErrClosed), true)
	})
}
