package cache

import (
	"context"
	"time"
)

// racer is a Flight that can be raced by a second one, which goes another way.
type racer interface {
	// RaceAfter returns how long to wait before that, or false if there is no other way.
	RaceAfter() (time.Duration, bool)
	// Avoid makes this flight the second. It comes before Start, with the cache locked.
	Avoid(first Flight)
}

// race is for an emergency that waits for p. If p is slow, it sends a second pull
// another way. It returns the pull whose result the emergency is to take.
//
// Only profiles can win: the other way may lead to a database that lacks the user.
func (c *Cache) race(ctx context.Context, r *read, p *Pull) *Pull {
	first, ok := p.flight.(racer)
	if !ok {
		return p
	}
	delay, ok := first.RaceAfter()
	if !ok {
		return p
	}
	timer := time.NewTimer(delay)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-p.done:
		return p
	case <-ctx.Done():
		return p
	}

	ev := c.begin()
	if p.rival == nil && p.stage == started && p.loads() {
		p.rival = ev.newPull(p.entry, p.User.ID, true, part{}, r.ask)
		p.rival.isRival = true
		p.rival.flight.(racer).Avoid(p.flight)
	}
	second := p.rival
	ev.commit()
	if second == nil {
		return p
	}
	select {
	case <-second.done:
		if second.err == nil {
			return second
		}
	case <-p.done:
	case <-ctx.Done():
	}
	return p
}
