package mcclient_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/resolve"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestRedirectTriesItsHostsInOrderWhateverTheFailure(t *testing.T) {
	inTopology(t, func(n *topology) {
		silent, busy, broken := n.database("silent"), n.database("busy"), n.database("broken")
		n.fault(silent, userdbsim.Fault{Drop: true})
		n.fault(busy, userdbsim.Fault{Result: mc.ResultTooBusy})
		n.fault(broken, userdbsim.Fault{Result: mc.ResultUnableToComply})
		empty, home := n.database("empty"), n.database("home", alice)
		agent := n.redirector("agent", "absent", "silent", "busy", "broken", "empty", "home", "spare")
		n.connect("agent")
		n.pull(alice, "agent:3006 absent:unsent silent:lost busy:3004 broken:5012 empty:5001 home:2001")

		ids := map[uint32]bool{lastRequest(agent).EndToEnd: true}
		for _, db := range []*userdbsim.Database{silent, busy, broken, empty, home} {
			req := lastRequest(db)
			if req.DestinationHost != db.Host() || req.Retransmit || ids[req.EndToEnd] {
				n.Errorf("%s got %+v; want its own name, T clear and a new id", db.Host(), req)
			}
			ids[req.EndToEnd] = true
		}
		n.pull(alice, "home:2001")
		n.change(home, alice)
		n.cached(alice, home)
		if got := n.client.Stats().Redirects; got != 1 {
			n.Errorf("%d redirects are counted, want 1", got)
		}
	})
}

func TestUserIsUnknownOnlyIfEveryRedirectedHostSaysSo(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1 := n.database("db1")
		n.database("db2")
		n.redirector("agent", "db1", "db2")
		n.connect("agent")
		n.pull(alice, "agent:3006 db1:5001 db2:5001", mcclient.ErrUserUnknown)

		n.fault(db1, userdbsim.Fault{Result: mc.ResultUserDataCannotBeRead, Times: 1})
		n.pull(alice, "agent:3006 db1:5102 db2:5001", mcclient.ErrCannotBeRead)

		n.change(db1, alice)
		n.pull(alice, "agent:3006 db1:2001")
		db1.Down()
		time.Sleep(time.Minute)
		_, err := n.client.Refresh(n.Context(), alice)
		if wantError(n, err, mcclient.ErrUnreachable); errors.Is(err, mcclient.ErrUserUnknown) || !n.stale(alice) {
			n.Errorf("alice should be kept, as stale; the error is %v", err)
		}
		n.mentions(err, "[db1.example.org: database unreachable", "[db2.example.org: DIAMETER_ERROR_USER_UNKNOWN")
	})
}

func TestAgentsThatRedirectToEachOtherGiveABoundedNamedError(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.redirector("east", "west")
		n.redirector("west", "east")
		n.connect("east")
		n.pullFails(alice, "east:3006 west:3006", "west.example.org points back to east.example.org", mcclient.ErrRedirect, resolve.ErrLoop)
	})
}

func TestEndlessChainOfRedirectsStopsAtTheLimit(t *testing.T) {
	inTopology(t, func(n *topology) {
		for i := range 10 {
			n.redirector(fmt.Sprint("a", i), fmt.Sprint("a", i+1))
		}
		n.connect("a0")
		n.pull(alice, "a0:3006 a1:3006 a2:3006 a3:3006 a4:3006 a5:3006 a6:3006 a7:3006", mcclient.ErrRedirect, resolve.ErrLimit)
	})
}

func TestRedirectHostUsageIsHonouredForItsCacheTime(t *testing.T) {
	const asked, remembered = "agent:3006 db1:3004", "db1:3004"
	for usage, want := range map[userdbsim.RedirectUsage]struct{ sameUser, otherUser string }{
		userdbsim.DontCache:           {asked, asked},
		userdbsim.AllSession:          {asked, asked},
		userdbsim.AllUser:             {remembered, asked},
		userdbsim.AllRealm:            {remembered, remembered},
		userdbsim.RealmAndApplication: {remembered, remembered},
		userdbsim.AllApplication:      {remembered, remembered},
		userdbsim.AllHost:             {remembered, remembered},
	} {
		t.Run(usage.String(), func(t *testing.T) {
			inTopology(t, func(n *topology) {
				// The database refuses, so that no binding takes the redirect's place.
				n.fault(n.database("db1"), userdbsim.Fault{Result: mc.ResultTooBusy})
				cfg := n.agentConfig("agent", "db1")
				cfg.Usage, cfg.CacheTime = usage, time.Minute
				userdbsim.StartTestRedirectAgent(n, cfg)
				n.connect("agent")
				n.pull(alice, asked, mcclient.ErrTooBusy)
				time.Sleep(59 * time.Second)
				n.pull(alice, want.sameUser, mcclient.ErrTooBusy)
				n.pull(bob, want.otherUser, mcclient.ErrTooBusy)
				time.Sleep(time.Second)
				n.pull(alice, asked, mcclient.ErrTooBusy)
			})
		})
	}
}

func TestRememberedRedirectThatFailsSendsTheCallBackToTheAgent(t *testing.T) {
	inTopology(t, func(n *topology) {
		users := numberedUsers(3)
		n.database("db1", alice)
		db2, db3 := n.database("db2", bob, users[0]), n.database("db3", users[1:]...)
		cfg := n.agentConfig("agent", "db1")
		cfg.Usage, cfg.CacheTime = userdbsim.AllRealm, time.Hour
		agent := userdbsim.StartTestRedirectAgent(n, cfg)
		n.connect("agent")
		n.pull(alice, "agent:3006 db1:2001")

		n.must(agent.SetRoutes([]userdbsim.Route{{To: db2.URIs()}}))
		_, err := n.client.Fetch(n.Context(), bob)
		n.want(err, "db1:5001 agent:3006 db2:2001")

		n.must(agent.SetRoutes([]userdbsim.Route{{To: db3.URIs()}}))
		db2.Down()
		synctest.Wait()
		n.pull(users[1], "db2:unsent agent:3006 db3:2001")
		n.pull(users[2], "db3:2001")
	})
}

func TestRedirectOutsideTheRealmMustBeAllowed(t *testing.T) {
	const outsider = "db.example.net"
	for name, allow := range map[string]func(*mcclient.Config){
		"none":  nil,
		"peer":  func(c *mcclient.Config) { c.Peers = append(c.Peers, urisOf(outsider)...) },
		"hosts": func(c *mcclient.Config) { c.Hosts = map[string]string{"DB.example.net": outsider} },
		"check": func(c *mcclient.Config) { c.AllowRedirect = func(u resolve.URI) bool { return u.Host == outsider } },
	} {
		t.Run(name, func(t *testing.T) {
			inTopology(t, func(n *topology) {
				db := n.database(outsider, alice)
				n.redirector("agent", outsider)
				if allow == nil {
					n.connect("agent")
					n.pull(alice, "agent:3006 db.example.net:unsent", mcclient.ErrRedirect, resolve.ErrNotAllowed)
					if len(db.Peers()) > 0 {
						n.Error("the client connected all the same")
					}
					return
				}
				n.connect("agent", allow)
				n.pull(alice, "agent:3006 db.example.net:2001")
				n.change(db, alice)
				n.cached(alice, db)
			})
		})
	}
}

func TestSlowRedirectCheckHoldsUpNoOtherCall(t *testing.T) {
	inTopology(t, func(n *topology) {
		cfg := n.agentConfig("agent")
		cfg.Databases = []*userdbsim.Database{n.database("db.example.net", alice), n.database("db1", bob)}
		userdbsim.StartTestRedirectAgent(n, cfg)
		verdict := make(chan bool)
		n.connect("agent", func(c *mcclient.Config) { c.AllowRedirect = func(resolve.URI) bool { return <-verdict } })
		wait := n.start(n.Context(), alice)
		n.pull(bob, "agent:3006 db1:2001")
		verdict <- true
		n.must(wait()[0])
	})
}

func TestRedirectWithoutATransportTakesThatOfItsLink(t *testing.T) {
	for peer, want := range map[string]string{"aaa://agent.example.org": "sctp", "aaa://agent.example.org;transport=tcp": "tcp"} {
		inTopology(t, func(n *topology) {
			n.database("db1", alice)
			cfg := n.agentConfig("agent")
			cfg.Routes = []userdbsim.Route{{To: []string{"aaa://DB1.example.org"}}}
			userdbsim.StartTestRedirectAgent(n, cfg)
			n.connect("", func(c *mcclient.Config) {
				c.Peers = []string{peer}
				c.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
					if network != want {
						n.Errorf("%s was dialled over %s, want %s", address, network, want)
					}
					return n.net.Dial(ctx, network, address)
				}
			})
			n.pull(alice, "agent:3006 db1:2001")
		})
	}
}

func TestSecuredLinkNeverRedirectsToAPlainOne(t *testing.T) {
	inTopology(t, func(n *topology) {
		ca := testcert.New(n.T)
		plain := n.database("plain", alice, bob)
		secure := userdbsim.StartTest(n, userdbsim.Config{Host: "secure.example.org", Network: n.net, TLS: ca.Config("secure.example.org")})
		n.change(secure, alice)
		cfg := n.agentConfig("agent")
		cfg.Databases, cfg.TLS = []*userdbsim.Database{plain, secure}, ca.Config(cfg.Host)
		agent := userdbsim.StartTestRedirectAgent(n, cfg)
		n.connect("", func(c *mcclient.Config) { c.Peers, c.TLS = agent.URIs(), ca.Config(ptt1) })

		n.pull(alice, "agent:3006 secure:2001")
		n.pullFails(bob, "agent:3006", "aaas://", mcclient.ErrRedirect, resolve.ErrNotAllowed)
		if len(plain.Peers()) > 0 {
			n.Error("the client opened a plain link")
		}
	})
}

func TestRedirectUsesTheLinkThatAPeerAlreadyHas(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.database("db1", alice)
		n.redirector("agent", "db1")
		n.connect("agent", func(c *mcclient.Config) {
			c.Peers = append(c.Peers, "aaa://localhost;transport=tcp")
			c.Hosts = map[string]string{"localhost": "db1.example.org"}
		})
		n.pull(alice, "agent:3006 db1:2001")
		if links := n.client.Status().Links; len(links) != 2 {
			n.Errorf("the links are %+v, want only the configured two", links)
		}
	})
}

func TestRedirectLinkStaysOpenOnlyWhileItCarriesSubscriptions(t *testing.T) {
	inTopology(t, func(n *topology) {
		db := n.database("db1", alice)
		n.redirector("agent", "absent", "db1")
		n.connect("agent")
		n.pull(alice, "agent:3006 absent:unsent db1:2001")
		time.Sleep(30 * time.Minute)
		if links := n.client.Status().Links; len(links) != 2 || !links[1].Redirected || links[1].Opens != 1 {
			n.Fatalf("the links are %+v, want the agent's and db1's first", links)
		}
		n.change(db, alice)
		n.cached(alice, db)

		n.must(n.client.Unsubscribe(n.Context(), alice))
		time.Sleep(11 * time.Minute)
		if len(db.Peers()) > 0 || len(n.client.Status().Links) != 1 {
			n.Fatalf("an idle link is left: %+v", n.client.Status().Links)
		}
		n.must(n.start(n.Context(), alice)()[0])
		n.cached(alice, db)
	})
}

func TestManyCallsShareOneDialOfARedirectTarget(t *testing.T) {
	inTopology(t, func(n *topology) {
		users := numberedUsers(100)
		n.database("db1", users...)
		n.redirector("agent", "db1")
		var dials atomic.Int32
		n.connect("agent", func(c *mcclient.Config) {
			c.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
				if strings.HasPrefix(address, "db1.") {
					dials.Add(1)
				}
				return n.net.Dial(ctx, network, address)
			}
		})
		n.must(errors.Join(n.start(n.Context(), users...)()...))
		if got := dials.Load(); got != 1 {
			n.Errorf("db1 was dialled %d times", got)
		}
	})
}

func TestRedirectsOpenABoundedNumberOfLinks(t *testing.T) {
	inTopology(t, func(n *topology) {
		users, cfg := numberedUsers(257), n.agentConfig("agent")
		for i, u := range users {
			cfg.Routes = append(cfg.Routes, userdbsim.Route{Users: u.ID, To: urisOf(fmt.Sprint("db", i))})
		}
		userdbsim.StartTestRedirectAgent(n, cfg)
		n.connect("agent")
		for _, err := range n.start(n.Context(), users[:256]...)() {
			wantError(n, err, mcclient.ErrUnreachable)
		}
		n.pullFails(users[256], "agent:3006 db256:unsent", "too many links", mcclient.ErrRedirect)
	})
}

func TestRememberedListOutlivesAUserThatItsFirstHostLacks(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.database("db1")
		n.database("db2", alice, bob)
		cfg := n.agentConfig("agent", "db1", "db2")
		cfg.Usage = userdbsim.AllRealm
		userdbsim.StartTestRedirectAgent(n, cfg)
		n.connect("agent")
		n.pull(alice, "agent:3006 db1:5001 db2:2001")
		n.pull(bob, "db1:5001 db2:2001")
	})
}

func TestAgentThatOnlyPointsAtTheDeadBoundHostIsAskedAfresh(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1 := n.database("db1", alice)
		agent := n.redirector("agent", "db1")
		n.connect("agent")
		_, err := n.client.Fetch(n.Context(), alice)
		n.must(err)
		db1.Down()
		synctest.Wait()
		n.pull(alice, "agent>db1:3006 db1:unsent agent:3006 db1:unsent", mcclient.ErrUnreachable)
		if got := lastRequest(agent).DestinationHost; got != "" {
			n.Errorf("the agent was last asked for %s, not by realm", got)
		}
	})
}

func TestUnsubscribeIsNotRedirectedAwayFromItsHost(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1, db2 := n.database("db1", alice), n.database("db2", alice)
		n.redirector("agent", "db1", "db2")
		n.connect("agent")
		n.pull(alice, "agent:3006 db1:2001")
		n.fault(db1, userdbsim.Fault{Drop: true})
		err := n.client.Unsubscribe(n.Context(), alice)
		if wantError(n, err, mcclient.ErrOutcomeUnknown); db2.Stats().Pulls > 0 {
			n.Errorf("db2 got %+v", db2.Requests())
		}
	})
}
