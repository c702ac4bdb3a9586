package userdbsim_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestQueueIsServedByPriorityAndShedsTheLeastUrgent(t *testing.T) {
	capacity := userdbsim.Capacity{PerSecond: 10, ServiceTime: 5 * time.Millisecond, Queue: 3}
	simulate(t, userdbsim.Config{Capacity: capacity}, func(w world) {
		c := w.connect(ptt1, w.db)
		var pending []<-chan reply
		for _, level := range list(10, 15, 10, 12, 0) {
			pending = append(pending, c.send(pull(alice, at(level))))
		}
		var took []int64
		for _, replies := range pending {
			r := <-replies
			equal(w, "too busy", r.Result == mc.ResultTooBusy, r.took == 0)
			took = append(took, r.took.Milliseconds())
		}
		equal(w, "milliseconds", took, []int64{5, 0, 205, 305, 105})
	})
}

func TestRequestThatWaitsTooLongIsRefused(t *testing.T) {
	simulate(t, userdbsim.Config{Capacity: userdbsim.Capacity{PerSecond: 100, Refusal: mc.ResultUnableToComply}}, func(w world) {
		c := w.connect(ptt1, w.db)
		for range 3 {
			c.send(pull(alice))
		}
		starved := c.send(pull(alice, at(15)))
		for range 100 {
			c.send(pull(alice))
			time.Sleep(10 * time.Millisecond)
		}
		equal(w, "result", (<-starved).Result, mc.ResultUnableToComply)
	})
}

func TestRemovingTheCapacityLimitEmptiesTheQueue(t *testing.T) {
	simulate(t, userdbsim.Config{Capacity: userdbsim.Capacity{PerSecond: 0.1}}, func(w world) {
		c := w.subscriber(ptt1)
		waiting := c.send(pull(alice))
		synctest.Wait()
		equal(w, "queued", w.db.Stats().Queued, 1)
		must(w, w.db.SetCapacity(userdbsim.Capacity{}))
		equal(w, "result", (<-waiting).Result, mc.ResultSuccess)
	})
}

func TestLoadShowsSpareCapacity(t *testing.T) {
	simulate(t, userdbsim.Config{Capacity: userdbsim.Capacity{PerSecond: 100}}, func(w world) {
		c := w.connect(ptt1, w.db)
		var last reply
		for range 50 {
			last = c.ask(pull(alice))
			time.Sleep(40 * time.Millisecond)
		}
		equal(w, "percent spare", (last.Loads[0].Value*100+65535/2)/65535, 75)
	})
}

func TestScriptedReportIsRenewedAndEnded(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		c := w.connect(ptt1, w.db)
		reports := func() []wire.OverloadReport { return c.ask(pull(alice, offering(wire.AlgorithmLoss))).Overload.Reports }
		equal(w, "before", reports(), nil)
		must(w, w.db.ReportOverload(userdbsim.Report{Percent: 40}))
		first := reports()[0]
		equal(w, "report", first, wire.OverloadReport{Sequence: first.Sequence, Validity: 30, HasValidity: true, Reduction: 40, HasReduction: true})
		equal(w, "repeated", reports()[0], first)
		equal(w, "to a client without support", c.ask(pull(alice)).Overload, wire.Overload{})

		time.Sleep(20 * time.Second)
		renewed := reports()[0]
		w.db.EndOverload()
		ended := reports()[0]
		equal(w, "numbers grow", first.Sequence < renewed.Sequence && renewed.Sequence < ended.Sequence, true)
		time.Sleep(29 * time.Second)
		equal(w, "validity, while a client may hold the report", reports()[0].Validity, 0)
		time.Sleep(time.Second)
		equal(w, "afterwards", reports(), nil)
	})
}

func TestRateReportGoesOnlyToThoseWhoOfferIt(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		c := w.connect(ptt1, w.db)
		must(w, w.db.ReportOverload(userdbsim.Report{Algorithm: userdbsim.Rate, Scope: userdbsim.RealmScope, PerSecond: 5, Validity: time.Second, Sequence: 3}))
		equal(w, "loss only", c.ask(pull(alice, offering(wire.AlgorithmLoss))).Overload, wire.Overload{Supported: true, Vector: wire.AlgorithmLoss})
		equal(w, "both", c.ask(pull(alice, offering(wire.AlgorithmLoss|wire.AlgorithmRate))).Overload, wire.Overload{
			Supported: true, Vector: wire.AlgorithmRate,
			Reports: list(wire.OverloadReport{Sequence: 3, Type: wire.RealmReport, Validity: 1, HasValidity: true, MaxRate: 5, HasMaxRate: true}),
		})
		mentions(w, w.db.ReportOverload(userdbsim.Report{PerSecond: 5}), "PerSecond with rate")
	})
}

func TestBehindAnAgentTheRealmIsReportedToo(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		c := w.connect(ptt1, w.proxy(userdbsim.AgentConfig{Databases: list(w.db)}))
		must(w, w.db.ReportOverload(userdbsim.Report{Percent: 40}))
		reports := c.ask(pull(alice, offering(wire.AlgorithmLoss))).Overload.Reports
		equal(w, "types", list(reports[0].Type, reports[1].Type), list(wire.HostReport, wire.RealmReport))
	})
}
