package bench

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/dgraph-io/ristretto/v2"
	"golang.org/x/sync/errgroup"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Hit reads cached, unheld users in random order on all cores.
var Hit = Experiment{
	Name: "hit",
	Figures: []Figure{
		{Title: "A hit's time", Unit: "ns/hit", Must: 1.15, Aim: 0.7},
		// Go's own benchmarks round down too. What is left is ristretto's batching.
		{Title: "A hit's allocations", Unit: "allocs/hit", Must: 0.5, Aim: 0.5, Absolute: true},
	},
	Repeats: shortRuns,
	prepare: prepareHit,
}

func prepareHit(size Size, c *cleanup) ([]Side, error) {
	address, err := startServer(noiseServer, 0, c)
	if err != nil {
		return nil, err
	}
	client, err := connect(address, nearlyFull(int(size)))
	if err != nil {
		return nil, err
	}
	c.add(func() { client.Close() })
	users := makeUsers(int(size))
	if _, err := load(client, users); err != nil {
		return nil, err
	}

	bare, err := ristretto.NewCache(&ristretto.Config[string, *mc.Profile]{NumCounters: 10 * int64(size), MaxCost: 1 << 30, BufferItems: 64})
	if err != nil {
		return nil, err
	}
	c.add(bare.Close)
	xml := document()
	respelt := make([]mc.User, len(users))
	for i, u := range users {
		for !bare.Set(u.ID, &mc.Profile{DataID: 1, Sequence: 1, XML: strings.Clone(xml)}, profileBytes) {
			bare.Wait()
		}
		respelt[i] = mc.User{Service: u.Service, ID: strings.Replace(u.ID, realm, "Example.ORG", 1)}
	}
	bare.Wait()
	runtime.GC() // so that none is under way during the runs, which allocate almost nothing

	ctx := context.Background()
	ours := func(u mc.User) bool {
		view, err := client.Get(ctx, u)
		return err == nil && !view.Stale()
	}
	theirs := func(u mc.User) bool {
		_, ok := bare.Get(u.ID)
		return ok
	}
	return []Side{
		{"mcclient", func() ([]float64, error) { return hits(users, ours) }},
		{"bare ristretto", func() ([]float64, error) { return hits(users, theirs) }},
		{"mcclient with upper-case hosts", func() ([]float64, error) { return hits(respelt, ours) }},
	}, nil
}

// shortRuns is how many runs of each side make a round. On a shared machine the wait for
// memory can double from one second to the next, so the sides must take turns faster than that.
const shortRuns = 15

// hits returns the time that one core spends on a hit, and its allocations. The time
// is from the median of many short laps, so other programs' turns on the core do not count.
func hits[T any](users []T, hit func(T) bool) ([]float64, error) {
	const lap, runTime, usualLaps = 1000, 100 * time.Millisecond, 10_000
	cores := runtime.GOMAXPROCS(0)
	byCore := make([][]time.Duration, cores)
	for core := range byCore {
		byCore[core] = make([]time.Duration, 0, usualLaps)
	}
	var before, after runtime.MemStats
	var readers errgroup.Group
	runtime.ReadMemStats(&before)
	began := time.Now()
	for core := range cores {
		readers.Go(func() error {
			var random rand.PCG
			random.Seed(1, uint64(core))
			for len(byCore[core]) == 0 || time.Since(began) < runTime {
				start := time.Now()
				for range lap {
					if !hit(users[random.Uint64()>>32*uint64(len(users))>>32]) {
						return errors.New("a cached user was missed or refused")
					}
				}
				byCore[core] = append(byCore[core], time.Since(start))
			}
			return nil
		})
	}
	if err := readers.Wait(); err != nil {
		return nil, err
	}
	runtime.ReadMemStats(&after)
	laps := slices.Concat(byCore...)
	slices.Sort(laps)
	return []float64{float64(laps[len(laps)/2]) / lap, float64(after.Mallocs-before.Mallocs) / float64(len(laps)*lap)}, nil
}
