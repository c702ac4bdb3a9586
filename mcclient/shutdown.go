package mcclient

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/readable"
	"github.com/mcxprofile/mcxprofile/mc"
)

const (
	shutdownConcurrency = 64
	// shutdownPatience is how long Shutdown goes on while no subscription ends.
	shutdownPatience = time.Minute
)

// Shutdown ends the subscriptions of all users in memory, held ones too, and then
// closes as [Client.Close] does. Use it for a server that will not come back under
// this OriginHost: TS 29.283 subscriptions never expire.
//
// The requests go at the background priority. Those that are shed or get no answer
// are sent again, until ctx ends or a minute passes without progress. The client is
// closed in any case, and the error says how many subscriptions may remain.
//
// Meanwhile [Client.Health] fails, and calls are served but subscribe to nothing.
// The users stay in memory, stale, and are saved in the snapshot.
//
// A second call waits for the first and returns the same; the end of either context
// closes the client. After Close it can end nothing, and returns [ErrClosed].
func (c *Client) Shutdown(ctx context.Context) error {
	if !c.leaving.Swap(true) {
		c.shutdownErr = readable.Error(errors.Join(c.endSubscriptions(ctx), c.Close()))
		close(c.shutdownDone)
	}
	select {
	case <-c.shutdownDone:
	case <-ctx.Done():
		_ = c.Close() // the first call reports its error
		<-c.shutdownDone
	}
	return c.shutdownErr
}

func (c *Client) endSubscriptions(ctx context.Context) error {
	users := c.cache.Leave()
	if c.closed() { // closing empties the cache, so users may lack some
		return errorf("shutdown: the subscriptions remain: %w", ErrClosed)
	}
	if left, cause := c.unsubscribeAll(ctx, users); left > 0 {
		return errorf("shutdown: %d of %d subscriptions may remain: %w", left, len(users), cause)
	}
	return nil
}

// unsubscribeAll goes over the users in rounds, so that one whose request fails holds
// up no other. It returns how many are left, and why.
func (c *Client) unsubscribeAll(ctx context.Context, users []mc.User) (left int, cause error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	patience := time.AfterFunc(shutdownPatience, func() { cancel(ErrTimeout) })
	defer patience.Stop()

	for round := 1; ; round++ {
		var again []mc.User
		for i, err := range c.unsubscribeEach(ctx, users, func() { patience.Reset(shutdownPatience) }) {
			switch {
			case err == nil:
				continue
			case mayPass(err):
				again = append(again, users[i])
			default:
				left++
			}
			if !errors.Is(err, ctx.Err()) {
				cause = c.fail("unsubscribe", users[i], err)
			}
		}
		if users = again; len(users) == 0 || !c.pause(ctx, shedRetry.Pause(round)) {
			break
		}
	}
	if len(users) > 0 {
		cause = errors.Join(context.Cause(ctx), cause)
	}
	return left + len(users), cause
}

// unsubscribeEach makes one try for each user, and calls ended for each success.
func (c *Client) unsubscribeEach(ctx context.Context, users []mc.User, ended func()) []error {
	errs := make([]error, len(users))
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(shutdownConcurrency, len(users)) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(users)); i = next.Add(1) - 1 {
				_, err := c.cache.Fetch(ctx, users[i], cache.Ask{Priority: c.cfg.Priorities.Background})
				if errs[i] = unsubscribeError(err); errs[i] == nil {
					ended()
				}
			}
		})
	}
	workers.Wait()
	return errs
}

// unsubscribeError returns the error of a pull that was to end a subscription, or
// nil if none is left. We wanted no profiles.
func unsubscribeError(err error) error {
	if errors.Is(err, ErrUserUnknown) || errors.Is(err, ErrUnknownData) || errors.Is(err, errUnusable) {
		return nil
	}
	return err
}

// mayPass reports whether the same request could succeed later.
func mayPass(err error) bool {
	e, ok := errors.AsType[*Error](err)
	return !ok || e.Result == 0 || e.Result.Transient() ||
		slices.Contains([]mc.Result{mc.ResultTooBusy, mc.ResultUnableToDeliver, mc.ResultUnableToComply}, e.Result)
}
