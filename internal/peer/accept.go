package peer

import (
	"context"
	"errors"
	"net"
	"sync/atomic"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
)

// This file lets a Link take a connection that its peer opens. RFC 6733 5.6 has these
// rows for a Capabilities-Exchange-Request on a new connection (R-Conn-CER):
//
//	Closed          accept it
//	Wait-Conn-Ack   accept it, and give up our dial. The RFC waits for the dial, but a
//	                firewall may drop that for ever, and the peer has not seen our
//	                request, so it has no election to hold
//	Wait-I-CEA      hold the election of 5.6.4. The winner closes the connection that
//	                it dialled. The loser waits for its own, and accepts if that fails
//	I-Open, R-Open  reject it

// Why a configured peer's connection is refused.
var (
	ErrDuplicate = errors.New("a link to this peer is already up")
	errLostRace  = errors.New("the peer's connection is used in place of ours")
)

// caller is a connection whose peer has asked for a Link, and waits for its answer.
type caller struct {
	host    string
	verdict chan verdict // from the Link
	opened  chan *Conn   // to the Link, if it was let in; nil if the exchange failed even so
}

type verdict struct{ admitted, reopen bool }

// Join exchanges capabilities on a connection that a peer opened, and gives it to the
// Link that find returns. If find returns an error, the peer gets 3010. cfg serves
// until the Link is known. ctx and the errors are as for [Connect].
func Join(ctx context.Context, nc net.Conn, cfg Config, find func(Identity) (*Link, error)) error {
	in := &caller{verdict: make(chan verdict, 1), opened: make(chan *Conn, 1)}
	c := newConn(nc, cfg)
	var refusal error
	c.cfg.Admit = func(id Identity) mc.Result {
		var l *Link
		if l, refusal = find(id); refusal != nil {
			return mc.ResultUnknownPeer
		}
		in.host = id.Host
		select {
		case l.callers <- in:
		case <-l.done:
			refusal = ErrClosed
			return mc.ResultUnknownPeer
		case <-ctx.Done():
			return mc.ResultUnableToComply
		}
		v := <-in.verdict
		if !v.admitted {
			refusal = ErrDuplicate
			return mc.ResultElectionLost
		}
		c.link, c.accepted, c.reopen = l, true, v.reopen
		c.cfg.Handler, c.cfg.IgnoredAVPs = l.cfg.Handler, l.cfg.IgnoredAVPs
		return mc.ResultSuccess
	}
	opened, err := c.open(ctx, false, (*Conn).respond)
	in.opened <- opened
	if failed, ok := errors.AsType[*HandshakeError](err); ok && refusal != nil {
		failed.Err = refusal
	}
	return err
}

func (in *caller) refuse() {
	if in != nil {
		in.verdict <- verdict{}
	}
}

// admit lets the caller in, and waits for the end of the exchange.
func (in *caller) admit(reopen bool) (*Conn, error) {
	in.verdict <- verdict{true, reopen}
	if c := <-in.opened; c != nil {
		return c, nil
	}
	return nil, &HandshakeError{Err: errors.New("the connection that the peer opened has failed")}
}

// connect returns the Link's next connection: that of a peer who is calling, or else
// the one that it dials.
func (l *Link) connect(ctx context.Context, reopen bool) (*Conn, error) {
	if in := l.caller; in != nil {
		l.caller = nil
		return in.admit(reopen)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var (
		c      *Conn
		err    error
		stage  atomic.Uint32
		dialed = make(chan struct{})
	)
	go func() {
		defer close(dialed)
		c, err = l.dial(ctx, reopen, func() bool { return stage.CompareAndSwap(connecting, exchanging) })
	}()
	select {
	case <-dialed:
		return c, err
	case in := <-l.callers:
		if stage.CompareAndSwap(connecting, givenUp) || l.winsElection(in) {
			cancel(errLostRace)
		}
		if <-dialed; err != nil {
			return in.admit(reopen)
		}
		in.refuse()
		return c, nil
	}
}

// The stages of a dial.
const (
	connecting uint32 = iota // Wait-Conn-Ack
	exchanging               // Wait-I-CEA
	givenUp
)

// winsElection is RFC 6733 5.6.4: the higher Origin-Host wins, in either letter case.
func (l *Link) winsElection(in *caller) bool {
	return identity.KeyOf(l.cfg.Host) > identity.KeyOf(in.host)
}

// keep waits until c is done, and refuses other connections meanwhile. It reports
// false if ctx ends first.
func (l *Link) keep(ctx context.Context, c *Conn) bool {
	for {
		select {
		case <-c.Done():
			return true
		case <-ctx.Done():
			return false
		case in := <-l.callers:
			if c.State() != Closed {
				in.refuse()
				continue
			}
			l.caller = in // the peer is back before we have tidied up
			c.Abort(nil)
			<-c.Done()
			return true
		}
	}
}
