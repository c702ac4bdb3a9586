package throttle_test

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/throttle"
)

const (
	db1   = "db1.example.org"
	db2   = "db2.example.org"
	agent = "agent.example.org"
	realm = "example.org"
)

var (
	emergency  = mc.DRMP(0)
	ordinary   = mc.Priority{}
	background = mc.DRMP(15)

	direct = throttle.Route{Peer: db1, Host: db1, Realm: realm}
)

func loss(percent uint32) throttle.Report {
	return throttle.Report{Peer: db1, Origin: db1, Sequence: 1, Percent: percent, Validity: 86400, HasValidity: true}
}

func limit(perSecond uint32) throttle.Report {
	r := loss(0)
	r.Algorithm, r.Rate = throttle.Rate, perSecond
	return r
}

func numbered(sequence uint64, r throttle.Report) throttle.Report {
	r.Sequence = sequence
	return r
}

func lasting(seconds uint32, r throttle.Report) throttle.Report {
	r.Validity = seconds
	return r
}

func about(scope throttle.Scope, origin string, r throttle.Report) throttle.Report {
	r.Scope, r.Origin = scope, origin
	return r
}

// sender offers requests to a throttle, in fake time.
type sender struct {
	*throttle.Throttle
	t      *testing.T
	routes []throttle.Route
}

// with runs story against a new throttle that has seen the reports.
func with(t *testing.T, cfg throttle.Config, reports []throttle.Report, story func(*sender)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		th, err := throttle.New(cfg)
		if err != nil {
			t.Fatal(err)
		}
		for _, r := range reports {
			th.Observe(r)
		}
		story(&sender{th, t, []throttle.Route{direct}})
	})
}

func under(t *testing.T, r throttle.Report, story func(*sender)) {
	t.Helper()
	with(t, throttle.Config{}, []throttle.Report{r}, story)
}

// offer makes n requests, each followed by a pause, and returns how many passed.
func (s *sender) offer(p mc.Priority, n int, pause time.Duration) (sent int) {
	for range n {
		switch _, err := s.Admit(p, s.routes...); {
		case err == nil:
			sent++
		case !errors.Is(err, throttle.ErrThrottled):
			s.t.Errorf("Admit: %v", err)
		}
		time.Sleep(pause)
	}
	return sent
}

func (s *sender) want(what string, got, least, most int) {
	s.t.Helper()
	if got < least || got > most {
		s.t.Errorf("%s: %d, want %d to %d", what, got, least, most)
	}
}

func (s *sender) wantStopped(when string, want bool) {
	s.t.Helper()
	if got := s.offer(emergency, 1, 0) == 0; got != want {
		s.t.Errorf("%s: stopped is %v, want %v", when, got, want)
	}
}
