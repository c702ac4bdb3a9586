package cache

import (
	"fmt"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Doubt is the reason why a version may not be the database's current one.
type Doubt uint8

// The reasons for doubt (rule 7). DoubtLink, DoubtUnreachable and DoubtRestarted fall
// on all the users of a database.
const (
	NoDoubt           Doubt = iota
	DoubtLink               // a link that can carry the database's notifications was lost, suspect or restored
	DoubtUnreachable        // requests to the database could not be delivered, or kept timing out
	DoubtRestarted          // the database's Origin-State-Id changed
	DoubtNotification       // a notification was malformed, or did not fit what we have
	DoubtAnswer             // an answer may be old, or did not fit what we have
	DoubtMoved              // another database answered for the user
	DoubtUnsubscribed       // the subscription was not confirmed, or may have ended
	DoubtDenied             // the database will not let us read the user
	DoubtOverdue            // no pull succeeded within Revalidate
	DoubtUpdate             // our own update conflicted, or its outcome is unknown
	DoubtWarmStart          // the version was read from a file
	DoubtRemoved            // the database has removed the user among many others; only emergencies get the version
	DoubtLagging            // a database answered with an older version than another has notified
	DoubtReconfigured       // the settings now send the user's requests elsewhere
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
	DoubtRemoved:      "mass removal",
	DoubtLagging:      "replica lags",
	DoubtReconfigured: "destination changed",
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
	ev := c.begin()
	defer ev.commit()
	now := ev.nextTick()
	ev.databases.lastMissed.Store(uint64(now))
	for host, db := range ev.databases.byHost {
		if affects(string(host)) {
			db.missed = now
			ev.doubtDatabase(db, now, max(why, DoubtLink))
		}
	}
}

func (ev event) doubtDatabase(db *database, at tick, why Doubt) {
	db.why, db.resyncing = why, true
	db.health.SetResyncing(true)
	db.doubted.Store(uint64(at))
	ev.index.sweeping.Store(true)
	ev.alarm.ring() // the sweep tells the watchers and queues the pulls
}

// inheritDoubt marks e stale if its database was doubted since e was confirmed.
func (ev event) inheritDoubt(e *entry) {
	if e.confirmed != 0 && !e.trusted() {
		ev.doubtUntilAnyPull(e, e.database.why)
	}
}

// DoubtUser puts one user in doubt. A user who is not cached is ignored.
func (c *Cache) DoubtUser(u mc.User, why Doubt) {
	c.withEntry(u, func(ev event, e *entry) { ev.doubtUntilNewPull(e, max(why, DoubtLink)) })
}

// doubtUntilNewPull marks e stale, and no pull that has already left can confirm it.
func (ev event) doubtUntilNewPull(e *entry, why Doubt) {
	e.doubted = ev.nextTick()
	ev.doubtUntilAnyPull(e, why)
}

// doubtUntilAnyPull marks e stale, but a pull in flight may still confirm it.
func (ev event) doubtUntilAnyPull(e *entry, why Doubt) {
	if e.version == nil {
		return
	}
	next := e.visibleState
	if e.confirmed != 0 && why != DoubtOverdue {
		e.since = ev.now
	}
	if e.confirmed != 0 || why == DoubtDenied && e.doubt != DoubtRemoved { // otherwise the first reason stands
		next.confirmed, next.doubt = 0, why
	}
	ev.publish(e, next, 0)
}
