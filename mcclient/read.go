package mcclient

import (
	"context"
	"iter"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
)

// View is a user's profiles as one read found them. Its PreSelected and Document
// methods give a profile parsed, Profile and Profiles give the XML, and Stale,
// Doubt and Age say how far to trust it. See [cache.View].
type View = cache.View

// Change is what [Client.Watch] tells of one user: the Old and New views, and a
// Kind made of package cache's constants. See [cache.Change].
type Change = cache.Change

// Get returns the user's profiles. The first call pulls them and subscribes, and
// later calls read memory, without allocating. Concurrent misses share one pull.
//
// If the client has reason to doubt what it has, Get waits up to StaleWait for a
// fresh pull, and failing that returns the last version with [cache.View.Stale] set.
func (c *Client) Get(ctx context.Context, u mc.User) (View, error) {
	if view, ok := c.cache.Hit(u); ok {
		return view, nil
	}
	return c.read(ctx, "get", u, (*cache.Cache).Get)
}

// Refresh is [Client.Get] with a new pull, whatever is in memory. If the pull
// fails it returns the error, never the old version.
func (c *Client) Refresh(ctx context.Context, u mc.User) (View, error) {
	return c.read(ctx, "refresh", u, (*cache.Cache).Refresh)
}

// Fetch reads the user's profiles from the database once. It leaves no
// subscription behind, and does not end that of a cached user.
func (c *Client) Fetch(ctx context.Context, u mc.User) (View, error) {
	return c.read(ctx, "fetch", u, (*cache.Cache).Fetch)
}

// FetchProfile is [Client.Fetch] for one User-Data-Id.
func (c *Client) FetchProfile(ctx context.Context, u mc.User, dataID uint32) (p mc.Profile, err error) {
	err = c.call(ctx, "fetch", u, func(ask cache.Ask) (err error) {
		p, err = c.cache.FetchProfile(ctx, u, dataID, ask)
		return err
	})
	return p, err
}

// Unsubscribe forgets the user and ends the subscription. It returns when the
// database has answered. If the request fails the user is forgotten all the same,
// and the subscription ends with its next notification. A held user gives [ErrHeld].
func (c *Client) Unsubscribe(ctx context.Context, u mc.User) error {
	return c.call(ctx, "unsubscribe", u, func(ask cache.Ask) error {
		return unsubscribeError(c.cache.Unsubscribe(ctx, u, ask))
	})
}

// Hold keeps the user of [Client.Hold], or the roster of [Client.Pin], in memory and
// subscribed.
type Hold struct {
	release func()
}

// Hold loads the user as [Client.Get] does, and keeps them in memory and subscribed
// until released, typically from registration to deregistration. Held users
// are never evicted, and are the first to be resynced. Holds are counted.
//
// After an error nothing is held. [ErrOverBudget] says that held users would
// exceed MaxBytes; an emergency is let in even so, and [Client.Health] tells.
func (c *Client) Hold(ctx context.Context, u mc.User) (*Hold, error) {
	h := new(Hold)
	err := c.call(ctx, "hold", u, func(ask cache.Ask) (err error) {
		_, h.release, err = c.cache.Hold(ctx, u, ask)
		return err
	})
	if err != nil {
		return nil, err
	}
	return h, nil
}

// Release ends the hold. Its users stay cached until evicted or unsubscribed. Calling
// it again, or on a nil Hold, does nothing.
func (h *Hold) Release() {
	if h != nil && h.release != nil {
		h.release()
	}
}

// AcceptRemovals forgets the users whom the brake on mass removal keeps for
// emergencies, and so ends [ErrMassRemoval]. Call it once you know that the
// database was meant to lose them.
func (c *Client) AcceptRemovals() { c.cache.AcceptRemovals() }

// Peek returns what is in memory, trusted or stale, and never touches the
// network. It withholds a version that only an emergency may have: one older than
// MaxStale, or one that the brake on mass removal keeps.
func (c *Client) Peek(u mc.User) (View, bool) { return c.cache.Peek(u) }

// All returns every user in memory, however stale, in no order.
func (c *Client) All() iter.Seq[View] { return c.cache.All() }

// Watch returns the changes from this call on, to be ranged over once. The watch
// ends with the loop, with ctx, or when the client is closed.
//
// A slow watcher slows nothing else and costs bounded memory. Its changes to one
// user are merged, so it may skip versions but always gets the last state. Hold
// the users whose changes you must not miss: an evicted user's changes are not reported.
func (c *Client) Watch(ctx context.Context) iter.Seq[Change] { return c.cache.Watch(ctx) }

type readFunc func(*cache.Cache, context.Context, mc.User, cache.Ask) (View, error)

func (c *Client) read(ctx context.Context, op string, u mc.User, f readFunc) (view View, err error) {
	err = c.call(ctx, op, u, func(ask cache.Ask) (err error) {
		view, err = f(c.cache, ctx, u, ask)
		return err
	})
	return view, err
}
