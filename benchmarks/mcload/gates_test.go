package main

import (
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestGatesSetTheExitStatus(t *testing.T) {
	slow := userdbsim.Fault{Delay: 20 * time.Millisecond}
	refusing := userdbsim.Fault{Result: mc.ResultUnableToComply, Times: 20}
	for _, c := range []struct {
		fault  userdbsim.Fault
		args   string
		status int
		text   string
	}{
		{slow, "-max-loss 0 -max-latency emergency:max=100ms,100ms", 0, "passed  emergency p99 is 20.0"},
		{slow, "-max-latency ordinary=100ms -max-latency 0:p50=10ms", 3, "because of: emergency p50\n"},
		{refusing, "-max-loss ordinary=50%", 0, "passed  ordinary loss"},
		{refusing, "-max-loss ordinary=0.1%", 3, "FAILED  ordinary loss"},
		{userdbsim.Fault{Result: mc.ResultUserUnknown}, "-max-latency 1s", 3, "FAILED  ordinary p99 proves nothing, since none of"},
		{refusing, "", 0, "failed"},
		{slow, "-priorities 0=0.000001,unmarked -max-loss emergency=0", 3, "no such call was made"},
	} {
		synctest.Test(t, func(t *testing.T) {
			db := startOutside(t, userdbsim.Config{Faults: []userdbsim.Fault{c.fault}})
			r := db.load(t.Context(), t, allMisses+"-duration 3s -priorities 0=1,unmarked=4 "+c.args)
			r.want(t, c.status, c.text)
			if n := db.Stats().Subscriptions; n != 0 {
				t.Errorf("%s leaves %d subscriptions", c.args, n)
			}
		})
	}
}

func TestLossIsTheShareOfAPrioritysCallsThatWereNotServed(t *testing.T) {
	emergency := mc.DRMP(0)
	part := func(p mc.Priority, o outcome, n int64) row { return row{p, get, o, summary{Count: n}} }
	r := report{
		Priorities: []row{part(emergency, "", 100)},
		Outcomes: []row{
			part(emergency, hit, 80), part(emergency, stale, 10), part(emergency, conflict, 3),
			part(emergency, shed, 4), part(emergency, unknown, 2), part(emergency, overflow, 1), part(mc.DRMP(5), shed, 50),
		},
	}
	r.judge([]gate{{emergency, loss, 0.07}, {emergency, loss, 0.069}})
	if math.Abs(r.Gates[0].Value-0.07) > 1e-9 || !r.Gates[0].Passed || r.Gates[1].Passed {
		t.Errorf("got %v", r.Gates)
	}
}
