package mcclient_test

import (
	"context"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestAnswerThroughAProxyBindsTheUserToItsHostRealmAndLink(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1, db2 := n.database("db1", alice), n.database("DB2.North.example.org", bob)
		first, second := n.proxy("first", db1, db2), n.proxy("second", db1, db2)
		n.connect("first second")
		n.pull(alice, "first:2001")
		n.fault(first, userdbsim.Fault{Result: mc.ResultTooBusy, Times: 1})
		n.pull(bob, "first:3004 second:2001")

		n.pull(alice, "first>db1:2001")
		n.pull(bob, "second>DB2.North:2001")
		if got := lastRequest(second).DestinationRealm; got != "North.example.org" {
			n.Errorf("Destination-Realm is %s, want the answer's Origin-Realm", got)
		}
		n.change(db2, bob)
		n.cached(bob, db2)
	})
}

func TestUncachedUserKeepsItsBindingToo(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.proxy("proxy", n.database("db1", alice))
		n.connect("proxy")
		for _, trail := range []string{"proxy:2001", "proxy>db1:2001"} {
			_, err := n.client.Fetch(n.Context(), alice)
			n.want(err, trail)
		}
	})
}

func TestFirstRequestNamesTheDestinationHostAndPrefersItsOwnLink(t *testing.T) {
	inTopology(t, func(n *topology) {
		db := n.database("db1", alice, bob)
		n.proxy("proxy", db)
		n.connect("proxy db1", func(c *mcclient.Config) { c.DestinationHost = "DB1.example.org" })
		n.pull(alice, "db1:2001")
		if got := lastRequest(db).DestinationHost; got != db.Host() {
			n.Errorf("Destination-Host is %q", got)
		}
		n.fault(db, userdbsim.Fault{Drop: true, Times: 1})
		n.pull(bob, "db1:lost proxy>db1:2001")
	})
}

func TestBindingThatStopsWorkingIsResolvedAfreshOnce(t *testing.T) {
	for name, tc := range map[string]struct {
		trouble func(n *topology, db1 *userdbsim.Database)
		trail   string
	}{
		"user unknown": {func(*topology, *userdbsim.Database) {}, "proxy>db1:5001 proxy:2001"},
		"3002":         {func(_ *topology, db1 *userdbsim.Database) { db1.Down() }, "proxy>db1:3002 proxy:2001"},
	} {
		t.Run(name, func(t *testing.T) {
			inTopology(t, func(n *topology) {
				db1, db2 := n.database("db1", alice), n.database("db2")
				n.proxy("proxy", db1, db2)
				n.connect("proxy")
				n.pull(alice, "proxy:2001")

				db1.Delete(alice)
				n.change(db2, alice)
				tc.trouble(n, db1)
				synctest.Wait()
				n.pull(alice, tc.trail)
				time.Sleep(time.Second) // if db1 is found down while db2 answers, she is pulled once more
				n.cached(alice, db2)

				db2.Delete(alice)
				n.pull(alice, "proxy>db2:5001 proxy:5001", mcclient.ErrUserUnknown)
				n.pull(alice, "proxy:5001", mcclient.ErrUserUnknown)
			})
		})
	}
}

func TestUserOfAnUnreachableDatabaseMovesToItsReplicaUnasked(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1, db2 := n.database("db1", alice), n.database("db2", alice)
		n.connect("db1 db2")
		n.pull(alice, "db1:2001")
		db1.Down()
		time.Sleep(attemptTimeout / 2)
		n.cached(alice, db2)
		if got := db2.Requests(); len(got) != 1 || got[0].DestinationHost != "" {
			n.Errorf("the replica got %+v, want one request by realm", got)
		}
	})
}

func TestSoleDatabaseIsAskedOnceAboutADeletedUser(t *testing.T) {
	inTopology(t, func(n *topology) {
		db := n.database("db1", alice)
		n.connect("db1")
		n.pull(alice, "db1:2001")
		db.Delete(alice)
		n.pull(alice, "db1:5001", mcclient.ErrUserUnknown)
	})
}

func TestDatabaseListedBesideAnAgentDoesNotSpeakForTheOthers(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.proxy("proxy", n.database("db1"), n.database("db2", alice))
		n.connect("db1 proxy")
		n.pull(alice, "db1:5001 proxy:2001")
	})
}

func TestUnsubscribeReachesTheBoundHostOrFails(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1, db2 := n.database("db1", alice, bob), n.database("db2", alice, bob)
		n.proxy("proxy", db1, db2)
		n.connect("proxy")
		n.pull(alice, "proxy:2001")
		n.pull(bob, "proxy:2001")
		n.must(n.client.Unsubscribe(n.Context(), alice))
		if got := db1.Subscribers(alice); len(got) > 0 {
			n.Errorf("%v is still subscribed", got)
		}

		db1.Down()
		synctest.Wait()
		wantError(n, n.client.Unsubscribe(n.Context(), bob), mcclient.ErrUnableToDeliver)
		if got := db2.Requests(); len(got) > 0 {
			n.Errorf("a host without the subscription got %+v", got)
		}
	})
}

func TestEachServiceAndRealmGetsItsOwnDatabaseAndNoOther(t *testing.T) {
	video := mc.User{Service: mc.MCVideo, ID: alice.ID}
	data := mc.User{Service: mc.MCData, ID: alice.ID}
	guest := mc.User{Service: mc.MCPTT, ID: "sip:guest@partner.example.net"}
	inTopology(t, func(n *topology) {
		n.database("video", video)
		n.database("db.data.example.com", data)
		partner := n.database("db.partner.example.net", guest, bob)
		ptt := n.database("ptt", alice)
		n.connect("video db.data.example.com db.partner.example.net ptt", func(c *mcclient.Config) {
			c.Services = map[mc.Service]mcclient.Destination{mc.MCVideo: {Host: "video.example.org"}, mc.MCData: {Realm: "data.example.com"}}
			c.RealmFor = func(u mc.User) string { return map[mc.User]string{guest: "partner.example.net"}[u] }
		})
		n.pull(alice, "ptt:2001")
		n.pull(video, "video:2001")
		n.pull(data, "db.data.example.com:2001")
		n.pull(guest, "db.partner.example.net:2001")
		_, err := n.client.Get(mcclient.WithRealm(n.Context(), "Partner.example.net"), bob)
		n.want(err, "db.partner.example.net:2001")
		n.change(partner, bob)
		n.cached(bob, partner)

		// Any of the others would say that alice is unknown, and so erase her.
		ptt.Down()
		time.Sleep(time.Minute)
		_, err = n.client.Refresh(n.Context(), alice)
		wantError(n, err, mcclient.ErrUnreachable, mcclient.ErrNotSent)
		if !n.stale(alice) || n.stale(video) || n.stale(data) || n.stale(guest) {
			n.Error("alice, and she alone, should be stale")
		}
	})
}

func TestRequestWaitsForItsOwnDatabaseThoughAnotherIsOpenFirst(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.database("db.example.net")
		n.database("db1", alice)
		n.connect("db.example.net db1", func(c *mcclient.Config) {
			c.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
				if strings.HasPrefix(address, "db1.") {
					time.Sleep(attemptTimeout / 2)
				}
				return n.net.Dial(ctx, network, address)
			}
		})
		n.pull(alice, "db1:2001")
	})
}

func TestProxyInAnotherRealmIsUsed(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.proxy("proxy.example.net", n.database("db1", alice))
		n.connect("proxy.example.net")
		n.pull(alice, "proxy.example.net:2001")
	})
}

func TestRefusedOrUnansweredPullTriesAnotherPeer(t *testing.T) {
	for trail, f := range map[string]userdbsim.Fault{
		"db1:3004 db2:2001": {Result: mc.ResultTooBusy},
		"db1:3002 db2:2001": {Result: mc.ResultUnableToDeliver},
		"db1:lost db2:2001": {Drop: true},
	} {
		inTopology(t, func(n *topology) {
			db1, db2 := n.database("db1", alice), n.database("db2", alice)
			n.fault(db1, f)
			n.connect("db1 db2")
			n.pull(alice, trail)
			first, second := db1.Requests()[0], db2.Requests()[0] // probes may follow
			if first.Retransmit || second.Retransmit != f.Drop || (first.EndToEnd == second.EndToEnd) != f.Drop {
				n.Errorf("%s: sent %+v, then %+v; want T and the same id only after no answer", trail, first, second)
			}
		})
	}
}

func TestBoundUserLeavesASilentDatabaseButNotABusyOne(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1 := n.database("db1", alice)
		n.database("db2", alice)
		n.connect("db1 db2")
		n.pull(alice, "db1:2001")
		n.fault(db1, userdbsim.Fault{Result: mc.ResultTooBusy, Times: 1})
		n.pull(alice, "db1:3004", mcclient.ErrTooBusy)
		n.fault(db1, userdbsim.Fault{Drop: true})
		n.pull(alice, "db1:lost db2:2001")
	})
}

func TestCallMakesEightAttemptsAtMost(t *testing.T) {
	inTopology(t, func(n *topology) {
		const peers = "a b c d e f g h i j"
		for name := range strings.FieldsSeq(peers) {
			n.fault(n.database(name), userdbsim.Fault{Result: mc.ResultTooBusy})
		}
		n.connect(peers)
		n.pull(alice, "a:3004 b:3004 c:3004 d:3004 e:3004 f:3004 g:3004 h:3004", mcclient.ErrTooBusy)
	})
}

func TestUpdateOfUnknownOutcomeGoesToNoOtherHost(t *testing.T) {
	lostAnswer := userdbsim.Fault{Command: userdbsim.Update, Answer: true, Drop: true}
	cutAnswer := userdbsim.Fault{Command: userdbsim.Update, Answer: true, Cut: true}
	for _, tc := range []struct {
		peers string
		fault userdbsim.Fault
		trail string
	}{
		{"db1 db2", lostAnswer, "db1:lost"},
		{"db1 db2", cutAnswer, "db1:lost"},
		{"redirect", lostAnswer, "redirect:3006 db1:lost"},
		{"redirect", cutAnswer, "redirect:3006 db1:lost"},
		{"proxy db2", cutAnswer, "proxy:3002"},
	} {
		inTopology(t, func(n *topology) {
			db1, db2 := n.database("db1", alice), n.database("db2", alice)
			n.redirector("redirect", "db1", "db2")
			n.proxy("proxy", db1)
			n.fault(db1, tc.fault)
			n.connect(tc.peers)
			n.update(alice, tc.trail, mcclient.ErrOutcomeUnknown)
			time.Sleep(time.Minute)
			if first, second := db1.Stats().Updates, db2.Stats().Updates; first != 1 || second != 0 {
				n.Errorf("by way of %s the databases got %d and %d updates, want 1 and 0", tc.peers, first, second)
			}
		})
	}
}

func TestRefusedUpdateMovesOnUnlessItLostToAnotherWriter(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1 := n.database("db1", alice, bob)
		n.database("db2", alice, bob)
		n.redirector("redirect", "db1", "db2")
		n.connect("redirect")
		n.change(db1, bob)
		n.update(bob, "redirect:3006 db1:5105", mcclient.ErrOutOfSync)
		n.fault(db1, userdbsim.Fault{Result: mc.ResultTooBusy})
		n.update(alice, "redirect:3006 db1:3004 db2:2001")
	})
}

func TestLoadReportsWeightEqualPeers(t *testing.T) {
	inTopology(t, func(n *topology) {
		users := numberedUsers(1000)
		busy, idle := n.database("busy", users...), n.database("idle", users...)
		busy.SetLoad(10_000)
		idle.SetLoad(40_000)
		n.connect("busy idle")
		for _, u := range users {
			_, err := n.client.Get(n.Context(), u)
			n.must(err)
		}
		if got := busy.Stats().Pulls; got < 120 || got > 280 { // six standard deviations
			n.Errorf("the busy database got %d of 1000 pulls, want about 200", got)
		}
	})
}

func TestSolePeerIsAskedForAHostThatItMayStandInFor(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.database("db1", alice)
		n.connect("db1", func(c *mcclient.Config) {
			c.Services = map[mc.Service]mcclient.Destination{mc.MCVideo: {Host: "video.example.org"}}
		})
		n.pull(alice, "db1:2001")
		n.pull(mc.User{Service: mc.MCVideo, ID: alice.ID}, "db1>video:3002", mcclient.ErrUnableToDeliver)
	})
}
