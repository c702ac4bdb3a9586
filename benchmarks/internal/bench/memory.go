package bench

import (
	"runtime"
	"slices"

	"github.com/mcxprofile/mcxprofile/mcclient"
)

// Heap measures the live heap of a client with every user cached, less the documents.
var Heap = Experiment{
	Name:    "heap",
	Figures: []Figure{{Title: "Heap for each user beyond the XML", Unit: "B/user", Must: 600, Aim: 300}},
	prepare: func(size Size, c *cleanup) ([]Side, error) {
		address, err := startResponder(c)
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
		address, err := startResponder(c)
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
