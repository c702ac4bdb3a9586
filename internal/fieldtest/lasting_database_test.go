package fieldtest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// A lasting fault of one database costs its users, and is reported.

func TestDatabaseBehindAnAgentIsFoundDownWhenOnlyMissesAsk(t *testing.T) {
	type row struct {
		silent bool
		missed []mc.User // one a second
	}
	playEach(t, map[string]row{
		"down, several users": {false, crowd("new", 5)},
		"down, one user":      {false, crowd("new", 1)},
		"silent":              {true, crowd("new", 10)},
	}, func(w world, r row) {
		users := crowd("user", 100)
		db := w.database("db1", slices.Concat(users, r.missed)...)
		c := w.client(w.proxy("proxy", db))
		w.load(c, users)
		if r.silent {
			db.Silence("")
		} else {
			db.Down()
		}
		w.offer(c.Get, r.missed, 1)()
		time.Sleep(2 * time.Second)
		atMost(w, "users trusted", trusted(c, users...), 0)
		want(w, "Health fails", c.Health() != nil, true)

		db.Resume("")
		w.must(db.Up())
		time.Sleep(30 * time.Second)
		atLeast(w, "users trusted 30 s after its return", trusted(c, users...), len(users))
		w.must(c.Health())
	})
}

func TestFrontEndsThatDifferInStateIDSettleAndARestartStillShows(t *testing.T) {
	type row struct {
		frontEnds   int
		behindAgent bool
	}
	playEach(t, map[string]row{
		"two":                    {2, false},
		"two, behind an agent":   {2, true},
		"three, behind an agent": {3, true},
	}, func(w world, r row) {
		users, missed := crowd("user", 500), crowd("new", 125)
		db := w.database("db1", slices.Concat(users, missed)...)
		db.SetHabits(userdbsim.Habits{FrontEnds: r.frontEnds})
		c := w.client(w.reach(db, r.behindAgent))
		w.load(c, users)
		w.offer(c.Get, missed[:60], 1)()
		pulls := pullsFromNow(db)
		w.offer(c.Get, missed[60:120], 1)()
		atMost(w, "pulls for 60 misses in the second minute", pulls(), 70)
		atLeast(w, "users trusted", trusted(c, users...), len(users))

		db.Restart(userdbsim.RestartOptions{})
		w.put(db, users[0], "<second/>")
		w.offer(c.Get, missed[120:], 1)()
		time.Sleep(time.Minute)
		want(w, "a change after a restart is seen", trusts(c, users[0], "<second/>"), true)
	})
}

func TestStateIDThatIsAClockCostsFewPullsAndIsReported(t *testing.T) {
	playEach(t, map[string]bool{"direct": false, "behind an agent": true}, func(w world, behindAgent bool) {
		users := crowd("user", 1000)
		db := w.database("db1", append(users, alice)...)
		db.SetHabits(userdbsim.Habits{ClockStateID: true})
		c := w.client(w.reach(db, behindAgent))
		w.load(c, users)
		pulls := pullsFromNow(db)
		w.offer(c.Fetch, slices.Repeat([]mc.User{alice}, 600), 1)()
		atMost(w, "pulls for each user in 10 minutes", pulls()/len(users), 30)
		if health := fmt.Sprint(c.Health()); !strings.Contains(health, "Origin-State-Id") {
			w.Errorf("Health gives %s; want it to name Origin-State-Id", health)
		}
	})
}

func TestDatabaseInTroubleCostsItsNeighbourBehindTheAgentNothing(t *testing.T) {
	type row struct {
		fault  userdbsim.Fault
		cached bool // so that requests name their host
		urgent bool // the calls to the database in trouble are emergencies
	}
	silence, busy := userdbsim.Fault{Drop: true}, userdbsim.Fault{Result: mc.ResultTooBusy}
	playEach(t, map[string]row{
		"silent, misses":      {fault: silence},
		"silent, refreshes":   {fault: silence, cached: true},
		"silent, emergencies": {fault: silence, urgent: true},
		"3004, misses":        {fault: busy},
		"3004, refreshes":     {fault: busy, cached: true},
	}, func(w world, r row) {
		const seconds = 15
		north, south, urgent := crowd("north", 300*seconds), crowd("south", 100*seconds), crowd("urgent", 5*seconds)
		known := [][]mc.User{crowd("north-known", 20), crowd("south-known", 20)}
		sick, sound := w.database("north", slices.Concat(north, known[0])...), w.database("south", slices.Concat(south, urgent, known[1])...)
		w.inject(sound, userdbsim.Fault{Delay: 100 * time.Millisecond})
		c := w.client(w.proxy("proxy", sick, sound))
		w.load(c, slices.Concat(known...))
		if r.cached {
			w.load(c, slices.Concat(north, south))
		}
		w.inject(sick, r.fault)
		hopeless := call(c.Refresh)
		if r.urgent {
			hopeless = emergency(hopeless)
		}
		doomed, ordinary, emergencies := w.offer(hopeless, north, 300), w.offer(c.Refresh, south, 100), w.offer(emergency(c.Get), urgent, 5)
		doomed()
		w.wantAllServed("the neighbour's calls", ordinary())
		w.wantAllServed("its emergencies", emergencies())
		atLeast(w, "its cached users trusted", trusted(c, known[1]...), len(known[1]))
	})
}

func TestBurstForASilentDatabaseHoldsUpNoEmergencyForItsNeighbour(t *testing.T) {
	playEach(t, map[string]bool{"it has answered before": true, "it has never answered": false}, func(w world, known bool) {
		north, urgent := crowd("north", 1000), crowd("urgent", 20)
		sick, sound := w.database("north", append(north, bob)...), w.database("south", append(urgent, alice)...)
		c := w.client(w.proxy("proxy", sick, sound))
		if w.fetch(c, alice); known {
			w.fetch(c, bob)
		}
		w.inject(sick, userdbsim.Fault{Drop: true})
		doomed := w.offer(emergency(c.Get), north, atOnce)
		time.Sleep(10 * time.Millisecond)
		calls := w.offer(emergency(c.Get), urgent, atOnce)()
		doomed()
		w.wantAllServed("emergencies", calls)
		atMost(w, "the slowest", calls.slowest(), 500*time.Millisecond)
	})
}
