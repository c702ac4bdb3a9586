package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// patience is how long the steps before and after the run go on without a success.
const patience = 10 * time.Second

// target is a client and its database.
type target struct {
	*options
	client    *mcclient.Client
	simulator *simulator // nil for an outside database
	inMemory  bool
	progress  io.Writer

	// By user number.
	holds      []atomic.Pointer[mcclient.Hold]
	subscribed []atomic.Bool // perhaps: an unanswered pull may have subscribed too
}

// pulledKey leads to a flag in a call's context, which is set if the call used the network.
type pulledKey struct{}

func connect(ctx context.Context, o *options, network *userdbsim.Network, progress io.Writer) (t *target, err error) {
	t = &target{
		options: o, inMemory: network != nil, progress: progress,
		holds: make([]atomic.Pointer[mcclient.Hold], o.people.size()), subscribed: make([]atomic.Bool, o.people.size()),
	}
	cfg := o.client
	cfg.OriginRealm = cmp.Or(cfg.OriginRealm, cfg.DestinationRealm)
	// Subscriptions belong to an Origin-Host, so unsubscribing must touch no server's.
	cfg.OriginHost = cmp.Or(cfg.OriginHost, fmt.Sprintf("mcload-%.12s.%s", strings.ToLower(rand.Text()), cfg.OriginRealm))
	cfg.Trace = func(ctx context.Context, trace *mcclient.Trace) {
		if pulled, ok := ctx.Value(pulledKey{}).(*bool); ok && len(trace.Attempts) > 0 {
			*pulled = true
		}
	}
	if network != nil {
		cfg.Dial = network.Dial
	}
	if !o.outside() {
		if t.simulator, err = startSimulator(o, network); err != nil {
			return nil, err
		}
		cfg.Peers, cfg.Hosts = []string{t.simulator.URI()}, t.simulator.Hosts()
	}
	if t.client, err = mcclient.New(cfg); err == nil {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		err = t.client.WaitReady(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, t.close())
	}
	fmt.Fprintf(progress, "Connected to %s as %s\n", t.name(), cfg.OriginHost)
	return t, nil
}

func (t *target) name() string {
	if t.simulator != nil {
		return t.simulator.String()
	}
	return strings.Join(t.options.client.Peers, ", ")
}

// warm holds the users who are on shift.
func (t *target) warm(ctx context.Context) error {
	users := t.people.first(t.onShift())
	if users > 0 {
		fmt.Fprintf(t.progress, "Loading the %d users on shift\n", users)
	}
	var unknowns atomic.Int64
	failed, err := forEach(ctx, users, func(ctx context.Context, n int) error {
		err := t.hold(ctx, n)
		if outcomeOf(err) == unknown {
			unknowns.Add(1)
		}
		return err
	})
	switch {
	case ctx.Err() != nil:
		return errors.New("interrupted before the run")
	case failed > 0 && int(unknowns.Load()) == users:
		return fmt.Errorf("no user could be loaded: %w\n%s. %s", err, everyUserUnknown, checkTheIDs)
	case failed > 0 && failed == users:
		return fmt.Errorf("no user could be loaded: %w", err)
	case failed > 0:
		fmt.Fprintf(t.progress, "%d of them could not be loaded: %v\n", failed, err)
	}
	if t.simulator != nil {
		return t.simulator.limit()
	}
	return nil
}

// close ends the subscriptions in an outside database, and disconnects.
func (t *target) close() (err error) {
	if t.client != nil {
		if t.outside() {
			err = t.unsubscribeAll()
		}
		err = errors.Join(err, t.client.Close())
	}
	if t.simulator != nil {
		t.simulator.Close()
	}
	return err
}

func (t *target) unsubscribeAll() error {
	var users []int
	for n := range t.subscribed {
		if t.subscribed[n].Load() {
			users = append(users, n)
		}
	}
	if len(users) > 0 {
		fmt.Fprintf(t.progress, "Unsubscribing from %d users\n", len(users))
	}
	left, err := forEach(context.Background(), len(users), func(ctx context.Context, i int) error {
		switch err := t.unsubscribe(ctx, users[i]); {
		case outcomeOf(err) == unknown, errors.Is(err, mcclient.ErrCannotBeRead):
			return nil // so there was no subscription
		default:
			return err
		}
	})
	if left > 0 {
		return fmt.Errorf("up to %d subscriptions are left in the database: %w", left, err)
	}
	return nil
}

// forEach calls step for each number below count, a few at a time and at the
// lowest priority. It tries again after a temporary failure, until no step has ended
// for a while. It returns how many did not succeed, and one of their errors.
func forEach(ctx context.Context, count int, step func(context.Context, int) error) (failed int, example error) {
	ctx, cancel := context.WithCancel(mcclient.WithPriority(ctx, mc.DRMP(mc.PriorityLevels-1)))
	defer cancel()
	giveUp := time.AfterFunc(patience, cancel)
	defer giveUp.Stop()
	var (
		next, done atomic.Int64
		first      sync.Once
		workers    sync.WaitGroup
	)
	for range 32 {
		workers.Go(func() {
			for i := int(next.Add(1) - 1); i < count && ctx.Err() == nil; i = int(next.Add(1) - 1) {
				err := step(ctx, i)
				for outcomeOf(err).temporary() && pause(ctx, 100*time.Millisecond) {
					if again := step(ctx, i); !errors.Is(again, context.Canceled) {
						err = again
					}
				}
				if giveUp.Reset(patience); err == nil {
					done.Add(1)
				} else {
					first.Do(func() { example = err })
				}
			}
		})
	}
	workers.Wait()
	return count - int(done.Load()), example
}

// pause waits for d, and reports false if ctx has ended.
func pause(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		select {
		case <-ctx.Done():
		case <-time.After(d):
		}
	}
	return ctx.Err() == nil
}
