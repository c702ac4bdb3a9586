package throttle_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/throttle"
)

var seeds = flag.Uint64("seeds", 20, "how many mixes each property test tries")

const requests = 10_000

// mix is the weight of each level in the traffic.
type mix [mc.PriorityLevels]float64

// randomMix uses from one level to all sixteen, some far busier than others.
func randomMix(rng *rand.Rand) (m mix) {
	for _, level := range rng.Perm(len(m))[:1+rng.IntN(len(m))] {
		m[level] = math.Pow(0.1+rng.Float64(), 3)
	}
	return m
}

func (m *mix) draw(rng *rand.Rand) (level int) {
	total := 0.0
	for l, weight := range m {
		if total += weight; weight > 0 && rng.Float64()*total <= weight {
			level = l
		}
	}
	return level
}

type tally struct {
	offered, shed [mc.PriorityLevels]int
	seconds       float64
}

// run offers the mix, with each pause stretched by a factor from spread.
func (s *sender) run(rng *rand.Rand, m mix, perSecond float64, spread func() float64) (t tally) {
	start := time.Now()
	for range requests {
		level := m.draw(rng)
		t.offered[level]++
		t.shed[level] += 1 - s.offer(mc.DRMP(level), 1, time.Duration(spread()/perSecond*float64(time.Second)))
	}
	t.seconds = time.Since(start).Seconds()
	return t
}

// check holds the tally to both properties, given the share that was to be sent.
// A level must be untouched if the lower ones exceed the cut by more than spare:
// closer than that, there are stretches in which they are not enough.
func (t *tally) check(s *sender, share, spare float64) {
	s.t.Helper()
	lower, shed := 0, 0
	for level := mc.PriorityLevels - 1; level >= 0; level-- {
		if t.shed[level] > 0 && float64(lower)/requests > 1-share+spare {
			s.t.Errorf("level %d was shed, though %d lower requests would have been enough for a cut of %.3f\n%+v", level, lower, 1-share, *t)
		}
		lower += t.offered[level]
		shed += t.shed[level]
	}
	if got := 1 - float64(shed)/requests; math.Abs(got-share) > 0.01 {
		s.t.Errorf("sent %.4f of the requests, want %.4f\n%+v", got, share, *t)
	}
}

func forEachSeed(t *testing.T, property func(*testing.T, *rand.Rand, throttle.Config)) {
	t.Helper()
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 7683))
			property(t, rng, throttle.Config{Emergency: mc.DRMP(max(0, rng.IntN(8)-4))})
		})
	}
}

func TestLossMeetsAnyCutFromTheLowestPriorityUpward(t *testing.T) {
	forEachSeed(t, func(t *testing.T, rng *rand.Rand, cfg throttle.Config) {
		percent := rng.Uint32N(101)
		with(t, cfg, []throttle.Report{loss(percent)}, func(s *sender) {
			got := s.run(rng, randomMix(rng), 5000, rng.ExpFloat64)
			got.check(s, 1-float64(percent)/100, 0.03)
		})
	})
}

func TestRateMeetsAnyLimitFromTheLowestPriorityUpward(t *testing.T) {
	forEachSeed(t, func(t *testing.T, rng *rand.Rand, cfg throttle.Config) {
		perSecond := uint32(math.Pow(2000, rng.Float64()))
		reports := []throttle.Report{limit(perSecond)}
		if rng.IntN(3) == 0 {
			cfg.LocalRate, reports = float64(perSecond), nil
		}
		// Random arrivals bunch, so a level near the rate does at times exceed it.
		spread, unevenness := rng.ExpFloat64, 0.12
		if rng.IntN(2) == 0 {
			spread, unevenness = func() float64 { return 1 }, 0
		}
		with(t, cfg, reports, func(s *sender) {
			got := s.run(rng, randomMix(rng), float64(perSecond)/(0.02+1.2*rng.Float64()), spread)
			share := float64(perSecond) * got.seconds / requests
			got.check(s, min(1, share), 0.03+unevenness*share)
		})
	})
}
