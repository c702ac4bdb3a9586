package throttle_test

import (
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/throttle"
)

func TestEachScopeCoversOnlyItsOwnRequests(t *testing.T) {
	for _, c := range []struct {
		name            string
		route           throttle.Route
		byHost, byRealm bool
	}{
		{"named, through an agent", throttle.Route{Peer: agent, Host: "DB1.example.org", Realm: realm}, true, false},
		{"unnamed, straight to it", throttle.Route{Peer: db1, Realm: realm}, true, true},
		{"unnamed, through an agent", throttle.Route{Peer: agent, Realm: "EXAMPLE.org"}, false, true},
		{"another host", throttle.Route{Peer: agent, Host: db2, Realm: realm}, false, false},
		{"another realm", throttle.Route{Peer: agent, Realm: "example.net"}, false, false},
	} {
		for r, want := range map[throttle.Report]bool{
			about(throttle.Host, "db1.Example.Org", loss(100)): c.byHost,
			about(throttle.Realm, realm, loss(100)):            c.byRealm,
		} {
			under(t, r, func(s *sender) {
				s.routes = []throttle.Route{c.route}
				s.wantStopped(c.name+", by a "+r.Scope.String()+" report", want)
			})
		}
	}
}

func TestOnlyTheStrictestOfSeveralReportsApplies(t *testing.T) {
	for _, c := range []struct {
		host, realm throttle.Report
		sent        int
	}{
		{loss(50), loss(50), 5000},
		{loss(30), loss(60), 4000},
		{loss(60), loss(30), 4000},
		{limit(200), loss(50), 2000},
		{limit(800), loss(50), 5000},
		{limit(300), limit(400), 3000},
	} {
		with(t, throttle.Config{LocalRate: 900}, []throttle.Report{c.host, about(throttle.Realm, realm, c.realm)}, func(s *sender) {
			s.routes = []throttle.Route{{Peer: db1, Realm: realm}}
			s.want("sent", s.offer(ordinary, 10_000, time.Millisecond), c.sent-20, c.sent+20)
		})
	}
}

func TestRequestsAreDivertedBeforeTheyAreShed(t *testing.T) {
	byRealm := []throttle.Route{{Peer: db1, Realm: realm}, {Peer: db2, Realm: realm}}
	for name, c := range map[string]struct {
		other  throttle.Report
		routes []throttle.Route
		want   [2]int
	}{
		"to a healthy peer":        {loss(0), byRealm, [2]int{2000, 8000}},
		"to a peer that cuts too":  {about(throttle.Host, db2, loss(50)), byRealm, [2]int{2000, 4000}},
		"within the realm's cut":   {about(throttle.Realm, realm, loss(50)), byRealm, [2]int{2000, 3000}},
		"but not to the same host": {loss(0), []throttle.Route{direct, {Peer: agent, Host: db1, Realm: realm}}, [2]int{2000, 0}},
	} {
		with(t, throttle.Config{}, []throttle.Report{loss(80), c.other}, func(s *sender) {
			var got [2]int
			for range 10_000 {
				if i, err := s.Admit(ordinary, c.routes...); err == nil {
					got[i]++
				}
			}
			for i, want := range c.want {
				s.want(name+", by "+c.routes[i].Peer, got[i], want-60, want+60)
			}
		})
	}
}

func TestUnmarkedRequestsTakeTheConfiguredDefault(t *testing.T) {
	with(t, throttle.Config{Default: mc.DRMP(5)}, []throttle.Report{loss(30)}, func(s *sender) {
		sent := 0
		for range 1000 {
			s.offer(mc.DRMP(8), 1, 0)
			sent += s.offer(ordinary, 1, 0)
		}
		s.want("unmarked sent", sent, 1000, 1000)
	})
}

func TestRefusalSaysWhatRefused(t *testing.T) {
	for want, r := range map[string]throttle.Report{
		`host "db1.example.org" is overloaded and asks for 99% less traffic`:   loss(99),
		`host "db1.example.org" is overloaded and accepts 0 requests a second`: limit(0),
		`host "db1.example.org" is recovering from overload`:                   lasting(1, loss(100)),
		`the local rate limit is reached`:                                      loss(0),
	} {
		with(t, throttle.Config{LocalRate: 10}, []throttle.Report{r}, func(s *sender) {
			time.Sleep(time.Second)
			s.offer(ordinary, 100, 0)
			if _, err := s.Admit(ordinary, direct); err == nil || !strings.Contains(err.Error(), want) {
				s.t.Errorf("Admit = %v, want %q", err, want)
			}
		})
	}
}

func TestLocalRateAppliesWithoutRoutes(t *testing.T) {
	with(t, throttle.Config{LocalRate: 0.5}, nil, func(s *sender) {
		s.routes = nil
		s.want("sent in 1,000 s", s.offer(ordinary, 1000, time.Second), 500, 505)
	})
}

func TestBadConfigNamesTheSetting(t *testing.T) {
	for want, cfg := range map[string]throttle.Config{
		"Recovery is -1ns":  {Recovery: -1},
		"MaxReports is -1":  {MaxReports: -1},
		"LocalRate is -1":   {LocalRate: -1},
		"LocalRate is NaN":  {LocalRate: math.NaN()},
		"LocalRate is +Inf": {LocalRate: math.Inf(1)},
		"(DRMP 15)":         {Emergency: background},
	} {
		if _, err := throttle.New(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("New(%+v) = %v, want %q", cfg, err, want)
		}
	}
}

func TestConcurrentCallersShareOneCut(t *testing.T) {
	under(t, loss(75), func(s *sender) {
		var sent atomic.Int64
		var wg sync.WaitGroup
		for range 8 {
			wg.Go(func() {
				for n := range uint64(10) {
					s.Observe(numbered(n, loss(75)))
					sent.Add(int64(s.offer(ordinary, 50, 0)))
					s.Active()
				}
			})
		}
		wg.Wait()
		s.want("sent", int(sent.Load()), 999, 1001)
	})
}

func TestAdmittingAllocatesNothing(t *testing.T) {
	for _, reports := range [][]throttle.Report{nil, {loss(0)}} {
		with(t, throttle.Config{}, reports, func(s *sender) {
			s.want("allocations", int(testing.AllocsPerRun(100, func() { _, _ = s.Admit(ordinary, direct) })), 0, 0)
		})
	}
}

func BenchmarkAdmit(b *testing.B) {
	for name, r := range map[string]throttle.Report{"idle": {}, "loss": loss(50), "rate": limit(1000)} {
		b.Run(name, func(b *testing.B) {
			th, err := throttle.New(throttle.Config{})
			if err != nil {
				b.Fatal(err)
			}
			th.Observe(r)
			b.ReportAllocs()
			for b.Loop() {
				_, _ = th.Admit(ordinary, direct)
			}
		})
	}
}
