package mcclient_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// rememberingRedirector redirects to the same list, for the whole realm and a minute.
func (n *topology) rememberingRedirector(to ...string) *userdbsim.Agent {
	cfg := n.agentConfig("redirect", to...)
	cfg.Usage = userdbsim.AllRealm
	return userdbsim.StartTestRedirectAgent(n, cfg)
}

func TestUserIsNotErasedWhileTheAgentThatCouldFindThemIsDown(t *testing.T) {
	for _, restart := range []bool{false, true} {
		file := filepath.Join(t.TempDir(), "snapshot")
		warm := func(c *mcclient.Config) { c.SnapshotFile = file }
		inTopology(t, func(n *topology) {
			n.database("db1", alice)
			proxy := n.proxy("proxy", n.database("db2", bob))
			n.connect("db1 proxy", warm)
			n.pull(alice, "db1:2001")
			n.pull(bob, "db1:5001 proxy:2001")
			proxy.Down()
			if restart {
				n.must(n.client.Close())
				n.connect("db1 proxy", warm)
			}
			time.Sleep(time.Minute)
			if !n.stale(bob) {
				n.Error("bob is not in doubt")
			}
			_, err := n.client.Refresh(n.Context(), bob)
			wantError(n, err, mcclient.ErrUnreachable)
		})
	}
}

func TestUserIsNotUnknownWhileAnAgentsFirstDialIsUnderWay(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.database("db1")
		proxy := n.proxy("proxy", n.database("db2", bob))
		proxy.Silence("")
		n.connect("db1 proxy")
		wait := n.start(n.Context(), bob)
		proxy.Resume("")
		n.want(wait()[0], "db1:5001 proxy:2001")
	})
}

func TestDeadStandbyDoesNotHideThatAUserIsUnknown(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.database("db1")
		n.connect("db1 db2")
		n.pull(alice, "db1:5001", mcclient.ErrUserUnknown)
	})
}

func TestRememberedRedirectDoesNotSpeakForAnAgentThatIsDown(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.database("db1", alice)
		agent := n.rememberingRedirector("db1")
		n.connect("redirect")
		n.pull(alice, "redirect:3006 db1:2001")
		agent.Down()
		synctest.Wait()
		n.pull(bob, "db1:5001 redirect:unsent", mcclient.ErrUnreachable)
	})
}

func TestRememberedListThatIsTooLongDoesNotMakeAUserUnknown(t *testing.T) {
	inTopology(t, func(n *topology) {
		hosts := []string{"a", "b", "c", "d", "e", "f", "g", "h", "i"}
		for _, host := range hosts[:8] {
			n.database(host, alice)
		}
		n.database("i", bob)
		n.rememberingRedirector(hosts...)
		n.connect("redirect")
		n.pull(alice, "redirect:3006 a:2001")
		n.pull(bob, "a:5001 b:5001 c:5001 d:5001 e:5001 f:5001 g:5001 h:5001", mcclient.ErrRedirect)
	})
}

func TestUpdateRedirectedToAProxyThatLosesItIsNotSentAgain(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1 := n.database("db1", alice)
		n.database("db2", alice)
		n.proxy("proxy", db1)
		n.redirector("redirect", "proxy", "db2")
		n.fault(db1, userdbsim.Fault{Command: userdbsim.Update, Answer: true, Cut: true})
		n.connect("redirect")
		n.update(alice, "redirect:3006 proxy:3002", mcclient.ErrOutcomeUnknown)
	})
}

func TestUnsubscribeThatAProxyGaveUpCannotSilentlyEndTheNextSubscription(t *testing.T) {
	inTopology(t, func(n *topology) {
		db := n.database("db1", alice)
		n.proxy("proxy", db)
		n.connect("proxy")
		n.pull(alice, "proxy:2001")

		n.fault(db, userdbsim.Fault{Delay: attemptTimeout / 2, Times: 1})
		ended := make(chan error)
		go func() { ended <- n.client.Unsubscribe(n.Context(), alice) }()
		synctest.Wait()
		db.Cut("")
		wantError(n, <-ended, mcclient.ErrUnableToDeliver)
		time.Sleep(attemptTimeout / 4)
		_, err := n.client.Get(n.Context(), alice)
		n.must(err)

		time.Sleep(2 * attemptTimeout)
		n.change(db, alice)
		n.cached(alice, db)
	})
}

func TestEmergencyIsNotKeptFromAHostThatRefusedALowerPull(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1, db2 := n.database("db1", alice), n.database("db2")
		n.fault(db1, userdbsim.Fault{Result: mc.ResultTooBusy, Times: 2})
		n.fault(db2, userdbsim.Fault{Drop: true})
		n.connect("db1 db2", func(c *mcclient.Config) { c.Link.MaxInFlight = 1 })
		defer n.start(n.Context(), bob)() // fills db2's window
		var lower sync.WaitGroup
		defer lower.Wait()
		lower.Go(func() { _, _ = n.client.Get(n.Context(), alice) })
		synctest.Wait()

		began := time.Now()
		if _, err := n.client.Get(mcclient.WithEmergency(n.Context()), alice); err != nil || time.Since(began) > 0 {
			n.Errorf("the emergency took %v, and its error is %v", time.Since(began), err)
		}
	})
}

func TestEmergencyWaitsItsOwnTimeForALink(t *testing.T) {
	inTopology(t, func(n *topology) {
		db := n.database("db1", alice)
		db.Silence("")
		n.connect("db1")
		var others sync.WaitGroup
		defer others.Wait()
		others.Go(func() { _, _ = n.client.Get(n.Context(), alice) })
		others.Go(func() {
			time.Sleep(attemptTimeout * 5 / 4)
			db.Resume("")
		})
		time.Sleep(attemptTimeout * 3 / 4)
		_, err := n.client.Get(mcclient.WithEmergency(n.Context()), alice)
		n.must(err)
	})
}

func TestRequestThatFindsALinksQueueFullTakesAnotherHop(t *testing.T) {
	inTopology(t, func(n *topology) {
		const queue = 16384
		db1 := n.database("db1", alice)
		n.database("db2", alice, bob)
		n.connect("db1 db2", func(c *mcclient.Config) { c.Link.MaxInFlight = 1 })
		db1.Silence("")
		users := numberedUsers(1 + queue)
		n.startAbandoned(users[:1])
		n.startAbandoned(users[1:])
		if l := n.link(0); l.Queued != queue {
			n.Fatalf("the link is %+v", l)
		}
		n.pull(alice, "db1:unsent db2:2001")
	})
}

// startAbandoned leaves a pull under way for each user, with no caller waiting.
func (n *topology) startAbandoned(users []mc.User) {
	for batch := range slices.Chunk(users, 256) {
		ctx, cancel := context.WithCancel(n.Context())
		wait := n.start(ctx, batch...)
		cancel()
		wait()
	}
}

func TestDeadDatabaseBehindAnAgentDoesNotHoldUpTheOthers(t *testing.T) {
	for _, bound := range []bool{false, true} {
		t.Run(fmt.Sprint("bound=", bound), func(t *testing.T) {
			inTopology(t, func(n *topology) {
				users := numberedUsers(200)
				dead := n.database("dead", users...)
				n.proxy("proxy", dead, n.database("db1", alice))
				n.connect("proxy")
				if bound {
					n.must(errors.Join(n.start(n.Context(), users...)()...))
				}
				n.fault(dead, userdbsim.Fault{Drop: true})
				for _, u := range users {
					defer n.start(n.Context(), u)()
					began := time.Now()
					if _, err := n.client.Refresh(n.Context(), alice); err != nil || time.Since(began) > 0 {
						n.Fatalf("a pull from the healthy database took %v, and its error is %v", time.Since(began), err)
					}
					time.Sleep(attemptTimeout / 20)
				}
			})
		})
	}
}

func TestLongestDurationsMeanNever(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.fault(n.database("db1", alice), userdbsim.Fault{Delay: time.Second})
		n.connect("db1", func(c *mcclient.Config) {
			c.RequestTimeout, c.Link.Watchdog, c.Link.MaxBackoff = math.MaxInt64, math.MaxInt64, math.MaxInt64
		})
		time.Sleep(time.Second)
		n.pull(alice, "db1:2001")
	})
}

func TestUserWhomTheirDatabaseDeniesIsInDoubtThoughNoOtherAnswers(t *testing.T) {
	inTopology(t, func(n *topology) {
		db := n.database("db1", alice)
		agent := n.redirector("redirect", "db1")
		n.connect("redirect")
		n.pull(alice, "redirect:3006 db1:2001")
		db.Delete(alice)
		n.fault(agent, userdbsim.Fault{Result: mc.ResultTooBusy})
		n.pull(alice, "db1:5001 redirect:3004", mcclient.ErrTooBusy)
		if !n.stale(alice) {
			n.Error("trusted though her database has denied her")
		}
	})
}
