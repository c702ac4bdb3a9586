package cache

import (
	"time"

	"golang.org/x/time/rate"
)

const (
	// maxBackground bounds the background pulls in flight for one database.
	maxBackground = 256
	// While others wait, users whose pulls have failed get one pull in so many.
	failingShare = 10
)

// pullDue makes the background pulls that may start now, and returns when more
// may. Databases take turns, so that one that is down holds up no other.
func (ev event) pullDue(pace *rate.Limiter) (next instant) {
	next, now := never, ev.wall(ev.now)
	for class := urgent; class < classes; {
		found := false
		for _, db := range ev.databases.byHost {
			e := ev.nextToPull(db, class)
			if e == nil {
				continue
			}
			if len(ev.starting) == batch {
				return ev.now
			}
			if tokens := pace.TokensAt(now); tokens < 1 && pace.Limit() != rate.Inf {
				seconds := min((1-tokens)/float64(pace.Limit()), 3600)
				return ev.now + max(time.Duration(seconds*float64(time.Second)), time.Millisecond)
			}
			if wait := ev.mayPull(e, now); wait > 0 {
				next = min(next, ev.now+min(wait, never/2))
				continue
			}
			pace.AllowN(now, 1)
			ev.pullInBackground(e, Ask{Priority: ev.cfg.BackgroundPriority})
			found = true
		}
		if !found {
			class++
		}
	}
	if len(ev.starting) > 0 {
		return ev.now // once they are sent, more may follow
	}
	for _, db := range ev.databases.byHost {
		if db.resyncing && db.resyncPulls == 0 && db.queues[urgent].Len()+db.queues[doubtful].Len() == 0 && !ev.index.sweeping.Load() {
			db.resyncing = false
			db.health.SetResyncing(false)
			next = ev.now // users who reset links have waited for this
		}
	}
	return next
}

// nextToPull returns the user whose turn it is, when it is the turn of a class.
func (ev event) nextToPull(db *database, class class) *entry {
	e := db.queues[class].First()
	switch {
	case e == nil:
	case class == resetsLink:
		// One at a time and last, so that a reset shows who causes it and costs little.
		if db.background > 0 || db.resyncing {
			return nil
		}
	case db.sinceFailing >= failingShare-1 && db.queues[failing].Len() > 0:
		return db.queues[failing].First()
	}
	return e
}

// mayPull returns 0 if e may be pulled now, or else how long to wait at most.
func (ev event) mayPull(e *entry, now time.Time) (wait time.Duration) {
	db := e.database
	switch backingOff, from := db.health.BackingOff(); {
	case from.After(now):
		return from.Sub(now)
	case backingOff && db.background > 0, !db.hasRoom():
		return never // until a pull is done
	case e.confirmed == 0 && e.version != nil && ev.cfg.ResyncRate > 0:
		return db.health.TakeResync(now)
	}
	return 0
}

// hasRoom reports whether another background pull should start. The limits on
// requests in flight hold some back. Keeping as many ready as are on the wire
// lets those limits grow, and leaves the rest here, where held users go first.
func (db *database) hasRoom() bool {
	sent := int(db.backgroundSent.Load())
	return db.background < maxBackground && db.background-sent < max(sent, 2)
}

func (ev event) pullInBackground(e *entry, ask Ask) {
	db, class := e.database, e.class
	ask.unasked = true
	p := ev.newPull(e, e.written, true, part{}, ask)
	p.background, p.resyncs = db, class == urgent || class == doubtful
	if db.background++; p.resyncs {
		db.resyncPulls++
	}
	if db.sinceFailing++; class == failing {
		db.sinceFailing = 0
	}
	ev.stats.BackgroundPulls++
}

func (ev event) backgroundDone(p *Pull) {
	db := p.background
	if db.background--; p.resyncs {
		db.resyncPulls--
	}
	if p.onWire {
		db.backgroundSent.Add(-1)
	}
	// Waking once for many pulls keeps a large resync cheap.
	if db.backlog() && db.hasRoom() && db.background <= maxBackground*3/4 || db.resyncing && db.resyncPulls == 0 {
		ev.alarm.ring()
	}
}
