package cache

import (
	"context"
	"fmt"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Refresh pulls the user and subscribes, whatever is in memory.
func (c *Cache) Refresh(ctx context.Context, u mc.User, ask Ask) (View, error) {
	return c.request(ctx, u, part{}, ask, func(event, *entry) (bool, error) { return true, nil })
}

// Fetch pulls the user once. It leaves no subscription behind, and does not end
// one that we have (rule 1).
func (c *Cache) Fetch(ctx context.Context, u mc.User, ask Ask) (View, error) {
	return c.request(ctx, u, part{}, ask, keepAsIs)
}

// FetchProfile is [Cache.Fetch] for one User-Data-Id.
func (c *Cache) FetchProfile(ctx context.Context, u mc.User, dataID uint32, ask Ask) (mc.Profile, error) {
	view, err := c.request(ctx, u, part{dataID, true}, ask, keepAsIs)
	if err != nil {
		return mc.Profile{}, err
	}
	if p, ok := view.Profile(dataID); ok {
		return p, nil
	}
	if view.Len() == 1 && view.v.unnamed {
		return view.v.first.unpack(), nil
	}
	return mc.Profile{}, fmt.Errorf("%w: the answer has none with User-Data-Id %d", ErrNoProfile, dataID)
}

func keepAsIs(_ event, e *entry) (subscribe bool, _ error) { return e.wanted(), nil }

// Unsubscribe forgets the user at once, then ends the subscription and waits for
// the database's answer. A held user gives [ErrHeld].
func (c *Cache) Unsubscribe(ctx context.Context, u mc.User, ask Ask) error {
	_, err := c.request(ctx, u, part{}, ask, func(ev event, e *entry) (bool, error) {
		if e.holds > 0 {
			return false, ErrHeld
		}
		e.abandonPulls()
		ev.forget(e, Dropped)
		return false, nil
	})
	return err
}

// request sends a pull of the caller's own and waits for it. prepare runs in
// the event that makes the pull, and says whether the pull subscribes.
func (c *Cache) request(ctx context.Context, u mc.User, what part, ask Ask, prepare func(event, *entry) (bool, error)) (View, error) {
	key, err := u.Normalize()
	if err != nil {
		return View{}, err
	}
	if err := ctx.Err(); err != nil {
		return View{}, err
	}
	ev := c.begin()
	if ev.closed {
		ev.commit()
		return View{}, ErrClosed
	}
	e := ev.lookupOrCreate(key, u.ID)
	subscribe, err := prepare(ev, e)
	if err != nil {
		ev.commit()
		return View{}, err
	}
	var p *Pull
	if subscribe && c.cfg.emergency(ask.Priority) && e.pulls.unsubscribing() {
		p = ev.pullOutOfTurn(e, u.ID, what, ask, false)
	} else {
		p = ev.newPull(e, u.ID, subscribe, what, ask)
	}
	ev.commit()

	if err := p.wait(ctx, ask); err != nil {
		return View{}, err
	}
	if unsubscribes := !p.Subscribe && p.Origin.Host != ""; p.outdated && !unsubscribes {
		return c.request(ctx, u, what, ask, prepare) // the caller wants the new destination's answer
	}
	return p.view, p.err
}
