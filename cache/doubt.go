package cache

import (
	"fmt"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Doubt is the reason why a version may not be the database's current one.
type Doubt uint8

// The reasons for doubt (rule 7). The first three fall on a whole database.
const (
	NoDoubt           Doubt = iota
	DoubtLink               // a link that can carry its notifications was lost, suspect or restored
	DoubtUnreachable        // requests to it could not be delivered, or kept timing out
	DoubtRestarted          // its Origin-State-Id changed
	DoubtNotification       // a notification was malformed, or did not fit what we have
	DoubtAnswer             // an answer may be old, or did not fit what we have
	DoubtMoved              // another database answered for the user
	DoubtUnsubscribed       // the subscription was not confirmed, or may have ended
	DoubtDenied             // the database will not let us read the user
	DoubtOverdue            // no pull succeeded within Revalidate
	DoubtUpdate             // our own update conflicted, or its outcome is unknown
	DoubtWarmStart          // the version was read from a file
)

var doubtNames = [...]string{
	NoDoubt:           "none",
	DoubtLink:         "link trouble",
	DoubtUnreachable:  "database unreachable",
	DoubtRestarted:    "database restarted",
	DoubtNotification: "unclear notification",
	DoubtAnswer:       "unclear answer",
	DoubtMoved:        "another database answered",
	DoubtUnsubscribed: "not subscribed",
	DoubtDenied:       "reading denied",
	DoubtOverdue:      "revalidation overdue",
	DoubtUpdate:       "unclear update",
	DoubtWarmStart:    "warm start",
}

// String returns the reason in a few words.
func (d Doubt) String() string {
	if int(d) < len(doubtNames) {
		return doubtNames[d]
	}
	return fmt.Sprintf("Doubt(%d)", uint8(d))
}

// DoubtDatabases puts in doubt every user of each database that affects
// reports true for. It takes effect at once, however many users there are.
// affects is given lower-case hosts, and must not call the cache.
func (c *Cache) DoubtDatabases(affects func(host string) bool, why Doubt) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.nextTick()
	c.lastTrouble.Store(uint64(now))
	for host, s := range c.sources {
		if affects(host) {
			s.troubled = now
			c.doubtSource(s, s.troubled, max(why, DoubtLink))
		}
	}
}

func (c *Cache) doubtSource(s *source, at tick, why Doubt) {
	s.why = why
	s.doubted.Store(uint64(at))
	c.index.sweeping.Store(true)
	c.poke() // the sweep tells the watchers and queues the pulls
}

// inheritDoubt makes doubt in e's database the entry's own.
func (c *Cache) inheritDoubt(e *entry) {
	if e.confirmed != 0 && !e.trusted() {
		c.distrust(e, e.source.why)
		c.plan(e)
	}
}

// DoubtUser puts one user in doubt. A user who is not cached is ignored.
func (c *Cache) DoubtUser(u mc.User, why Doubt) {
	c.withEntry(u, func(e *entry) {
		c.suspect(e, max(why, DoubtLink))
		c.plan(e)
	})
}

// suspect records a sign of trouble for one user: no pull that has already left
// can end the doubt.
func (c *Cache) suspect(e *entry, why Doubt) {
	e.doubted = c.nextTick()
	c.distrust(e, why)
}

// distrust marks e's version as stale. A pull in flight may still confirm it.
func (c *Cache) distrust(e *entry, why Doubt) {
	if e.version == nil {
		return
	}
	next := e.face
	if e.confirmed != 0 && why != DoubtOverdue {
		e.since = c.now()
	}
	if e.confirmed != 0 || why == DoubtDenied { // otherwise the first reason stands
		next.confirmed, next.doubt = 0, why
	}
	c.show(e, next, 0)
}

// withEntry calls f under the lock, if the user has an entry.
func (c *Cache) withEntry(u mc.User, f func(*entry)) {
	key, err := u.Normalize()
	if err != nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.lookup(key); e != nil {
		f(e)
	}
}
