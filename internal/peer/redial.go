package peer

import (
	"context"
	"errors"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/backoff"
	"github.com/mcxprofile/mcxprofile/internal/wire"
)

const (
	firstBackoff = 100 * time.Millisecond
	// wakePace is the shortest that Wake makes a longer back-off.
	wakePace = time.Second
	// A connection that ends within stableAfter lengthens the back-off as a failed
	// dial does, or a peer that accepts and then drops would be dialled in a loop.
	stableAfter = time.Second
)

func (l *Link) run(ctx context.Context) {
	defer close(l.done)
	defer l.enter(Closed, nil)
	defer func() { l.caller.refuse() }()
	var failures, flaps int
	for reopen := false; ; {
		l.unwelcome.Store(false)
		l.enter(Connecting, nil)
		c, err := l.connect(ctx, reopen)
		began := time.Now()
		if err == nil {
			reopen = true
			if !l.keep(ctx, c) {
				c.Disconnect(context.WithoutCancel(ctx), wire.Rebooting)
			}
		}
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			l.enter(Down, err)
		}
		if l.opened {
			if time.Since(began) >= stableAfter {
				flaps = 0
			}
			failures = flaps
			flaps++
		} else {
			failures++
		}
		wait := backoff.Policy{First: firstBackoff, Limit: l.cfg.MaxBackoff}.Pause(failures)
		least := min(wait, wakePace)
		if c != nil && restRequested(c.cause) {
			wait = l.cfg.MaxBackoff
		}
		l.unwelcome.Store(turnedAway(c, err))
		if !l.sleep(ctx, least, nil) || !l.sleep(ctx, wait-least, l.wake) {
			return
		}
	}
}

// turnedAway reports whether the peer has refused our capabilities, or has said that
// it does not want to talk to us. A call is no reason to expect a change of mind.
func turnedAway(c *Conn, dialErr error) bool {
	if refusal, ok := errors.AsType[*HandshakeError](dialErr); ok {
		return refusal.Result != 0
	}
	if c == nil {
		return false
	}
	said, ok := errors.AsType[*DisconnectError](c.cause)
	return ok && said.Cause == wire.DoNotWantToTalkToYou
}

// dial connects, and exchanges capabilities if proceed still allows that.
func (l *Link) dial(ctx context.Context, reopen bool, proceed func() bool) (*Conn, error) {
	dialCtx, cancel := context.WithTimeout(ctx, l.cfg.handshakeTimeout())
	defer cancel()
	nc, err := l.cfg.Dial(dialCtx)
	if err != nil {
		return nil, err
	}
	if !proceed() {
		_ = nc.Close()
		return nil, errLostRace
	}
	c := newConn(nc, l.cfg.Config)
	c.link = l
	return c.open(ctx, reopen, func(c *Conn) *HandshakeError { return c.initiate(l.cfg.ExpectHost) })
}

// sleep waits for d, for wake or for a caller, and reports false if ctx ends first.
func (l *Link) sleep(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	if l.caller != nil {
		return ctx.Err() == nil
	}
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-wake:
	case l.caller = <-l.callers:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
