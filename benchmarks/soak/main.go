// Soak runs a client against six simulated databases on loopback sockets, with
// constant changes and a random fault every few seconds. It checks every read
// against the databases' own history, and then that the cache converges, that users
// who always fail cost the others nothing, and that heap, goroutines and descriptors
// have levelled off.
//
//	go run ./benchmarks/soak
//	go run -race ./benchmarks/soak -duration 3m -users 6000 -revalidate 30s -fault-every 1.5s
//
// It exits with 1 if a check fails or the run is interrupted, and with 2 on bad
// usage. See docs/testing.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/signal"
	"syscall"
	"time"
)

type options struct {
	duration, revalidate, faultEvery time.Duration
	users, profileBytes              int
	seed                             uint64
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second signal kills
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) (status int) {
	var o options
	flags := flag.NewFlagSet("soak", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.DurationVar(&o.duration, "duration", 30*time.Minute, "how long changes and faults go on")
	flags.IntVar(&o.users, "users", 300_000, "users in all the databases together")
	flags.IntVar(&o.profileBytes, "profile-bytes", 2048, "the size of a profile")
	flags.DurationVar(&o.revalidate, "revalidate", 2*time.Minute, "the client's Revalidate")
	flags.DurationVar(&o.faultEvery, "fault-every", 3*time.Second, "the mean time between faults")
	flags.Uint64Var(&o.seed, "seed", rand.Uint64N(1e6), "decides the faults and the traffic")
	flags.Lookup("seed").DefValue = "random"
	if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
		return 0
	} else if err != nil {
		return 2
	}
	if err := o.check(flags.Args()); err != nil {
		fmt.Fprintln(stderr, "soak:", err)
		return 2
	}

	v, err := soak(ctx, o, nil, stdout)
	if err != nil {
		fmt.Fprintln(stderr, "soak:", err)
		return 1
	}
	if v.print(stdout); !v.passed() {
		return 1
	}
	return 0
}

func (o options) check(rest []string) error {
	switch {
	case len(rest) > 0:
		return fmt.Errorf("unexpected argument %q; see -help", rest[0])
	case o.duration < 10*time.Second:
		return errors.New("-duration must be 10s or more")
	case o.users < 100 || o.users > 5_000_000:
		return errors.New("-users must be from 100 to 5000000")
	case o.profileBytes < 1024 || o.profileBytes > 64<<10:
		return errors.New("-profile-bytes must be from 1024 to 65536")
	case o.revalidate < 10*time.Second || o.revalidate > time.Hour:
		return errors.New("-revalidate must be from 10s to 1h")
	case o.faultEvery < 100*time.Millisecond:
		return errors.New("-fault-every must be 100ms or more")
	}
	return nil
}
