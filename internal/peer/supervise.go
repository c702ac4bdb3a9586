package peer

import (
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
)

// findings is what the supervisor has to tell others, once it holds no lock.
type findings struct {
	state    State
	cause    error
	failures []failure
	odd      [oddities]bool
	finished bool // it is time to close the transport
	reset    bool // and not in an orderly way
}

// supervise announces states and fails calls. One goroutine does both, so that
// they are heard in order.
func (c *Conn) supervise(announced State) {
	defer close(c.done)
	defer c.timer.Stop()
	for {
		f := c.review()
		if f.state != announced {
			if f.state == Closed {
				c.awaitHandler()
			}
			c.announce(f.state, f.cause)
			announced = f.state
		}
		for _, failed := range f.failures {
			failed.owner.Answered(c, nil, failed.err)
		}
		if c.link != nil {
			c.link.logOddities(f.odd)
		}
		if f.finished {
			c.finish(f.reset)
			return
		}
		select {
		case <-c.timer.C:
		case <-c.pokes:
		}
	}
}

// review does whatever is due, and sets the timer for what is next.
func (c *Conn) review() findings {
	c.encoding.Lock()
	defer c.encoding.Unlock()
	c.mu.Lock()
	defer c.mu.Unlock()

	now := c.now()
	if c.State() != Closed {
		c.obey(c.watchdog.tick(now))
	}
	f := findings{state: c.watchdog.state, odd: c.odd}
	next := c.watchdog.due()
	switch {
	case c.State() == Closed:
		f.state, f.cause, next = Closed, c.cause, c.closeBy
		f.finished, f.reset = now >= c.closeBy, c.aborted || c.queue.frames > 0
		if f.finished || now >= c.answersUntil {
			c.failAll(c.refusal)
		} else {
			next = min(next, c.answersUntil)
			c.failUnsent(c.refusal)
		}
	case f.state == Suspect:
		c.stop(Suspect, ErrWatchdog)
		f.cause = ErrWatchdog
		c.failAll(c.refusal)
	}
	c.wakeAt = min(next, c.expire(now))
	c.timer.Reset(c.wakeAt - now)
	f.failures, c.failures = c.failures, nil
	return f
}

// obey does what the watchdog asks for.
func (c *Conn) obey(a action) {
	switch a {
	case actAsk:
		c.queue.trim() // the link is idle
		req := c.baseRequest(wire.DeviceWatchdog)
		c.pushBase(&req, baseLane)
	case actClose:
		c.abandon(ErrWatchdog)
	case actGiveUp:
		c.abandon(ErrNotReading)
	case actNone:
	}
}

// announce tells the Handler of a state, and only then lets calls in.
func (c *Conn) announce(s State, cause error) {
	c.cfg.Handler.State(c, s, cause)
	c.mu.Lock()
	if c.State() != Closed {
		c.state.Store(uint32(s))
	}
	c.mu.Unlock()
	if c.link != nil {
		c.link.connChanged(c, s, cause)
	}
}

// awaitHandler lets the last request be served before Closed is announced.
func (c *Conn) awaitHandler() {
	for c.serving.Load() {
		<-c.pokes
	}
	c.poke() // one of those may have been meant for the main loop
}

func (c *Conn) finish(reset bool) {
	if reset {
		_ = transport.Abort(c.nc)
	} else {
		_ = c.nc.Close()
	}
	c.mu.Lock()
	c.aborted = true
	c.work.Signal()
	c.mu.Unlock()
	c.loops.Wait()
}

// poke has the supervisor review the Conn soon.
func (c *Conn) poke() {
	select {
	case c.pokes <- struct{}{}:
	default:
	}
}

// wakeBy has it do so by a deadline. Under load the timer is set earlier already.
func (c *Conn) wakeBy(deadline instant) {
	if deadline < c.wakeAt {
		c.wakeAt = deadline
		c.timer.Reset(deadline - c.now())
	}
}

func (c *Conn) notice(o oddity) {
	if !c.odd[o] {
		c.odd[o] = true
		c.poke()
	}
}
