package mcclient_test

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestSignsThatADatabaseIsGoneBehindAProxyPutItsUsersInDoubt(t *testing.T) {
	for name, tc := range map[string]struct {
		fault userdbsim.Fault
		takes int
	}{
		"3002":     {userdbsim.Fault{Result: mc.ResultUnableToDeliver}, 1},
		"timeouts": {userdbsim.Fault{Drop: true}, 2}, // the probes after the first time out with the second,
	} {
		t.Run(name, func(t *testing.T) {
			inTopology(t, func(n *topology) {
				users := numberedUsers(3)
				db1 := n.database("db1", append(users, alice)...)
				n.proxy("proxy", db1, n.database("db2", bob))
				n.connect("proxy")
				n.must(errors.Join(n.start(n.Context(), append(users, alice, bob)...)()...))
				n.fault(db1, tc.fault)
				for _, u := range users[:tc.takes] {
					if n.stale(alice) {
						n.Fatal("alice is in doubt too soon")
					}
					if _, err := n.client.Refresh(n.Context(), u); err == nil {
						n.Fatal("the pull succeeded")
					}
				}
				if synctest.Wait(); !n.stale(alice) || n.stale(bob) {
					n.Error("the users of db1, and they alone, should be in doubt")
				}
			})
		})
	}
}

func TestLostAgentPutsInDoubtOnlyTheUsersThatItCouldNotify(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1, db2 := n.database("db1", alice), n.database("db2", bob)
		proxy := n.proxy("proxy", db2)
		n.connect("db1 proxy")
		n.pull(alice, "db1:2001")
		n.pull(bob, "db1:5001 proxy:2001")
		n.fault(db1, userdbsim.Fault{Drop: true}) // so that no doubt can end
		proxy.Down()
		if n.stale(alice) || !n.stale(bob) {
			n.Error("bob, and he alone, should be in doubt")
		}
	})
}

// A database may send its notifications by any agent, not only the one that we use.
func TestEachChangeInAnUnusedAgentsLinkFindsWhatItMayHaveLost(t *testing.T) {
	inTopology(t, func(n *topology) {
		db := n.database("db1", alice)
		n.proxy("used", db)
		spare := n.proxy("spare", db)
		spare.Down()
		n.connect("used spare", func(c *mcclient.Config) { c.Link.MaxBackoff = time.Second })
		n.pull(alice, "used:2001")
		up := func() { n.must(spare.Up()) }
		for _, change := range []func(){up, spare.Down, up} {
			_, err := db.PutSilently(alice, 1, "<missed/>")
			n.must(err)
			change()
			time.Sleep(10 * time.Second)
			n.cached(alice, db)
		}
	})
}

func TestNotifierLosesAUserWhomAnOlderReplicaHas(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1, db2 := n.database("db1", alice), n.database("db2", alice)
		db2.Down()
		n.connect("db1 db2")
		n.pull(alice, "db1:2001")
		n.change(db1, alice)
		n.must(db2.Up())
		time.Sleep(time.Minute)
		db1.Delete(alice)
		_, _ = n.client.Refresh(n.Context(), alice)
		time.Sleep(time.Minute)
		n.cached(alice, db2)
	})
}
