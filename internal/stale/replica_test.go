package stale

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// failOver moves alice to the replica. The primary then works again, and still has
// her subscription.
func (w *world) failOver(primary, replica *userdbsim.Database) {
	w.Helper()
	if w.access == proxied {
		primary.Down()
		w.askAgain(alice, alice)
		w.must(primary.Up())
	} else {
		// The link stays up: the client need not reopen a link that a redirect gave it.
		remove := w.inject(primary, userdbsim.Fault{Command: userdbsim.Pull, Result: mc.ResultUnableToDeliver})
		w.askAgain(alice, alice)
		remove()
	}
	time.Sleep(10 * time.Second)
	if replica.Subscribers(alice) == nil {
		w.Fatal("the replica was never asked")
	}
}

func TestPrimarysRevocationOutranksAReplicaThatLags(t *testing.T) {
	everyWay(t, func(w *world) {
		primary, replica := w.database("db1", alice), w.database("db2", alice)
		w.connect(primary, replica)
		w.load(alice)
		w.failOver(primary, replica)
		w.put(primary, alice, revoked)
		w.wantAccepted(primary)
		w.wantRevokedOrStale(alice, 2*time.Hour)
		w.wantTrusted(revoked, alice)
	})
}

func TestRevocationOutlivesThePrimaryThatNotifiedIt(t *testing.T) {
	for name, failedOver := range map[string]bool{"before the failover": false, "after the failover": true} {
		t.Run(name, func(t *testing.T) {
			everyWay(t, func(w *world) {
				primary, replica := w.database("db1", alice), w.database("db2", alice)
				w.connect(primary, replica)
				w.load(alice)
				if failedOver {
					w.failOver(primary, replica)
				}
				w.inject(primary, userdbsim.Fault{Command: userdbsim.Pull, Drop: true})
				w.put(primary, alice, revoked)
				w.wantAccepted(primary)
				primary.Down()
				w.askAgain(alice)
				w.wantRevokedOrStale(alice, 10*time.Minute)

				w.put(replica, alice, revoked) // it has caught up
				time.Sleep(2 * time.Minute)
				w.wantTrusted(revoked, alice)
			})
		})
	}
}

func TestFailoverToASoundReplicaEndsTheDoubt(t *testing.T) {
	everyWay(t, func(w *world) {
		primary, replica := w.database("db1", alice), w.database("db2", alice)
		w.connect(primary, replica)
		w.load(alice)
		w.put(replica, alice, revoked)
		w.put(primary, alice, revoked)
		primary.Down()
		w.askAgain(alice)
		time.Sleep(10 * time.Second)
		w.wantTrusted(revoked, alice)
	})
}

// Three users are too few for the brake on mass removal.
func TestEmptyStandbyRemovesNobody(t *testing.T) {
	for _, users := range [][]mc.User{members(3), members(30)} {
		t.Run(fmt.Sprint(len(users), " users"), func(t *testing.T) {
			everyWay(t, func(w *world) {
				primary := w.database("db1", users...)
				w.useSnapshot()
				w.connect(primary, w.database("db2"))
				w.load(users...)
				primary.Down()
				w.askAgain(users...)
				for range 2 {
					time.Sleep(2 * time.Minute)
					w.wantKept(users...)
					if view, err := w.client.Get(w.Context(), users[0]); err != nil || !view.Stale() {
						w.Fatalf("an ordinary call read %v, error %v; want it stale", view, err)
					}
					w.restart()
				}
				time.Sleep(time.Minute)
				w.wantKept(users...)

				w.must(primary.Up())
				time.Sleep(2 * time.Minute)
				w.wantTrusted(allowed, users...)
			})
		})
	}
}

func TestWarmStartGoesWhereTodaysSettingsSay(t *testing.T) {
	const oldHost, newHost = "old." + ourRealm, "new." + ourRealm
	for name, c := range map[string]struct {
		newRealm string
		accesses []access
		move     func(w *world, to *userdbsim.Database)
	}{
		"DestinationHost": {ourRealm, []access{direct, proxied}, func(w *world, _ *userdbsim.Database) { w.cfg.DestinationHost = newHost }},
		"Services": {ourRealm, []access{direct, proxied}, func(w *world, _ *userdbsim.Database) {
			w.cfg.Services = map[mc.Service]mcclient.Destination{mc.MCPTT: {Host: newHost}}
		}},
		"DestinationRealm": {north, []access{direct}, func(w *world, _ *userdbsim.Database) {
			w.cfg.DestinationHost, w.cfg.DestinationRealm = "", north
		}},
		"RealmFor": {north, []access{direct}, func(w *world, _ *userdbsim.Database) {
			w.cfg.DestinationHost, w.cfg.RealmFor = "", func(mc.User) string { return north }
		}},
		"the agent's routes": {ourRealm, []access{proxied, redirected}, func(w *world, to *userdbsim.Database) {
			w.cfg.DestinationHost = ""
			w.must(w.agent.SetRoutes([]userdbsim.Route{{To: []string{to.URI()}}}))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			everyWay(t, func(w *world) {
				old, next := w.database("old", alice), w.databaseWith(userdbsim.Config{Host: newHost, Realm: c.newRealm})
				w.put(next, alice, revoked) // with the same number, as after a migration
				w.useSnapshot()
				w.cfg.DestinationHost = oldHost
				w.connect(old, next)
				w.load(alice)
				c.move(w, next)
				w.restart()
				w.wantRevokedOrStale(alice, 10*time.Second)
				w.wantTrusted(revoked, alice)
			}, c.accesses...)
		})
	}
}

// The old database still has the subscription, and its numbers may run ahead.
func TestFormerDatabasesNotificationDoesNotWinTheUserBack(t *testing.T) {
	everyWay(t, func(w *world) {
		old, next := w.database("old", alice), w.database("new")
		w.put(next, alice, revoked)
		w.useSnapshot()
		w.cfg.DestinationHost = old.Host()
		w.connect(old, next)
		w.load(alice)
		w.cfg.DestinationHost = next.Host()
		w.restart()
		w.load(alice)
		w.put(old, alice, allowed)
		w.wantRevokedOrStale(alice, 2*time.Minute)
		w.wantTrusted(revoked, alice)
	}, direct, proxied)
}

// No setting names this realm, so only the snapshot knows where the user is.
func TestWarmStartKeepsTheRealmThatACallChose(t *testing.T) {
	once(t, func(w *world) {
		w.useSnapshot()
		w.connect(w.database("db1"), w.databaseWith(userdbsim.Config{Realm: north}, alice))
		_, err := w.client.Get(mcclient.WithRealm(w.Context(), north), alice)
		w.must(err)
		w.restart()
		time.Sleep(10 * time.Second)
		w.wantTrusted(allowed, alice)
	})
}

func TestLinkLossKeepsTheUsersForTheOutage(t *testing.T) {
	everyWay(t, func(w *world) {
		db := w.database("db1", alice, bob)
		w.useSnapshot()
		w.connect(db)
		w.load(alice, bob)
		if db.Down(); w.agent != nil {
			w.agent.Down()
		}
		time.Sleep(2 * time.Hour) // past UnsubscribedTTL too
		w.wantKept(alice, bob)
		w.restart()
		w.wantKept(alice, bob)
	})
}

// Behind a proxy, nothing shows that the database has gone until the TTL has long passed.
func TestUserWhoseTTLPassedInAnOutageIsStillServed(t *testing.T) {
	for name, outage := range map[string]func(*world, *userdbsim.Database){
		"down": func(_ *world, db *userdbsim.Database) { db.Down() },
		"silent": func(w *world, db *userdbsim.Database) {
			w.inject(db, userdbsim.Fault{Command: userdbsim.Pull, Drop: true})
		},
	} {
		t.Run(name, func(t *testing.T) {
			world{access: proxied, unconfirmed: true}.run(t, func(w *world) {
				users := members(3)
				db := w.database("db1", users...)
				w.useSnapshot()
				w.connect(db)
				w.load(users...)
				outage(w, db)
				time.Sleep(2 * time.Hour)
				w.promptly(time.Second, "an emergency", func() { w.wantKept(users[0]) })
				if view, err := w.client.Get(w.Context(), users[1]); err != nil || !view.Stale() || view.Age() < 2*time.Hour {
					w.Errorf("an ordinary call read %v, error %v", view, err)
				}
				w.restart()
				w.wantKept(users...)
			})
		})
	}
}

func TestRevocationIsRememberedThoughItsNotifierLacksAnotherProfile(t *testing.T) {
	everyWay(t, func(w *world) {
		primary, replica := w.database("db1", alice), w.database("db2", alice)
		w.connect(primary, replica)
		w.load(alice)
		w.put(primary, alice, revoked)
		if _, err := w.client.FetchProfile(w.Context(), alice, 2); err == nil {
			w.Fatal("a profile that nobody has was fetched")
		}
		primary.Down()
		w.askAgain(alice)
		w.wantRevokedOrStale(alice, 10*time.Minute)
	})
}

func TestNotifierIsAskedOnceItsLinkHasReopened(t *testing.T) {
	everyWay(t, func(w *world) {
		primary, replica := w.database("db1", alice), w.database("db2", alice)
		w.connect(primary, replica)
		w.load(alice)
		w.failOver(primary, replica)
		w.put(replica, alice, revoked) // the primary never learns of it
		replica.Down()
		time.Sleep(5 * time.Second)
		w.must(replica.Up())
		time.Sleep(2 * time.Minute)
		w.wantTrusted(revoked, alice)
	})
}

func TestRevocationFromThePrimarysFrontEndOutranksAReplicaThatLags(t *testing.T) {
	everyWay(t, func(w *world) {
		primary := w.databaseWith(userdbsim.Config{Host: "db1." + ourRealm, Habits: userdbsim.Habits{NotificationHost: "fe2." + ourRealm}}, alice)
		replica := w.database("db2", alice)
		w.connect(primary, replica)
		w.load(alice)
		w.failOver(primary, replica)
		repair := w.inject(primary, userdbsim.Fault{Command: userdbsim.Pull, Drop: true})
		w.put(primary, alice, revoked)
		w.wantAccepted(primary)
		w.wantRevokedOrStale(alice, 10*time.Minute)
		repair()
		time.Sleep(2 * time.Minute)
		w.wantTrusted(revoked, alice)
	})
}

func TestRevocationOutlivesARestoreOfTheReplicaThatHadIt(t *testing.T) {
	everyWay(t, func(w *world) {
		primary, replica := w.database("db1", alice), w.database("db2", alice)
		backup := replica.Backup()
		w.connect(primary, replica)
		w.load(alice)
		w.put(primary, alice, revoked)
		w.put(replica, alice, revoked)
		w.failOver(primary, replica)
		replica.Restore(backup)
		w.askAgain(alice)
		w.wantRevokedOrStale(alice, 2*time.Minute)
		w.wantTrusted(revoked, alice)
	})
}

func TestRestoreOfBothReplicasIsFollowedThoughAFrontEndNotified(t *testing.T) {
	everyWay(t, func(w *world) {
		primary := w.database("db1", alice)
		replica := w.databaseWith(userdbsim.Config{Host: "db2." + ourRealm, Habits: userdbsim.Habits{NotificationHost: "fe2." + ourRealm}}, alice)
		original, backups := primary.Profiles(alice)[0].XML, []userdbsim.Backup{primary.Backup(), replica.Backup()}
		w.connect(primary, replica)
		w.load(alice)
		w.failOver(primary, replica)
		w.put(replica, alice, revoked)
		w.wantAccepted(replica)
		time.Sleep(time.Minute)
		primary.Restore(backups[0])
		replica.Restore(backups[1])
		w.askAgain(alice)
		time.Sleep(2 * time.Minute)
		w.wantTrusted(original, alice)
	})
}

func TestRevocationFromAPrimaryThatNeverAnsweredOutranksTheReplica(t *testing.T) {
	everyWay(t, func(w *world) {
		primary, replica := w.database("db1", alice), w.database("db2", alice)
		backup := replica.Backup()
		// The primary takes the subscription, but its answers are lost for a while.
		repair := w.inject(primary, userdbsim.Fault{Command: userdbsim.Pull, Answer: true, Drop: true})
		w.connect(primary, replica)
		w.load(alice)
		repair()
		w.put(primary, alice, revoked)
		w.put(replica, alice, revoked)
		w.wantAccepted(primary)
		time.Sleep(time.Minute)
		replica.Restore(backup)
		w.askAgain(alice)
		w.wantRevokedOrStale(alice, 2*time.Minute)
		w.wantTrusted(revoked, alice)
	}, direct, redirected)
}

func TestRestoreIsFollowedWhenAFrontEndNotifiedAndNobodyHasFailedOver(t *testing.T) {
	everyWay(t, func(w *world) {
		other := w.database("db1", alice)
		own := w.databaseWith(userdbsim.Config{Host: "db2." + ourRealm, Habits: userdbsim.Habits{NotificationHost: "fe2." + ourRealm}}, alice)
		backup := own.Backup()
		repair := w.inject(other, userdbsim.Fault{Command: userdbsim.Pull, Result: mc.ResultUnableToDeliver})
		w.connect(other, own)
		w.load(alice)
		repair()
		w.put(own, alice, revoked)
		time.Sleep(time.Minute)
		w.put(own, alice, revoked)
		own.Restore(backup)
		time.Sleep(2 * time.Minute)
		w.askAgain(alice)
		time.Sleep(2 * time.Minute)
		w.wantTrusted(allowed, alice)
	}, direct, redirected)
}

func TestDeletionShowsAfterAFrontEndNotifiedOfAnUndoneChange(t *testing.T) {
	once(t, func(w *world) {
		db := w.databaseWith(userdbsim.Config{Host: "db1." + ourRealm, Habits: userdbsim.Habits{NotificationHost: "fe2." + ourRealm}}, alice)
		// With no routes, it says "unknown" itself for a user whom no database has.
		proxy := userdbsim.StartTestProxyAgent(w, userdbsim.AgentConfig{Network: w.network, Databases: []*userdbsim.Database{db}})
		w.cfg.Peers = []string{proxy.URI()}
		w.restart()
		w.load(alice)
		backup := db.Backup()
		w.inject(db, userdbsim.Fault{Command: userdbsim.Notify, Delay: time.Second})
		w.put(db, alice, revoked)
		time.Sleep(time.Millisecond)
		db.Restore(backup)
		time.Sleep(2 * time.Second)
		db.Delete(alice)
		time.Sleep(2 * time.Minute)
		w.wantGone(alice)
	})
}

func TestNotifierIsAskedAtOnceWhenAReplicaLags(t *testing.T) {
	everyWay(t, func(w *world) {
		primary, replica := w.database("db1", alice), w.database("db2", alice)
		w.connect(primary, replica)
		w.load(alice)
		w.failOver(primary, replica)
		w.put(primary, alice, revoked)
		time.Sleep(200 * time.Millisecond)
		if view, _ := w.client.Peek(alice); view.Stale() || text(view) != revoked {
			w.Errorf("200 ms after the notification the cache has %v", view)
		}
	})
}

func TestReplicaThatLagsIsSeldomAskedWhileTheNotifierIsDown(t *testing.T) {
	everyWay(t, func(w *world) {
		primary, replica := w.database("db1", alice), w.database("db2", alice)
		w.connect(primary, replica)
		w.load(alice)
		w.put(primary, alice, revoked)
		w.wantAccepted(primary)
		primary.Down()
		time.Sleep(45 * time.Second)
		pulls := slices.DeleteFunc(replica.Requests(), func(r userdbsim.Request) bool { return r.User != alice })
		if len(pulls) == 0 || len(pulls) > 4 {
			w.Errorf("%d pulls at the replica in 45 s", len(pulls))
		}
	}, direct, redirected)
}

func TestPrimarysRevocationOutlivesAStandbyThatNotifiedAndWasThenRestored(t *testing.T) {
	for name, notify := range map[string]func(w *world, primary, standby *userdbsim.Database){
		"the standby notified of a later version": func(w *world, primary, standby *userdbsim.Database) {
			w.put(primary, alice, revoked)
			w.wantAccepted(primary)
			w.put(standby, alice, revoked)
			w.put(standby, alice, revoked)
		},
		"the standby notified first": func(w *world, primary, standby *userdbsim.Database) {
			w.put(standby, alice, revoked)
			w.wantAccepted(standby)
			w.put(primary, alice, revoked)
		},
	} {
		t.Run(name, func(t *testing.T) {
			everyWay(t, func(w *world) {
				primary, standby := w.database("db1", alice), w.database("db2", alice)
				w.connect(primary, standby)
				w.load(alice)
				w.failOver(primary, standby)
				backup := standby.Backup()
				repair := w.inject(primary, userdbsim.Fault{Command: userdbsim.Pull, Result: mc.ResultUnableToDeliver})
				notify(w, primary, standby)
				time.Sleep(time.Minute)
				standby.Restore(backup)
				w.askAgain(alice)
				w.wantRevokedOrStale(alice, 2*time.Minute)
				repair()
				time.Sleep(2 * time.Minute)
				w.wantTrusted(revoked, alice)
			})
		})
	}
}
