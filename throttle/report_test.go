package throttle_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcxprofile/mcxprofile/throttle"
)

func TestValidityRunsFromTheFirstReceipt(t *testing.T) {
	absent := loss(100)
	absent.HasValidity = false
	for _, c := range []struct {
		report throttle.Report
		want   time.Duration
	}{
		{lasting(5, loss(100)), 5 * time.Second},
		{lasting(86400, loss(100)), 24 * time.Hour},
		{lasting(86401, loss(100)), 30 * time.Second},
		{lasting(0, absent), 30 * time.Second},
	} {
		under(t, c.report, func(s *sender) {
			time.Sleep(c.want - 1)
			s.Observe(c.report)
			s.wantStopped("just before the end", true)
			time.Sleep(time.Nanosecond)
			s.wantStopped("at the end", false)
			time.Sleep(59 * time.Second)
			s.Observe(c.report)
			s.wantStopped("after a late repeat", false)
			time.Sleep(time.Second)
			s.Observe(c.report)
			s.wantStopped("in a new overload with the same number", true)
		})
	}
}

func TestOnlyANewerSequenceNumberReplacesAReport(t *testing.T) {
	for _, c := range []struct {
		stored, next uint64
		replaces     bool
	}{
		{0, 1, true},
		{5, 5, false},
		{5, 4, false},
		{math.MaxUint64, 0, true},
		{math.MaxUint64 - 9, 9, true},
		{9, math.MaxUint64 - 9, false},
		{math.MaxUint64 / 2, 0, false},
	} {
		under(t, numbered(c.stored, loss(0)), func(s *sender) {
			s.Observe(numbered(c.next, loss(100)))
			s.wantStopped(fmt.Sprint(c.next, " after ", c.stored), c.replaces)
		})
	}
}

func TestLateReportIsIgnoredButARestartedReporterIsHeard(t *testing.T) {
	under(t, numbered(8, lasting(0, loss(0))), func(s *sender) {
		s.want("active reports", len(s.Active()), 0, 0)
		s.Observe(numbered(7, loss(100)))
		s.wantStopped("by a report that its end overtook", false)
		time.Sleep(3 * time.Second)
		s.Observe(numbered(0, loss(100)))
		s.wantStopped("by a reporter that starts again", true)
	})
}

func TestMeaninglessReportsChangeNothing(t *testing.T) {
	unknown := loss(0)
	unknown.Algorithm = 7
	under(t, loss(100), func(s *sender) {
		want := s.Active()
		for _, r := range []throttle.Report{
			loss(101), unknown, about(2, db1, loss(0)),
			about(throttle.Host, "", loss(0)), about(throttle.Host, strings.Repeat("x", 256), loss(0)),
		} {
			s.Observe(numbered(2, r))
		}
		if diff := cmp.Diff(want, s.Active()); diff != "" {
			s.t.Errorf("reports (-want +got):\n%s", diff)
		}
		s.Observe(numbered(2, lasting(0, loss(101))))
		s.wantStopped("after an end with a bad percentage", false)
	})
}

func TestTrafficReturnsGradually(t *testing.T) {
	endings := map[string]func(*sender){
		"expiry":     func(*sender) { time.Sleep(time.Second) },
		"validity 0": func(s *sender) { s.Observe(numbered(2, lasting(0, loss(0)))) },
	}
	for name, end := range endings {
		for _, r := range []throttle.Report{loss(100), limit(0), limit(1)} {
			t.Run(fmt.Sprint(name, " ", r.Algorithm), func(t *testing.T) {
				under(t, lasting(2, r), func(s *sender) {
					s.offer(ordinary, 1000, time.Millisecond)
					end(s)
					if active := s.Active(); len(active) != 1 || !active[0].Recovering {
						t.Errorf("Active() = %+v, want one, recovering", active)
					}
					for second, want := range []int{167, 500, 833} {
						s.Observe(numbered(uint64(3+second), lasting(0, r))) // must not start it afresh
						s.want(fmt.Sprint("sent in second ", second), s.offer(ordinary, 1000, time.Millisecond), want-25, want+25)
					}
					s.want("sent afterwards", s.offer(background, 1000, 0), 1000, 1000)
					s.want("active reports", len(s.Active()), 0, 0)
				})
			})
		}
	}
}

func TestARateAboveTheTrafficEndsWithoutShedding(t *testing.T) {
	under(t, limit(10), func(s *sender) {
		s.offer(ordinary, 1000, time.Millisecond)
		s.offer(ordinary, 10, 250*time.Millisecond)
		s.Observe(numbered(2, lasting(0, limit(10))))
		s.want("sent", s.offer(ordinary, 100, 0), 100, 100)
	})
}

func TestAMilderReportCancelsTheDebtOfABurstOfEmergencies(t *testing.T) {
	under(t, loss(99), func(s *sender) {
		s.offer(emergency, 40, 0)
		s.Observe(numbered(2, loss(90)))
		s.want("ordinary sent", s.offer(ordinary, 200, 0), 19, 21)
	})
}

func TestAlgorithmAndFiguresMayChangeAtAnyMoment(t *testing.T) {
	under(t, loss(0), func(s *sender) {
		for i, c := range []struct {
			report throttle.Report
			sent   int
		}{
			{loss(80), 1000}, {limit(100), 500}, {limit(400), 2000}, {limit(0), 0},
			{limit(20), 100}, {loss(10), 4500}, {loss(100), 0}, {loss(0), 5000},
		} {
			s.Observe(numbered(uint64(2+i), c.report))
			s.want(fmt.Sprint("sent in step ", i), s.offer(ordinary, 5000, time.Millisecond), c.sent-10, c.sent+10)
		}
	})
}

func TestARateAllowsOnlyASmallBurstAfterSilence(t *testing.T) {
	under(t, limit(10), func(s *sender) {
		s.want("at first", s.offer(ordinary, 100, 0), 5, 5)
		time.Sleep(time.Hour)
		s.want("an hour later", s.offer(ordinary, 100, 0), 5, 5)
	})
}

func TestOnlyTrustedPeersMayDeliverReports(t *testing.T) {
	for _, c := range []struct {
		trusted []string
		heard   bool
	}{{nil, true}, {[]string{}, false}, {[]string{agent}, false}, {[]string{agent, "DB1.example.org"}, true}} {
		with(t, throttle.Config{TrustedPeers: c.trusted}, []throttle.Report{loss(100)}, func(s *sender) {
			s.wantStopped(fmt.Sprintf("trusting %#v", c.trusted), c.heard)
		})
	}
}

func TestTheReportThatEndsFirstIsForgottenFirst(t *testing.T) {
	with(t, throttle.Config{MaxReports: 3}, []throttle.Report{loss(100)}, func(s *sender) {
		for n := range uint32(100) {
			s.Observe(about(throttle.Host, fmt.Sprint("h", n), lasting(1+n, loss(50))))
		}
		s.Observe(about(throttle.Host, "ended", lasting(0, loss(0))))
		var got []string
		for _, status := range s.Active() {
			got = append(got, status.Origin)
		}
		if diff := cmp.Diff([]string{db1, "h98", "h99"}, got); diff != "" {
			s.t.Errorf("remembered (-want +got):\n%s", diff)
		}
	})
}
