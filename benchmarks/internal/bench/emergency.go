package bench

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// saturating is the number of ordinary callers, each of which calls again at once.
const saturating = 128

// leastQueue shows that the database was never idle. The client lets about 50 ms of
// ordinary requests queue there, and keeps the other callers waiting itself.
const leastQueue = 24

// Emergency times emergency misses against a database that serves one request a
// millisecond, by priority. It sends no overload reports, so nothing is shed and
// its queue stays long.
var Emergency = Experiment{
	Name:    "emergency",
	Figures: []Figure{{Title: "An emergency miss's p99", Unit: "p99-ms", Must: 3, Aim: 1.5}},
	prepare: func(size Size, c *cleanup) ([]Side, error) {
		samples := int(size) / 100
		capacity := userdbsim.Capacity{PerSecond: 1000, ServiceTime: time.Millisecond, NoReports: true}
		db, address, err := simulate(userdbsim.Config{Capacity: capacity}, samples+saturating)
		if err != nil {
			return nil, err
		}
		c.add(db.Close)
		return []Side{
			{"saturated", func() ([]float64, error) { return emergencies(db, address, samples, saturating) }},
			{"idle", func() ([]float64, error) { return emergencies(db, address, samples, 0) }},
		}, nil
	},
}

func emergencies(db *userdbsim.Database, address string, samples, ordinary int) ([]float64, error) {
	client, err := connect(address, mcclient.Config{})
	if err != nil {
		return nil, err
	}
	defer client.Close()
	running, stop := context.WithCancel(context.Background())
	defer stop()
	var callers errgroup.Group
	for n := range ordinary {
		callers.Go(func() (err error) {
			for err == nil && running.Err() == nil {
				_, err = client.Fetch(context.Background(), user(samples+n))
			}
			return err
		})
	}

	took := make([]time.Duration, samples)
	ctx := mcclient.WithEmergency(context.Background())
	for n := 0; n < samples && err == nil; n++ {
		time.Sleep(time.Millisecond + rand.N(2*time.Millisecond))
		start := time.Now()
		_, err = client.Get(ctx, user(n))
		took[n] = time.Since(start)
	}
	if db.Stats().Queued < min(ordinary, leastQueue) {
		err = errors.Join(err, errors.New("the database was not saturated"))
	}
	stop()
	slices.Sort(took)
	return []float64{took[samples*99/100].Seconds() * 1000}, errors.Join(err, callers.Wait())
}
