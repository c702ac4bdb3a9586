package cache_test

import (
	"strings"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
)

func TestNotificationsAreJudgedByNumber(t *testing.T) {
	type profiles = []mc.Profile
	other := func(p mc.Profile) mc.Profile { p.XML = "<other/>"; return p }
	for name, test := range map[string]struct {
		have profiles
		n    cache.Notification
		want profiles // nil: not applied, and in doubt
	}{
		"next":             {profiles{v(5)}, cache.Notification{Profiles: profiles{v(6)}}, profiles{v(6)}},
		"gap":              {profiles{v(5)}, cache.Notification{Profiles: profiles{v(32772)}}, profiles{v(32772)}},
		"wrap":             {profiles{v(65535)}, cache.Notification{Profiles: profiles{v(1)}}, profiles{v(1)}},
		"after no number":  {profiles{v(0)}, cache.Notification{Profiles: profiles{v(60000)}}, profiles{v(60000)}},
		"repeat":           {profiles{v(5)}, cache.Notification{Profiles: profiles{v(5)}}, profiles{v(5)}},
		"new profile":      {profiles{v(5)}, cache.Notification{Profiles: profiles{profile(0, 1)}}, profiles{profile(0, 1), v(5)}},
		"sole, without id": {profiles{v(5)}, cache.Notification{Profiles: profiles{{Sequence: 6, XML: v(6).XML}}, Unnamed: true}, profiles{v(6)}},

		"behind":              {profiles{v(5)}, cache.Notification{Profiles: profiles{v(4)}}, nil},
		"half the ring ahead": {profiles{v(5)}, cache.Notification{Profiles: profiles{v(32773)}}, nil},
		"other bytes":         {profiles{v(5)}, cache.Notification{Profiles: profiles{other(v(5))}}, nil},
		"no number":           {profiles{v(5)}, cache.Notification{Profiles: profiles{v(0)}}, nil},
		"above the ring":      {profiles{v(5)}, cache.Notification{Profiles: profiles{v(65536)}}, nil},
		"no document":         {profiles{v(5)}, cache.Notification{Profiles: profiles{{DataID: 1, Sequence: 6}}}, nil},
		"no profile":          {profiles{v(5)}, cache.Notification{}, nil},
		"several, without id": {profiles{v(5), profile(2, 5)}, cache.Notification{Profiles: profiles{v(6)}, Unnamed: true}, nil},
		"another host":        {profiles{v(5)}, cache.Notification{Profiles: profiles{v(6)}, Host: db2}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, cache.Config{}, func(r *rig) {
				r.load(alice, test.have...)
				if test.n.User = alice; test.n.Host == "" {
					test.n.Host = strings.ToUpper(db1)
				}
				r.notifyWants(mc.ResultSuccess, test.n)
				if test.want != nil {
					r.has(alice, cache.NoDoubt, test.want...)
					time.Sleep(time.Minute)
					r.pulls(0)
					return
				}
				r.has(alice, cache.DoubtNotification, test.have...)
				r.pullAfter(time.Second).answer(v(7))
				r.has(alice, cache.NoDoubt, v(7))
			})
		})
	}
}

func TestNamedNotificationDoesNotStandBesideAnUnnamedProfile(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.get(alice)
		r.pull().answerWith(func(o *cache.Outcome) { o.Unnamed = true }, profile(0, 1))
		r.notify(alice, profile(7, 2))
		r.has(alice, cache.DoubtNotification, profile(0, 1))
	})
}

func TestNotificationThatOvertakesItsAnswerWins(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		c := r.get(alice)
		pull := r.pull()
		for seq := range uint32(100) {
			r.notify(alice, v(2+seq))
		}
		pull.answer(v(1))
		c.gives(cache.NoDoubt, v(101))

		c = r.start(r.Refresh, alice, ordinary)
		pull = r.pull()
		r.notify(alice, v(102))
		pull.answer(v(101))
		c.gives(cache.NoDoubt, v(102))
		if n := r.Stats().StepsBack; n != 0 {
			r.t.Errorf("%d steps back", n)
		}
	})
}

func TestCrossingNotificationThatDoesNotFitTheAnswerCausesAPull(t *testing.T) {
	for name, n := range map[string]cache.Notification{
		"behind":       {Host: db1, Profiles: []mc.Profile{v(4)}},
		"another host": {Host: db2, Profiles: []mc.Profile{v(6)}},
		"no number":    {Host: db1, Profiles: []mc.Profile{v(0)}},
		"earlier life": {Host: db1, StateID: 1, Profiles: []mc.Profile{v(6)}},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, cache.Config{}, func(r *rig) {
				c := r.get(alice)
				pull := r.pull()
				n.User = alice
				r.notifyWants(mc.ResultSuccess, n)
				pull.answerWith(inState(2), v(5))
				r.has(alice, cache.DoubtAnswer, v(5))
				r.pull().answerWith(inState(2), v(7))
				c.gives(cache.NoDoubt, v(7))
			})
		})
	}
}

func TestStrangerChangesNothing(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		n := cache.Notification{User: alice, Host: "db.elsewhere.example", Stranger: true, Profiles: []mc.Profile{v(9)}}
		r.notifyWants(mc.ResultAuthorizationRejected, n)

		c := r.get(alice)
		pull := r.pull()
		r.notifyWants(mc.ResultSuccess, n) // until the answer shows who serves her
		pull.answer(v(1))
		c.gives(cache.NoDoubt, v(1))

		r.notifyWants(mc.ResultAuthorizationRejected, n)
		r.has(alice, cache.NoDoubt, v(1))
	})
}

func TestStrangerWhoAnswersTheFirstPullIsBelieved(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		c := r.get(alice)
		pull := r.pull()
		r.notifyWants(mc.ResultSuccess, cache.Notification{User: alice, Host: db2, Stranger: true, Profiles: []mc.Profile{v(2)}})
		pull.answerWith(fromDB2, v(1))
		c.gives(cache.NoDoubt, v(2))
	})
}

func TestRefusalPutsEveryServiceOfTheIDInDoubt(t *testing.T) {
	huge := mc.Profile{DataID: 1, Sequence: 2, XML: strings.Repeat("x", mc.MaxProfileBytes+1)}
	for want, n := range map[mc.Result]cache.Notification{
		mc.ResultNoSubscriptionToData:  {User: mc.User{Service: mc.MCData, ID: alice.ID}, Profiles: []mc.Profile{v(2)}},
		mc.ResultUserDataNotRecognized: {User: alice, Unrecognized: true},
		mc.ResultTooMuchData:           {User: alice, Profiles: []mc.Profile{huge}},
	} {
		t.Run(want.String(), func(t *testing.T) {
			run(t, cache.Config{}, func(r *rig) {
				for _, u := range []mc.User{alice, aliceVideo, bob} {
					r.load(u, v(1))
				}
				n.Host = db1
				r.notifyWants(want, n)
				r.has(alice, cache.DoubtUnsubscribed, v(1))
				r.has(aliceVideo, cache.DoubtUnsubscribed, v(1))
				r.has(bob, cache.NoDoubt, v(1))
			})
		})
	}
}

func TestSubscriptionMadeSoonAfterALateMessageIsMadeAgainTwice(t *testing.T) {
	for name, send := range map[string]func(*rig){
		"refusal": func(r *rig) {
			r.notifyWants(mc.ResultUserUnknown, cache.Notification{User: alice, Host: db1, Profiles: []mc.Profile{v(1)}})
		},
		"resent unsubscribe": func(r *rig) {
			r.start(r.unsubscribe, alice, ordinary)
			r.pull().answerWith(resent, v(1))
		},
		"unanswered one-off read": func(r *rig) {
			r.start(r.Fetch, alice, ordinary)
			r.pull().end(cache.Outcome{Err: errDown, Unanswered: true})
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, cache.Config{RequestTimeout: time.Second}, func(r *rig) {
				send(r)
				r.load(alice, v(1))
				for _, wait := range []time.Duration{time.Second, 29 * time.Second} {
					time.Sleep(wait - time.Millisecond)
					r.pulls(0)
					pull := r.pullAfter(time.Millisecond)
					r.has(alice, cache.NoDoubt, v(1))
					pull.answer(v(1))
				}
				time.Sleep(10 * time.Minute)
				r.pulls(0)
			})
		})
	}
}

func TestSubscriptionMadeWhileARefusalMayStillLandIsMadeAgain(t *testing.T) {
	run(t, cache.Config{RequestTimeout: time.Second}, func(r *rig) {
		r.notifyWants(mc.ResultUserUnknown, cache.Notification{User: alice, Host: db1, Profiles: []mc.Profile{v(1)}})
		time.Sleep(5 * time.Second)
		r.load(alice, v(1))
		r.pullAfter(25 * time.Second).answer(v(2))
		r.has(alice, cache.NoDoubt, v(2))
		time.Sleep(10 * time.Minute)
		r.pulls(0)
	})
}

func TestFloodOfUnclearNotificationsCostsPullsAtABoundedPace(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.load(alice, v(5))
		r.answerAll(func(f *flight) { f.Done(new(success(v(5)))) })
		for range 1000 {
			r.notify(alice, v(4))
			time.Sleep(time.Millisecond)
		}
		if n := r.Stats().BackgroundPulls; n < 9 || n > 11 {
			r.t.Errorf("%d pulls in a second, want about 10", n)
		}
	})
}

func TestOwnWriteIsNotUndoneByAnAnswerThatItCrossed(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		c := r.get(alice)
		pull := r.pull()
		r.Wrote(&cache.Notification{User: alice, Host: db1, Profiles: []mc.Profile{v(2)}})
		pull.answer(v(1))
		c.gives(cache.NoDoubt, v(2))
	})
}

func TestUpdateOfUnknownOutcomeKeepsTheUserStaleUntilItIsSeenOrSettleHasPassed(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.load(alice, v(1))
		r.load(bob, v(1))
		time.Sleep(time.Second)
		r.answerAll(func(f *flight) { f.Done(new(success(v(2)))) })
		r.MayHaveStored(alice, []mc.Profile{v(2)})
		r.MayHaveWritten(bob)
		time.Sleep(30*time.Second - time.Millisecond)
		r.has(alice, cache.NoDoubt, v(2))
		r.has(bob, cache.DoubtUpdate, v(2))
		time.Sleep(2 * time.Millisecond)
		r.has(bob, cache.NoDoubt, v(2))
	})
}
