package userdbsim_test

import (
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestFaultStartsAfterATimeLastsForATimeAndCountsItsStrikes(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		c := w.connect(ptt1, w.db)
		fault, err := w.db.AddFault(userdbsim.Fault{StartAfter: 2 * time.Second, LastFor: 3 * time.Second, Result: mc.ResultTooBusy})
		must(w, err)
		var struck []int
		var states []string
		for second := range 7 {
			if states = append(states, fault.Status().State.String()); c.ask(pull(alice)).Result == mc.ResultTooBusy {
				struck = append(struck, second)
			}
			time.Sleep(time.Second)
		}
		equal(w, "seconds struck", struck, list(2, 3, 4))
		equal(w, "states", states, list("waiting", "waiting", "active", "active", "active", "ended", "ended"))
		equal(w, "strikes", fault.Status().Strikes, 3)
		equal(w, "faults left", w.db.Faults(), nil)
	})
}

func TestFaultChoosesUsersByAPattern(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		w.put(bob, 1, "bob")
		c := w.connect(ptt1, w.db)
		w.inject(userdbsim.Fault{User: mc.User{ID: "sip:a*@EXAMPLE.org"}, Result: mc.ResultTooBusy})
		equal(w, "results", list(c.ask(pull(alice)).Result, c.ask(pull(bob)).Result), list(mc.ResultTooBusy, mc.ResultSuccess))
	})
}

func TestRecordSaysWhatItDroppedAndHowLongEachAnswerTook(t *testing.T) {
	simulate(t, userdbsim.Config{RecordSize: 4, Capacity: userdbsim.Capacity{ServiceTime: time.Millisecond}}, func(w world) {
		c := w.connect(ptt1, w.db)
		for range 3 {
			c.ask(pull(alice))
		}
		for _, f := range list(
			userdbsim.Fault{Delay: time.Second},
			userdbsim.Fault{Answer: true, Delay: 2 * time.Second},
			userdbsim.Fault{Answer: true, Drop: true},
		) {
			remove := w.inject(f)
			c.ask(pull(alice))
			remove()
		}
		record := w.db.RequestRecord()
		var took []time.Duration
		for _, r := range record.Entries {
			took = append(took, r.Took/time.Millisecond)
		}
		equal(w, "milliseconds", took, list[time.Duration](1, 1001, 2001, 0))
		equal(w, "first and dropped", list(record.First, record.Dropped), list[uint64](3, 2))

		w.db.ClearRecord()
		equal(w, "cleared", w.db.RequestRecord(), userdbsim.Record[userdbsim.Request]{First: 7})
	})
}

func TestResetRepeatsTheFaultsRandomChoices(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		c := w.subscriber(ptt1)
		run := func() (results []mc.Result) {
			w.inject(userdbsim.Fault{Rate: 0.5, Result: mc.ResultUnableToComply})
			for range 20 {
				results = append(results, c.ask(pull(alice)).Result)
			}
			return results
		}
		first := run()
		w.db.SetLoad(7)
		must(w, w.db.ReportOverload(userdbsim.Report{Percent: 10}))
		w.db.Reset()
		_, loaded := w.db.Load()
		equal(w, "load is fixed", loaded, false)
		equal(w, "counters", w.db.Stats(), userdbsim.Stats{Users: 1, Subscriptions: 1})
		equal(w, "record", w.db.Requests(), nil)
		equal(w, "second run", run(), first)
	})
}
