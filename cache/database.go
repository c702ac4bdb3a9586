package cache

import (
	"maps"
	"sync/atomic"

	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/list"
)

// maxIdleDatabases bounds the databases that are remembered without any user.
const maxIdleDatabases = 256

// database holds the users who are bound to one Origin-Host. The database with
// no name holds those for whom none has answered yet.
type database struct {
	health *health.Database

	// doubted is the later of missed and restarted. Hits compare with it, so one
	// store puts a million users in doubt.
	doubted   atomic.Uint64
	missed    tick // the last sign that notifications may have been missed
	restarted tick
	lifeSeen  tick // when its present Origin-State-Id was first seen
	why       Doubt

	binding *Origin // the latest, for entries to share
	replica *Origin // the last database of its realm from which a user came to it

	subscribed, unsubscribed list.List[entry] // trusted entries, oldest confirmation first
	queues                   [classes]list.List[entry]

	background     int          // pulls in flight
	backgroundSent atomic.Int32 // those of them that are on the wire
	resyncPulls    int          // those of them that are for users in doubt
	sinceFailing   int          // pulls since the last for a failing user
	probes         uint         // rounds of Probe with no user waiting for a pull, since a background pull last succeeded
	resyncing      bool         // all its users were doubted, and some have yet to be pulled

	aside list.List[entry] // users whom it removed lately, oldest first
	kept  int              // users whom it removed, and the brake has kept
}

func (db *database) trustedList(unsubscribed bool) *list.List[entry] {
	if unsubscribed {
		return &db.unsubscribed
	}
	return &db.subscribed
}

func (db *database) is(host string) bool { return identity.Same(db.health.Name().String(), host) }

func (db *database) inUse() bool { return db != nil && db.health.Users() > 0 }

// shareBinding returns o without allocating, if the last user came the same way.
func (db *database) shareBinding(o Origin) *Origin {
	if db.binding == nil || *db.binding != o {
		db.binding = new(o)
	}
	return db.binding
}

// databases finds a database by its Origin-Host. Its methods need Cache.mu.
type databases struct {
	health *health.Table
	byHost map[identity.Key]*database
	// lastMissed is the latest missed of any database. It stands for the
	// databases that we have yet to hear from.
	lastMissed atomic.Uint64
}

func (d *databases) find(host string) *database { return d.byHost[identity.KeyOf(host)] }

// get returns a database, which it makes if need be.
func (d *databases) get(host identity.Name) *database {
	db := d.byHost[host.Key()]
	if db.inUse() {
		return db
	}
	if db == nil {
		if len(d.byHost) >= maxIdleDatabases {
			maps.DeleteFunc(d.byHost, func(_ identity.Key, db *database) bool { return !db.inUse() })
		}
		db = &database{missed: tick(d.lastMissed.Load())}
		d.byHost[host.Key()] = db
	}
	db.health = d.health.Of(host) // the table may have forgotten one that was not in use
	return db
}

// mayBeDelayed is for a message whose age we cannot tell.
const mayBeDelayed = true

// observeState takes in the Origin-State-Id of a message from db, and reports
// whether the message is from the database's present life.
func (ev event) observeState(db *database, id uint32, maybeDelayed bool) (presentLife bool) {
	if db == nil {
		return true
	}
	life := db.health.ObserveStateID(id, maybeDelayed, ev.wall(ev.now))
	if life == health.FirstLife || life == health.NewLife {
		db.lifeSeen = ev.nextTick()
	}
	if life == health.NewLife {
		db.restarted = db.lifeSeen
		ev.doubtDatabase(db, db.restarted, DoubtRestarted)
	}
	return life != health.EarlierLife
}

// ObserveState takes in the Origin-State-Id that a directly connected peer gave
// in a base message. A change puts that database's users in doubt.
func (c *Cache) ObserveState(host string, id uint32) {
	ev := c.begin()
	defer ev.commit()
	ev.observeState(ev.databases.find(host), id, false)
}

// Uses reports whether any user is bound to the given database.
func (c *Cache) Uses(host string) bool {
	record := c.databases.health.Find(identity.KeyOf(host))
	return record != nil && record.Users() > 0
}

// Resume tells the cache that a link has opened, so that pulls are worth trying
// again at once.
func (c *Cache) Resume() {
	ev := c.begin()
	defer ev.commit()
	for _, db := range ev.databases.byHost {
		db.health.Resume(ev.wall(ev.now))
	}
	ev.alarm.ring()
}
