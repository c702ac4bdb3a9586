package cache_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
)

func TestMissesShareOnePullThatSurvivesCancellation(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		ctx, cancel := context.WithCancel(r.t.Context())
		first := r.start(func(_ context.Context, u mc.User, ask cache.Ask) (cache.View, error) {
			return r.Get(ctx, u, ask)
		}, alice, ordinary)
		second := r.get(mc.User{Service: mc.MCPTT, ID: "SIP:%61lice@Example.ORG"})
		pull := r.pull()
		cancel()
		first.fails(context.Canceled)
		pull.answer(v(1))
		second.gives(cache.NoDoubt, v(1))
		r.get(alice).gives(cache.NoDoubt, v(1))
		r.pulls(0)
	})
}

func TestHitAllocatesNothingHoweverTheIDIsSpelt(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		long := "sip:" + strings.Repeat("x", 60) + "@example.org"
		r.load(alice, v(1))
		r.load(mc.User{Service: mc.MCPTT, ID: long}, v(1))
		for _, id := range []string{alice.ID, "SIP:alice@EXAMPLE.org", long, strings.Replace(long, "org", "ORG", 1)} {
			hit := func() {
				if _, ok := r.Hit(mc.User{Service: mc.MCPTT, ID: id}); !ok {
					r.t.Fatalf("%s missed", id)
				}
			}
			if n := testing.AllocsPerRun(1000, hit); n != 0 {
				r.t.Errorf("a hit on %s allocates %v times", id, n)
			}
		}
		if _, ok := r.Hit(mc.User{Service: mc.MCPTT, ID: "sip:Alice@example.org"}); ok {
			r.t.Error("Alice and alice were merged")
		}
	})
}

func TestOnlyAConfirmedSubscriptionIsCached(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		c := r.get(alice)
		r.pull().answerWith(unsubscribed, v(1))
		c.gives(cache.NoDoubt, v(1))
		r.has(alice, cache.NoDoubt)
	})
}

func TestHeldUserWithoutASubscriptionStaysInDoubtAndEachReadPulls(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.load(alice, v(1))
		release := r.holdUser(alice)
		r.start(r.Refresh, alice, ordinary)
		r.pull().answerWith(unsubscribed, v(2))
		r.has(alice, cache.DoubtUnsubscribed, v(2))

		c := r.get(alice)
		r.pull().answerWith(unsubscribed, v(3))
		c.gives(cache.NoDoubt, v(3))
		release()
		r.has(alice, cache.NoDoubt)
	})
}

func TestUnsubscribedTTLTrustsAnAnswerForThatLong(t *testing.T) {
	run(t, cache.Config{UnsubscribedTTL: time.Minute}, func(r *rig) {
		r.get(alice)
		r.pull().answerWith(unsubscribed, v(1))
		time.Sleep(time.Minute - time.Millisecond)
		r.has(alice, cache.NoDoubt, v(1))
		time.Sleep(2 * time.Millisecond)
		r.has(alice, cache.NoDoubt)
		r.pulls(0)
	})
}

func TestFetchSetsTheFlagOnlyForACachedUser(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		for _, cached := range []bool{false, true} {
			if cached {
				r.load(alice, v(1))
			}
			c := r.start(r.Fetch, alice, ordinary)
			pull := r.pull()
			if pull.Subscribe != cached {
				r.t.Fatalf("cached is %v, but the flag is %v", cached, pull.Subscribe)
			}
			pull.answer(v(2))
			c.gives(cache.NoDoubt, v(2))
			if _, ok := r.Peek(alice); ok != cached {
				r.t.Fatalf("cached was %v, and now is %v", cached, ok)
			}
		}
	})
}

func TestPullForOneProfileChangesItAloneAndEndsNoDoubt(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.load(alice, profile(1, 1), profile(2, 1))
		r.down.Store(true)
		r.loseLink()
		r.start(func(ctx context.Context, u mc.User, ask cache.Ask) (cache.View, error) {
			_, err := r.FetchProfile(ctx, u, 2, ask)
			return cache.View{}, err
		}, alice, ordinary)
		pull := r.pull()
		if !pull.Subscribe || !pull.HasDataID || pull.DataID != 2 {
			r.t.Fatalf("the pull is %+v", pull.Pull)
		}
		pull.answer(profile(2, 5))
		r.has(alice, cache.DoubtLink, profile(1, 1), profile(2, 5))
	})
}

func TestAnswerAfterUnsubscribeDoesNotBringTheEntryBack(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		get := r.get(alice)
		subscribe := r.pull()
		leave := r.start(r.unsubscribe, alice, ordinary)
		r.pulls(0) // it waits its turn

		subscribe.answer(v(1))
		get.gives(cache.NoDoubt, v(1))
		r.has(alice, cache.NoDoubt)

		unsubscribe := r.pull()
		again := r.get(alice)
		r.pulls(0) // and so does the next subscribe
		unsubscribe.answerWith(unsubscribed, v(1))
		leave.fails(nil)
		r.pull().answer(v(2))
		again.gives(cache.NoDoubt, v(2))
	})
}

func TestEmergencyDoesNotWaitForAnUnsubscribe(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.start(r.unsubscribe, alice, ordinary)
		r.pull()
		c := r.start(r.Get, alice, emergency)
		pull := r.pull()
		if pull.Subscribe {
			r.t.Fatal("the emergency's subscribe could overtake the unsubscribe")
		}
		pull.answerWith(unsubscribed, v(1))
		c.gives(cache.NoDoubt, v(1))
	})
}

func TestEmergencyDuringAnUnsubscribeSharesNoPullThatNewsOvertook(t *testing.T) {
	for name, overtake := range map[string]func(*rig){
		"our own update": func(r *rig) { r.Wrote(&cache.Notification{User: alice, Profiles: []mc.Profile{v(2)}}) },
		"a later answer": func(r *rig) {
			r.start(r.Fetch, alice, emergency)
			r.pull().answerWith(unsubscribed, v(2))
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, cache.Config{}, func(r *rig) {
				r.start(r.unsubscribe, alice, ordinary)
				r.pull()
				r.start(r.Get, alice, emergency)
				slow := r.pull()
				overtake(r)
				late := r.start(r.Get, alice, emergency)
				slow.answerWith(unsubscribed, v(1))
				r.pull().answerWith(unsubscribed, v(2))
				late.gives(cache.NoDoubt, v(2))
			})
		})
	}
}

func TestOneOffAnswerFromAReplicaThatLagsIsMarkedStale(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.start(r.unsubscribe, alice, ordinary)
		r.pull()
		go func() { _, _, _ = r.Hold(r.t.Context(), alice, emergency) }()
		r.pull().answerWith(unsubscribed, v(1))
		r.notify(alice, v(2))
		refresh := r.start(r.Refresh, alice, emergency)
		r.pull().answerWith(func(o *cache.Outcome) { unsubscribed(o); fromDB2(o) }, v(1))
		refresh.gives(cache.DoubtAnswer, v(1))
	})
}

func TestEmergencyPromotesAnUnsentPull(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.hold = true
		r.get(alice)
		c := r.start(r.Get, alice, emergency)
		pull := r.pull()
		if pull.priority != emergency.Priority {
			r.t.Fatalf("the shared pull has priority %v", pull.priority)
		}
		pull.answer(v(1))
		c.gives(cache.NoDoubt, v(1))
	})
}

func TestEmergenciesSendOnePullOfTheirOwnPastALowerOne(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		slow := r.get(alice)
		lower := r.pull()
		first, second := r.start(r.Get, alice, emergency), r.start(r.Get, alice, emergency)
		r.pull().answer(v(1))
		first.gives(cache.NoDoubt, v(1))
		second.gives(cache.NoDoubt, v(1))
		lower.answer(v(1))
		slow.gives(cache.NoDoubt, v(1))
		r.pulls(0)
	})
}

func TestCallerDoesNotShareTheRefusalOfALowerPull(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		low := r.start(r.Get, alice, cache.Ask{Priority: mc.DRMP(15)})
		lower := r.pull()
		c := r.get(alice)
		lower.end(cache.Outcome{Err: errDown, Shed: true})
		low.fails(errDown)
		r.pull().answer(v(1))
		c.gives(cache.NoDoubt, v(1))
	})
}

func TestUnknownUserIsRememberedBrieflyButNotAgainstAnEmergency(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		for _, u := range []mc.User{alice, bob} {
			r.get(u)
			r.pull().refuse(mc.ResultUserUnknown, errUnknown)
			r.get(u).fails(errUnknown)
		}
		c := r.start(r.Get, alice, emergency)
		r.pull().answer(v(1))
		c.gives(cache.NoDoubt, v(1))

		time.Sleep(5 * time.Second)
		r.load(bob, v(1))
	})
}

func TestUserUnknownInOneRealmIsStillSoughtInAnother(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.start(r.Get, alice, cache.Ask{Realm: "wrong.example"})
		r.pull().refuse(mc.ResultUserUnknown, errUnknown)
		r.load(alice, v(1))
	})
}

func TestUnknownUsersAreRememberedInBoundedNumbers(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.answerAll(func(f *flight) {
			f.Done(&cache.Outcome{Result: mc.ResultUserUnknown, Err: errUnknown, Origin: cache.Origin{Host: db1}})
		})
		for _, n := range append(sequence(5000), 4999, 0) {
			if _, err := r.Get(r.t.Context(), user(n), ordinary); !errors.Is(err, errUnknown) {
				r.t.Fatal(err)
			}
		}
		if s := r.Stats(); s.UnknownHits != 1 {
			r.t.Errorf("%d reads were refused from memory, want the latest user's alone", s.UnknownHits)
		}
	})
}

func sequence(n int) []int {
	s := make([]int, n)
	for i := range s {
		s[i] = i
	}
	return s
}

func TestCloseFailsWaitingCalls(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.load(bob, v(1))
		c := r.get(alice)
		pull := r.pull()
		r.Close()
		c.fails(cache.ErrClosed)
		pull.answer(v(1))
		r.get(bob).fails(cache.ErrClosed)
	})
}

func TestReadThatSharesAnUnfreshPullIsStaleThoughTheUserWasUnsubscribed(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.get(alice)
		pull := r.pull()
		r.loseLink()
		late := r.get(alice)
		r.start(r.unsubscribe, alice, ordinary)
		pull.answer(v(1))
		late.gives(cache.DoubtAnswer, v(1))
	})
}

func TestReadIsNotGivenAnAnswerThatNewerNewsOvertook(t *testing.T) {
	for name, overtake := range map[string]func(*rig){
		"a notification, then an unsubscribe": func(r *rig) {
			r.notify(alice, v(2))
			r.start(r.unsubscribe, alice, ordinary)
		},
		"an answer that was not kept": func(r *rig) {
			r.start(r.Refresh, alice, ordinary)
			r.pull().answerWith(unsubscribed, v(2))
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, cache.Config{}, func(r *rig) {
				read := r.get(alice)
				slow := r.pull()
				overtake(r)
				r.answerAll(func(f *flight) { f.Done(new(success(v(2)))) })
				slow.answer(v(1))
				read.gives(cache.NoDoubt, v(2))
			})
		})
	}
}

func TestReadWhosePullFailsGetsWhatAnotherPullLoaded(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		read := r.get(alice)
		lost := r.pull()
		r.start(r.Refresh, alice, ordinary)
		r.pull().answer(v(1))
		lost.end(cache.Outcome{Err: errDown, Unanswered: true})
		read.gives(cache.NoDoubt, v(1))
	})
}

func TestSlowAnswerFromBeforeARestoreIsNotTrusted(t *testing.T) {
	for _, slowFirst := range []bool{false, true} {
		run(t, cache.Config{}, func(r *rig) {
			r.load(alice, v(3))
			r.start(func(ctx context.Context, u mc.User, ask cache.Ask) (cache.View, error) {
				_, err := r.FetchProfile(ctx, u, 1, ask)
				return cache.View{}, err
			}, alice, ordinary)
			slow := r.pull()
			r.start(r.Refresh, alice, ordinary)
			afterRestore := r.pull()
			if slowFirst {
				slow.answer(v(4))
			}
			afterRestore.answer(v(3))
			if !slowFirst {
				slow.answer(v(4))
			}
			if view, _ := r.Peek(alice); !view.Stale() {
				r.t.Fatalf("%v is trusted", view)
			}
			r.pullAfter(time.Second).answer(v(3))
			r.has(alice, cache.NoDoubt, v(3))
		})
	}
}
