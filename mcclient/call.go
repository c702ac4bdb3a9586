package mcclient

import (
	"context"
	"errors"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/dispatch"
)

// Trace describes one call that was not answered from memory at once.
type Trace struct {
	Op         string // "get", "hold", "refresh", "fetch", "unsubscribe" or "update"
	User       mc.User
	Priority   mc.Priority
	Start, End time.Time
	// Attempts are those of the requests that ended while the call waited for them. A
	// shared pull may have begun before the call did.
	Attempts []Attempt
	Err      error
}

// Attempt is one try at getting a request answered.
type Attempt struct {
	Host       string // the Destination-Host, if there was one
	Peer       string // the next hop
	Link       string // the URI of the link to it, as in [LinkStatus]
	Start, End time.Time
	Sent       bool      // it was written to the link
	Result     mc.Result // 0 if there was no answer
	Err        error     // why there was no answer
}

func attempts(from []dispatch.Attempt) []Attempt {
	all := make([]Attempt, len(from))
	for i, a := range from {
		all[i] = Attempt{a.Host, a.Peer, a.Link, a.Start, a.End, a.Sent, a.Result, a.Err}
	}
	return all
}

// call does what all calls share: it reads the context, runs f, names the call in
// the error, and traces it.
func (c *Client) call(ctx context.Context, op string, u mc.User, f func(cache.Ask) error) error {
	realm, err := c.askedRealm(ctx, u)
	if err != nil {
		return c.fail(op, u, err)
	}
	ask := cache.Ask{Priority: c.priority(ctx, c.cfg.Priorities.Ordinary), Realm: realm}
	if c.cfg.Trace == nil {
		return c.fail(op, u, f(ask))
	}

	trace := &Trace{Op: op, User: u, Priority: ask.Priority, Start: time.Now()}
	ask.Waited = func(f cache.Flight) {
		trace.Attempts = append(trace.Attempts, f.(*flight).attempts...)
	}
	err = c.fail(op, u, f(ask))
	if err != nil || len(trace.Attempts) > 0 {
		trace.End, trace.Err = time.Now(), err
		c.cfg.Trace(ctx, trace)
	}
	return err
}

// fail returns err as the error of one call, or nil if it is nil. The error of a
// shared pull is copied, so that each caller's names its own call.
func (c *Client) fail(op string, u mc.User, err error) error {
	if err == nil {
		return nil
	}
	e := Error{Err: err}
	if errors.Is(err, cache.ErrRemoved) {
		e.Result, e.Err = mc.ResultUserUnknown, because{ErrUserUnknown, err}
	} else if shared, ok := errors.AsType[*Error](err); ok {
		e = *shared
		e.tooStale = errors.Is(err, ErrTooStale)
	} else if op == "update" {
		e.fate = ErrNotSent // one that left has an Error already
	} else if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
		if down := c.linksDown(); down != nil {
			e.Err = because{err, down}
		}
	}
	e.Op, e.User = op, u
	return &e
}
