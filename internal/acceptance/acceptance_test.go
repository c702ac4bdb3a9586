package acceptance

import (
	"context"
	"encoding/xml"
	"errors"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func (r *Report) settings() (names []string) {
	for _, a := range r.Advice {
		names = append(names, a.Setting)
	}
	return names
}

func TestACorrectDatabasePassesEveryCheck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, flaw{})
		r.SetLoad(40000)
		r.must(r.ReportOverload(userdbsim.Report{Percent: 10}))
		var shown []Result
		r.cfg.Progress = func(result Result) { shown = append(shown, result) }
		report, err := r.run(t.Context())
		if err != nil || report.Count(Passed) != len(report.Results) || len(report.Advice) > 0 || !slices.Equal(shown, report.Results) {
			t.Errorf("%v; failed %v, skipped %v, advice %v", err, report.names(Failed), report.names(Skipped), report.Advice)
		}
	})
}

func TestADatabaseBehindAProxyPasses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, flaw{})
		proxy := userdbsim.StartTestProxyAgent(t, userdbsim.AgentConfig{Network: r.network, Databases: []*userdbsim.Database{r.Database}})
		r.cfg.Dial = func(ctx context.Context) (net.Conn, error) { return r.network.Dial(ctx, "tcp", proxy.Host()+":3868") }
		time.Sleep(time.Second) // for the proxy's link
		report, err := r.run(t.Context())
		if err != nil || report.Count(Failed) > 0 || report.result("notification").Verdict != Passed || report.Database != r.Host() {
			t.Errorf("%v; failed %v, skipped %v", err, report.names(Failed), report.names(Skipped))
		}
	})
}

func TestARedirectAgentIsToldFromADatabase(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, flaw{})
		agent := userdbsim.StartTestRedirectAgent(t, userdbsim.AgentConfig{Network: r.network, Databases: []*userdbsim.Database{r.Database}})
		r.cfg.Dial = func(ctx context.Context) (net.Conn, error) { return r.network.Dial(ctx, "tcp", agent.Host()+":3868") }
		report, err := r.run(t.Context())
		if got := report.result(pulled); err != nil || got.Verdict != Failed || !strings.Contains(got.Reason, "--peer "+strconv.Quote(r.URI())) {
			t.Errorf("%v; %s", err, got.Reason)
		}
	})
}

func TestWithoutWriteNoUpdateIsSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, flaw{})
		r.cfg.Write = false
		report, err := r.run(t.Context())
		if got := report.result("notification-data"); err != nil || report.Count(Failed) > 0 || got.Reason != "it needs --write" || r.Stats().Updates != 0 {
			t.Errorf("%v; failed %v; %+v; %d updates", err, report.names(Failed), got, r.Stats().Updates)
		}
	})
}

func TestAnAbsentOptionIsNoFailure(t *testing.T) {
	permitting := func(list ...userdbsim.Permission) flaw {
		return flaw{prepare: func(db *userdbsim.Database) error { return db.SetPermissions(list) }}
	}
	relayed := editing(isCapabilities, func(l avps) avps {
		return append(l.without(vendorApplicationID).without(supportedVendorID), number(authApplicationID, wire.AppRelay))
	})
	for _, c := range []struct {
		skipped string
		flaw    flaw
		advice  []string
	}{
		{"capabilities-application", flaw{says: relayed}, nil},
		{"priority", flaw{habits: userdbsim.Habits{NoPriority: true}}, nil},
		{"overload-control", flaw{habits: userdbsim.Habits{NoOverloadControl: true}}, []string{"Overload.LocalRate"}},
		{"update", flaw{habits: userdbsim.Habits{NoSequence: true}}, nil},
		{"origin-state-id", flaw{habits: userdbsim.Habits{NoStateID: true}}, nil},
		{"pull-one-profile", flaw{habits: userdbsim.Habits{NoPullByDataID: true}}, nil},
		{"update-atomic", flaw{habits: userdbsim.Habits{NoAtomicUpdates: true}}, nil},
		{"update-atomic", flaw{habits: userdbsim.Habits{NoUpdateFlags: true}}, nil},
		{"subscribe", permitting(userdbsim.Permission{Pull: true, Update: true}), []string{"UnsubscribedTTL"}},
		{"flags-clear", flaw{habits: userdbsim.Habits{NoSubscriptions: true}}, []string{"UnsubscribedTTL"}},
		{"notification", flaw{habits: userdbsim.Habits{NoSubscriptions: true}}, []string{"UnsubscribedTTL"}},
		{"update", permitting(userdbsim.Permission{Pull: true, Subscribe: true}), nil},
		{"notification", permitting(userdbsim.Permission{Host: "lab.example.org", Pull: true, Subscribe: true, Update: true}), nil},
	} {
		synctest.Test(t, func(t *testing.T) {
			report, err := newRig(t, c.flaw).run(t.Context())
			if got := report.result(c.skipped); err != nil || got.Verdict != Skipped || got.Reason == "" || strings.Contains(got.Reason, "failed") || report.Count(Failed) > 0 || !slices.Equal(report.settings(), c.advice) {
				t.Errorf("%+v, %v; failed %v, advice %v", got, err, report.names(Failed), report.settings())
			}
		})
	}
}

func TestAFlawGetsAdviceOnTheSettingForIt(t *testing.T) {
	for _, c := range []struct {
		setting string
		flaw    flaw
	}{
		{"UnsubscribedTTL", flaw{habits: userdbsim.Habits{NoPullFlags: true}}},
		{"Priorities.Omit", flaws()["priority"]},
		{"Overload.Disable", refusing(having(ocSupportedFeatures))},
		{"Revalidate", flaws()["notification"]},
		{"RequestTimeout", flaw{fault: &userdbsim.Fault{Delay: 600 * time.Millisecond, Times: 1}}},
	} {
		synctest.Test(t, func(t *testing.T) {
			if report, err := newRig(t, c.flaw).run(t.Context()); err != nil || !slices.Equal(report.settings(), []string{c.setting}) {
				t.Errorf("advice is %v, %v; want %s", report.Advice, err, c.setting)
			}
		})
	}
}

func TestOnlyAStateIDThatIsAlwaysNewGetsAdviceToIgnoreIt(t *testing.T) {
	for name, c := range map[string]struct {
		habits  userdbsim.Habits
		restart time.Duration // after the last check that sends something
		advice  []string
	}{
		"a clock":         {habits: userdbsim.Habits{ClockStateID: true}, advice: []string{"IgnoreStateID"}},
		"five front ends": {habits: userdbsim.Habits{FrontEnds: 5}},
		"one restart":     {restart: 500 * time.Millisecond},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, flaw{habits: c.habits})
			r.cfg.Write = false // so the checks themselves take less than a second
			r.cfg.Progress = func(result Result) {
				if c.restart > 0 && result.Name == checks[len(checks)-1].name {
					time.AfterFunc(c.restart, func() { r.Restart(userdbsim.RestartOptions{}) })
				}
			}
			report, err := r.run(t.Context())
			if err != nil || !slices.Equal(report.settings(), c.advice) || !slices.Equal(report.names(Failed), []string{"origin-state-id"}) {
				t.Errorf("%s: %v; failed %v, advice %v", name, err, report.names(Failed), report.settings())
			}
		})
	}
}

// The rig checks the time, the texts and the subscriptions of every run.
func TestLostMessagesAndLinksNeitherHangARunNorPassIt(t *testing.T) {
	for _, fault := range []userdbsim.Fault{
		{Drop: true}, {Answer: true, Drop: true}, {Silence: true}, {Delay: 1900 * time.Millisecond}, {Delay: time.Hour},
		{Answer: true, Drop: true, Rate: 0.3}, {Drop: true, Rate: 0.6}, {Cut: true, Rate: 0.2}, {Answer: true, Cut: true, Rate: 0.5},
	} {
		for _, after := range []string{"capabilities", "pull", "subscribe", "notification"} {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, flaw{})
				r.cfg.Progress = func(result Result) {
					if result.Name == after {
						_, err := r.Inject(fault)
						r.must(err)
					}
				}
				harmless := fault.Rate > 0 && after == "notification" || fault.Delay > 0 && fault.Delay < r.cfg.Timeout && (after == "subscribe" || after == "notification")
				if report, err := r.run(t.Context()); err == nil && report.Count(Failed) == 0 && !harmless {
					t.Errorf("%+v after %s passes", fault, after)
				}
			})
		}
	}
}

func TestAnInterruptedRunLeavesNoSubscription(t *testing.T) {
	// Each request takes 100 ms, so this interrupts the run in every one of them.
	for at, finished := 50*time.Millisecond, false; !finished; at += 100 * time.Millisecond {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, flaw{fault: &userdbsim.Fault{Delay: 100 * time.Millisecond}})
			ctx, cancel := context.WithCancel(t.Context())
			defer time.AfterFunc(at, cancel).Stop()
			defer cancel()
			report, err := r.run(ctx)
			time.Sleep(time.Second) // for a request that is still on its way
			if finished = err == nil; !finished && !errors.Is(err, context.Canceled) || report.Count(Failed) > 0 || len(r.Subscriptions()) > 0 {
				t.Errorf("at %v: %v; failed %v; left %v", at, err, report.names(Failed), r.Subscriptions())
			}
		})
	}
}

func TestASubscriptionThatCannotBeEndedIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, flaw{})
		r.cfg.Progress = func(result Result) {
			if result.Name == subscribed {
				r.Down()
			}
		}
		if _, err := r.run(t.Context()); !errors.Is(err, ErrNoConnection) || !strings.Contains(err.Error(), "may be left") {
			t.Errorf("got %v", err)
		}
	})
}

func TestJUnitHasEveryCheckAndTheRunsError(t *testing.T) {
	report := Report{Results: []Result{
		{Name: "a", Verdict: Passed}, {Name: "b", Verdict: Skipped, Reason: "optional"},
		{Name: "c", Verdict: Failed, Reason: "<\x00&>", Messages: "]]>"},
	}}
	var text strings.Builder
	var got struct {
		Suite junitSuite `xml:"testsuite"`
	}
	if err := errors.Join(report.WriteJUnit(&text, errOutOfTime), xml.Unmarshal([]byte(text.String()), &got)); err != nil {
		t.Fatal(err)
	}
	s := got.Suite
	if s.Tests != 4 || s.Failures != 1 || s.Skipped != 1 || s.Errors != 1 || s.Cases[1].Skipped.Message != "optional" || s.Cases[2].Failure.Text != "\n]]>" || s.Cases[3].Error == nil {
		t.Error(text.String())
	}
}

func TestTheManualListsEveryCheck(t *testing.T) {
	page, err := os.ReadFile("../../docs/check.md")
	if err != nil {
		t.Fatal(err)
	}
	for name := range flaws() {
		if !strings.Contains(string(page), "`"+name+"`") {
			t.Errorf("docs/check.md lacks %s", name)
		}
	}
}
