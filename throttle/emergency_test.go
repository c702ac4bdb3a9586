package throttle_test

import (
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/throttle"
)

// underEachLimit runs story under each way of allowing 100 requests a second,
// when 1,000 are offered.
func underEachLimit(t *testing.T, story func(*sender)) {
	t.Helper()
	t.Run("loss", func(t *testing.T) { under(t, loss(90), story) })
	t.Run("rate", func(t *testing.T) { under(t, limit(100), story) })
	t.Run("local", func(t *testing.T) { with(t, throttle.Config{LocalRate: 100}, nil, story) })
}

func TestSingleEmergencyPassesUnlessAllTrafficIsStopped(t *testing.T) {
	for _, r := range []throttle.Report{loss(1), loss(50), loss(99), limit(1)} {
		under(t, r, func(s *sender) {
			s.want("the first", s.offer(emergency, 1, 0), 1, 1)
			s.offer(emergency, 10_000, 0)
			time.Sleep(time.Second)
			s.want("after a flood, one a second", s.offer(emergency, 500, time.Second), 500, 500)
		})
	}
}

func TestEmergenciesPassRightAfterAReport(t *testing.T) {
	underEachLimit(t, func(s *sender) {
		s.want("emergencies sent", s.offer(emergency, 48, 0), 48, 48)
	})
}

func TestOrdinaryTrafficPaysForABurstOfEmergencies(t *testing.T) {
	underEachLimit(t, func(s *sender) {
		sent := s.offer(ordinary, 5000, time.Millisecond)
		for range 5 {
			s.want("emergencies sent", s.offer(emergency, 100, 0), 100, 100)
			sent += 100 + s.offer(ordinary, 3000, time.Millisecond)
		}
		s.want("all sent", sent, 1980, 2070)
	})
}

func TestEmergenciesPassAfterAnIdlePeriod(t *testing.T) {
	underEachLimit(t, func(s *sender) {
		s.offer(emergency, 5000, time.Millisecond)
		time.Sleep(time.Minute)
		s.offer(ordinary, 100, 0)
		s.want("emergencies sent", s.offer(emergency, 48, 0), 48, 48)
	})
}

func TestEmergenciesAreShedOnlyWhileTheyAloneExceedTheLimit(t *testing.T) {
	underEachLimit(t, func(s *sender) {
		s.offer(emergency, 1000, time.Millisecond)
		s.want("of 5,000 emergencies alone", s.offer(emergency, 5000, time.Millisecond), 495, 505)

		emergencies, others := 0, 0
		for range 500 {
			others += s.offer(ordinary, 19, time.Millisecond)
			emergencies += s.offer(emergency, 1, time.Millisecond)
		}
		s.want("of 500 emergencies among 9,500 others", emergencies, 500, 500)
		s.want("others", others, 400, 500)
	})
}

func TestTheCutIsMetWhenTheLowestPriorityGoesAway(t *testing.T) {
	underEachLimit(t, func(s *sender) {
		for range 100 {
			s.offer(background, 19, time.Millisecond)
			s.want("ordinary sent", s.offer(ordinary, 1, time.Millisecond), 1, 1)
		}
		s.want("ordinary sent, alone", s.offer(ordinary, 10_000, time.Millisecond), 950, 1050)
	})
}

func TestOnlyExemptionGetsAnEmergencyPastATotalStop(t *testing.T) {
	for _, r := range []throttle.Report{loss(100), limit(0)} {
		under(t, r, func(s *sender) { s.wantStopped("not exempt", true) })
		with(t, throttle.Config{ExemptEmergency: true, LocalRate: 1}, []throttle.Report{r}, func(s *sender) {
			s.want("ordinary sent", s.offer(ordinary, 1000, 0), 0, 0)
			s.want("exempt emergencies sent", s.offer(emergency, 1000, 0), 1000, 1000)
		})
	}
}
