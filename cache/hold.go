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
	ev := c.begin()
	if ev.closed {
		ev.commit()
		return View{}, nil, ErrClosed
	}
	e := ev.lookupOrCreate(key, u.ID)
	first := e.holds == 0
	ev.addHolds(e, +1)
	if e.version == nil { // the first pull is the caller's, with its priority and realm
		e.notBefore = max(e.notBefore, ev.now+c.cfg.RequestTimeout)
	}
	ev.commit()

	release = sync.OnceFunc(func() {
		ev := c.begin()
		defer ev.commit()
		if !ev.closed {
			ev.addHolds(e, -1)
		}
	})
	view, err := c.Get(ctx, u, ask)
	// A hold is judged once the user's size is known. One that adds nothing, or is
	// for an emergency, is never refused.
	if err == nil && first && !c.cfg.emergency(ask.Priority) {
		err = c.checkHeldBytes()
	}
	if err != nil {
		release()
		return View{}, nil, err
	}
	return view, release, nil
}

func (c *Cache) checkHeldBytes() error {
	ev := c.begin()
	defer ev.commit()
	if ev.budget.heldBytes > ev.cfg.MaxBytes {
		return ErrOverBudget
	}
	return nil
}

func (ev event) addHolds(e *entry, n int32) {
	was := e.holds > 0
	if e.holds += n; was != (e.holds > 0) {
		ev.stats.Held += int(n)
		ev.budget.holdChanged(e)
		ev.touch(e)
	}
}
