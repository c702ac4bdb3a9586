package mcclient_test

import (
	"context"
	"iter"
	"strings"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestSubscriptionsForgottenBehindALiveAgentAreRepairedWithinRevalidate(t *testing.T) {
	inMemory(t, func(r *rig) {
		proxy := userdbsim.StartTestProxyAgent(r, userdbsim.AgentConfig{Network: r.net, Databases: []*userdbsim.Database{r.db}})
		r.client = r.connect(func(c *mcclient.Config) { c.OriginHost, c.Peers = "ptt2.example.org", []string{proxy.URI()} })
		r.current(alice)
		r.db.ForgetSubscriptions()
		r.put(alice, 1)

		time.Sleep(time.Hour * 8 / 10)
		r.wantSubscribed(alice, true)
		r.current(alice)
		if n := r.client.Stats().Cache.StaleReads; n != 0 {
			r.Errorf("%d stale reads", n)
		}
	})
}

func TestFailoverToALaggingReplicaIsReportedAsAStepBack(t *testing.T) {
	inMemory(t, func(r *rig) {
		replica := userdbsim.StartTest(r, userdbsim.Config{Network: r.net, Host: "db2.example.org"})
		replica.Restore(r.db.Backup())
		r.put(alice, 1)
		r.client = r.connect(func(c *mcclient.Config) {
			c.OriginHost, c.DestinationHost, c.Peers = "ptt2.example.org", "", []string{r.db.URI(), replica.URI()}
		})
		replica.Down()
		r.current(alice)
		if err := replica.Up(); err != nil {
			r.Fatal(err)
		}
		time.Sleep(time.Minute)

		changes := r.client.Watch(r.Context())
		r.db.Down()
		time.Sleep(time.Minute)
		r.db = replica
		r.current(alice)
		for change := range changes {
			was, _ := change.Old.Profile(1)
			is, _ := change.New.Profile(1)
			if !change.Kind.Has(cache.SteppedBack) || was.Sequence != 2 || is.Sequence != 1 {
				r.Errorf("the watcher heard %q, from %v to %v", change.Kind, change.Old, change.New)
			}
			break
		}
	})
}

func TestOutageServesStaleProfilesAndThenCatchesUp(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.current(alice)
		wantError(r, r.client.Health(), nil)
		r.db.Down()
		r.put(alice, 1)
		time.Sleep(time.Hour)

		start := time.Now()
		view, err := r.client.Get(r.Context(), alice)
		if err != nil || view.Doubt() != cache.DoubtLink || view.Age() != time.Hour || time.Since(start) > 0 {
			r.Fatalf("read %v, %v after %v", view, err, time.Since(start))
		}
		wantError(r, r.client.Health(), mcclient.ErrUnreachable)

		time.Sleep(24 * time.Hour)
		_, err = r.client.Get(r.Context(), alice)
		wantError(r, err, mcclient.ErrTooStale, mcclient.ErrUnreachable)
		if view, err := r.client.Get(mcclient.WithEmergency(r.Context()), alice); err != nil || !view.Stale() {
			r.Fatalf("an emergency read %v, %v", view, err)
		}

		if err := r.db.Up(); err != nil {
			r.Fatal(err)
		}
		time.Sleep(time.Minute)
		r.wantPulls(2)
		r.current(alice)
	})
}

func TestLostPermissionShowsInHealth(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.current(alice)
		if err := r.db.SetPermissions([]userdbsim.Permission{{Host: "other.example.org", Pull: true}}); err != nil {
			r.Fatal(err)
		}
		_, err := r.client.Refresh(r.Context(), alice)
		wantError(r, err, mcclient.ErrCannotBeRead)
		wantError(r, r.client.Health(), mcclient.ErrCannotBeRead)
		if view, _ := r.client.Peek(alice); view.Doubt() != cache.DoubtDenied {
			r.Errorf("she is cached as %v", view)
		}

		if err := r.db.SetPermissions(nil); err != nil {
			r.Fatal(err)
		}
		time.Sleep(time.Minute)
		wantError(r, r.client.Health(), nil)
	})
}

func TestHoldsAreCountedAndBoundedByTheBudget(t *testing.T) {
	inMemory(t, func(r *rig) {
		first, err := r.client.Hold(r.Context(), alice)
		wantError(r, err, nil)
		second, err := r.client.Hold(r.Context(), alice)
		wantError(r, err, nil)
		_, err = r.client.Hold(r.Context(), bob)
		wantError(r, err, mcclient.ErrOverBudget)

		urgent, err := r.client.Hold(mcclient.WithEmergency(r.Context()), bob)
		wantError(r, err, nil)
		wantError(r, r.client.Health(), mcclient.ErrOverBudget)
		urgent.Release()
		wantError(r, r.client.Health(), nil)

		first.Release()
		first.Release()
		wantError(r, r.client.Unsubscribe(r.Context(), alice), mcclient.ErrHeld)
		second.Release()
		wantError(r, r.client.Unsubscribe(r.Context(), alice), nil)

		_, err = r.client.Hold(r.Context(), profilegen.User(mc.MCPTT, 404))
		if wantError(r, err, mcclient.ErrUserUnknown); r.client.Stats().Cache.Held != 0 {
			r.Error("a failed hold is held")
		}
	}, func(c *mcclient.Config) { c.MaxBytes = 1000 })
}

func TestPrefetchBoundsConcurrencyAndReportsEachUser(t *testing.T) {
	inMemory(t, func(r *rig) {
		var users []mc.User
		for n := range 100 {
			if users = append(users, profilegen.User(mc.MCPTT, n)); n != 7 {
				r.put(users[n], 1)
			}
		}
		r.inject(userdbsim.Fault{Delay: time.Second})
		start, progress := time.Now(), 0
		results := r.client.Prefetch(r.Context(), users, mcclient.PrefetchOptions{
			Concurrency: 10,
			Progress: func(done, total int) {
				if progress++; done != progress || total != 100 {
					r.Errorf("progress is %d of %d, want %d of 100", done, total, progress)
				}
			},
		})
		if took := time.Since(start); took != 10*time.Second || progress != 100 {
			r.Errorf("%d users took %v, want ten rounds of a second", progress, took)
		}
		for n, result := range results {
			if n == 7 {
				wantError(r, result.Err, mcclient.ErrUserUnknown)
			} else if result.Err != nil || result.User != users[n] || result.View.User() != users[n] {
				r.Errorf("result %d is %+v", n, result)
			}
		}
		if p := r.db.Requests()[0].Priority; p != mc.DRMP(15) {
			r.Errorf("it ran at priority %v", p)
		}
	})
}

func TestPrefetchWaitsOutOverloadAndStopsWithItsContext(t *testing.T) {
	inMemory(t, func(r *rig) {
		if err := r.db.ReportOverload(userdbsim.Report{Percent: 100, Validity: 10 * time.Second}); err != nil {
			r.Fatal(err)
		}
		r.current(alice)
		ctx, cancel := context.WithTimeout(r.Context(), time.Second)
		defer cancel()
		wantError(r, r.client.Prefetch(ctx, []mc.User{bob}, mcclient.PrefetchOptions{})[0].Err, mcclient.ErrThrottled)
		wantError(r, r.client.Prefetch(r.Context(), []mc.User{bob}, mcclient.PrefetchOptions{})[0].Err, nil)
	})
}

func TestWatcherLearnsOfARemoval(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.current(alice)
		next, stop := iter.Pull(r.client.Watch(r.Context()))
		defer stop()
		r.db.Delete(alice)
		if change, _ := next(); change.Kind != cache.Removed || change.Old.Len() != 1 || change.New.Len() != 0 {
			r.Errorf("the watcher heard %+v", change)
		}
	})
}

// A replica that is not ready gets no calls, and with nobody cached it makes no pulls.
func TestHealthRecoversFromARefusalThoughNoCallFollows(t *testing.T) {
	inMemory(t, func(r *rig) {
		wantError(r, r.db.SetPermissions([]userdbsim.Permission{{Host: "other.example.org", Pull: true}}), nil)
		for range 3 {
			_, err := r.client.Get(r.Context(), alice)
			wantError(r, err, mcclient.ErrCannotBeRead)
			time.Sleep(59 * time.Second)
			wantError(r, r.client.Health(), mcclient.ErrCannotBeRead)
		}
		wantError(r, r.db.SetPermissions(nil), nil)
		time.Sleep(time.Second)
		wantError(r, r.client.Health(), nil)
	})
}

func TestEmergencyGetsACachedUserDespiteABadRealm(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.current(alice)
		r.db.Down()
		time.Sleep(time.Second)
		ctx := mcclient.WithRealm(mcclient.WithEmergency(r.Context()), "example.org:5060")
		if view, err := r.client.Get(ctx, alice); err != nil || !view.Stale() {
			r.Errorf("read %v, %v", view, err)
		}
		if _, err := r.client.Get(ctx, bob); err == nil || !strings.Contains(err.Error(), "WithRealm") {
			r.Errorf("for a user who needs the realm, the error is %v", err)
		}
	})
}

func TestRealmForSeesOnlyValidUsersInTheirNormalForm(t *testing.T) {
	var asked []mc.User
	inMemory(t, func(r *rig) {
		_, err := r.client.Get(r.Context(), mc.User{Service: mc.MCPTT, ID: "alice"})
		wantError(r, err, mcclient.ErrInvalidUser)
		r.current(mc.User{Service: mc.MCPTT, ID: "SIP:alice@EXAMPLE.org"})
		if len(asked) != 1 || asked[0] != alice {
			r.Errorf("RealmFor was asked about %v", asked)
		}
	}, func(c *mcclient.Config) {
		c.RealmFor = func(u mc.User) string { asked = append(asked, u); return "" }
	})
}
