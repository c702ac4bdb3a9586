package bench

import (
	"context"
	"runtime"
	"slices"

	"github.com/mcxprofile/mcxprofile/mcclient"
)

// Heap measures the live heap of a client with every user cached, less the documents.
var Heap = Experiment{
	Name:    "heap",
	Figures: []Figure{{Title: "Heap for each user beyond the XML", Unit: "B/user", Must: 600, Aim: 300}},
	prepare: func(size Size, c *cleanup) ([]Side, error) {
		address, err := startServer(noiseServer, 0, c)
		users := makeUsers(int(size))
		return []Side{{"mcclient", func() ([]float64, error) {
			before := liveHeap()
			client, err := connect(address, nearlyFull(len(users)))
			if err != nil {
				return nil, err
			}
			defer client.Close()
			_, err = load(client, users)
			return []float64{(liveHeap()-before)/float64(len(users)) - profileBytes}, err
		}}}, err
	},
}

// Churn passes ten times the budget through a client, and takes the largest live
// heap at 20 points on the way.
var Churn = Experiment{
	Name:    "churn",
	Figures: []Figure{{Title: "Heap under churn, over MaxBytes", Unit: "heap/budget", Must: 1.25, Aim: 1.1}},
	prepare: func(size Size, c *cleanup) ([]Side, error) {
		address, err := startServer(noiseServer, 0, c)
		users := makeUsers(2 * int(size))
		budget := int64(len(users)) * profileBytes / 10
		return []Side{{"mcclient", func() ([]float64, error) {
			before, peak := liveHeap(), 0.0
			client, err := connect(address, mcclient.Config{MaxBytes: budget})
			if err != nil {
				return nil, err
			}
			defer client.Close()
			for some := range slices.Chunk(users, len(users)/20) {
				if _, err := load(client, some); err != nil {
					return nil, err
				}
				peak = max(peak, liveHeap()-before)
			}
			runtime.KeepAlive(users)
			return []float64{peak / float64(budget)}, nil
		}}}, err
	},
}

// Regulars counts the users who are read all day and are still cached after a
// one-off read of many others.
var Regulars = Experiment{
	Name:    "regulars",
	Figures: []Figure{{Title: "Regular users left after a one-off read", Unit: "%", Must: 75, Aim: 95, Higher: true}},
	prepare: func(_ Size, c *cleanup) ([]Side, error) {
		const regulars, room, others, reads = 800, 1100, 2200, 50
		address, err := startServer(noiseServer, 0, c)
		users := makeUsers(regulars + others)
		return []Side{{"mcclient", func() ([]float64, error) {
			client, err := connect(address, mcclient.Config{MaxBytes: room * (profileBytes + 600)})
			if err != nil {
				return nil, err
			}
			defer client.Close()
			for _, u := range append(slices.Repeat(users[:regulars], reads), users[regulars:]...) {
				if _, err := client.Get(context.Background(), u); err != nil {
					return nil, err
				}
				runtime.Gosched() // a day's reads leave ristretto time to count them
			}
			left := 0
			for _, u := range users[:regulars] {
				if _, ok := client.Peek(u); ok {
					left++
				}
			}
			return []float64{100 * float64(left) / regulars}, nil
		}}}, err
	},
}
