package peer

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// LinkConfig describes a link that we keep up.
type LinkConfig struct {
	Config
	Name       string // for the log
	ExpectHost string // as for Connect
	// Dial opens the transport. Its context ends after the time that a handshake gets.
	Dial       func(context.Context) (net.Conn, error)
	MaxBackoff time.Duration // Tc
	Logger     *slog.Logger
	// Changed is called after each change of state and each failed dial, one call
	// at a time, after Handler.State and before pending calls are failed. It may
	// be called before NewLink returns, and must not block.
	Changed func(*Link)
}

// Status describes a Link.
type Status struct {
	State State
	// Since is when the state began. Retries do not move it: Down and Connecting
	// count as one.
	Since     time.Time
	Peer      Identity // on the latest connection
	Accepted  bool     // the peer opened that connection
	LastError error    // it stays when the link recovers
	// Opens counts the connections that became Open, and FailedDials the attempts
	// that ended before that.
	Opens, FailedDials uint64
}

// Link keeps a connection to one peer, dialling for ever. [Join] gives it those
// that the peer opens.
type Link struct {
	cfg     LinkConfig
	conn    atomic.Pointer[Conn]
	wake    chan struct{}
	callers chan *caller // see accept.go
	caller  *caller      // that has ended a pause between dials
	cancel  context.CancelFunc
	done    chan struct{}

	unwelcome atomic.Bool // the peer turned the last connection away

	mu     sync.Mutex
	status Status

	// The dialling goroutine and its Conn's supervisor take turns with these.
	opened        bool // the present connection has been Open
	logged        State
	loggedRefusal mc.Result
	loggedOdd     [oddities]bool
}

// NewLink starts dialling and returns at once.
func NewLink(cfg LinkConfig) *Link {
	cfg.Config = cfg.withDefaults()
	cfg.MaxBackoff = cmp.Or(max(cfg.MaxBackoff, 0), DefaultMaxBackoff)
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	ctx, cancel := context.WithCancel(context.Background())
	l := &Link{
		cfg:     cfg,
		wake:    make(chan struct{}, 1),
		callers: make(chan *caller),
		cancel:  cancel,
		done:    make(chan struct{}),
		status:  Status{State: Connecting, Since: time.Now()},
		logged:  Connecting,
	}
	go l.run(ctx)
	return l
}

// Conn returns the connection if it is Open, and otherwise nil.
func (l *Link) Conn() *Conn {
	if c := l.conn.Load(); c != nil && c.State() == Open {
		return c
	}
	return nil
}

// Wake says that there is a request to send. That ends the rest which a peer
// asked for when it disconnected (RFC 6733 5.4), and shortens a back-off. But
// if the peer has turned us away, only an emergency does.
// It reports whether it was heeded.
func (l *Link) Wake(emergency bool) bool {
	if !emergency && l.unwelcome.Load() {
		return false
	}
	if l.Conn() == nil {
		select {
		case l.wake <- struct{}{}:
		default:
		}
	}
	return true
}

// Status returns the link's condition.
func (l *Link) Status() Status {
	l.mu.Lock()
	s := l.status
	l.mu.Unlock()
	if c := l.conn.Load(); c != nil {
		s.Peer, s.Accepted = c.Peer(), c.accepted
	}
	return s
}

// Transport returns the present connection's transport, to look at, or nil.
func (l *Link) Transport() net.Conn {
	if c := l.conn.Load(); c != nil && c.State() != Closed {
		return c.nc
	}
	return nil
}

// Close stops dialling, disconnects as [Conn.Disconnect] does, and waits for
// the link's goroutines.
func (l *Link) Close(ctx context.Context) {
	l.cancel()
	select {
	case <-l.done:
	case <-ctx.Done():
		if c := l.conn.Load(); c != nil {
			c.Abort(ErrClosed)
		}
		<-l.done
	}
}

// connChanged follows the state of the present connection.
func (l *Link) connChanged(c *Conn, s State, cause error) {
	l.conn.Store(c)
	switch s {
	case Open:
		select {
		case <-l.wake: // whoever wanted the link has it
		default:
		}
	case Closed:
		s = Down
	}
	l.enter(s, cause)
}

func (l *Link) enter(s State, cause error) {
	if errors.Is(cause, ErrClosed) {
		cause = nil // our own doing
	}
	l.mu.Lock()
	if s > Connecting || l.status.State > Connecting {
		l.status.Since = time.Now()
	}
	l.status.State = s
	if cause != nil {
		l.status.LastError = cause
	}
	switch {
	case s == Connecting:
		l.opened = false
	case s == Open && !l.opened:
		l.opened = true
		l.status.Opens++
	case s == Down && !l.opened && cause != nil:
		l.status.FailedDials++
	}
	l.mu.Unlock()
	if l.cfg.Changed != nil {
		l.cfg.Changed(l)
	}
	l.log(s, cause)
}

// log writes a line for a change of state. An outage is one change however many
// retries it takes, unless the peer comes up with a new refusal.
func (l *Link) log(s State, cause error) {
	if s == Connecting || s == Reopen || s == Down && cause == nil {
		return
	}
	refusal := l.loggedRefusal
	if failed, ok := errors.AsType[*HandshakeError](cause); ok && failed.Result != 0 {
		refusal = failed.Result
	} else if s == Open {
		refusal = 0
	}
	if s == l.logged && refusal == l.loggedRefusal {
		return
	}
	l.logged, l.loggedRefusal = s, refusal
	if cause == nil {
		l.cfg.Logger.Info("Diameter link is "+s.String(), "peer", l.cfg.Name)
	} else {
		l.cfg.Logger.Warn("Diameter link is "+s.String(), "peer", l.cfg.Name, "error", cause)
	}
}

// logOddities logs each kind once in the life of the Link.
func (l *Link) logOddities(seen [oddities]bool) {
	for o := range oddities {
		if seen[o] && !l.loggedOdd[o] {
			l.loggedOdd[o] = true
			l.cfg.Logger.Warn("Diameter peer breaks the protocol; carrying on", "peer", l.cfg.Name, "fault", o.String())
		}
	}
}

// restRequested reports whether the peer asked not to be dialled (RFC 6733 5.4.3).
func restRequested(cause error) bool {
	said, ok := errors.AsType[*DisconnectError](cause)
	return ok && said.Cause != wire.Rebooting
}
