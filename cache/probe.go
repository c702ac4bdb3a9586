package cache

import (
	"math/bits"

	"github.com/mcxprofile/mcxprofile/internal/list"
)

// Probe pulls one user of a database at once, to find out whether it answers. It
// reports false if the caller must find out some other way.
func (c *Cache) Probe(host string) bool {
	ev := c.begin()
	defer ev.commit()
	db := ev.databases.find(host)
	if db == nil {
		return false
	}
	// The retries of its users will show when a failing database serves, unless the faults
	// are their own. A probe that fails costs a trusted user, so one is tried ever more seldom.
	retrying := db.health.Failing() && db.health.InDoubt() > 0
	e := db.lastWaitingUser()
	if e == nil {
		if db.probes++; !retrying || bits.OnesCount(db.probes) == 1 {
			e = db.idleTrustedUser()
		}
	}
	if e != nil {
		ev.pullInBackground(e, Ask{probes: true})
	}
	return e != nil || retrying
}

// lastWaitingUser returns a user who needs a pull anyway, and has not failed. The last
// in a queue is the least like those who have just failed.
func (db *database) lastWaitingUser() *entry {
	for _, queue := range [...]*list.List[entry]{&db.queues[doubtful], &db.queues[urgent], &db.queues[routine]} {
		if e := queue.Last(); e != nil && e.target == toBinding {
			return e
		}
	}
	return nil
}

func (db *database) idleTrustedUser() *entry {
	for _, users := range [...]*list.List[entry]{&db.subscribed, &db.unsubscribed} {
		for e, tries := users.First(), 0; e != nil && tries < batch; e, tries = e.trustNode.Next(), tries+1 {
			if e.pulls == nil && e.failures == 0 {
				return e
			}
		}
	}
	return nil
}
