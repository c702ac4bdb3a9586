package mcclient_test

import (
	"context"
	"crypto/tls"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// tryReconfigure gives the client connect's config, but none of its code.
func (n *topology) tryReconfigure(peers string, options ...func(*mcclient.Config)) error {
	cfg := baseConfig(urisOf(strings.Fields(peers)...)...)
	cfg.RequestTimeout, cfg.UnknownTTL = attemptTimeout, -1
	for _, option := range options {
		option(&cfg)
	}
	return n.client.Reconfigure(cfg)
}

func (n *topology) reconfigure(peers string, options ...func(*mcclient.Config)) {
	n.Helper()
	n.must(n.tryReconfigure(peers, options...))
	synctest.Wait()
}

func toHost(name string) func(*mcclient.Config) {
	return func(c *mcclient.Config) { c.DestinationHost, c.DestinationRealm = fullName(name) }
}

func toRealm(realm string) func(*mcclient.Config) {
	return func(c *mcclient.Config) { c.DestinationRealm = realm }
}

func TestNewPeerDisturbsNoLinkAndNoUser(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1 := n.database("db1", alice)
		n.database("db2")
		n.connect("db1")
		n.pull(alice, "db1:2001")
		n.reconfigure("db2 db1")
		if a, b := n.link(0), n.link(1); a.Host != "db2.example.org" || a.State != mcclient.LinkOpen || b.Opens != 1 {
			n.Errorf("the links are %+v and %+v", a, b)
		}
		n.reconfigure("db1")
		if n.cached(alice, db1); db1.Stats().Pulls != 1 || len(n.client.Status().Links) != 1 {
			n.Errorf("db1 got %d pulls, and the links are %+v", db1.Stats().Pulls, n.client.Status().Links)
		}
	})
}

func TestMoveLosesNoCallHoldOrWatcher(t *testing.T) {
	type options = []func(*mcclient.Config)
	for name, c := range map[string]struct {
		to, peersBefore, peersAfter string
		before, after               options
	}{
		"another peer":                 {"db2", "db1", "db2", nil, nil},
		"another host":                 {"db2", "db1 db2", "db1 db2", options{toHost("db1")}, options{toHost("db2")}},
		"another host and peer":        {"db2", "db1", "db2", options{toHost("db1")}, options{toHost("db2")}},
		"another realm":                {"db.new.example", "db1", "db1 db.new.example", nil, options{toRealm("new.example")}},
		"another host behind an agent": {"db2", "proxy", "proxy", options{toHost("db1")}, options{toHost("db2")}},
	} {
		for _, outage := range []string{"", " in an outage"} {
			t.Run(name+outage, func(t *testing.T) {
				inTopology(t, func(n *topology) {
					users := numberedUsers(200)
					old, next := n.database("db1", users...), n.database(c.to, users...)
					n.change(old, users...) // so the new database's numbers are lower
					if c.peersBefore == "proxy" {
						n.proxy("proxy", old, next)
					}
					n.fault(old, userdbsim.Fault{Delay: 30 * time.Millisecond})
					n.connect(c.peersBefore, c.before...)
					n.client.Pin(users[:100]...)
					time.Sleep(5 * time.Second)

					ctx, stop := context.WithCancel(n.Context())
					var load sync.WaitGroup
					defer load.Wait()
					defer stop()
					var seen string
					changes := n.client.Watch(ctx)
					load.Go(func() {
						for change := range changes {
							if p, _ := change.New.Profile(1); change.User == users[0] {
								seen = p.XML
							}
						}
					})
					if outage != "" {
						old.Down()
						time.Sleep(time.Hour)
					} else {
						for i, call := range []func(context.Context, mc.User) (mcclient.View, error){n.client.Get, n.client.Refresh, n.client.Fetch} {
							load.Go(func() { n.callInTurn(ctx, users[100+30*i:130+30*i], call) })
						}
						time.Sleep(100 * time.Millisecond)
					}
					n.reconfigure(c.peersAfter, c.after...)
					time.Sleep(10 * time.Second)
					n.change(next, users[0])
					for _, u := range users[:100] {
						n.cached(u, next)
					}
					stop()
					load.Wait()
					for _, u := range users {
						_, err := n.client.Get(n.Context(), u)
						n.must(err)
						n.cached(u, next)
					}
					if held := n.client.Stats().Cache.Held; held != 100 || seen != next.Profiles(users[0])[0].XML {
						n.Errorf("%d users are held, and the watcher last saw %s", held, seen)
					}
				})
			})
		}
	}
}

// callInTurn makes a call for one user after another until ctx ends. None may fail.
func (n *topology) callInTurn(ctx context.Context, users []mc.User, call func(context.Context, mc.User) (mcclient.View, error)) {
	for i := 0; ctx.Err() == nil; i++ {
		if _, err := call(n.Context(), users[i%len(users)]); err != nil {
			n.Error(err)
		}
		time.Sleep(7 * time.Millisecond)
	}
}

func TestOnlyTheMovedServiceIsInDoubt(t *testing.T) {
	inTopology(t, func(n *topology) {
		video := mc.User{Service: mc.MCVideo, ID: alice.ID}
		db1, db2 := n.database("db1", alice, video), n.database("db2", video)
		n.connect("db1 db2", toHost("db1"))
		n.pull(alice, "db1:2001")
		n.pull(video, "db1:2001")
		n.fault(db2, userdbsim.Fault{Delay: 100 * time.Millisecond})
		n.reconfigure("db1 db2", toHost("db1"), func(c *mcclient.Config) {
			c.Services = map[mc.Service]mcclient.Destination{mc.MCVideo: {Host: db2.Host()}}
		})
		if view, _ := n.client.Peek(video); view.Doubt() != cache.DoubtReconfigured {
			n.Errorf("the moved user is %v", view)
		}
		n.cached(alice, db1)
		time.Sleep(time.Second)
		n.cached(video, db2)
	})
}

func TestOldDatabaseCannotWinAUserBack(t *testing.T) {
	inTopology(t, func(n *topology) {
		old, next := n.database("db1", alice, bob), n.database("db.new.example", alice, bob)
		n.connect("db1 db.new.example")
		n.pull(alice, "db1:2001")
		n.fault(old, userdbsim.Fault{Command: userdbsim.Pull, Answer: true, Delay: 500 * time.Millisecond})
		n.fault(next, userdbsim.Fault{Delay: 100 * time.Millisecond})
		wait := n.start(n.Context(), alice, bob)
		n.reconfigure("db1 db.new.example", toRealm("new.example"))
		n.change(old, alice, bob) // it still has its subscriptions
		for _, err := range wait() {
			n.must(err)
		}
		time.Sleep(time.Minute)
		n.change(old, alice, bob)
		time.Sleep(time.Minute)
		n.cached(alice, next)
		n.cached(bob, next)
	})
}

func TestFetchThatAMoveOvertookAsksTheNewDatabase(t *testing.T) {
	inTopology(t, func(n *topology) {
		old, next := n.database("db1", alice), n.database("db.new.example", alice)
		n.connect("db1 db.new.example")
		n.pull(alice, "db1:2001")
		n.change(next, alice)
		n.fault(old, userdbsim.Fault{Command: userdbsim.Pull, Delay: 500 * time.Millisecond})
		var calls sync.WaitGroup
		calls.Go(func() { _ = n.client.Unsubscribe(n.Context(), alice) }) // which keeps the binding for the fetch
		synctest.Wait()
		calls.Go(func() {
			if view, err := n.client.Fetch(n.Context(), alice); err != nil || !slices.Equal(slices.Collect(view.Profiles()), next.Profiles(alice)) {
				n.Errorf("fetched %v, %v", view, err)
			}
		})
		synctest.Wait()
		n.reconfigure("db1 db.new.example", toRealm("new.example"))
		calls.Wait()
	})
}

func TestRememberedRedirectsAndBindingsAreForgotten(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.database("db1", alice)
		n.database("db2", alice)
		agent := n.agentConfig("redirect", "db1")
		agent.Usage, agent.CacheTime = userdbsim.AllApplication, time.Hour
		userdbsim.StartTestRedirectAgent(n, agent)
		n.connect("redirect")
		_, err := n.client.Fetch(n.Context(), alice)
		n.want(err, "redirect:3006 db1:2001")
		n.reconfigure("db2", toHost("db2"))
		_, err = n.client.Fetch(n.Context(), alice)
		n.want(err, "db2:2001")
	})
}

func TestLeavingLinkAnswersItsPendingUpdate(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1 := n.database("db1", alice)
		n.database("db2", alice)
		n.connect("db1")
		n.fault(db1, userdbsim.Fault{Command: userdbsim.Update, Delay: 700 * time.Millisecond})
		var update sync.WaitGroup
		update.Go(func() { n.update(alice, "db1:2001") })
		synctest.Wait()
		n.reconfigure("db2")
		update.Wait()
		if peers := db1.Peers(); len(peers) != 0 {
			n.Errorf("db1 still has %v", peers)
		}
	})
}

func TestNewAddressInHostsMovesTheLink(t *testing.T) {
	inTopology(t, func(n *topology) {
		var sites [2]*userdbsim.Database
		networks := map[string]*userdbsim.Network{}
		for i, address := range []string{"192.0.2.1:3868", "192.0.2.2:3868"} {
			networks[address] = userdbsim.NewNetwork()
			sites[i] = userdbsim.StartTest(n, userdbsim.Config{Network: networks[address]})
			_, err := sites[i].Put(alice, 1, "<profile at='"+address+"'/>")
			n.must(err)
		}
		at := func(address string) func(*mcclient.Config) {
			return func(c *mcclient.Config) { c.Hosts = map[string]string{"db1.example.org": address} }
		}
		n.connect("db1", at("192.0.2.1"), func(c *mcclient.Config) {
			c.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
				return networks[address].Dial(ctx, network, "db1.example.org:3868")
			}
		})
		n.pull(alice, "db1:2001")
		n.reconfigure("db1", at("192.0.2.2"))
		time.Sleep(2 * time.Second)
		n.cached(alice, sites[1])
	})
}

func TestNewTLSKeepsOnlyTheLinksThatItTrusts(t *testing.T) {
	inTopology(t, func(n *topology) {
		ca, other := testcert.New(n), testcert.New(n)
		db := userdbsim.StartTest(n, userdbsim.Config{Network: n.net, TLS: ca.Config("db1.example.org")})
		with := func(config *tls.Config) func(*mcclient.Config) {
			return func(c *mcclient.Config) { c.Peers, c.TLS = []string{db.URI()}, config }
		}
		want := func(state mcclient.LinkState, why string) {
			n.Helper()
			time.Sleep(time.Second)
			synctest.Wait()
			if l := n.link(0); (l.State == mcclient.LinkOpen) != (state == mcclient.LinkOpen) {
				n.Fatalf("the link is %+v, want it %v", l, state)
			}
			n.mentions(n.link(0).LastError, why)
		}
		n.connect("", with(ca.Config(ptt1)))
		n.reconfigure("", with(ca.Config("ptt2.example.org")))
		want(mcclient.LinkOpen, "")
		db.Cut("")
		want(mcclient.LinkDown, "3010") // so the new certificate was presented
		n.reconfigure("", with(ca.Config(ptt1)))
		time.Sleep(time.Minute)
		want(mcclient.LinkOpen, "")
		n.reconfigure("", with(other.Config(ptt1)))
		want(mcclient.LinkDown, "unknown authority")
	})
}

func TestRefusedConfigChangesNothing(t *testing.T) {
	for field, change := range map[string]func(*mcclient.Config){
		"OriginHost":            func(c *mcclient.Config) { c.OriginHost = "ptt2.example.org" },
		"MaxBytes":              func(c *mcclient.Config) { c.MaxBytes = 1 << 24 },
		"Link.SCTP.Streams":     func(c *mcclient.Config) { c.Link.SCTP.Streams = 4 },
		"Priorities.Background": func(c *mcclient.Config) { c.Priorities.Background = mc.DRMP(14) },
		"Peers[1]":              func(c *mcclient.Config) { c.Peers = append(c.Peers, "http://db3") },
		"Hosts":                 func(c *mcclient.Config) { c.Hosts = map[string]string{"db2": "192.0.2.1/24"} },
	} {
		inTopology(t, func(n *topology) {
			db1 := n.database("db1", alice)
			n.connect("db1")
			n.pull(alice, "db1:2001")
			err := n.tryReconfigure("db2", toHost("db2"), change)
			wantError(n, err, mcclient.ErrInvalidConfig)
			n.mentions(err, field)
			n.cached(alice, db1)
			n.pull(alice, "db1:2001")
			n.must(n.client.Close())
			wantError(n, n.tryReconfigure("db1"), mcclient.ErrClosed)
		})
	}
}

func TestConcurrentReconfiguresLoseNoCall(t *testing.T) {
	inTopology(t, func(n *topology) {
		users := numberedUsers(100)
		db1, db2 := n.database("db1", users...), n.database("db2", users...)
		for _, db := range []*userdbsim.Database{db1, db2} {
			n.fault(db, userdbsim.Fault{Delay: 5 * time.Millisecond, Jitter: 20 * time.Millisecond})
		}
		n.connect("db1")
		n.client.Pin(users[:50]...)
		ctx, stop := context.WithCancel(n.Context())
		var load, operators sync.WaitGroup
		load.Go(func() { n.callInTurn(ctx, users[50:], n.client.Refresh) })
		for _, peers := range []string{"db2", "db1 db2", "db1", "http://db3"} {
			operators.Go(func() {
				for range 10 {
					time.Sleep(10 * time.Millisecond)
					if err := n.tryReconfigure(peers); (err != nil) != (peers == "http://db3") {
						n.Errorf("the change to %s gives %v", peers, err)
					}
				}
			})
		}
		operators.Wait()
		n.reconfigure("db2")
		stop()
		load.Wait()
		time.Sleep(time.Minute)
		n.change(db2, users...)
		for _, u := range users[:50] {
			n.cached(u, db2)
		}
		if peers := db1.Peers(); len(peers) != 0 {
			n.Errorf("db1 still has %v", peers)
		}
	})
}

func TestReconfigureKeepsTheExpiryOfACallbacksCertificate(t *testing.T) {
	inTopology(t, func(n *topology) {
		ca := testcert.New(n)
		db := userdbsim.StartTest(n, userdbsim.Config{Network: n.net, TLS: ca.Config("db1.example.org")})
		own := ca.Config(ptt1)
		secure := func(c *mcclient.Config) {
			c.Peers, c.TLS = []string{db.URI()}, &tls.Config{
				RootCAs:              own.RootCAs,
				GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &own.Certificates[0], nil },
			}
		}
		n.connect("", secure)
		before := n.client.Status().CertificateExpires
		n.reconfigure("", secure)
		if after := n.client.Status().CertificateExpires; before.IsZero() || !after.Equal(before) {
			n.Errorf("the expiry was %v, and is now %v", before, after)
		}
	})
}
