package userdbsim_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

const emergencyShare = 0.05

// reactor is a plain reacting node of RFC 7683 and RFC 8582 that spares emergencies.
type reactor struct {
	*client
	report  wire.OverloadReport
	expires time.Time
	tokens  float64
	filled  time.Time
}

func (r *reactor) hear(ans *wire.Message) {
	for _, olr := range ans.Overload.Reports {
		if olr.Sequence > r.report.Sequence {
			r.report, r.expires = olr, time.Now().Add(time.Duration(olr.Validity)*time.Second)
		}
	}
}

func (r *reactor) admits(emergency bool, dice *rand.Rand) bool {
	now := time.Now()
	if !now.Before(r.expires) {
		return true
	}
	if r.report.HasMaxRate {
		r.tokens, r.filled = min(r.tokens+now.Sub(r.filled).Seconds()*float64(r.report.MaxRate), 2), now
		if r.tokens < 1 && !emergency || r.tokens < -20 {
			return false
		}
		r.tokens--
		return true
	}
	rank := dice.Float64() * (1 - emergencyShare)
	if emergency {
		rank = 1 - dice.Float64()*emergencyShare
	}
	return rank >= float64(r.report.Reduction)/100
}

// tally is one second of a storm.
type tally struct{ sent, served, shed, emergenciesLost int }

// storm has ten clients offer ten times the capacity, and then half of it for ten seconds.
func storm(w world, capacity float64, seconds int) []tally {
	var (
		mu       sync.Mutex
		tallies  = make([]tally, seconds+11)
		reactors []*reactor
		dice     = rand.New(rand.NewPCG(1, 2))
		began    = time.Now()
	)
	for i := range 10 {
		reactors = append(reactors, &reactor{client: w.connect(fmt.Sprintf("ptt%d.example.org", i), w.db)})
	}
	now := func() *tally { return &tallies[time.Since(began)/time.Second] }
	for elapsed := 0.0; elapsed < float64(seconds+10); elapsed = time.Since(began).Seconds() {
		r, emergency := reactors[dice.IntN(len(reactors))], dice.Float64() < emergencyShare
		level, lost := 10, 0
		if emergency {
			level, lost = 0, 1
		}
		mu.Lock()
		if r.admits(emergency, dice) {
			now().sent++
			r.start(pull(alice, at(level), offering(wire.AlgorithmLoss|wire.AlgorithmRate)), func(ans *wire.Message, _ error) {
				mu.Lock()
				defer mu.Unlock()
				if r.hear(ans); ans.Result.Success() {
					now().served++
				} else {
					now().emergenciesLost += lost
				}
			})
		} else {
			now().shed++
			now().emergenciesLost += lost
		}
		mu.Unlock()
		offered := 10 * capacity
		if elapsed >= float64(seconds) {
			offered = capacity / 2
		}
		time.Sleep(time.Duration(dice.ExpFloat64() / offered * float64(time.Second)))
	}
	time.Sleep(500 * time.Millisecond)
	synctest.Wait()
	return tallies
}

func TestReportsHoldAStormAtCapacity(t *testing.T) {
	const capacity, seconds = 200, 30
	for _, algorithm := range list(userdbsim.Loss, userdbsim.Rate) {
		t.Run(algorithm.String(), func(t *testing.T) {
			simulate(t, userdbsim.Config{Capacity: userdbsim.Capacity{PerSecond: capacity, Algorithm: algorithm}}, func(w world) {
				tallies := storm(w, capacity, seconds)
				for i, s := range tallies[1:seconds] {
					if s.served < capacity*0.9 || s.sent < capacity*0.7 || s.sent > capacity*1.3 || s.emergenciesLost > 0 {
						t.Errorf("second %d: %+v", i+1, s)
					}
				}
				if slices.ContainsFunc(tallies[seconds+3:], func(s tally) bool { return s.shed > 0 }) || w.db.Stats().Overloaded {
					t.Errorf("still shedding 3 s after the storm: %+v", tallies[seconds:])
				}
			})
		})
	}
}

func TestWithoutReportsAStormIsRefusedAndNothingCollapses(t *testing.T) {
	simulate(t, userdbsim.Config{Capacity: userdbsim.Capacity{PerSecond: 100, NoReports: true}}, func(w world) {
		for i, s := range storm(w, 100, 5)[:5] {
			if s.served < 99 || s.shed > 0 || s.emergenciesLost > 0 {
				t.Errorf("second %d: %+v", i, s)
			}
		}
	})
}
