package mcclient_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

var (
	stormCapacity = flag.Float64("storm.capacity", 40, "requests a second that the database serves in TestStorm")
	stormSeed     = flag.Uint64("storm.seed", 6, "seed of the arrivals in TestStorm")
)

const (
	stormClients     = 10
	stormLoad        = 10.0 // times the capacity
	stormCalmLoad    = 0.5  // before and after
	stormEmergencies = 0.05

	stormLeadIn    = 5 * time.Second
	stormAftermath = 20 * time.Second
	stormWindow    = 5 * time.Second // over which rates are judged
)

// stormLength is five minutes, but half a minute with -short, and with the race
// detector, which makes each call ten times as slow.
func stormLength() time.Duration {
	info, ok := debug.ReadBuildInfo()
	if testing.Short() || ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return 30 * time.Second
	}
	return 5 * time.Minute
}

// TestStorm has ten servers offer ten times the database's capacity. Every call is
// a cache miss.
func TestStorm(t *testing.T) {
	for _, path := range []string{"direct", "agent"} {
		for name, capacity := range map[string]userdbsim.Capacity{
			"loss":      {Algorithm: userdbsim.Loss},
			"rate":      {Algorithm: userdbsim.Rate},
			"noreports": {NoReports: true},
		} {
			t.Run(path+"/"+name, func(t *testing.T) {
				t.Parallel()
				synctest.Test(t, func(t *testing.T) {
					capacity.PerSecond, capacity.ServiceTime = *stormCapacity, 5*time.Millisecond
					runStorm(t, capacity, path == "agent").judge(t)
				})
			})
		}
	}
}

// storm is what was measured.
type storm struct {
	begin, end time.Time
	// For each window, as shares of the capacity: the requests that reached the
	// database, and the calls that got their profile.
	arrived, useful []float64

	mu                           sync.Mutex
	calls, served                int
	emergencies, emergenciesLost int
	slowestEmergency             time.Duration
	lastFailure                  time.Time // when the last call that failed began
	oddError                     error     // one that overload does not explain
}

func runStorm(t *testing.T, capacity userdbsim.Capacity, viaAgent bool) *storm {
	t.Helper()
	// Enough that no server runs out, even if it gets twice its share.
	users := int(capacity.PerSecond * (stormLength() + stormAftermath).Seconds() * 2 / stormClients)
	rig := newOverloadRig(t, users, userdbsim.Config{Capacity: capacity})
	if viaAgent {
		rig.peers = []string{rig.addAgent()}
	}
	s := &storm{begin: time.Now().Add(stormLeadIn)}
	s.end = s.begin.Add(stormLength())

	var calls sync.WaitGroup
	for n := range stormClients {
		client := rig.client(mcclient.Config{OriginHost: fmt.Sprintf("ptt%d.example.org", n)})
		rng := rand.New(rand.NewPCG(*stormSeed, uint64(n)))
		calls.Go(func() { s.offer(t.Context(), client, users, capacity.PerSecond/stormClients, rng) })
	}

	perWindow := capacity.PerSecond * stormWindow.Seconds()
	time.Sleep(time.Until(s.begin))
	for time.Now().Before(s.end) {
		pulls, served := rig.db.Stats().Pulls, s.servedSoFar()
		time.Sleep(stormWindow)
		s.arrived = append(s.arrived, float64(rig.db.Stats().Pulls-pulls)/perWindow)
		s.useful = append(s.useful, float64(s.servedSoFar()-served)/perWindow)
	}
	calls.Wait()
	return s
}

// offer is one server. Its calls arrive at random, whatever became of the last.
func (s *storm) offer(ctx context.Context, client *mcclient.Client, users int, fairShare float64, rng *rand.Rand) {
	uncached := make(chan int, users)
	for n := range users {
		uncached <- n
	}
	var calls sync.WaitGroup
	defer calls.Wait()
	for now := time.Now(); now.Before(s.end.Add(stormAftermath)); now = time.Now() {
		load := stormCalmLoad
		if !now.Before(s.begin) && now.Before(s.end) {
			load = stormLoad
		}
		n, emergency := <-uncached, rng.Float64() < stormEmergencies
		calls.Go(func() {
			ctx := ctx
			if emergency {
				ctx = mcclient.WithEmergency(ctx)
			}
			_, err := client.Get(ctx, overloadUser(n))
			if err != nil {
				uncached <- n
			}
			s.count(now, emergency, err)
		})
		time.Sleep(time.Duration(rng.ExpFloat64() / (load * fairShare) * float64(time.Second)))
	}
}

func (s *storm) count(began time.Time, emergency bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls++
	if emergency {
		s.emergencies++
		s.slowestEmergency = max(s.slowestEmergency, time.Since(began))
	}
	if err == nil {
		s.served++
		return
	}
	if emergency {
		s.emergenciesLost++
	}
	if began.After(s.lastFailure) {
		s.lastFailure = began
	}
	if !errors.Is(err, mcclient.ErrThrottled) && !errors.Is(err, mcclient.ErrTooBusy) && !errors.Is(err, mcclient.ErrTimeout) {
		s.oddError = err
	}
}

func (s *storm) servedSoFar() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.served
}

func (s *storm) judge(t *testing.T) {
	t.Helper()
	settled := s.arrived[1:] // the first window holds the onset, before any report
	least, most, whole := slices.Min(settled), slices.Max(settled), s.lastFailure.Sub(s.end)
	t.Logf("%d calls; %d of %d emergencies lost, the slowest took %v; useful answers at least %.0f%% of capacity; load %.0f%% to %.0f%%; whole %v after the end",
		s.calls, s.emergenciesLost, s.emergencies, s.slowestEmergency.Round(time.Millisecond),
		100*slices.Min(s.useful), 100*least, 100*most, whole.Round(100*time.Millisecond))

	if offered := float64(s.calls) / *stormCapacity / s.end.Sub(s.begin).Seconds(); offered < 0.98*stormLoad {
		t.Errorf("only %.1f times the capacity was offered", offered)
	}
	if s.emergenciesLost > 0 {
		t.Errorf("%d emergencies were lost", s.emergenciesLost)
	}
	if slices.Min(s.useful) < 0.9 {
		t.Errorf("useful answers fell below 90%% of capacity: %.2f", s.useful)
	}
	if least < 0.85 || most > 1.15 {
		t.Errorf("the load swings by more than 15%% of capacity: %.2f", s.arrived)
	}
	if whole > 10*time.Second {
		t.Errorf("calls still failed %v after the end", whole)
	}
	if s.oddError != nil {
		t.Errorf("a call failed for another reason than overload: %v", s.oddError)
	}
}
