package cache

import (
	"math/bits"

	"github.com/mcxprofile/mcxprofile/internal/list"
)

// Probe pulls one user of a database at once, to find out whether it answers. It
// reports false if it has no suitable user, and the caller must send a probe of its own.
// It may also report true and send nothing, while failing users are being pulled anyway.
func (c *Cache) Probe(host string) bool {
	ev := c.begin()
	defer ev.commit()
	db := ev.databases.find(host)
	if db == nil {
		return false
	}
	// The retries of users in doubt show when a failing database serves again, unless those
	// users have faults of their own. So a trusted user is pulled too. A failure puts that
	// user in doubt, so this is done only in rounds 1, 2, 4, 8 and so on.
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
