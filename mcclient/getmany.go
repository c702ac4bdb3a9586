package mcclient

import (
	"context"
	"iter"
	"sync"
	"sync/atomic"

	"github.com/mcxprofile/mcxprofile/mc"
)

// maxGetManyWorkers bounds the goroutines of one GetMany. The client's own limits
// decide how many of their pulls are in flight.
const maxGetManyWorkers = 1024

// GetMany is [Client.Get] for the members of a group call. It yields the users who
// are in memory at once, and then each of the others as their answer arrives, so
// that one slow user holds up nobody. It runs at the priority of ctx.
//
// Each of users is yielded exactly once, as written. When ctx ends, those who
// remain come with its error, unless Get has a stale version to give. The reads start
// with the loop and end with it; a slow loop does not slow them down.
func (c *Client) GetMany(ctx context.Context, users []mc.User) iter.Seq[Prefetched] {
	return func(yield func(Prefetched) bool) {
		var hits []Prefetched
		var misses []mc.User
		for _, u := range users {
			if view, ok := c.cache.Hit(u); ok {
				hits = append(hits, Prefetched{User: u, View: view})
			} else {
				misses = append(misses, u)
			}
		}
		arrivals, stop := c.getAll(ctx, misses)
		defer stop()
		for _, hit := range hits {
			if !yield(hit) {
				return
			}
		}
		for range misses {
			if !yield(<-arrivals) {
				return
			}
		}
	}
}

// getAll starts to read the users, and sends one result for each. The function
// that it returns ends the reads and waits for them.
func (c *Client) getAll(ctx context.Context, users []mc.User) (<-chan Prefetched, func()) {
	ctx, cancel := context.WithCancel(ctx)
	arrivals := make(chan Prefetched, len(users))
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(len(users), maxGetManyWorkers) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(users)); i = next.Add(1) - 1 {
				view, err := c.Get(ctx, users[i]) // after ctx has ended, it reads only memory
				arrivals <- Prefetched{User: users[i], View: view, Err: err}
			}
		})
	}
	return arrivals, func() {
		cancel()
		workers.Wait()
	}
}
