// Package bench holds the experiments behind the published figures. The table
// command and the Go benchmarks both run them.
package bench

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const (
	profileBytes = 4096
	inFlight     = 64

	clientHost = "ptt1.example.org"
	serverHost = "db1.example.org"
	realm      = "example.org"
)

// ErrUnavailable says that an experiment needs a program that is not installed.
var ErrUnavailable = errors.New("not available here")

// Size is the number of users in an experiment. The other amounts follow from it.
type Size int

// The size of the published figures, and one that only shows that the code runs.
const (
	Full Size = 100_000
	Tiny Size = 1_000
)

// Experiment measures some figures on each of its sides. The first side is ours.
// A figure is its ratio to the second, or its own value if there is no second.
type Experiment struct {
	Name    string
	Figures []Figure
	Repeats int // runs of each side in a round of the table, if more than one
	prepare func(Size, *cleanup) ([]Side, error)
}

// Figure is one row of the table.
type Figure struct {
	Title, Unit string
	Must, Aim   float64
	Higher      bool // is better
	Absolute    bool // not a ratio, even though there is a second side
}

// Side is one of the implementations or settings that an experiment compares. Run
// measures it once, and returns a value for each figure.
type Side struct {
	Name string
	Run  func() ([]float64, error)
}

// All returns the experiments in the order of the table.
func All() []Experiment {
	return []Experiment{FirstVerdict, Hit, Verdict, Serve, Miss, Notify, FleetMemory, Heap, Churn, Regulars, Emergency, Scale, Simulator}
}

// Start sets the experiment up. Call stop when done with its sides.
func (e Experiment) Start(size Size) (sides []Side, stop func(), err error) {
	c := new(cleanup)
	if sides, err = e.prepare(size, c); err != nil {
		c.run()
		return nil, nil, fmt.Errorf("%s: %w", e.Name, err)
	}
	return sides, c.run, nil
}

type cleanup []func()

func (c *cleanup) add(f func()) { *c = append(*c, f) }

func (c *cleanup) run() {
	for i := len(*c) - 1; i >= 0; i-- {
		(*c)[i]()
	}
}

// user returns user n. All IDs have one length, so that canned messages can be patched.
func user(n int) mc.User {
	return mc.User{Service: mc.MCPTT, ID: fmt.Sprintf("sip:user%08d@example.org", n)}
}

func makeUsers(n int) []mc.User {
	users := make([]mc.User, n)
	for i := range users {
		users[i] = user(i)
	}
	return users
}

// nearlyFull returns a config whose budget the users fill to about nine tenths. Past
// half, the cache also keeps ristretto informed, which costs time and memory.
func nearlyFull(users int) mcclient.Config {
	return mcclient.Config{MaxBytes: int64(users) * (profileBytes + 1<<10)}
}

// noise returns a document that does not pack, so that users take as much memory as it has.
func noise() string {
	random, text := rand.New(rand.NewPCG(1, 2)), make([]byte, profileBytes)
	for i := range text {
		text[i] = byte('A' + random.IntN(26))
	}
	return string(text)
}

func document() string { return profilegen.Profile(user(0), profilegen.Options{Bytes: profileBytes}) }

// connect returns a client with an open TCP link to the given address.
func connect(address string, cfg mcclient.Config) (*mcclient.Client, error) {
	client, err := newClient(address, cfg)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	if err := client.WaitReady(ctx); err != nil {
		return nil, errors.Join(err, client.Close())
	}
	return client, nil
}

func newClient(address string, cfg mcclient.Config) (*mcclient.Client, error) {
	cfg.OriginHost, cfg.OriginRealm, cfg.DestinationRealm = clientHost, realm, realm
	cfg.Peers, cfg.Hosts = []string{"aaa://" + serverHost + ";transport=tcp"}, map[string]string{serverHost: address}
	cfg.RequestTimeout = time.Minute
	return mcclient.New(cfg)
}

// each calls get for every user, with inFlight calls at a time, and returns how
// long that took.
func each[T any](users []T, get func(T) error) (time.Duration, error) {
	var next atomic.Int64
	var callers errgroup.Group
	start := time.Now()
	for range inFlight {
		callers.Go(func() error {
			for i := int(next.Add(1)) - 1; i < len(users); i = int(next.Add(1)) - 1 {
				if err := get(users[i]); err != nil {
					return err
				}
			}
			return nil
		})
	}
	err := callers.Wait()
	return time.Since(start), err
}

// load gets every user through the client.
func load(client *mcclient.Client, users []mc.User) (time.Duration, error) {
	return each(users, func(u mc.User) error {
		view, err := client.Get(context.Background(), u)
		if p, _ := view.Profile(1); err == nil && len(p.XML) != profileBytes {
			err = fmt.Errorf("%v came with %d bytes", u, len(p.XML))
		}
		return err
	})
}

func perSecond(n int, took time.Duration, err error) ([]float64, error) {
	return []float64{float64(n) / took.Seconds()}, err
}
