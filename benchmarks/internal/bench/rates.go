package bench

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/interop"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// Miss loads every user into a new client from the canned responder.
var Miss = Experiment{
	Name:    "miss",
	Figures: []Figure{{Title: "Misses a second, on a new heap", Unit: "misses/s", Must: 2.5, Aim: 5, Higher: true}},
	Repeats: 2,
	prepare: func(size Size, c *cleanup) ([]Side, error) {
		address, err := startResponder(c)
		users := makeUsers(int(size))
		ours := func(cfg mcclient.Config, prepare func(users int)) func() ([]float64, error) {
			return func() ([]float64, error) { return misses(address, users, cfg, prepare) }
		}
		theirs := func(prepare func(users int)) func() ([]float64, error) {
			return func() ([]float64, error) {
				client, err := dialSM(address)
				if err != nil {
					return nil, err
				}
				defer client.conn.Close()
				prepare(len(users))
				took, err := each(users, client.get)
				return perSecond(len(users), took, err)
			}
		}
		return []Side{
			{"mcclient", ours(mcclient.Config{}, newHeap)},
			{"go-diameter sm", theirs(newHeap)},
			{"mcclient on a used heap", ours(mcclient.Config{}, usedHeap)},
			{"go-diameter sm on a used heap", theirs(usedHeap)},
			{"mcclient while it packs", ours(nearlyFull(len(users)), newHeap)},
			{"bare socket", func() ([]float64, error) {
				took, err := barePulls(address, len(users))
				return perSecond(len(users), took, err)
			}},
		}, err
	},
}

func misses(address string, users []mc.User, cfg mcclient.Config, prepare func(users int)) ([]float64, error) {
	client, err := connect(address, cfg)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	prepare(len(users))
	took, err := load(client, users)
	return perSecond(len(users), took, err)
}

// Notify has the canned responder send each cached user a new version.
var Notify = Experiment{
	Name:    "notify",
	Figures: []Figure{{Title: "Notifications a second", Unit: "notifications/s", Must: 2.5, Aim: 5, Higher: true}},
	Repeats: 2,
	prepare: func(size Size, c *cleanup) ([]Side, error) {
		address, err := startResponder(c)
		users := makeUsers(int(size))
		return []Side{
			{"mcclient", func() ([]float64, error) {
				client, err := connect(address, mcclient.Config{})
				if err != nil {
					return nil, err
				}
				defer client.Close()
				return notifications(users, func(u mc.User) error {
					_, err := client.Get(context.Background(), u)
					return err
				}, func() int { return int(client.Stats().Cache.Notifications.Applied) })
			}},
			{"go-diameter sm", func() ([]float64, error) {
				client, err := dialSM(address)
				if err != nil {
					return nil, err
				}
				defer client.conn.Close()
				return notifications(users, client.get, func() int { return client.applied })
			}},
		}, err
	},
}

func notifications(users []mc.User, get func(mc.User) error, applied func() int) ([]float64, error) {
	const rounds = 2 // enough to include the collection of what they replace
	_, err := each(users, get)
	usedHeap(len(users))
	start := time.Now()
	for round := uint32(0); round < rounds && err == nil; round++ {
		err = get(flood(len(users), 2+round))
	}
	took := time.Since(start)
	if want := rounds * len(users); err == nil && applied() != want {
		err = fmt.Errorf("%d of %d notifications were applied", applied(), want)
	}
	return perSecond(rounds*len(users), took, err)
}

// Simulator loads every user from the simulator and from Erlang/OTP's diameter,
// each in a process of its own.
var Simulator = Experiment{
	Name:    "simulator",
	Figures: []Figure{{Title: "The simulator's pulls a second", Unit: "pulls/s", Must: 2, Aim: 5, Higher: true}},
	prepare: prepareSimulator,
}

func prepareSimulator(size Size, c *cleanup) ([]Side, error) {
	if _, err := exec.LookPath("diameterc"); err != nil {
		return nil, fmt.Errorf("%w: install Erlang/OTP with its diameter application", ErrUnavailable)
	}
	dir, err := os.MkdirTemp("", "mcx-bench")
	if err != nil {
		return nil, err
	}
	c.add(func() { os.RemoveAll(dir) })
	erlang, err := interop.BuildErlang(context.Background(), dir)
	if err != nil {
		return nil, err
	}
	node, theirs, err := erlang.StartBenchmark(serverHost, realm, document())
	if err != nil {
		return nil, err
	}
	c.add(node.Close)
	ours, err := startServer(simulatorServer, int(size), c)
	users := makeUsers(int(size))
	return []Side{
		{"userdbsim", func() ([]float64, error) { return misses(ours, users, mcclient.Config{}, usedHeap) }},
		{"Erlang diameter", func() ([]float64, error) { return misses(theirs, users, mcclient.Config{}, usedHeap) }},
	}, err
}
