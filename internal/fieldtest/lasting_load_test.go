package fieldtest

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// The client's own background work yields to calls, and its limits follow what
// the database can really do.

// firstCome is a database that neither refuses, reports nor looks at DRMP.
func firstCome(perSecond float64) userdbsim.Capacity {
	return userdbsim.Capacity{PerSecond: perSecond, Queue: 1 << 20, FirstCome: true, NoReports: true}
}

func TestResyncLeavesRoomForEmergencies(t *testing.T) {
	type row struct {
		clients, users int
		profileBytes   int
		capacity       userdbsim.Capacity
		links          userdbsim.Links
		within         time.Duration
	}
	playEach(t, map[string]row{
		"first come, 100 a second": {clients: 1, users: 2000, profileBytes: 100, capacity: firstCome(100), within: 100 * time.Millisecond},
		"10 Mbit/s":                {clients: 1, users: 2000, profileBytes: 8500, links: userdbsim.Links{BitsPerSecond: 10e6}, within: 100 * time.Millisecond},
		"first come, 20 clients":   {clients: 20, users: 100, profileBytes: 100, capacity: firstCome(100), within: 500 * time.Millisecond},
	}, func(w world, r row) {
		users, urgent := crowd("user", r.users), crowd("urgent", 50)
		db, profile := w.database("db1"), strings.Repeat("x", r.profileBytes)
		for _, u := range slices.Concat(users, urgent) {
			w.put(db, u, profile)
		}
		clients := w.clients(r.clients, db)
		for _, c := range clients {
			w.load(c, users)
		}
		w.must(db.SetCapacity(r.capacity))
		w.must(db.SetLinks(r.links))
		db.Cut("")
		time.Sleep(time.Second)
		emergencies := w.offer(emergency(clients[0].Get), urgent, 5)()
		w.wantAllServed("emergencies", emergencies)
		atMost(w, "the slowest", emergencies.slowest(), r.within)

		time.Sleep(49 * time.Second)
		resynced := 0
		for _, c := range clients {
			resynced += trusted(c, users...)
		}
		atLeast(w, "users trusted a minute after the blip", resynced, r.clients*r.users)
	})
}

func TestEmergencyGroupCallJustAfterABlipIsServed(t *testing.T) {
	playEach(t, map[string]userdbsim.Capacity{
		"served by priority": {PerSecond: 1000},
		"first come":         firstCome(1000),
	}, func(w world, capacity userdbsim.Capacity) {
		cached, missing := crowd("cached", 1800), crowd("missing", 200)
		members := slices.Concat(cached, missing)
		db := w.database("db1", members...)
		c := w.client(db)
		w.load(c, cached)
		w.must(db.SetCapacity(capacity))
		db.Cut("")
		synctest.Wait()
		w.must(c.WaitReady(w.Context()))
		calls := w.offer(emergency(c.Get), members, 1_000_000)()
		w.wantAllServed("members", calls)
		atMost(w, "the slowest", calls.slowest(), 500*time.Millisecond)
	})
}

func TestBurstOfEmergenciesToADistantIdleDatabaseIsServed(t *testing.T) {
	playEach(t, map[string]time.Duration{"150 ms": 150 * time.Millisecond, "300 ms": 300 * time.Millisecond}, func(w world, roundTrip time.Duration) {
		users := crowd("user", 5000)
		db := w.database("db1", users...)
		w.inject(db, userdbsim.Fault{Delay: roundTrip})
		w.wantAllServed("emergencies", w.offer(emergency(w.client(db).Get), users, atOnce)())
	})
}

func TestStormOnADatabaseWhoseRefusalsCostWorkLeavesItUseful(t *testing.T) {
	playEach(t, map[string]int{"20 clients": 20, "one client": 1}, func(w world, servers int) {
		const (
			capacity          = 200
			urgentRate        = capacity / 2
			ordinaryRate      = 10*capacity - urgentRate
			seconds, settling = 12, 5
		)
		users, urgent := crowd("user", ordinaryRate*seconds), crowd("urgent", urgentRate*seconds)
		db := w.database("db1", slices.Concat(users, urgent)...)
		w.must(db.SetCapacity(userdbsim.Capacity{PerSecond: capacity, NoReports: true, RefusalCost: 0.1}))
		clients := w.clients(servers, db)
		ordinary, emergencies := w.offer(inTurn(clients), users, ordinaryRate), w.offer(emergency(inTurn(clients)), urgent, urgentRate)
		served := slices.Concat(ordinary(), emergencies()).servedBetween(settling*time.Second, seconds*time.Second)
		atLeast(w, "useful work after 5 s, in percent of capacity", 100*served/(capacity*(seconds-settling)), 90)
		w.wantAllServed("emergencies", emergencies())
	})
}

func TestOverloadOfAFirstComeDatabaseIsServedEvenly(t *testing.T) {
	playEach(t, map[string]int{"500 a second": 500, "100 a second": 100}, func(w world, capacity int) {
		const seconds, settled, span = 15, 5 * time.Second, 500 * time.Millisecond
		users := crowd("user", 3*capacity*seconds)
		db := w.database("db1", users...)
		w.must(db.SetCapacity(firstCome(float64(capacity))))
		calls := w.offer(w.client(db).Get, users, 3*capacity)()
		// A third of the calls can be served, whenever they begin.
		worst := 100
		for part := range slices.Chunk(calls[3*capacity*int(settled/time.Second):], 3*capacity/int(time.Second/span)) {
			worst = min(worst, 100-100*part.failed()/len(part))
		}
		atLeast(w, "percent served of the calls begun in the worst half second", worst, 15)
		atLeast(w, "useful work, in percent of capacity", 100*calls.servedBetween(settled, seconds*time.Second)/(capacity*10), 90)
		atMost(w, "percent of calls that timed out", 100*calls.failedWith(mcclient.ErrTimeout)/len(calls), 4)
	})
}

func TestRareLossOnALongPathCostsOnlyTheLostCalls(t *testing.T) {
	playEach(t, map[string]float64{"1 in 1,000": 0.001, "1 in 100": 0.01}, func(w world, loss float64) {
		users := crowd("user", 300*30)
		db := w.database("db1", users...)
		w.inject(db, userdbsim.Fault{Rate: loss, Drop: true})
		w.inject(db, userdbsim.Fault{Delay: 300 * time.Millisecond})
		calls := w.offer(w.client(db).Get, users, 300)()
		time.Sleep(time.Second)
		stats := db.Stats()
		lost := int(stats.Pulls - stats.Succeeded)
		atLeast(w, "requests lost", lost, 1)
		atMost(w, "calls of 9,000 that failed", calls.failed(), min(lost, int(3*loss*float64(len(users)))))
	})
}

func TestResyncAgainstADistantDatabaseShedsNoCall(t *testing.T) {
	playEach(t, map[string]time.Duration{
		"1 s": time.Second, "1.5 s": 1500 * time.Millisecond, "1.9 s": 1900 * time.Millisecond,
	}, func(w world, roundTrip time.Duration) {
		users, missed := crowd("user", 5000), crowd("new", 50*20)
		db := w.database("db1", slices.Concat(users, missed)...)
		w.inject(db, userdbsim.Fault{Delay: roundTrip})
		c := w.client(db)
		w.load(c, users)
		db.Cut("")
		w.wantAllServed("ordinary calls", w.offer(c.Get, missed, 50)())
	})
}

// Together the servers' floors are more than the database can answer in time.
func TestStormOfTenServersLeavesAFirstComeDatabaseDoingUsefulWork(t *testing.T) {
	play(t, func(w world) {
		const capacity, seconds, settled = 100, 90, 30 * time.Second // what piles up before the first timeout takes 20 s
		users := crowd("user", 5*capacity*seconds)
		db := w.database("db1", users[:2000]...) // an unknown user costs the database as much
		w.must(db.SetCapacity(firstCome(capacity)))
		calls := w.offer(inTurn(w.clients(10, db)), users, 5*capacity)()
		answered := calls.count(func(o outcome) bool {
			return (o.err == nil || errors.Is(o.err, mcclient.ErrUserUnknown)) && o.ended >= settled && o.ended < seconds*time.Second
		})
		atLeast(w, "useful work after 30 s, in percent of capacity", 100*answered/(capacity*60), 90)
	})
}

func TestLimitRecoversOnceTroubleHasPassed(t *testing.T) {
	type row struct {
		fault            userdbsim.Fault
		roundTrip, quiet time.Duration
	}
	silence, busy := userdbsim.Fault{Drop: true}, userdbsim.Fault{Result: mc.ResultTooBusy}
	playEach(t, map[string]row{
		"3004, then a quiet minute":    {busy, 100 * time.Millisecond, time.Minute},
		"3004, then a short pause":     {busy, 100 * time.Millisecond, 3 * time.Second},
		"silence, then a quiet minute": {silence, 300 * time.Millisecond, time.Minute},
		"silence, then a short pause":  {silence, 300 * time.Millisecond, 3 * time.Second},
	}, func(w world, r row) {
		known, during, after := crowd("known", 10), crowd("during", 500), crowd("after", 200*15)
		db := w.database("db1", slices.Concat(known, during, after)...)
		c := w.client(db)
		path := userdbsim.Fault{Delay: r.roundTrip}
		w.inject(db, path)
		w.load(c, known)
		db.ClearFaults()
		w.inject(db, r.fault)
		w.offer(c.Get, during, 25)()
		db.ClearFaults()
		w.inject(db, path)
		time.Sleep(r.quiet)
		calls := w.offer(c.Get, after, 200)()
		if r.quiet < time.Minute {
			calls = calls[200*8:] // the limit needs some round trips to grow
		}
		w.wantAllServed("calls", calls)
	})
}

func TestNearDatabaseCostsAFarOneOfItsRealmNoCall(t *testing.T) {
	playEach(t, map[string]int{"1 near call a second": 1, "20 a second": 20}, func(w world, rate int) {
		near, far := crowd("near", rate*15), crowd("far", 500*15)
		a, b := w.database("near", near...), w.database("far", far...)
		w.inject(b, userdbsim.Fault{Delay: 200 * time.Millisecond})
		c := w.client(w.proxy("proxy", a, b))
		few, many := w.offer(c.Get, near, rate), w.offer(c.Get, far, 500)
		w.wantAllServed("calls", slices.Concat(few(), many()))
	})
}
