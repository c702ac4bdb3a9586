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
	for {
		p, err := c.pullAndWait(ctx, u, part{}, ask, forgetUnlessHeld)
		if err != nil {
			return err
		}
		if !p.outdated || p.Origin.Host != "" { // a subscription stays where it is when the destination changes
			return p.err
		}
	}
}

func forgetUnlessHeld(ev event, e *entry) (subscribe bool, _ error) {
	if e.holds > 0 {
		return false, ErrHeld
	}
	e.abandonPulls()
	ev.forget(e, Dropped)
	return false, nil
}

// preparation runs in the event that makes a pull, and says whether the pull subscribes.
type preparation func(event, *entry) (subscribe bool, _ error)

// request gives a caller the answer to a pull of their own. If the user's destination
// changes meanwhile, it asks the new one.
func (c *Cache) request(ctx context.Context, u mc.User, what part, ask Ask, prepare preparation) (View, error) {
	for {
		p, err := c.pullAndWait(ctx, u, what, ask, prepare)
		if err != nil {
			return View{}, err
		}
		if !p.outdated {
			return p.view, p.err
		}
	}
}

// pullAndWait sends a pull that is shared with nobody, and returns it when it is done.
func (c *Cache) pullAndWait(ctx context.Context, u mc.User, what part, ask Ask, prepare preparation) (*Pull, error) {
	key, err := u.Normalize()
	if err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ev := c.begin()
	if ev.closed {
		ev.commit()
		return nil, ErrClosed
	}
	e := ev.lookupOrCreate(key, u.ID)
	subscribe, err := prepare(ev, e)
	if err != nil {
		ev.commit()
		return nil, err
	}
	var p *Pull
	if subscribe && c.cfg.emergency(ask.Priority) && e.pulls.unsubscribing() {
		p = ev.pullOutOfTurn(e, u.ID, what, ask, false)
	} else {
		p = ev.newPull(e, u.ID, subscribe, what, ask)
	}
	ev.commit()
	return p, p.wait(ctx, ask)
}
