package cache

import (
	"context"
	"sync"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Hold is [Cache.Get], and also keeps the user in memory and subscribed until
// release is called. Holds are counted, and calling release again does nothing.
// After an error nothing is held; [ErrOverBudget] says that there is no room.
func (c *Cache) Hold(ctx context.Context, u mc.User, ask Ask) (_ View, release func(), _ error) {
	key, err := u.Normalize()
	if err != nil {
		return View{}, nil, err
	}
	c.mu.Lock()
	if c.closed {
		c.mu.Unlock()
		return View{}, nil, ErrClosed
	}
	e := c.lookup(key)
	if e == nil {
		e = c.create(key, u.ID)
	}
	first := e.holds == 0
	c.addHolds(e, +1)
	c.mu.Unlock()

	release = sync.OnceFunc(func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if !c.closed {
			c.addHolds(e, -1)
			c.dropIfUnsubscribed(e)
			c.plan(e)
		}
	})
	view, err := c.Get(ctx, u, ask)
	if err == nil {
		err = c.admitHold(e, first && !c.emergency(ask.Priority))
	}
	if err != nil {
		release()
		return View{}, nil, err
	}
	return view, release, nil
}

// admitHold judges a hold once the user's size is known. One that adds nothing,
// or is for an emergency, is never refused.
func (c *Cache) admitHold(e *entry, mayRefuse bool) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.closed:
		return ErrClosed
	case mayRefuse && c.stats.HeldBytes > c.cfg.MaxBytes:
		return ErrOverBudget
	}
	c.plan(e) // held users resync first
	return nil
}

func (c *Cache) addHolds(e *entry, n int32) {
	was := e.holds > 0
	if e.holds += n; was == (e.holds > 0) {
		return
	}
	c.stats.Held += int(n)
	c.stats.HeldBytes += int64(n) * e.cost
	c.markDirty(e)
}
