package cache

import (
	"context"
	"fmt"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

const (
	// maxRounds bounds the pulls that one read waits for.
	maxRounds = 3
	// missWeight is how many hits a miss counts as, so that the users of a new
	// shift soon outweigh those of the old.
	missWeight = 4
)

// Ask holds a caller's wishes for the pulls that a call may need.
type Ask struct {
	Priority mc.Priority
	Realm    string // passed on as [Origin.AskedRealm]
	// Waited, if set, is called on the caller's goroutine with each pull that the
	// call waited for, once that pull is done.
	Waited func(Flight)
}

func (c *Cache) emergency(p mc.Priority) bool { return !c.cfg.EmergencyPriority.Above(p) }

// read is one call of Get.
type read struct {
	*Cache
	ask      Ask
	key      mc.User
	written  string
	round    int
	alone    bool      // a less urgent pull has failed it once
	deadline time.Time // of the wait for a user in doubt
	giveUp   bool      // on that wait
	missed   bool
}

// Get returns the user's profiles: from memory if they are trusted, or else
// after a pull that subscribes. If the user is in doubt and no fresh answer comes
// in time, it returns the last version, marked stale (rule 9).
func (c *Cache) Get(ctx context.Context, u mc.User, ask Ask) (View, error) {
	key, err := u.Normalize()
	if err != nil {
		return View{}, err
	}
	r := read{Cache: c, ask: ask, key: key, written: u.ID}
	for ; ; r.round++ {
		step, err := r.decide(ctx, c.puller.Ready())
		if err != nil {
			return View{}, err
		}
		p := r.launch(step)
		if !step.wait {
			return step.view, nil
		}

		if step.view.Stale() {
			if r.giveUp = !r.waitBriefly(ctx, p); r.giveUp {
				continue
			}
		} else if err := wait(ctx, p, ask); err != nil {
			return View{}, err
		}
		switch {
		case p.err == nil && !p.view.Stale():
			return p.view, nil
		case p.outdated && r.round < maxRounds: // giving it could be a step back
		case p.err == nil && !c.has(key):
			c.countStaleRead()
			return p.view, nil
		case p.err == nil: // in doubt already, so look again
		case !r.alone && r.outranks(p):
			r.alone = true // the refusal of a lower one is not ours to share
		case step.view.Stale() && c.has(key):
			r.giveUp = true
		case step.tooStale && c.has(key):
			return View{}, fmt.Errorf("%w: %w", ErrTooStale, p.err)
		case r.round < maxRounds && c.has(key): // another pull has loaded the user meanwhile
		default:
			return View{}, p.err
		}
	}
}

// step is what a read does next.
type step struct {
	view     View  // what to return if there is no wait, or it comes to nothing
	pull     *Pull // to start, or to join
	start    bool
	promote  bool
	wait     bool
	tooStale bool
}

func (r *read) decide(ctx context.Context, linkOpen bool) (step, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return step{}, ErrClosed
	}
	e, emergency := r.lookup(r.key), r.emergency(r.ask.Priority)
	var view View
	if e != nil {
		view = r.view(e)
	}
	switch {
	case view.v != nil && !view.Stale():
		if r.round == 0 {
			r.stats.Hits++
		}
		return step{view: view}, nil
	case view.v != nil && (emergency || view.age <= r.cfg.MaxStale):
		return r.inDoubt(e, view, linkOpen && ctx.Err() == nil), nil
	case view.v != nil && r.round >= maxRounds:
		return step{}, ErrTooStale
	case view.v == nil && !emergency: // the user may have been created a moment ago
		if err := r.unknown.recall(r.key, r.ask.Realm, r.now); err != nil {
			r.stats.UnknownHits++
			return step{}, err
		}
	}
	if err := ctx.Err(); err != nil {
		return step{}, err
	}

	if e == nil {
		e = r.create(r.key, r.written)
	}
	if !r.missed {
		r.missed = true
		r.stats.Misses++
		if r.filling() {
			r.budget.touch(e.hash, missWeight)
		}
	}
	s := r.share(e)
	s.wait, s.tooStale = true, view.v != nil
	return s, nil
}

// inDoubt is rule 9.
func (r *read) inDoubt(e *entry, view View, canPull bool) (s step) {
	emergency := r.emergency(r.ask.Priority)
	backingOff := (e.refused || e.source.failing) && r.now() < e.notBefore
	if canPull && !r.giveUp && r.round < maxRounds && (emergency || !backingOff) {
		s = r.share(e)
		s.wait = !emergency && !e.source.failing && r.cfg.StaleWait > 0
	}
	if s.view = view; !s.wait {
		r.stats.StaleReads++
	}
	if r.round == 0 {
		r.budget.touch(e.hash, 1)
	}
	return s
}

// share finds the pull for this read to join, or makes one (rule 3).
func (r *read) share(e *entry) step {
	p := e.traffic.shared()
	lower := p != nil && r.ask.Priority.Above(p.promoted)
	subscribe := true
	switch {
	case r.emergency(r.ask.Priority) && e.traffic.unsubscribing():
		subscribe = false // a subscribe would have to wait its turn
	case p != nil && (!lower || !r.alone):
		return step{pull: p, promote: lower}
	}
	p = r.newPull(e, subscribe, part{}, r.ask)
	return step{pull: p, start: p.started}
}

// launch carries out a step, and returns the pull to wait for.
func (r *read) launch(s step) *Pull {
	if s.promote {
		promoted := s.pull.flight.Promote(r.ask.Priority)
		r.mu.Lock()
		switch e := s.pull.entry; {
		case promoted && r.ask.Priority.Above(s.pull.promoted):
			s.pull.promoted = r.ask.Priority
		case !promoted && r.emergency(r.ask.Priority) && !r.closed && e.traffic != nil:
			r.alone = true // a lower one is on the wire, and an emergency does not wait behind it
			s = r.share(e)
		}
		r.mu.Unlock()
	}
	if s.start {
		s.pull.flight.Start()
	}
	return s.pull
}

func (r *read) outranks(p *Pull) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.ask.Priority.Above(p.promoted)
}

// waitBriefly waits for p until StaleWait is spent, and reports whether it is done.
func (r *read) waitBriefly(ctx context.Context, p *Pull) bool {
	if r.deadline.IsZero() {
		r.deadline = time.Now().Add(r.cfg.StaleWait)
	}
	ctx, cancel := context.WithDeadline(ctx, r.deadline)
	defer cancel()
	return wait(ctx, p, r.ask) == nil
}

// wait waits for p. Giving up does not stop the pull, which others may share.
func wait(ctx context.Context, p *Pull, ask Ask) error {
	select {
	case <-p.done:
	case <-ctx.Done():
		return ctx.Err()
	}
	if p.closed {
		return ErrClosed
	}
	if ask.Waited != nil {
		ask.Waited(p.flight)
	}
	return nil
}

func (c *Cache) countStaleRead() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stats.StaleReads++
}

func (c *Cache) has(key mc.User) (ok bool) {
	c.withEntry(key, func(e *entry) { ok = e.version != nil })
	return ok
}
