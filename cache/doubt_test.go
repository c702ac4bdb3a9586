package cache_test

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
)

func TestDoubtFallsOnOneDatabaseAndHeldUsersResyncFirst(t *testing.T) {
	run(t, cache.Config{ResyncRate: 1}, func(r *rig) {
		r.load(alice, v(1))
		r.load(bob, v(1))
		r.holdUser(bob)
		r.get(aliceVideo)
		r.pull().answerWith(fromDB2, v(1))
		time.Sleep(time.Second)

		r.DoubtDatabases(func(host string) bool { return host == db1 }, cache.DoubtLink)
		r.has(aliceVideo, cache.NoDoubt, v(1))
		for _, want := range []mc.User{bob, alice} {
			pull := r.pull()
			r.has(want, cache.DoubtLink, v(1))
			if pull.Key != want || pull.Priority != mc.DRMP(15) || pull.Origin.Host != db1 {
				r.t.Fatalf("the pull is %+v, want one for %v at the lowest priority", pull.Pull, want)
			}
			pull.answer(v(2))
			r.has(want, cache.NoDoubt, v(2))
			time.Sleep(time.Second + time.Millisecond)
		}
	})
}

func TestOnlyAFreshPullEndsDoubt(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.load(alice, v(1))
		r.start(r.Refresh, alice, ordinary)
		early := r.pull()
		r.loseLink()
		early.answer(v(2))
		r.has(alice, cache.DoubtLink, v(2))

		r.notify(alice, v(3))
		r.has(alice, cache.DoubtLink, v(3))

		r.pullAfter(time.Second).answerWith(resent, v(1))
		r.has(alice, cache.DoubtLink, v(3))

		r.pullAfter(time.Second).answer(v(3))
		r.has(alice, cache.NoDoubt, v(3))
	})
}

func TestLateAnswerDoesNotUndoALaterPull(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.get(alice)
		slow := r.pull()
		r.start(r.Get, alice, emergency)
		r.pull().answer(v(2))
		slow.answer(v(1))
		r.has(alice, cache.DoubtAnswer, v(2))
	})
}

func TestNewStateIDDoubtsEveryoneButTheAnswerThatBroughtIt(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.get(bob)
		r.pull().answerWith(inState(7), v(1))
		r.start(r.Refresh, aliceVideo, ordinary)
		late := r.pull()
		c := r.get(alice)
		r.pull().answerWith(inState(8), v(1))
		c.gives(cache.NoDoubt, v(1))
		r.has(bob, cache.DoubtRestarted, v(1))

		// What the database said in its earlier life is not believed.
		late.answerWith(inState(7), v(9))
		r.has(aliceVideo, cache.DoubtAnswer, v(9))
		r.has(alice, cache.NoDoubt, v(1))
		r.notifyWants(mc.ResultSuccess, cache.Notification{User: alice, Host: db1, StateID: 7, Profiles: []mc.Profile{v(9)}})
		r.has(alice, cache.DoubtNotification, v(1))
	})
}

func TestStateIDThatFallsIsARestartToo(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.get(bob)
		r.pull().answerWith(inState(7), v(1))
		r.get(alice)
		r.pull().answerWith(inState(3), v(1))
		r.has(alice, cache.NoDoubt, v(1))
		r.has(bob, cache.DoubtRestarted, v(1))
	})
}

func TestAfterAStepBackNotificationsCausePullsUntilSettled(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.load(alice, v(9))
		r.start(r.Refresh, alice, ordinary)
		r.pull().answer(v(3))
		r.has(alice, cache.NoDoubt, v(3))

		r.notify(alice, v(10)) // from the abandoned history
		r.has(alice, cache.DoubtNotification, v(3))
		r.pullAfter(time.Second).answer(v(3))

		time.Sleep(30 * time.Second)
		r.notify(alice, v(4))
		r.has(alice, cache.NoDoubt, v(4))
		if n := r.Stats().StepsBack; n != 1 {
			r.t.Errorf("%d steps back, want 1", n)
		}
	})
}

func TestResentAnswerFromAnotherHostRebindsTheUser(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.load(alice, v(5))
		r.start(r.Refresh, alice, ordinary)
		r.pull().answerWith(func(o *cache.Outcome) { resent(o); fromDB2(o) }, v(4))
		r.has(alice, cache.DoubtMoved, v(5))
		pull := r.pullAfter(time.Second)
		if pull.Origin.Host != db2 {
			r.t.Fatalf("the next pull goes to %s", pull.Origin.Host)
		}
		pull.answerWith(fromDB2, v(4))
		r.has(alice, cache.NoDoubt, v(4))
	})
}

func TestRemovedUserKeepsItsHoldsAndComesBack(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.load(alice, v(1))
		r.holdUser(alice)
		r.loseLink()
		r.pullAfter(time.Second).refuse(mc.ResultUserUnknown, errUnknown)
		r.has(alice, cache.NoDoubt)
		r.get(alice).fails(errUnknown)
		r.pullAfter(time.Second).answer(v(1))
		r.get(alice).gives(cache.NoDoubt, v(1))
		r.start(r.unsubscribe, alice, ordinary).fails(cache.ErrHeld)
	})
}

func TestDeniedUserStaysInDoubtAndBacksOff(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.load(alice, v(1))
		r.answerAll(func(f *flight) {
			f.Done(&cache.Outcome{Result: mc.ResultUserDataCannotBeRead, Err: errDown, Origin: cache.Origin{Host: db1}})
		})
		r.start(r.Refresh, alice, ordinary).fails(errDown)
		time.Sleep(10 * time.Minute)
		r.has(alice, cache.DoubtDenied, v(1))
		if s := r.Stats(); s.Denied != 1 || s.BackgroundPulls < 10 || s.BackgroundPulls > 25 {
			r.t.Errorf("%d denied after %d pulls", s.Denied, s.BackgroundPulls)
		}
	})
}

func TestUnreachableDatabaseIsProbedSparingly(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.answerAll(func(f *flight) { f.Done(new(success(v(1)))) })
		for n := range 2000 {
			r.get(user(n))
		}
		r.answerAll(func(f *flight) { f.Done(&cache.Outcome{Err: errDown}) })
		r.loseLink()
		time.Sleep(time.Minute)
		if n := r.Stats().BackgroundPulls; n > 60 {
			r.t.Errorf("%d pulls in a minute", n)
		}
		r.answerAll(func(f *flight) { f.Done(new(success(v(2)))) })
		time.Sleep(8 * time.Second)
		if n := r.Stats().InDoubt; n != 0 {
			r.t.Errorf("%d users still in doubt", n)
		}
	})
}

func TestRevalidationIsSpreadAndNeverShows(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.answerAll(func(f *flight) { f.Done(new(success(v(1)))) })
		const users = 1000
		for n := range users {
			r.get(user(n))
		}
		var before uint64
		for minute := range 180 {
			time.Sleep(time.Minute)
			synctest.Wait()
			s := r.Stats()
			if s.InDoubt > 0 || s.BackgroundPulls-before > users/10 || minute == 47 && s.BackgroundPulls < users {
				r.t.Fatalf("minute %d: %d in doubt, %d pulls after %d", minute, s.InDoubt, s.BackgroundPulls, before)
			}
			before = s.BackgroundPulls
		}
	})
}

func TestUnconfirmedUserIsInDoubtAfterRevalidate(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.load(alice, v(1))
		pull := r.pullAfter(time.Hour - time.Second)
		r.has(alice, cache.NoDoubt, v(1))
		time.Sleep(2 * time.Second)
		r.has(alice, cache.DoubtOverdue, v(1))
		pull.answer(v(1))
		r.has(alice, cache.NoDoubt, v(1))
	})
}

func TestReadInDoubtWaitsBrieflyUnlessItIsAnEmergency(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.load(alice, v(1))
		r.loseLink()
		c := r.get(alice)
		pull := r.pull()
		time.Sleep(49 * time.Millisecond)
		if !c.waiting() {
			r.t.Fatal("the read did not wait")
		}
		time.Sleep(time.Millisecond)
		c.gives(cache.DoubtLink, v(1))
		if age := c.view.Age(); age != 50*time.Millisecond {
			r.t.Errorf("the age is %v", age)
		}

		r.start(r.Get, alice, emergency).gives(cache.DoubtLink, v(1))
		r.pulls(0) // nobody would wait for a pull of its own

		c = r.start(r.Get, alice, ordinary)
		pull.answer(v(2))
		time.Sleep(50 * time.Millisecond)
		c.gives(cache.NoDoubt, v(2))
	})
}

func TestPastMaxStaleOnlyEmergenciesAreServed(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.load(alice, v(1))
		r.down.Store(true)
		r.loseLink()
		time.Sleep(24 * time.Hour)
		r.get(alice).gives(cache.DoubtLink, v(1)) // at once, with no link open
		time.Sleep(time.Second)

		r.start(r.Get, alice, emergency).gives(cache.DoubtLink, v(1))
		c := r.get(alice)
		r.pull().end(cache.Outcome{Err: errDown})
		if c.fails(cache.ErrTooStale); !errors.Is(c.err, errDown) {
			r.t.Errorf("%v hides the cause", c.err)
		}
		r.has(alice, cache.NoDoubt)
	})
}

func TestImportedUsersBeginInDoubtWithTheirTrueAge(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		r.down.Store(true)
		record := cache.Record{User: alice, Profiles: []mc.Profile{v(1)}, Origin: cache.Origin{Host: db1}, CurrentAt: time.Now().Add(-3 * time.Hour)}
		if err := r.Import(record); err != nil {
			r.t.Fatal(err)
		}
		time.Sleep(time.Hour)
		c := r.get(alice)
		if c.gives(cache.DoubtWarmStart, v(1)); c.view.Age() != 4*time.Hour {
			r.t.Errorf("the age is %v", c.view.Age())
		}
		for again := range r.Export() {
			if !again.CurrentAt.Equal(record.CurrentAt) {
				r.t.Errorf("saving it again moves its time to %v", again.CurrentAt)
			}
		}
		r.down.Store(false)
		r.Resume()
		r.pull().answer(v(2))
		r.has(alice, cache.NoDoubt, v(2))
	})
}

func TestNoUserIsAHitOnceTheirDatabaseIsInDoubt(t *testing.T) {
	const users = 1000 // several batches of the sweep
	run(t, cache.Config{}, func(r *rig) {
		for n := range users {
			r.load(user(n), v(1))
		}
		r.down.Store(true)
		r.loseLink()
		for _, when := range []string{"during", "after"} {
			for n := users - 1; n >= 0; n-- { // the sweep starts at the other end
				if view, ok := r.Hit(user(n)); ok {
					r.t.Fatalf("%v is a hit %s the sweep", view, when)
				}
			}
			synctest.Wait()
		}
	})
}
