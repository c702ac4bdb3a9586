package cache

import (
	"errors"
	"time"
)

// The brake on mass removal (rule 10). A database that has lost its store says
// "unknown" for everyone, just as it does for a user who was deleted. Only their
// number tells the two apart.
const (
	brakeMinimum = 20              // fewer removals than this are always accepted
	brakeShare   = 10              // and so are those of up to one user in this many
	asideFor     = 5 * time.Minute // removals count together for this long
)

// ErrRemoved says that the database no longer knows the user, who is one of so
// many that they are kept for emergencies.
var ErrRemoved = errors.New("the database has removed this user and many others; they are kept for emergencies only")

// braking reports whether db has removed too many of its users, counting so many more.
func (db *database) braking(more int) bool {
	removed := db.aside.Len() + db.kept + more
	return removed >= brakeMinimum && removed > db.health.Users()/brakeShare
}

// remove takes in that the user's own database does not know them.
func (ev event) remove(e *entry) {
	if e.heard = nil; e.version == nil {
		return
	}
	e.target, e.settledAt = toSettings, ev.now+ev.cfg.Settle
	if e.confirmed != 0 {
		e.since = ev.now
	}
	db, newly := e.database, 1
	if e.doubt == DoubtRemoved {
		newly = 0
	}
	ev.stats.Removals += uint64(newly)
	switch {
	case ev.cfg.NoRemovalBrake || ev.now-e.since > ev.cfg.MaxStale:
		ev.forget(e, Removed)
	case db.braking(newly):
		ev.keep(e, e.version)
		ev.alarm.ring() // the sweep brings back the users who were set aside
	default:
		ev.setAside(e, Removed, ev.now+asideFor)
		db.aside.Push(&e.trustNode, e)
		ev.alarm.setBy(e.aside.until)
	}
}

// keep makes v the version of a removed user, for emergencies only.
func (ev event) keep(e *entry, v *version) {
	ev.publish(e, visibleState{version: v, database: e.database, doubt: DoubtRemoved}, 0)
}

// reviewRemoval does what time and the brake have made due for a removed user.
func (ev event) reviewRemoval(e *entry) {
	switch {
	case e.asideAs(Removed) && ev.now >= e.aside.until:
		ev.discardAside(e)
	case e.asideAs(Removed) && e.database.braking(0):
		ev.keep(e, e.aside.version)
	case e.doubt == DoubtRemoved && ev.now-e.since > ev.cfg.MaxStale:
		ev.forget(e, Removed)
	}
}

// AcceptRemovals forgets the users whom the brake on mass removal has kept. Later
// removals are counted afresh.
func (c *Cache) AcceptRemovals() {
	c.eachEntry(func(ev event, e *entry) {
		if e.asideAs(Removed) || e.doubt == DoubtRemoved {
			ev.forget(e, Removed)
		}
	})
}
