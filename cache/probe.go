package cache

import (
	"cmp"
	"math/bits"

	"github.com/mcxprofile/mcxprofile/internal/list"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Probe pulls one user of a database at once, to find out whether it answers. It
// reports false if every user has a fault of their own, or is being pulled.
func (c *Cache) Probe(host string) bool {
	ev := c.begin()
	defer ev.commit()
	db := ev.databases.find(host)
	if db == nil {
		return false
	}
	e := ev.chooseProbe(db)
	if e != nil {
		ev.pullInBackground(e, mc.Priority{})
	}
	return e != nil
}

// chooseProbe prefers a user who needs a pull anyway, and has not failed. Those who
// have failed take turns, since some may have faults of their own. So may all of them,
// but a probe that fails costs a trusted user: one is tried ever more seldom.
func (ev event) chooseProbe(db *database) *entry {
	var failed *entry
	for _, queue := range [...]*list.List[entry]{&db.queues[doubtful], &db.queues[urgent], &db.queues[routine]} {
		// The last in a queue is the least like those who have just failed.
		if e := queue.Last(); e != nil && e.target == toBinding {
			if _, hasFailed := ev.databases.health.Failure(e.key(), ev.wall(ev.now)); !hasFailed {
				return e
			}
		}
		if e := queue.First(); failed == nil && e != nil && e.target == toBinding {
			failed = e
		}
	}
	if db.probes++; bits.OnesCount(db.probes) == 1 {
		return cmp.Or(db.idleTrustedUser(), failed)
	}
	return cmp.Or(failed, db.idleTrustedUser())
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
