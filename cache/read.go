package cache

import (
	"context"
	"fmt"

	"github.com/mcxprofile/mcxprofile/mc"
)

// maxWaits bounds the pulls that one read waits for.
const maxWaits = 3

// Ask holds a caller's wishes for the pulls that a call may need.
type Ask struct {
	Priority mc.Priority
	Realm    string // passed on as [Origin.AskedRealm]
	// Waited, if set, is called on the caller's goroutine with each pull that the
	// call waited for, once that pull is done.
	Waited func(Flight)
}

// Get returns the user's profiles: from memory if they are trusted, or else
// after a pull that subscribes. If the user is in doubt and no fresh answer comes
// in time, it returns the last version, marked stale (rule 9).
func (c *Cache) Get(ctx context.Context, u mc.User, ask Ask) (View, error) {
	key, err := u.Normalize()
	if err != nil {
		return View{}, err
	}
	r := read{ask: ask, key: key, written: u.ID, emergency: c.cfg.emergency(ask.Priority)}
	for ; ; r.waits++ {
		canPull := c.puller.Ready() && ctx.Err() == nil
		ev := c.begin()
		next := ev.decide(&r, canPull, ctx.Err())
		ev.commit()
		p := c.promote(&r, next.pull)

		switch next.step {
		case giveResult:
			return next.view, next.err
		case awaitAnswer:
			if err := p.wait(ctx, ask); err != nil {
				return View{}, err
			}
		case awaitFresh:
			if !c.waitBriefly(ctx, &r, p) {
				continue
			}
		}
		if p.err == nil && !p.view.Stale() {
			return p.view, nil
		}
		r.last = p
	}
}

// read is one call of Get.
type read struct {
	ask       Ask
	key       mc.User
	written   string
	emergency bool

	waits    int     // for pulls, so far
	last     *Pull   // the last of those, if it is done. It failed, or its result is stale
	deadline instant // of the wait for a user in doubt; 0 before that wait
	picky    bool    // it shares no less urgent pull, since one has let it down
	missed   bool    // it has been counted as a miss
}

// readStep is what a read does next.
type readStep uint8

const (
	giveResult  readStep = iota // return the view or the error. A pull, if there is one, goes on alone
	awaitAnswer                 // there is no version fit to give: wait for the pull
	awaitFresh                  // there is a stale version: wait briefly for the pull (rule 9)
)

type decision struct {
	step readStep
	view View
	err  error
	pull sharedPull
}

// decide chooses a read's next step, from what is in memory and how its last pull ended.
func (ev event) decide(r *read, canPull bool, cancelled error) decision {
	if ev.closed {
		return decision{err: ErrClosed}
	}
	last, e := r.last, ev.lookup(r.key)
	if r.last = nil; last != nil && last.err != nil && !r.picky && r.ask.Priority.Above(last.priority) {
		last, r.picky = nil, true // a more urgent pull may not be refused
	}
	view, failed := e.view(ev.now), last != nil && last.err != nil

	switch {
	case view.v != nil && !view.Stale():
		if r.waits == 0 {
			ev.stats.Hits++
		}
		return decision{view: view}
	case view.v != nil && (r.emergency || view.age <= ev.cfg.MaxStale):
		return ev.decideInDoubt(r, e, canPull && !failed)
	case view.v != nil && failed:
		return decision{err: fmt.Errorf("%w: %w", ErrTooStale, last.err)}
	case view.v != nil && r.waits >= maxWaits:
		return decision{err: ErrTooStale}
	case failed:
		return decision{err: last.err}
	case view.v == nil && last != nil && (last.kind != answerOvertaken || r.waits > maxWaits):
		ev.stats.StaleReads++
		return decision{view: last.view} // it was not kept
	case view.v == nil && !r.emergency: // an emergency asks again: the user may have just been created
		if err := ev.unknown.recall(r.key, r.ask.Realm, ev.now); err != nil {
			ev.stats.UnknownHits++
			return decision{err: err}
		}
	}
	if cancelled != nil {
		return decision{err: cancelled}
	}
	e = ev.lookupOrCreate(r.key, r.written)
	if !r.missed {
		r.missed = true
		ev.stats.Misses++
		ev.budget.missed(e.hash)
	}
	return decision{step: awaitAnswer, pull: ev.share(r, e)}
}

// decideInDoubt is rule 9.
func (ev event) decideInDoubt(r *read, e *entry, canPull bool) decision {
	next := decision{view: e.view(ev.now)}
	unreachable := e.database.health.Unreachable()
	backingOff := (e.refused || unreachable) && ev.now < e.notBefore
	waitedEnough := r.waits >= maxWaits || r.deadline != 0 && ev.now >= r.deadline
	if canPull && !waitedEnough && (r.emergency || !backingOff) {
		next.pull = ev.share(r, e)
		if !r.emergency && !unreachable && ev.cfg.StaleWait > 0 {
			next.step = awaitFresh
		}
	}
	if next.step == giveResult {
		ev.stats.StaleReads++
	}
	if r.waits == 0 {
		ev.budget.touch(e.hash, 1)
	}
	return next
}

// sharedPull is the pull that a read relies on.
type sharedPull struct {
	*Pull
	lessUrgent bool // than the read, which must try to promote it
}

// share finds the pull for a read to join, or makes one (rule 3).
func (ev event) share(r *read, e *entry) sharedPull {
	if r.emergency && e.pulls.unsubscribing() {
		return sharedPull{Pull: ev.newPull(e, false, part{}, r.ask)} // a subscribe would have to wait its turn
	}
	if p := e.pulls.shared(); p != nil {
		if lessUrgent := r.ask.Priority.Above(p.priority); !lessUrgent || !r.picky {
			return sharedPull{p, lessUrgent}
		}
	}
	return sharedPull{Pull: ev.newPull(e, true, part{}, r.ask)}
}

// promote raises a shared pull to the read's priority, and returns the pull to wait for.
func (c *Cache) promote(r *read, p sharedPull) *Pull {
	if !p.lessUrgent {
		return p.Pull
	}
	promoted := p.flight.Promote(r.ask.Priority)
	ev := c.begin()
	defer ev.commit()
	switch {
	case promoted && r.ask.Priority.Above(p.priority):
		p.priority = r.ask.Priority
	case !promoted && r.emergency && !ev.closed && p.entry.pulls != nil:
		r.picky = true // it is on the wire, and an emergency does not wait behind it
		return ev.share(r, p.entry).Pull
	}
	return p.Pull
}

// waitBriefly waits for p until the read has spent StaleWait, and reports whether p is done.
func (c *Cache) waitBriefly(ctx context.Context, r *read, p *Pull) bool {
	if r.deadline == 0 {
		r.deadline = c.clock() + min(c.cfg.StaleWait, never/2)
	}
	ctx, cancel := context.WithDeadline(ctx, c.wall(r.deadline))
	defer cancel()
	return p.wait(ctx, r.ask) == nil
}
