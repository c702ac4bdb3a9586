package mcclient_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// overloadRig is a database on a network in memory. Each call through it asks
// for a user whom no earlier one asked for.
type overloadRig struct {
	t       *testing.T
	network *userdbsim.Network
	db      *userdbsim.Database
	peers   []string
	users   int
	next    int
}

func overloadUser(n int) mc.User {
	return mc.User{Service: mc.MCPTT, ID: fmt.Sprintf("sip:user%d@example.org", n)}
}

func newOverloadRig(t *testing.T, users int, cfg userdbsim.Config) *overloadRig {
	t.Helper()
	r := &overloadRig{t: t, network: userdbsim.NewNetwork(), users: users}
	r.db = r.addDatabase(cfg)
	r.peers = []string{r.db.URI()}
	return r
}

func withOverloadRig(t *testing.T, story func(*testing.T, *overloadRig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { story(t, newOverloadRig(t, 1000, userdbsim.Config{})) })
}

func (r *overloadRig) must(_ any, err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *overloadRig) addDatabase(cfg userdbsim.Config) *userdbsim.Database {
	cfg.Network = r.network
	db := userdbsim.StartTest(r.t, cfg)
	for n := range r.users {
		r.must(db.Put(overloadUser(n), 1, "<profile/>"))
	}
	return db
}

func (r *overloadRig) addAgent() string {
	return userdbsim.StartTestProxyAgent(r.t, userdbsim.AgentConfig{Network: r.network, Databases: []*userdbsim.Database{r.db}}).URI()
}

func (r *overloadRig) client(cfg mcclient.Config) *mcclient.Client {
	r.t.Helper()
	cfg.OriginHost = cmp.Or(cfg.OriginHost, "ptt1.example.org")
	cfg.OriginRealm, cfg.DestinationRealm, cfg.Peers, cfg.Dial = "example.org", "example.org", r.peers, r.network.Dial
	c, err := mcclient.New(cfg)
	r.must(c, err)
	r.t.Cleanup(func() { _ = c.Close() })
	synctest.Wait()
	return c
}

func (r *overloadRig) fresh() mc.User {
	r.next++
	return overloadUser(r.next - 1)
}

// report has the database send a report, and c hear it. It returns the user whose
// answer brought it.
func (r *overloadRig) report(c *mcclient.Client, report userdbsim.Report) mc.User {
	r.t.Helper()
	r.must(nil, r.db.ReportOverload(report))
	u := r.fresh()
	r.must(c.Get(r.t.Context(), u))
	return u
}

// miss makes one call, and reports 1 if it was served or 0 if it was shed.
func (r *overloadRig) miss(ctx context.Context, c *mcclient.Client) int {
	r.t.Helper()
	_, err := c.Get(ctx, r.fresh())
	if errors.Is(err, mcclient.ErrThrottled) {
		return 0
	}
	r.must(nil, err)
	return 1
}

func (r *overloadRig) misses(c *mcclient.Client, n int, pause time.Duration) (served int) {
	r.t.Helper()
	for range n {
		served += r.miss(r.t.Context(), c)
		time.Sleep(pause)
	}
	return served
}

// begin starts a call, and returns when it can get no further for now.
func (r *overloadRig) begin(ctx context.Context, c *mcclient.Client, u mc.User) <-chan error {
	done := make(chan error, 1)
	go func() {
		_, err := c.Get(ctx, u)
		done <- err
	}()
	synctest.Wait()
	return done
}

func (r *overloadRig) want(what string, got, least, most int) {
	r.t.Helper()
	if got < least || got > most {
		r.t.Errorf("%s: %d, want %d to %d", what, got, least, most)
	}
}

// wantPriorities checks the DRMP of each request on record, and clears the record.
func (r *overloadRig) wantPriorities(want string) {
	r.t.Helper()
	var got []string
	for _, request := range r.db.Requests() {
		got = append(got, request.Priority.String())
	}
	if strings.Join(got, " ") != want {
		r.t.Errorf("the database saw the priorities %q, want %q", got, want)
	}
	r.db.ClearRecord()
}

func TestShedRequestSaysThrottledAtOnceAndNotUnreachable(t *testing.T) {
	withOverloadRig(t, func(t *testing.T, r *overloadRig) {
		c := r.client(mcclient.Config{})
		r.report(c, userdbsim.Report{Percent: 100})

		start := time.Now()
		_, err := c.Get(t.Context(), r.fresh())
		if !errors.Is(err, mcclient.ErrThrottled) || !errors.Is(err, mcclient.ErrNotSent) || errors.Is(err, mcclient.ErrUnreachable) ||
			!strings.Contains(err.Error(), `"db1.example.org" is overloaded`) || time.Since(start) > 0 {
			t.Errorf("after %v: %v", time.Since(start), err)
		}
		r.want("pulls", int(r.db.Stats().Pulls), 1, 1)
		r.want("counted as shed", int(c.Stats().Shed[10]), 1, 1)
		r.want("reports in the status", len(c.Status().Overload), 1, 1)
		if err := c.Health(); !errors.Is(err, mcclient.ErrThrottled) || errors.Is(err, mcclient.ErrUnreachable) {
			t.Errorf("Health is %v", err)
		}
	})
}

func TestOverloadCutFallsOnTheLowestPriorityFirst(t *testing.T) {
	for _, report := range []userdbsim.Report{{Percent: 50}, {Algorithm: userdbsim.Rate, PerSecond: 50}} {
		withOverloadRig(t, func(t *testing.T, r *overloadRig) {
			c := r.client(mcclient.Config{})
			r.report(c, report)
			var emergencies, ordinary, background int
			for range 300 {
				emergencies += r.miss(mcclient.WithEmergency(t.Context()), c)
				ordinary += r.miss(t.Context(), c)
				background += r.miss(mcclient.WithPriority(t.Context(), mc.DRMP(15)), c)
				time.Sleep(30 * time.Millisecond)
			}
			r.want("emergencies served", emergencies, 300, 300)
			r.want("ordinary calls served", ordinary, 135, 160)
			r.want("background calls served", background, 0, 15)
		})
	}
}

func TestLoneEmergencyPassesAllButATotalStopUnlessExempt(t *testing.T) {
	for _, want := range []struct {
		percent uint32
		exempt  bool
		served  int
	}{{99, false, 1}, {100, false, 0}, {100, true, 1}} {
		withOverloadRig(t, func(t *testing.T, r *overloadRig) {
			c := r.client(mcclient.Config{Overload: mcclient.OverloadConfig{ExemptEmergency: want.exempt}})
			r.report(c, userdbsim.Report{Percent: want.percent})
			r.want("ordinary calls served", r.misses(c, 50, 0), 0, 3)
			r.want(fmt.Sprintf("%+v", want), r.miss(mcclient.WithEmergency(t.Context()), c), want.served, want.served)
		})
	}
}

func TestHitsNotificationsAndWatchdogsAreNeverThrottled(t *testing.T) {
	withOverloadRig(t, func(t *testing.T, r *overloadRig) {
		c := r.client(mcclient.Config{})
		u := r.report(c, userdbsim.Report{Percent: 100, Validity: time.Hour})
		time.Sleep(10 * time.Minute)
		r.must(r.db.Put(u, 1, "<changed/>"))
		r.must(nil, r.db.WaitNotified(t.Context()))

		view, err := c.Get(t.Context(), u)
		if p, _ := view.Profile(1); err != nil || view.Stale() || p.XML != "<changed/>" {
			t.Errorf("Get = %+v, %v; stale: %v", p, err, view.Stale())
		}
		r.want("times the link opened", int(c.Status().Links[0].Opens), 1, 1)
		r.want("misses served", r.misses(c, 1, 0), 0, 0)
	})
}

func TestOverloadConfigChoosesWhichReportsAreObeyed(t *testing.T) {
	loss, rate := userdbsim.Report{Percent: 100}, userdbsim.Report{Algorithm: userdbsim.Rate}
	for name, want := range map[string]struct {
		cfg    mcclient.OverloadConfig
		report userdbsim.Report
		served int
	}{
		"loss by default":     {mcclient.OverloadConfig{}, loss, 0},
		"rate by default":     {mcclient.OverloadConfig{}, rate, 0},
		"loss with LossOnly":  {mcclient.OverloadConfig{LossOnly: true}, loss, 0},
		"rate with LossOnly":  {mcclient.OverloadConfig{LossOnly: true}, rate, 100},
		"disabled":            {mcclient.OverloadConfig{Disable: true}, loss, 100},
		"from a trusted peer": {mcclient.OverloadConfig{TrustedPeers: []string{"DB1.example.org"}}, loss, 0},
		"from another peer":   {mcclient.OverloadConfig{TrustedPeers: []string{"db2.example.org"}}, loss, 100},
		"an empty list":       {mcclient.OverloadConfig{TrustedPeers: []string{}}, loss, 0},
		"above 100%":          {mcclient.OverloadConfig{}, userdbsim.Report{Percent: 101}, 100},
		"only the local rate": {mcclient.OverloadConfig{Disable: true, LocalRate: 1}, loss, 4},
	} {
		withOverloadRig(t, func(_ *testing.T, r *overloadRig) {
			c := r.client(mcclient.Config{Overload: want.cfg})
			r.report(c, want.report)
			r.want(name, r.misses(c, 100, 0), want.served, want.served)
		})
	}
}

func TestOverloadReportInAnErrorAnswerIsObeyed(t *testing.T) {
	withOverloadRig(t, func(t *testing.T, r *overloadRig) {
		c := r.client(mcclient.Config{})
		r.must(nil, r.db.ReportOverload(userdbsim.Report{Percent: 100}))
		if _, err := c.Get(t.Context(), overloadUser(-1)); !errors.Is(err, mcclient.ErrUserUnknown) {
			t.Fatal(err)
		}
		r.want("misses served", r.misses(c, 1, 0), 0, 0)
	})
}

func TestHostAndRealmReportsCoverTheirOwnRequests(t *testing.T) {
	for _, want := range []struct {
		viaAgent       bool
		scope          userdbsim.Scope
		named, unnamed bool // shed
	}{
		{false, userdbsim.HostScope, true, true},
		{false, userdbsim.RealmScope, false, true},
		{true, userdbsim.HostScope, true, false},
		{true, userdbsim.RealmScope, false, true},
	} {
		withOverloadRig(t, func(t *testing.T, r *overloadRig) {
			if want.viaAgent {
				r.peers = []string{r.addAgent()}
			}
			c := r.client(mcclient.Config{})
			cached := r.report(c, userdbsim.Report{Percent: 100, Scope: want.scope})
			_, err := c.Refresh(t.Context(), cached)
			if unnamed := r.misses(c, 1, 0) == 0; unnamed != want.unnamed || errors.Is(err, mcclient.ErrThrottled) != want.named {
				t.Errorf("want %+v; a first pull was shed: %v; a cached user's gave %v", want, unnamed, err)
			}
		})
	}
}

func TestHostAndRealmReportsDoNotCompound(t *testing.T) {
	withOverloadRig(t, func(_ *testing.T, r *overloadRig) {
		c := r.client(mcclient.Config{})
		r.report(c, userdbsim.Report{Percent: 60, Scope: userdbsim.HostScope})
		r.must(nil, r.db.ReportOverload(userdbsim.Report{Percent: 50, Scope: userdbsim.RealmScope}))
		r.want("misses served", r.misses(c, 500, 0), 195, 205)
		r.want("reports in force", len(c.Status().Overload), 2, 2)
	})
}

func TestOverloadDivertsNewUsersButNotCachedOnes(t *testing.T) {
	withOverloadRig(t, func(t *testing.T, r *overloadRig) {
		r.peers = append(r.peers, r.addDatabase(userdbsim.Config{Host: "db2.example.org"}).URI())
		c := r.client(mcclient.Config{})
		r.must(nil, r.db.ReportOverload(userdbsim.Report{Percent: 100}))

		r.want("misses served", r.misses(c, 100, 0), 100, 100)
		requests := r.db.Requests()
		if len(requests) != 1 {
			t.Fatalf("the overloaded database got %d requests, want only the one whose answer told of it", len(requests))
		}
		if _, err := c.Refresh(t.Context(), requests[0].User); !errors.Is(err, mcclient.ErrThrottled) {
			t.Errorf("refreshing a user subscribed there: %v", err)
		}
	})
}

func TestEmergencyPromotesAnUnsentPullPastTheQueue(t *testing.T) {
	withOverloadRig(t, func(t *testing.T, r *overloadRig) {
		r.must(r.db.Inject(userdbsim.Fault{Answer: true, Delay: 100 * time.Millisecond}))
		c := r.client(mcclient.Config{Link: mcclient.LinkConfig{MaxInFlight: 1}})
		shared := r.fresh()
		calls := []<-chan error{
			r.begin(t.Context(), c, r.fresh()),
			r.begin(mcclient.WithPriority(t.Context(), mc.DRMP(12)), c, r.fresh()),
			r.begin(mcclient.WithPriority(t.Context(), mc.DRMP(5)), c, r.fresh()),
			r.begin(t.Context(), c, shared),
		}
		start := time.Now()
		r.must(c.Get(mcclient.WithEmergency(t.Context()), shared))
		r.want("ms that the emergency took", int(time.Since(start).Milliseconds()), 100, 100)
		for _, done := range calls {
			r.must(nil, <-done)
		}
		r.wantPriorities("unmarked 0 5 12")
	})
}

func TestEmergencyDoesNotDependOnALowerPullThatWasAlreadySent(t *testing.T) {
	withOverloadRig(t, func(t *testing.T, r *overloadRig) {
		r.must(r.db.Inject(userdbsim.Fault{Times: 1, Delay: time.Second, Result: mc.ResultTooBusy}))
		c, shared := r.client(mcclient.Config{}), r.fresh()
		ordinary := r.begin(t.Context(), c, shared)

		start := time.Now()
		r.must(c.Get(mcclient.WithEmergency(t.Context()), shared))
		r.want("ms that the emergency took", int(time.Since(start).Milliseconds()), 0, 0)
		<-ordinary
		time.Sleep(time.Second)
		r.wantPriorities("0 unmarked")
	})
}

func TestEmergencyDoesNotInheritAnEarlierCallsRefusal(t *testing.T) {
	withOverloadRig(t, func(t *testing.T, r *overloadRig) {
		c := r.client(mcclient.Config{})
		r.report(c, userdbsim.Report{Percent: 99})
		r.misses(c, 10, 0)
		u := r.fresh()
		if _, err := c.Get(t.Context(), u); !errors.Is(err, mcclient.ErrThrottled) {
			t.Fatalf("the ordinary call: %v", err)
		}
		r.must(c.Get(mcclient.WithEmergency(t.Context()), u))
	})
}

func TestBackgroundWorkWaitsOutAnOverload(t *testing.T) {
	withOverloadRig(t, func(t *testing.T, r *overloadRig) {
		c := r.client(mcclient.Config{})
		cached := r.report(c, userdbsim.Report{Percent: 100, Validity: 10 * time.Second})
		r.db.EndOverload()
		r.db.Cut("ptt1.example.org")
		time.Sleep(time.Second)
		if view, err := c.Get(t.Context(), cached); err != nil || !view.Stale() {
			t.Errorf("while its resync is shed: stale is %v, %v", view.Stale(), err)
		}

		start := time.Now()
		for _, result := range c.Prefetch(t.Context(), []mc.User{r.fresh(), r.fresh()}, mcclient.PrefetchOptions{}) {
			r.must(nil, result.Err)
		}
		r.want("seconds that the prefetch took", int(time.Since(start).Seconds()), 9, 14)
		time.Sleep(10 * time.Second)
		if view, ok := c.Peek(cached); !ok || view.Stale() {
			t.Errorf("the user was not resynced afterwards")
		}
		r.wantPriorities("unmarked 15 15 15")
	})
}

func TestTrafficReturnsOverTheRecoveryTime(t *testing.T) {
	for _, recovery := range []time.Duration{0, 12 * time.Second} {
		withOverloadRig(t, func(_ *testing.T, r *overloadRig) {
			c := r.client(mcclient.Config{Overload: mcclient.OverloadConfig{Recovery: recovery}})
			r.report(c, userdbsim.Report{Percent: 100, Validity: time.Second})
			time.Sleep(time.Second)
			for third, want := range []int{17, 50, 83, 100} {
				served := r.misses(c, 100, cmp.Or(recovery, 3*time.Second)/300)
				r.want(fmt.Sprint("served in third ", third+1), served, want-4, want+4)
			}
		})
	}
}

func TestWindowShrinksWithoutAReportAndGrowsBack(t *testing.T) {
	for name, fault := range map[string]userdbsim.Fault{"3004": {Result: mc.ResultTooBusy}, "timeouts": {Drop: true}} {
		withOverloadRig(t, func(t *testing.T, r *overloadRig) {
			c := r.client(mcclient.Config{Link: mcclient.LinkConfig{MaxInFlight: 32}})
			r.must(r.db.Inject(fault))
			for range 3 {
				if _, err := c.Get(t.Context(), r.fresh()); err == nil {
					t.Fatalf("a call succeeded despite %s", name)
				}
			}
			r.want("the window after "+name, c.Status().Links[0].Window, 1, 8)

			r.db.ClearFaults()
			var calls sync.WaitGroup
			for range 500 {
				u := r.fresh()
				calls.Go(func() { _, _ = c.Get(t.Context(), u) })
				time.Sleep(10 * time.Millisecond)
			}
			calls.Wait()
			r.want("the window later", c.Status().Links[0].Window, 32, 32)
		})
	}
}

func TestEachKindOfCallCarriesItsConfiguredDRMP(t *testing.T) {
	for want, cfg := range map[string]mcclient.PriorityConfig{
		"0 unmarked 15 0":                     {},
		"2 8 12 0":                            {Emergency: mc.DRMP(2), Ordinary: mc.DRMP(8), Background: mc.DRMP(12)},
		"unmarked unmarked unmarked unmarked": {Omit: true},
	} {
		withOverloadRig(t, func(t *testing.T, r *overloadRig) {
			c := r.client(mcclient.Config{Priorities: cfg})
			r.miss(mcclient.WithEmergency(t.Context()), c)
			r.miss(t.Context(), c)
			c.Prefetch(t.Context(), []mc.User{r.fresh()}, mcclient.PrefetchOptions{})
			r.miss(mcclient.WithPriority(t.Context(), mc.ResourcePriorities(nil).Priority("mcpttp.15")), c)
			r.wantPriorities(want)
		})
	}
}

func TestPeerWithoutTheOptionsIsAskedAgainWithMClear(t *testing.T) {
	for _, habits := range []userdbsim.Habits{{NoPriority: true}, {NoOverloadControl: true}, {NoPriority: true, NoOverloadControl: true}} {
		withOverloadRig(t, func(t *testing.T, r *overloadRig) {
			r.db.SetHabits(habits)
			var attempts []int
			c := r.client(mcclient.Config{Trace: func(_ context.Context, trace *mcclient.Trace) {
				attempts = append(attempts, len(trace.Attempts))
			}})
			for _, pause := range []time.Duration{0, 9 * time.Minute, 2 * time.Minute} {
				time.Sleep(pause)
				r.must(c.Get(mcclient.WithEmergency(t.Context()), r.fresh()))
			}
			if want := []int{2, 1, 2}; !slices.Equal(attempts, want) {
				t.Errorf("%+v: the calls took %v attempts, want %v", habits, attempts, want)
			}
		})
	}
}
