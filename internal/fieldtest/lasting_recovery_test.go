package fieldtest

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// A fault that lasts must not be cured by mere slowness, or by mere trust. These
// tests hold the client to its speed and its doubt when a fault passes.

func Test20000UsersAreTrustedWithin30SecondsOfABlip(t *testing.T) {
	playEach(t, map[string]userdbsim.Fault{
		"1 ms":   {Delay: 500 * time.Microsecond, Jitter: time.Millisecond},
		"100 ms": {Delay: 50 * time.Millisecond, Jitter: 100 * time.Millisecond},
	}, func(w world, path userdbsim.Fault) {
		users := crowd("user", 20_000)
		db := w.database("db1", users...)
		w.inject(db, path)
		c := w.client(db)
		w.load(c, users)
		pulls := pullsFromNow(db)
		db.Cut("")
		time.Sleep(30 * time.Second)
		atLeast(w, "users trusted", trusted(c, users...), len(users))
		atLeast(w, "pulls", pulls(), len(users))
	})
}

func TestOneFailedCallRevealsThatADatabaseBehindAnAgentIsDown(t *testing.T) {
	playEach(t, map[string]time.Duration{"for 5 s": 5 * time.Second, "for 10 minutes": 10 * time.Minute}, func(w world, outage time.Duration) {
		users := crowd("user", 1000)
		changed := users[len(users)/2]
		db := w.database("db1", users...)
		c := w.client(w.proxy("proxy", db))
		w.load(c, users)
		db.Down()
		_, err := c.Refresh(w.Context(), users[0])
		w.wantError(err, mcclient.ErrUnableToDeliver)
		time.Sleep(time.Second)
		atMost(w, "users trusted a second later", trusted(c, users...), 0)

		w.put(db, changed, "<second/>")
		time.Sleep(outage)
		w.must(db.Up())
		time.Sleep(15 * time.Second)
		want(w, "the change shows within 15 s of the return", trusts(c, changed, "<second/>"), true)
	})
}

func TestOne3002FromADatabaseThatWasAwayForAnInstantLeavesNoOldVersionTrusted(t *testing.T) {
	play(t, func(w world) {
		users := append(crowd("user", 1000), alice, bob)
		db := w.database("db1", users...)
		proxy := w.proxy("proxy", db)
		c := w.client(proxy)
		w.load(c, users)
		time.Sleep(time.Minute)

		_, err := db.PutSilently(bob, 1, "<second/>")
		w.must(err)
		w.inject(proxy, userdbsim.Fault{Times: 1, Result: mc.ResultUnableToDeliver})
		_, _ = c.Refresh(w.Context(), alice) // it may be retried, and succeed
		want(w, "the old version is trusted", trusts(c, bob, "<first/>"), false)
		time.Sleep(15 * time.Second)
		want(w, "the new one is trusted 15 s later", trusts(c, bob, "<second/>"), true)
	})
}

func TestCacheOfTwoUsersRecoversFromALongOutage(t *testing.T) {
	playEach(t, map[string]bool{"direct": false, "behind an agent": true}, func(w world, behindAgent bool) {
		db := w.database("db1", alice, bob)
		c := w.client(w.reach(db, behindAgent))
		w.load(c, []mc.User{alice, bob})
		db.Down()
		w.put(db, bob, "<second/>")
		time.Sleep(90 * time.Minute)
		atMost(w, "users trusted in the outage", trusted(c, alice, bob), 0)
		w.must(db.Up())
		time.Sleep(time.Minute)
		want(w, "both are current a minute after it", trusts(c, alice, "<first/>") && trusts(c, bob, "<second/>"), true)
	})
}

func TestPeerThatLacksAUserDoesNotMakeThemUnknownWhileTheirLinkReopens(t *testing.T) {
	playEach(t, map[string]int{"no user of that database is cached": 0, "some are": 20}, func(w world, n int) {
		cached, missed, urgent := crowd("user", n), crowd("new", 50), crowd("urgent", 50)
		own, other := w.database("own", slices.Concat(cached, missed, urgent)...), w.database("other", bob)
		w.inject(own, userdbsim.Fault{Delay: 200 * time.Millisecond})
		c := w.client(own, other)
		w.load(c, cached)
		time.Sleep(time.Minute)
		own.Cut("")
		synctest.Wait() // the link is open again, and has answered nothing yet
		ordinary, emergencies := w.offer(c.Get, missed, 200), w.offer(emergency(c.Get), urgent, 200)
		w.wantAllServed("ordinary calls", ordinary())
		w.wantAllServed("emergencies", emergencies())
	})
}

func TestStepToALongerPathShedsNoCall(t *testing.T) {
	play(t, func(w world) {
		users := crowd("user", 500*15)
		db := w.database("db1", users...)
		removeShort := w.inject(db, userdbsim.Fault{Delay: time.Millisecond})
		calls := w.offer(w.client(db).Get, users, 500)
		time.Sleep(5 * time.Second)
		w.inject(db, userdbsim.Fault{Delay: 200 * time.Millisecond})
		removeShort()
		w.wantAllServed("calls", calls())
	})
}

func TestNoEmergencyIsLostAmong50000OrdinaryMisses(t *testing.T) {
	play(t, func(w world) {
		users, urgent := crowd("user", 50_000), crowd("urgent", 200)
		db := w.database("db1", slices.Concat(users, urgent)...)
		w.must(db.SetCapacity(userdbsim.Capacity{PerSecond: 1000}))
		c := w.client(db)
		ordinary, emergencies := w.offer(c.Get, users, 50_000), w.offer(emergency(c.Get), urgent, 100)
		ordinary()
		w.wantAllServed("emergencies", emergencies())
	})
}
