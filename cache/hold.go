package cache

import (
	"context"
	"slices"
	"strings"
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
		if err = c.checkHeldBytes(); err != nil {
			c.packToFit()
			err = c.checkHeldBytes()
		}
	}
	if err != nil {
		release()
		return View{}, nil, err
	}
	return view, release, nil
}

// Pinned is a user for [Cache.Pin]. Realm, if set, is where to ask for them, as in
// [Ask].
type Pinned struct {
	User  mc.User
	Realm string
}

// Pin holds users until release is called, and waits for nothing. Those who are not
// cached are pulled in the background. Invalid users are left out.
func (c *Cache) Pin(users []Pinned) (release func()) {
	held := make([]*entry, 0, len(users))
	inBatches(c, users, func(ev event, u Pinned) {
		key, err := u.User.Normalize()
		if err != nil {
			return
		}
		e := ev.lookupOrCreate(key, u.User.ID)
		if e.binding == nil && u.Realm != "" {
			e.binding = e.database.shareBinding(Origin{AskedRealm: strings.Clone(u.Realm)})
		}
		ev.addHolds(e, +1)
		held = append(held, e)
	})
	return sync.OnceFunc(func() {
		inBatches(c, held, func(ev event, e *entry) { ev.addHolds(e, -1) })
	})
}

// inBatches calls f for each item while the cache is open, in one event for each batch.
func inBatches[T any](c *Cache, items []T, f func(event, T)) {
	for some := range slices.Chunk(items, batch) {
		ev := c.begin()
		for _, item := range some {
			if !ev.closed {
				f(ev, item)
			}
		}
		ev.commit()
	}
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
		ev.markChanged(e)
	}
}
