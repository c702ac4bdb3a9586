package cache

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/backoff"
	"github.com/mcxprofile/mcxprofile/mc"
)

// maxWaits bounds the pulls that one read waits for.
const maxWaits = 3

// notAvailableRetry paces an emergency's pulls after 4100, which a database says
// while it updates the user (TS 29.283 6.2.1.3).
var notAvailableRetry = backoff.Policy{First: 20 * time.Millisecond, Limit: time.Second}

// Ask holds a caller's wishes for the pulls that a call may need.
type Ask struct {
	Priority mc.Priority
	Realm    string // passed on as [Origin.AskedRealm]
	// Waited, if set, is called on the caller's goroutine with each pull that the
	// call waited for, once that pull is done.
	Waited func(Flight)

	unasked bool
	probes  bool // the pull is a probe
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
			if r.emergency {
				p = c.race(ctx, &r, p)
			}
			if err := p.wait(ctx, ask); err != nil {
				return View{}, err
			}
			if r.emergency && p.result == mc.ResultUserDataNotAvailable && r.waits < maxWaits && c.pause(ctx, notAvailableRetry.Pause(r.waits+1)) {
				continue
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

	waits           int     // for pulls, so far
	last            *Pull   // the last of those, if it is done. It failed, or its result is stale
	deadline        instant // of the wait for a user in doubt; 0 before that wait
	sharesOnlyAlike bool    // a shared pull has let it down, so it shares only one that is as good as its own
	missed          bool    // it has been counted as a miss
}

func (r *read) waitedEnough(now instant) bool {
	return r.waits >= maxWaits || r.deadline != 0 && now >= r.deadline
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
	if r.last = nil; last != nil && last.err != nil && !r.sharesOnlyAlike && !r.alike(last, e) {
		last, r.sharesOnlyAlike = nil, true // its own pull may fare better
	}
	if e.asideAs(Dropped) && (!canPull || e.database.health.Unreachable() || r.waitedEnough(ev.now)) {
		ev.restoreExpired(e)
	}
	view, failed := e.view(ev.now), last != nil && last.err != nil

	switch {
	case view.v != nil && !view.Stale():
		if r.waits == 0 {
			ev.stats.Hits++
		}
		return decision{view: view}
	case view.doubt == DoubtRemoved && !r.emergency: // rule 10
		if failed || !canPull || r.waits >= maxWaits || e.database.health.Unreachable() {
			return decision{err: ErrRemoved}
		}
		view = View{}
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
	}
	if view.v == nil && !r.emergency { // an emergency asks again: the user may have just been created
		if err := ev.unknown.recall(r.key, r.written, r.ask.Realm, ev.now); err != nil {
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
	if r.emergency && e.asideAs(Dropped) { // it has something to fall back on
		r.deadline = cmp.Or(r.deadline, ev.now+ev.cfg.RequestTimeout/4)
		return decision{step: awaitFresh, pull: ev.share(r, e)}
	}
	return decision{step: awaitAnswer, pull: ev.share(r, e)}
}

// decideInDoubt is rule 9.
func (ev event) decideInDoubt(r *read, e *entry, canPull bool) decision {
	next := decision{view: e.view(ev.now)}
	unreachable := e.database.health.Unreachable()
	backingOff := (e.setback != noSetback || unreachable) && ev.now < e.notBefore
	if canPull && !r.waitedEnough(ev.now) && (r.emergency || !backingOff) {
		if r.emergency {
			// It has its version, and a pull that nobody waits for must not delay the
			// emergencies that have none. So that pull is the first of the ordinary ones.
			ordinary := read{ask: Ask{Realm: r.ask.Realm}, written: r.written}
			next.pull = sharedPull{Pull: ev.share(&ordinary, e).Pull, promotion: toFront}
		} else if next.pull = ev.share(r, e); !unreachable && ev.cfg.StaleWait > 0 {
			next.step, r.deadline = awaitFresh, cmp.Or(r.deadline, ev.now+min(ev.cfg.StaleWait, never/2))
		}
	}
	if next.step == giveResult {
		ev.stats.StaleReads++
	}
	if r.waits == 0 {
		ev.budget.sample(e.hash)
	}
	return next
}

// sharedPull is the pull that a read relies on.
type sharedPull struct {
	*Pull
	promotion promotion
}

// promotion is what a read must do for its pull, once the event has ended.
type promotion uint8

const (
	asItIs promotion = iota
	toReadsPriority
	toFront // of the ordinary pulls
)

// share finds the pull for a read to join, or makes one (rule 3).
func (ev event) share(r *read, e *entry) sharedPull {
	if r.emergency && e.pulls.unsubscribing() {
		return sharedPull{Pull: ev.pullOutOfTurn(e, r.written, part{}, r.ask, !r.sharesOnlyAlike)}
	}
	var best *Pull
	if e.pulls != nil {
		to := e.destination(r.ask.Realm)
		for _, p := range e.pulls.queue {
			if p.loads() && !p.isRival && p.goesTo(to) && (!r.sharesOnlyAlike || r.alike(p, e)) && (best == nil || p.priority.Above(best.priority)) {
				best = p
			}
		}
	}
	if best != nil && r.ask.Priority.Above(best.priority) {
		return sharedPull{best, toReadsPriority}
	}
	if best != nil {
		return sharedPull{Pull: best}
	}
	return sharedPull{Pull: ev.newPull(e, r.written, true, part{}, r.ask)}
}

// alike reports whether p is as good as the read's own pull: it is as urgent, and
// spells the ID of a user who is not cached in the same way.
func (r *read) alike(p *Pull, e *entry) bool {
	return !p.outdated && !r.ask.Priority.Above(p.priority) && (p.User.ID == r.written || e != nil && e.version != nil)
}

// promote raises a shared pull to the read's priority, and returns the pull to wait for.
func (c *Cache) promote(r *read, p sharedPull) *Pull {
	if p.promotion == toFront {
		p.flight.Promote(mc.Priority{})
	}
	if p.promotion != toReadsPriority {
		return p.Pull
	}
	promoted := p.flight.Promote(r.ask.Priority)
	ev := c.begin()
	defer ev.commit()
	switch {
	case promoted && r.ask.Priority.Above(p.priority):
		p.priority = r.ask.Priority
	case !promoted && r.emergency && !ev.closed && p.entry.pulls != nil:
		r.sharesOnlyAlike = true // it is on the wire, and an emergency does not wait behind it
		return ev.share(r, p.entry).Pull
	}
	return p.Pull
}

// waitBriefly waits for p until the read's deadline, and reports whether p is done.
func (c *Cache) waitBriefly(ctx context.Context, r *read, p *Pull) bool {
	ctx, cancel := context.WithDeadline(ctx, c.wall(r.deadline))
	defer cancel()
	return p.wait(ctx, r.ask) == nil
}

// pause waits for d, and reports false if ctx ends or the cache is closed first.
func (c *Cache) pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
	case <-c.closing:
	}
	return false
}
