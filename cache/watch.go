package cache

import (
	"context"
	"iter"
	"strings"
	"sync/atomic"

	"github.com/mcxprofile/mcxprofile/mc"
)

// ChangeKind is a set of things that happened to a user.
type ChangeKind uint8

// What can happen to a user.
const (
	Loaded      ChangeKind = 1 << iota // came into memory
	Changed                            // has a new version
	SteppedBack                        // the database went back to an older version or fewer profiles
	Doubted                            // became stale
	Confirmed                          // is trusted again
	Removed                            // the database no longer has the user
	Dropped                            // was evicted or unsubscribed, so no more changes will be heard of
)

// Has reports whether k includes any of the given kinds.
func (k ChangeKind) Has(kinds ChangeKind) bool { return k&kinds != 0 }

// String returns the kinds joined by "+".
func (k ChangeKind) String() string {
	var names []string
	for i, name := range [...]string{"loaded", "changed", "stepped back", "doubted", "confirmed", "removed", "dropped"} {
		if k.Has(1 << i) {
			names = append(names, name)
		}
	}
	return strings.Join(names, "+")
}

// Change is all that happened to one user since a watcher last heard of them.
type Change struct {
	User mc.User // normalised
	Kind ChangeKind
	// Old is the state before the first of the events in Kind, and New is the state after
	// the last. Either has no profiles if the user was not in memory. Old also has none
	// while the changes that wait for slow watchers take a quarter of MaxBytes.
	Old, New View
}

// watchers tells the open watches of changes. Its methods need Cache.mu.
type watchers struct {
	logs      []*changeLog
	announced []announcement // by the present event
	bytes     atomic.Int64   // that wait in the logs
}

type announcement struct {
	Change
	held bool
}

// Watch returns the changes from this call on, to be ranged over once. The watch
// ends with the loop, with ctx, or when the cache is closed.
//
// A slow watcher slows nothing else. Its changes to one user are merged, so it
// may skip versions but always gets the last state. An unheld user who is loaded
// and dropped again before the watcher hears of it is left out.
func (c *Cache) Watch(ctx context.Context) iter.Seq[Change] {
	ev := c.begin()
	log, id, ready := ev.watchers.join(c.cfg.MaxBytes)
	ev.commit()
	ctx, cancel := context.WithCancel(ctx)
	leave := func() { log.leave(id) }
	stop := context.AfterFunc(ctx, leave)

	return func(yield func(Change) bool) {
		defer cancel()
		if !stop() {
			return // the watch has ended, and its place may be another's
		}
		defer leave()
		for ctx.Err() == nil {
			if change, ok := log.take(id); ok {
				if !yield(change) {
					return
				}
				continue
			}
			select {
			case <-ready:
			case <-ctx.Done():
			case <-c.closing:
				return
			}
		}
	}
}

func (ws *watchers) join(maxBytes int64) (*changeLog, int, <-chan struct{}) {
	for i := 0; ; i++ {
		if i == len(ws.logs) {
			ws.logs = append(ws.logs, &changeLog{byUser: map[mc.User]*waitingChange{}, bytes: &ws.bytes, maxOldBytes: maxBytes / 4})
		}
		if id, ready, ok := ws.logs[i].join(); ok {
			return ws.logs[i], id, ready
		}
	}
}

// announce tells the watchers that e no longer looks as before.
func (ws *watchers) announce(e *entry, before, after View, kind ChangeKind) {
	switch {
	case len(ws.logs) == 0, before.v == nil && after.v == nil:
		return
	case before.v == nil:
		kind |= Loaded
	case after.v != nil && after.v != before.v:
		kind |= Changed
	}
	switch {
	case after.Stale() && !before.Stale():
		kind |= Doubted
	case after.v != nil && !after.Stale() && before.Stale():
		kind |= Confirmed
	}
	if kind != 0 {
		ws.announced = append(ws.announced, announcement{Change{e.key(), kind, before, after}, e.holds > 0})
	}
}

// flush gives the watchers what an event has announced. users is how many the cache has.
func (ws *watchers) flush(users int) {
	if len(ws.announced) == 0 {
		return
	}
	for _, log := range ws.logs {
		log.add(ws.announced, users)
	}
	clear(ws.announced)
	ws.announced = ws.announced[:0]
}
