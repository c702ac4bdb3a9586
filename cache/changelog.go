package cache

import (
	"math/bits"
	"sync"
	"sync/atomic"

	"github.com/mcxprofile/mcxprofile/internal/list"
	"github.com/mcxprofile/mcxprofile/mc"
)

const (
	// logReaders is how many watchers share one changeLog: one for each bit of a word.
	logReaders = 64
	// waitingCost is what a waitingChange takes, with its place in the map.
	waitingCost = 224
	// maxUnseenRemovals bounds the waiting changes beyond the size of the cache.
	maxUnseenRemovals = 4096
)

// changeLog holds the changes that wait for some watchers. They share each change,
// so a hundred idle watchers cost what one does. A watcher has at most one change
// waiting for each user, and later ones are merged into it.
//
// It has its own lock, so that watchers never take the cache's.
type changeLog struct {
	mu      sync.Mutex
	waiting list.List[waitingChange] // oldest first
	byUser  map[mc.User]*waitingChange
	readers [logReaders]reader
	open    uint64 // a bit for each reader in use
	idle    uint64 // and for each of those that has nothing waiting

	bytes       *atomic.Int64 // of all logs together
	maxOldBytes int64         // past this, a change does not keep the user's former profiles
}

type reader struct {
	next  *waitingChange
	ready chan struct{}
}

type waitingChange struct {
	Change
	node      list.Node[waitingChange]
	sibling   *waitingChange // of the same user, for other readers
	readers   uint64         // that have yet to take it
	cost      int64
	wasAbsent bool
}

// join adds a reader, or reports that the log is full.
func (l *changeLog) join() (id int, ready <-chan struct{}, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if id = bits.TrailingZeros64(^l.open); id == logReaders {
		return 0, nil, false
	}
	l.open, l.idle = l.open|1<<id, l.idle|1<<id
	l.readers[id] = reader{ready: make(chan struct{}, 1)}
	return id, l.readers[id].ready, true
}

// leave removes a reader, a few changes at a time.
func (l *changeLog) leave(id int) {
	for {
		l.mu.Lock()
		c := l.readers[id].next
		if c == nil {
			l.open, l.idle = l.open&^(1<<id), l.idle&^(1<<id)
			l.mu.Unlock()
			return
		}
		l.pass(c, 1<<id)
		l.mu.Unlock()
	}
}

// take returns a reader's next change.
func (l *changeLog) take(id int) (Change, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	c := l.readers[id].next
	if c == nil {
		return Change{}, false
	}
	l.pass(c, 1<<id)
	return c.Change, true
}

// add takes in the changes of one event. users is how many the cache has.
func (l *changeLog) add(changes []announcement, users int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, a := range changes {
		untold := l.open
		for c := l.byUser[a.User]; c != nil; c = c.sibling {
			untold &^= c.readers
			c.Kind, c.New = c.Kind|a.Kind, a.New
			l.charge(c)
			if c.wasAbsent && a.New.v == nil && !a.held && (a.Kind.Has(Dropped) || len(l.byUser) > users+maxUnseenRemovals) {
				l.pass(c, c.readers) // the user came and went unseen
			}
		}
		if untold != 0 {
			l.push(&waitingChange{Change: a.Change, sibling: l.byUser[a.User], readers: untold, wasAbsent: a.Old.v == nil})
		}
	}
}

func (l *changeLog) push(c *waitingChange) {
	l.byUser[c.User] = c
	l.waiting.Push(&c.node, c)
	l.charge(c)
	for woken := c.readers & l.idle; woken != 0; woken &= woken - 1 {
		r := &l.readers[bits.TrailingZeros64(woken)]
		r.next = c
		select {
		case r.ready <- struct{}{}:
		default:
		}
	}
	l.idle &^= c.readers
}

// charge brings c's cost up to date. A former version that the cache no longer has
// is kept alive by c alone.
func (l *changeLog) charge(c *waitingChange) {
	cost := int64(waitingCost)
	if old := c.Old.v; old != nil && old != c.New.v {
		if cost += old.cost(); cost > c.cost && l.bytes.Load()+cost > l.maxOldBytes {
			c.Old, cost = View{}, waitingCost
		}
	}
	l.bytes.Add(cost - c.cost)
	c.cost = cost
}

// pass takes c from some of its readers, and out of the log with the last of them.
func (l *changeLog) pass(c *waitingChange, readers uint64) {
	for rest := readers; rest != 0; rest &= rest - 1 {
		id := bits.TrailingZeros64(rest)
		if r := &l.readers[id]; r.next == c {
			for r.next = c.node.Next(); r.next != nil && r.next.readers&(1<<id) == 0; {
				r.next = r.next.node.Next()
			}
			if r.next == nil {
				l.idle |= 1 << id
			}
		}
	}
	if c.readers &^= readers; c.readers != 0 {
		return
	}
	l.waiting.Remove(&c.node)
	l.bytes.Add(-c.cost)
	switch before := l.byUser[c.User]; {
	case before != c:
		for before.sibling != c {
			before = before.sibling
		}
		before.sibling = c.sibling
	case c.sibling != nil:
		l.byUser[c.User] = c.sibling
	default:
		delete(l.byUser, c.User)
	}
}
