package fieldtest

import (
	"context"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// The client goes round trouble where it can, and forgets trouble that has ended.

func TestEmergenciesGoRoundAPrimaryThatAnswersOnlyWatchdogs(t *testing.T) {
	playEach(t, map[string]int{"some users cached": 20, "an empty cache": 0}, func(w world, cached int) {
		users, urgent := crowd("user", cached), crowd("urgent", 100)
		everyone := slices.Concat(users, urgent)
		primary, replica := w.database("primary", everyone...), w.database("replica", everyone...)
		c := w.client(primary, replica)
		w.load(c, users)
		w.inject(primary, userdbsim.Fault{Drop: true})
		emergencies := w.offer(emergency(c.Get), urgent, 5)()
		w.wantAllServed("emergencies", emergencies)
		atMost(w, "the slowest", emergencies.slowest(), 100*time.Millisecond)
	})
}

func TestEmergenciesGoRoundAReopenedAgentThatDiscardsRequests(t *testing.T) {
	playEach(t, map[string]int{"some users cached": 20, "an empty cache": 0}, func(w world, cached int) {
		users, urgent := crowd("user", cached), crowd("urgent", 300)
		db := w.database("db1", slices.Concat(users, urgent)...)
		first, second := w.proxy("first", db), w.proxy("second", db)
		w.must(first.SetLinks(userdbsim.Links{DiscardAfterReset: time.Minute}))
		c := w.client(first, second)
		w.load(c, users)
		first.Cut("ptt1." + realm)
		emergencies := w.offer(emergency(c.Get), urgent, 5)()
		w.wantAllServed("emergencies", emergencies)
		atMost(w, "those that took over 100 ms", emergencies.count(func(o outcome) bool { return o.took() > 100*time.Millisecond }), 3)
		atLeast(w, "users trusted", trusted(c, users...), len(users))
	})
}

func TestCachedUserIsNotLostToAnotherPeerWhileTheirLinkIsSlowToReopen(t *testing.T) {
	play(t, func(w world) {
		users := crowd("user", 20)
		own, other := w.database("own", users...), w.database("other", bob)
		c := w.client(own, other)
		w.load(c, users)
		// On a slow line the capabilities exchange and the three watchdogs take a while.
		w.must(own.SetLinks(userdbsim.Links{BitsPerSecond: 50_000}))
		own.Cut("")
		w.wantAllServed("calls", w.offer(c.Get, slices.Repeat(users, 5), 200)())
		time.Sleep(15 * time.Second)
		atLeast(w, "users trusted", trusted(c, users...), len(users))
	})
}

// fetch reads a user once, which binds them to a database and brings its reports.
func (w world) fetch(c *mcclient.Client, u mc.User) {
	w.Helper()
	_, err := c.Fetch(w.Context(), u)
	w.must(err)
}

var totalStops = map[string]userdbsim.Report{
	"loss of 100%": {Percent: 100, Validity: 24 * time.Hour},
	"rate of 0":    {Algorithm: userdbsim.Rate, Validity: 24 * time.Hour},
}

func TestUserWhoIsNotCachedIsServedByAReplicaWhenTheirHostIsShut(t *testing.T) {
	playEach(t, totalStops, func(w world, report userdbsim.Report) {
		primary, replica := w.database("primary", alice, bob), w.database("replica", alice, bob)
		c := w.client(primary, replica)
		w.fetch(c, alice)
		w.must(primary.ReportOverload(report))
		w.fetch(c, bob)
		want(w, "reports in force", len(c.Status().Overload), 1)
		_, err := emergency(c.Get)(w.Context(), alice)
		w.must(err)
		want(w, "pulls at the host that is shut", primary.Stats().Pulls, 2)
	})
}

func TestOverloadReportEndsWhenItsHostRestarts(t *testing.T) {
	playEach(t, totalStops, func(w world, report userdbsim.Report) {
		db := w.database("db1", alice, bob)
		c := w.client(db)
		w.must(db.ReportOverload(report))
		w.fetch(c, bob)
		_, err := c.Get(w.Context(), alice)
		w.wantError(err, mcclient.ErrThrottled)

		db.EndOverload() // no answer can tell the client so
		db.Restart(userdbsim.RestartOptions{})
		time.Sleep(5 * time.Second)
		_, err = emergency(c.Get)(w.Context(), alice)
		w.must(err)
	})
}

func TestSecondOverloadIsObeyedThoughItsNumbersStartAgain(t *testing.T) {
	playEach(t, map[string]bool{"the first expired": false, "the first was ended": true}, func(w world, endHeard bool) {
		db := w.database("db1", alice)
		db.SetHabits(userdbsim.Habits{ReportsFromZero: true})
		c := w.client(db)
		for _, which := range []string{"first", "second"} {
			w.must(db.ReportOverload(userdbsim.Report{Percent: 50, Validity: 30 * time.Second}))
			calls := w.offer(c.Fetch, slices.Repeat([]mc.User{alice}, 200), 50)()
			atLeast(w, "calls of 200 shed in the "+which+" overload", calls.failedWith(mcclient.ErrThrottled), 60)
			if db.EndOverload(); endHeard {
				w.offer(c.Fetch, slices.Repeat([]mc.User{alice}, 50), 50)()
			}
			time.Sleep(3 * time.Hour)
		}
	})
}

func TestCallsDoNotMakeTheClientHammerAPeerThatTurnsItAway(t *testing.T) {
	type row struct {
		links       userdbsim.Links
		emergencies bool
		dials       int64 // the most in a minute
	}
	refusal, dismissal := userdbsim.Links{Refusal: mc.ResultUnknownPeer}, userdbsim.Links{Dismiss: true}
	playEach(t, map[string]row{
		"3010":                       {refusal, false, 6},
		"DO_NOT_WANT_TO_TALK_TO_YOU": {dismissal, false, 6},
		"3010, emergencies":          {refusal, true, 80},
		"DO_NOT_WANT_TO_TALK_TO_YOU, emergencies": {dismissal, true, 80},
	}, func(w world, r row) {
		db := w.database("db1", alice)
		w.must(db.SetLinks(r.links))
		var dials atomic.Int64
		cfg := w.config(db)
		cfg.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
			dials.Add(1)
			return w.net.Dial(ctx, network, address)
		}
		c := w.start(cfg)
		get := call(c.Get)
		if r.emergencies {
			get = emergency(get)
		}
		calls := w.offer(get, crowd("user", 1200), 10)
		time.Sleep(time.Minute)
		dials.Store(0)
		time.Sleep(time.Minute)
		atMost(w, "dials in the second minute", dials.Load(), r.dials)
		calls()

		w.must(db.SetLinks(userdbsim.Links{}))
		time.Sleep(35 * time.Second)
		w.must(c.Health())
	})
}

func TestProbesEndWhenARealmThatNeverAnsweredIsBack(t *testing.T) {
	play(t, func(w world) {
		users := crowd("user", 5)
		db := w.database("db1", users...)
		c := w.client(db)
		repair := w.inject(db, userdbsim.Fault{Result: mc.ResultUnableToDeliver})
		w.offer(c.Get, users, 1)()
		repair()
		time.Sleep(time.Minute)
		w.must(c.Health())
		pulls := pullsFromNow(db)
		time.Sleep(time.Minute)
		want(w, "further pulls", pulls(), 0)
	})
}

func TestRedirectAgentsOwnAnswerToAProbeDoesNotClearADatabase(t *testing.T) {
	play(t, func(w world) {
		db := w.database("db1", alice)
		c := w.client(w.redirect(db))
		w.hold(c, alice)
		w.inject(db, userdbsim.Fault{Result: mc.ResultUnableToDeliver, Delay: time.Millisecond})
		pulls := pullsFromNow(db)
		_, _ = c.Refresh(w.Context(), alice) // which meets the fault
		time.Sleep(time.Minute)
		atMost(w, "pulls in a minute", pulls(), 100)
		w.wantError(c.Health(), mcclient.ErrUnreachable)
	})
}

func TestRacingCostsNoEmergencyWhenBothAgentsLeadToOneBusyDatabase(t *testing.T) {
	play(t, func(w world) {
		burst, later := crowd("burst", 1500), crowd("later", 1500)
		db := w.database("db1", slices.Concat(burst, later, []mc.User{alice})...)
		c := w.client(w.proxy("first", db), w.proxy("second", db))
		w.fetch(c, alice)
		w.must(db.SetCapacity(firstCome(1000)))
		first, second := w.offer(emergency(c.Get), burst, atOnce), w.offer(emergency(c.Get), later, 500)
		calls := slices.Concat(first(), second())
		w.wantAllServed("emergencies", calls)
		atMost(w, "the slowest", calls.slowest(), 2*time.Second)
	})
}

func TestBurstOfEmergenciesGoesRoundASilentPeer(t *testing.T) {
	playEach(t, map[string]bool{"a database": false, "an agent": true}, func(w world, agents bool) {
		urgent := crowd("urgent", 1000)
		db := w.database("db1", append(urgent, alice)...)
		peers := []node{db, w.database("db2", append(urgent, alice)...)}
		if agents {
			peers = []node{w.proxy("first", db), w.proxy("second", db)}
		}
		c := w.client(peers...)
		w.fetch(c, alice)
		w.inject(peers[0], userdbsim.Fault{Drop: true})
		calls := w.offer(emergency(c.Get), urgent, atOnce)()
		w.wantAllServed("emergencies", calls)
		atMost(w, "the slowest", calls.slowest(), 100*time.Millisecond)
	})
}

func TestTotalStopEndsWithinAMinuteThoughNoRestartShows(t *testing.T) {
	type row struct {
		behindAgent, busy bool
		habits            userdbsim.Habits
	}
	playEach(t, map[string]row{
		"behind an agent":           {behindAgent: true},
		"its first answer was 3004": {busy: true},
		"it has no Origin-State-Id": {habits: userdbsim.Habits{NoStateID: true}},
	}, func(w world, r row) {
		db := w.database("db1", alice, bob)
		db.SetHabits(r.habits)
		c := w.client(w.reach(db, r.behindAgent))
		if w.must(db.ReportOverload(totalStops["loss of 100%"])); r.busy {
			w.inject(db, userdbsim.Fault{Times: 1, Result: mc.ResultTooBusy})
		}
		_, _ = c.Fetch(w.Context(), bob) // either answer brings the report
		pulls := pullsFromNow(db)
		time.Sleep(10*time.Minute + time.Second)
		atMost(w, "probes in 10 minutes of the stop", pulls(), 20)
		_, err := emergency(c.Get)(w.Context(), alice)
		w.wantError(err, mcclient.ErrThrottled)

		db.EndOverload()
		db.Restart(userdbsim.RestartOptions{})
		time.Sleep(time.Minute)
		_, err = emergency(c.Get)(w.Context(), alice)
		w.must(err)
		w.must(c.Health())
	})
}

func TestDatabaseThatWasRefusingIsAskedAgainWhenNoOtherWayServes(t *testing.T) {
	refusal := userdbsim.Fault{Command: userdbsim.Pull, Result: mc.ResultUnableToComply}
	type connect func(w world, db *userdbsim.Database, users []mc.User) (_ *mcclient.Client, breakOthers func())
	withReplica := func(f userdbsim.Fault) connect {
		return func(w world, db *userdbsim.Database, users []mc.User) (*mcclient.Client, func()) {
			replica := w.database("db2", users...)
			return w.client(db, replica), func() { w.inject(replica, f) }
		}
	}
	playEach(t, map[string]connect{
		"a redirect agent that names only it": func(w world, db *userdbsim.Database, _ []mc.User) (*mcclient.Client, func()) {
			return w.client(w.redirect(db)), func() {}
		},
		"a replica that refuses for good": withReplica(refusal),
		"a replica that is silent":        withReplica(userdbsim.Fault{Command: userdbsim.Pull, Drop: true}),
	}, func(w world, connect connect) {
		users := crowd("user", 20)
		db := w.database("db1", users...)
		c, breakOthers := connect(w, db, users)
		w.load(c, users)
		breakOthers()
		repair := w.inject(db, refusal)
		w.offer(c.Refresh, users, 2)()
		want(w, "the state", w.statusOf(c, db).State, mcclient.DatabaseRefusing)

		repair()
		time.Sleep(2 * time.Minute)
		want(w, "the state after the repair", w.statusOf(c, db).State, mcclient.DatabaseUp)
		atLeast(w, "users trusted", trusted(c, users...), len(users))
	})
}

func TestAgentIsNotAskedTheWayToAHostThatHasItselfSaid3002(t *testing.T) {
	play(t, func(w world) {
		db := w.database("db1", alice)
		c := w.client(w.redirect(db))
		w.hold(c, alice)
		w.inject(db, userdbsim.Fault{User: alice, Result: mc.ResultUnableToDeliver})
		_, err := c.Refresh(w.Context(), alice)
		w.wantError(err, mcclient.ErrUnableToDeliver)
		pulls := slices.DeleteFunc(db.Requests()[1:], func(r userdbsim.Request) bool { return r.User != alice || r.Priority == mc.DRMP(15) })
		want(w, "the call's pulls: by its binding, and by realm", len(pulls), 2)
	})
}

func TestDatabaseThatWasRefusingIsSeenToRecoverThoughAReplicaServes(t *testing.T) {
	play(t, func(w world) {
		users := crowd("user", 2000)
		db, replica := w.database("db1", users...), w.database("db2", users...)
		c := w.client(db)
		w.load(c, users)
		w.must(c.Reconfigure(w.config(db, replica)))
		repair := w.inject(db, userdbsim.Fault{Command: userdbsim.Pull, Result: mc.ResultUnableToComply})
		w.offer(c.Refresh, users[:20], 2)()
		time.Sleep(time.Minute)
		want(w, "the state", w.statusOf(c, db).State, mcclient.DatabaseRefusing)
		repair()
		time.Sleep(15 * time.Second)
		want(w, "the state after the repair", w.statusOf(c, db).State, mcclient.DatabaseUp)
	})
}
