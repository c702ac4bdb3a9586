package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

// simulator is the embedded database.
type simulator struct {
	*userdbsim.Database
	o *options
	// The users of a service share one text, so that the heap is mostly the client's.
	texts map[mc.Service]string
}

func startSimulator(o *options, network *userdbsim.Network) (*simulator, error) {
	db, err := userdbsim.Start(userdbsim.Config{Network: network, RecordSize: -1})
	if err != nil {
		return nil, err
	}
	s := &simulator{db, o, map[mc.Service]string{}}
	for _, service := range mc.Services() {
		s.texts[service] = profilegen.Profile(profilegen.User(service, 0), profilegen.Options{Bytes: o.profileBytes})
	}
	for n := range o.people.size() {
		if err := s.put(n); err != nil {
			db.Close()
			return nil, err
		}
	}
	return s, nil
}

func (s *simulator) put(n int) error {
	u := s.o.people.user(n)
	_, err := s.Put(u, 1, s.texts[u.Service])
	return err
}

func (s *simulator) String() string {
	if s.o.capacity == 0 {
		return fmt.Sprintf("a simulator that answers in %v", s.o.serviceTime)
	}
	return fmt.Sprintf("a simulator that answers %g requests a second, in %v each", s.o.capacity, s.o.serviceTime)
}

// limit sets the simulator's capacity. It is called once the cache is warm, to keep
// the start short.
func (s *simulator) limit() error {
	return s.SetCapacity(userdbsim.Capacity{PerSecond: s.o.capacity, ServiceTime: s.o.serviceTime, Queue: s.o.queue, Algorithm: s.o.algorithm})
}

// change alters the profiles of users on shift until ctx ends.
func (s *simulator) change(ctx context.Context) error {
	const tick = 20 * time.Millisecond
	dice := rand.New(rand.NewPCG(s.o.seed, 1))
	for start, made := time.Now(), 0; pause(ctx, tick); {
		for ; float64(made) < time.Since(start).Seconds()*s.o.changes && ctx.Err() == nil; made++ {
			if err := s.put(dice.IntN(s.o.people.first(max(s.o.onShift(), 1)))); err != nil {
				return err
			}
		}
	}
	return nil
}

// restart takes the database down for a time, and loses its subscriptions.
func (s *simulator) restart(ctx context.Context, outage time.Duration) error {
	s.Down()
	s.Restart(userdbsim.RestartOptions{})
	pause(ctx, outage)
	return s.Up()
}
