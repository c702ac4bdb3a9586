package fieldtest

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// A lasting fault of one user costs that user, and the others one resync at most.

// oneResync is the most pulls that count as one resync of n users, with its probes and retries.
func oneResync(n int) int { return n + n/4 }

func TestUsersWhoAlwaysFailLeaveTheOthersTrusted(t *testing.T) {
	type row struct {
		bad   int
		held  bool
		fault userdbsim.Fault
	}
	refused := func(r mc.Result) userdbsim.Fault { return userdbsim.Fault{Result: r} }
	playEach(t, map[string]row{
		"three held, 5012":       {3, true, refused(mc.ResultUnableToComply)},
		"one held, 5012":         {1, true, refused(mc.ResultUnableToComply)},
		"thirty held, 5012":      {30, true, refused(mc.ResultUnableToComply)},
		"thirty not held, 5012":  {30, false, refused(mc.ResultUnableToComply)},
		"three held, 4100":       {3, true, refused(mc.ResultUserDataNotAvailable)},
		"three held, 5102":       {3, true, refused(mc.ResultUserDataCannotBeRead)},
		"three held, 3004":       {3, true, refused(mc.ResultTooBusy)},
		"three held, no profile": {3, true, refused(mc.ResultSuccess)},
		"three held, no answer":  {3, true, userdbsim.Fault{Drop: true}},
	}, func(w world, r row) {
		sound, bad := crowd("sound", 1000), crowd("bad", r.bad)
		everyone := slices.Concat(bad, sound)
		db := w.database("db1", everyone...)
		c := w.client(db)
		if w.load(c, everyone); r.held {
			w.hold(c, bad...)
		}
		for _, r.fault.User = range bad {
			w.inject(db, r.fault)
		}
		pulls := pullsFromNow(db)
		db.Cut("")
		time.Sleep(time.Minute)
		atLeast(w, "sound users trusted after a minute", trusted(c, sound...), len(sound))
		atMost(w, "bad users trusted", trusted(c, bad...), 0)
		time.Sleep(4 * time.Minute)
		atMost(w, "pulls in 5 minutes", pulls(), oneResync(len(sound))+20*len(bad))

		db.ClearFaults()
		time.Sleep(2 * time.Minute)
		atLeast(w, "users trusted 2 minutes after the repair", trusted(c, everyone...), len(everyone))
	})
}

func TestRare3002FromAnAgentCostsOneResync(t *testing.T) {
	type row struct {
		users     int
		rate      float64
		roundTrip time.Duration
	}
	playEach(t, map[string]row{
		"1 in 1,000 of 20,000 users": {20_000, 0.001, 0},
		"1 in 100 of 2,000 users":    {2000, 0.01, 0},
		"1 in 100, 100 ms away":      {5000, 0.01, 100 * time.Millisecond},
	}, func(w world, r row) {
		users := crowd("user", r.users)
		db := w.database("db1", users...)
		if r.roundTrip > 0 { // the agent's 3002 then overtakes the answers
			w.inject(db, userdbsim.Fault{Delay: r.roundTrip})
		}
		proxy := w.proxy("proxy", db)
		c := w.client(proxy)
		w.load(c, users)
		w.inject(proxy, userdbsim.Fault{Command: userdbsim.Pull, Rate: r.rate, Result: mc.ResultUnableToDeliver})
		pulls := pullsFromNow(db)
		proxy.Cut("ptt1." + realm)
		time.Sleep(3 * time.Minute)
		atLeast(w, "users trusted after 3 minutes", trusted(c, users...), len(users))
		atMost(w, "pulls", pulls(), oneResync(len(users)))
	})
}

func TestOneUserWhomAnAgentCannotServeCostsTheOthersOneResyncAtMost(t *testing.T) {
	type row struct {
		fault  userdbsim.Fault
		cached bool
	}
	silence, undeliverable := userdbsim.Fault{User: alice, Drop: true}, userdbsim.Fault{User: alice, Result: mc.ResultUnableToDeliver}
	playEach(t, map[string]row{
		"no answer, held":         {silence, true},
		"no answer, never cached": {silence, false},
		"3002, held":              {undeliverable, true},
		"3002, never cached":      {undeliverable, false},
	}, func(w world, r row) {
		others := crowd("other", 1000)
		db := w.database("db1", append(others, alice)...)
		proxy := w.proxy("proxy", db)
		cfg := w.config(proxy)
		if !r.cached {
			cfg.DestinationHost = db.Host() // so that her failures name the database too
		}
		c := w.start(cfg)
		if w.load(c, others); r.cached {
			w.hold(c, alice)
		}
		w.inject(proxy, r.fault)
		pulls := pullsFromNow(db)
		w.offer(c.Refresh, slices.Repeat([]mc.User{alice}, 120), 1)()
		atMost(w, "pulls of the others in 2 minutes", pulls(), oneResync(len(others)))
		atLeast(w, "others trusted", trusted(c, others...), len(others))
	})
}

func TestAnswerThatResetsALinkCostsOnlyItsUser(t *testing.T) {
	// Each makes the proxy reset a link when alice's answer passes, and returns the count of resets.
	type limit func(w world, proxy *userdbsim.Agent) (resets func() uint64)
	playEach(t, map[string]limit{
		"the client's link": func(w world, proxy *userdbsim.Agent) func() uint64 {
			w.inject(proxy, userdbsim.Fault{User: alice, Answer: true, Cut: true})
			return func() uint64 { return proxy.Stats().Faults }
		},
		"the database's link": func(w world, proxy *userdbsim.Agent) func() uint64 {
			w.must(proxy.SetLinks(userdbsim.Links{MaxMessageBytes: 65535}))
			return func() uint64 { return proxy.Stats().Oversized }
		},
	}, func(w world, impose limit) {
		others := crowd("other", 1000)
		db := w.database("db1", append(others, alice)...)
		w.inject(db, userdbsim.Fault{Delay: 5 * time.Millisecond})
		proxy := w.proxy("proxy", db)
		c := w.client(proxy)
		w.load(c, others)
		w.hold(c, alice)
		_, err := db.PutSilently(alice, 1, strings.Repeat("x", 70_000))
		w.must(err)
		resets := impose(w, proxy)
		proxy.Cut("ptt1." + realm)
		time.Sleep(time.Minute)
		atMost(w, "resets in the first minute", resets(), 8)
		samples := 0
		for range 60 {
			samples += trusted(c, others...)
			time.Sleep(time.Second)
		}
		atLeast(w, "others trusted in the second minute, on average", samples/60, len(others)*95/100)
		atMost(w, "alice trusted", trusted(c, alice), 0)
	})
}

func TestUserWhoMetThreeResetsByChanceRestsOnlyBriefly(t *testing.T) {
	play(t, func(w world) {
		db := w.database("db1", alice, bob)
		c := w.client(db)
		w.hold(c, alice, bob)
		for range 3 {
			w.fetch(c, bob)
			repair := w.inject(db, userdbsim.Fault{User: alice, Drop: true})
			go func() { _, _ = c.Refresh(w.Context(), alice) }() // it is lost with the link
			time.Sleep(100 * time.Millisecond)
			db.Cut("")
			time.Sleep(300 * time.Millisecond)
			repair()
		}
		_, err := c.Refresh(w.Context(), alice)
		w.wantError(err, mcclient.ErrUnreachable)
		time.Sleep(2 * time.Minute)
		want(w, "alice trusted", trusted(c, alice), 1)
	})
}

func TestOneUserWhoAlwaysBrings3004CostsTheOthersNoCall(t *testing.T) {
	play(t, func(w world) {
		const seconds = 90
		others := crowd("other", 50*seconds)
		db := w.database("db1", append(others, alice)...)
		w.inject(db, userdbsim.Fault{User: alice, Result: mc.ResultTooBusy})
		w.inject(db, userdbsim.Fault{Delay: 50 * time.Millisecond})
		c := w.client(db)
		refused, calls := w.offer(c.Get, slices.Repeat([]mc.User{alice}, 10*seconds), 10), w.offer(c.Get, others, 50)
		refused()
		w.wantAllServed("the others", calls())
	})
}

func TestManyHeldUsersWhoAreNeverAnsweredDoNotHoldUpTheResync(t *testing.T) {
	play(t, func(w world) {
		sound, bad := crowd("sound", 1000), crowd("bad", 200)
		db := w.database("db1", slices.Concat(bad, sound)...)
		c := w.client(db)
		w.load(c, slices.Concat(bad, sound))
		w.hold(c, bad...)
		w.inject(db, userdbsim.Fault{User: mc.User{ID: "sip:bad*"}, Drop: true})
		db.Cut("")
		time.Sleep(time.Minute)
		atLeast(w, "sound users trusted after a minute", trusted(c, sound...), len(sound))
	})
}

func TestBadUsersDoNotKeepADatabaseRefusingOnceItServesAgain(t *testing.T) {
	play(t, func(w world) {
		bad, sound := crowd("bad", 6), crowd("sound", 200)
		db := w.database("db1", slices.Concat(bad, sound)...)
		c := w.client(db)
		w.load(c, slices.Concat(bad, sound))
		for _, u := range bad {
			w.inject(db, userdbsim.Fault{User: u, Result: mc.ResultUserDataNotAvailable})
		}
		repair := w.inject(db, userdbsim.Fault{Result: mc.ResultUnableToComply})
		w.offer(c.Refresh, bad, 1)()
		time.Sleep(10 * time.Second)
		want(w, "the state", w.statusOf(c, db).State, mcclient.DatabaseRefusing)
		repair()
		time.Sleep(time.Minute)
		want(w, "the state after the repair", w.statusOf(c, db).State, mcclient.DatabaseUp)

		w.inject(db, userdbsim.Fault{Result: mc.ResultUnableToComply})
		w.offer(c.Refresh, sound[:5], 1)()
		time.Sleep(15 * time.Minute) // before any is due for revalidation
		atLeast(w, "users whom the probes have left trusted", trusted(c, sound...), 180)
	})
}

func TestUserWhoWasPendingAtTwoResetsIsPulledWhenTheResyncEnds(t *testing.T) {
	play(t, func(w world) {
		others := crowd("other", 10)
		db := w.database("db1", append(others, alice)...)
		c := w.client(db)
		w.load(c, append(others, alice))
		w.inject(db, userdbsim.Fault{User: alice, Cut: true, Times: 2})
		w.inject(db, userdbsim.Fault{User: alice, Result: mc.ResultUnableToComply, Times: 1})
		_, _ = c.Refresh(w.Context(), alice) // which meets the faults
		db.Down()
		time.Sleep(time.Minute)
		w.must(db.Up())
		time.Sleep(time.Minute)
		atLeast(w, "users trusted", trusted(c, append(others, alice)...), len(others)+1)
	})
}
