package mcclient

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/backoff"
	"github.com/mcxprofile/mcxprofile/mc"
)

// PrefetchOptions tunes [Client.Prefetch]. The zero value works.
type PrefetchOptions struct {
	// Concurrency bounds the pulls in flight. The default is 32.
	Concurrency int
	// Progress, if set, is called after each user, one call at a time.
	Progress func(done, total int)
}

// Prefetched is the result of [Client.Prefetch] or [Client.GetMany] for one user.
type Prefetched struct {
	User mc.User
	View View
	Err  error
}

// Prefetch loads a group or a roster, and returns a result for each user, in
// order. It runs at the background priority unless ctx gives another. A request
// that is shed waits and tries again, until ctx ends.
func (c *Client) Prefetch(ctx context.Context, users []mc.User, opts PrefetchOptions) []Prefetched {
	ctx = WithPriority(ctx, c.priority(ctx, c.cfg.Priorities.Background))
	results := make([]Prefetched, len(users))
	var (
		next    atomic.Int64
		workers sync.WaitGroup
		turn    = make(chan int, 1) // holds the number done
	)
	turn <- 0
	for range min(cmp.Or(max(opts.Concurrency, 0), 32), len(users)) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(users)); i = next.Add(1) - 1 {
				results[i] = c.prefetch(ctx, users[i])
				if opts.Progress != nil {
					done := <-turn + 1
					opts.Progress(done, len(users))
					turn <- done
				}
			}
		})
	}
	workers.Wait()
	return results
}

// shedRetry paces the retries of a prefetch or a shutdown.
var shedRetry = backoff.Policy{First: 100 * time.Millisecond, Limit: 2 * time.Second}

func (c *Client) prefetch(ctx context.Context, u mc.User) Prefetched {
	for try := 0; ; try++ {
		view, err := c.Get(ctx, u)
		if !errors.Is(err, ErrThrottled) || !c.pause(ctx, shedRetry.Pause(try+1)) {
			return Prefetched{u, view, err}
		}
	}
}

// pause waits for a random part of d, from an eighth to all of it: callers that retry
// after the same pause would only collide again. It reports false if ctx ends or the
// client is closed first.
func (c *Client) pause(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d/8 + rand.N(d-d/8))
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
	case <-c.closing:
	}
	return false
}
