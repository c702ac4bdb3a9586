package cache

import (
	"container/list"
	"context"
	"iter"
	"slices"
	"strings"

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
	// Old is the state before the first of those events, and New is the state
	// after the last. Either has no profiles if the user was not in memory.
	Old, New View
}

// watcher holds one pending Change for each user, so its memory is bounded by the
// users that it has been told of and those now cached, however slow it is.
type watcher struct {
	order   list.List // of *Change, oldest first
	pending map[mc.User]*list.Element
	ready   chan struct{}
}

// watchers are the open watches. Their methods need Cache.mu.
type watchers []*watcher

// maxUnseenRemovals bounds the pending changes beyond the size of the cache.
const maxUnseenRemovals = 4096

// Watch returns the changes from this call on, to be ranged over once. The watch
// ends with the loop, with ctx, or when the cache is closed.
//
// A slow watcher slows nothing else. Its changes to one user are merged, so it
// may skip versions but always gets the last state. An unheld user who is loaded
// and dropped again before the watcher hears of it is left out.
func (c *Cache) Watch(ctx context.Context) iter.Seq[Change] {
	w := &watcher{pending: map[mc.User]*list.Element{}, ready: make(chan struct{}, 1)}
	c.mu.Lock()
	c.watchers = append(c.watchers, w)
	c.mu.Unlock()
	ctx, cancel := context.WithCancel(ctx)
	context.AfterFunc(ctx, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.watchers = slices.DeleteFunc(c.watchers, func(other *watcher) bool { return other == w })
	})

	return func(yield func(Change) bool) {
		defer cancel()
		for ctx.Err() == nil {
			if change := c.nextChange(w); change != nil {
				if !yield(*change) {
					return
				}
				continue
			}
			select {
			case <-w.ready:
			case <-ctx.Done():
			case <-c.closing:
				return
			}
		}
	}
}

func (c *Cache) nextChange(w *watcher) *Change {
	c.mu.Lock()
	defer c.mu.Unlock()
	first := w.order.Front()
	if first == nil {
		return nil
	}
	change := w.order.Remove(first).(*Change)
	delete(w.pending, change.User)
	return change
}

// announce tells the watchers that e no longer looks as before.
func (ws watchers) announce(e *entry, before, after View, kind ChangeKind, users int) {
	switch {
	case len(ws) == 0, before.v == nil && after.v == nil:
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
	if kind == 0 {
		return
	}
	for _, w := range ws {
		element := w.pending[e.key()]
		if element == nil {
			element = w.order.PushBack(&Change{User: e.key(), Old: before})
			w.pending[e.key()] = element
		}
		change := element.Value.(*Change)
		change.Kind, change.New = change.Kind|kind, after
		if change.Old.v == nil && after.v == nil && e.holds == 0 &&
			(kind.Has(Dropped) || len(w.pending) > users+maxUnseenRemovals) {
			w.order.Remove(element)
			delete(w.pending, e.key())
		}
		select {
		case w.ready <- struct{}{}:
		default:
		}
	}
}
