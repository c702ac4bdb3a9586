package peer

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

const never instant = math.MaxInt64

// linger is how long the other end gets to finish a Disconnect-Peer exchange.
const linger = time.Second

// Conn is one connection to a peer, past its capabilities exchange. Its methods
// may be called from any goroutine.
type Conn struct {
	cfg            Config
	nc             net.Conn
	link           *Link // nil unless it belongs to one
	accepted       bool  // by Join
	reopen         bool  // it must prove itself before it opens
	epoch          time.Time
	emergencyLanes uint32

	framer  *wire.Framer // the reader's
	decoder wire.Decoder

	state   atomic.Uint32 // a State; changed under mu
	serving atomic.Bool   // the reader is inside the Handler
	timer   *time.Timer
	pokes   chan struct{}
	loops   sync.WaitGroup
	done    chan struct{}

	// encoding is held, outside mu, while the writer reads calls' requests, so
	// that the supervisor cannot give one back to its Owner meanwhile.
	encoding sync.Mutex

	mu       sync.Mutex
	work     sync.Cond // the writer waits for something to write
	room     sync.Cond // the reader waits for answers to drain
	paused   bool      // it is waiting now
	peer     Identity
	queue    writeQueue
	pending  pendingCalls
	watchdog watchdog
	asked    wire.Header // our latest base protocol request
	hopByHop uint32
	failures []failure
	odd      [oddities]bool
	wakeAt   instant // what the timer is set for
	cause    error   // why it is Suspect or Closed
	refusal  error   // what calls get unless it is Open
	closeBy  instant // once Closed, when the transport is to be closed too
	aborted  bool

	answersUntil instant // after the peer's Disconnect-Peer, when its answers are given up
}

func newConn(nc net.Conn, cfg Config) *Conn {
	cfg = cfg.withDefaults()
	c := &Conn{
		cfg:            cfg,
		nc:             nc,
		epoch:          time.Now(),
		emergencyLanes: 1<<(laneOf(cfg.EmergencyPriority)+1) - 1,
		framer:         wire.NewFramer(nc),
		decoder:        wire.Decoder{Relay: cfg.Relay},
		pokes:          make(chan struct{}, 1),
		done:           make(chan struct{}),
		pending:        pendingCalls{byHop: map[uint32]*Call{}},
		watchdog:       watchdog{twinit: cfg.Watchdog},
		hopByHop:       rand.Uint32(),
		refusal:        ErrLinkDown,
		closeBy:        never,
	}
	c.work.L, c.room.L = &c.mu, &c.mu
	c.state.Store(uint32(Connecting))
	return c
}

// start brings the Conn to life after the capabilities exchange.
func (c *Conn) start(reopen bool) {
	c.timer = time.NewTimer(c.cfg.Watchdog)
	first := Open
	if reopen {
		first, c.refusal = Reopen, linkDown(errReopening)
	}
	c.mu.Lock()
	c.obey(c.watchdog.connected(c.now(), reopen))
	c.mu.Unlock()
	c.announce(first, nil)
	c.loops.Go(c.readLoop)
	c.loops.Go(c.writeLoop)
	go c.supervise(first)
}

// Peer returns who is at the other end.
func (c *Conn) Peer() Identity {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.peer
}

// State returns the present state. It is Open exactly while Send takes calls.
func (c *Conn) State() State { return State(c.state.Load()) }

// Done is closed when the transport is closed, every call is complete, and
// neither the Handler nor any Owner will be called again.
func (c *Conn) Done() <-chan struct{} { return c.done }

// Disconnect fails the pending calls with [ErrClosed], sends the answers that
// are queued and then Disconnect-Peer, waits a second at most for its answer,
// and closes. If ctx ends first it aborts. It returns when the Conn is done.
func (c *Conn) Disconnect(ctx context.Context, cause wire.DisconnectCause) {
	c.mu.Lock()
	if c.State() != Closed {
		req := c.baseRequest(wire.DisconnectPeer)
		req.DisconnectCause = cause
		c.pushBase(&req, farewellLane)
		c.shut(ErrClosed, linger)
	}
	c.mu.Unlock()
	select {
	case <-c.done:
	case <-ctx.Done():
		c.Abort(ErrClosed)
		<-c.done
	}
}

// Abort resets the transport and returns at once. A nil cause means [ErrClosed].
func (c *Conn) Abort(cause error) {
	c.mu.Lock()
	c.abandon(cmp.Or(cause, ErrClosed))
	c.mu.Unlock()
	_ = transport.Abort(c.nc)
}

// shut makes the Conn Closed, unless it is, and leaves the transport open for
// grace at most. The first cause stands.
func (c *Conn) shut(cause error, grace time.Duration) {
	if c.State() != Closed {
		c.stop(Closed, cause)
	}
	c.closeBy = min(c.closeBy, c.now()+grace)
	c.poke()
	c.room.Signal()
}

// abandon is shut with a reset in place of an orderly close.
func (c *Conn) abandon(cause error) {
	c.aborted = true
	c.shut(cause, 0)
}

// stop makes Send refuse calls.
func (c *Conn) stop(s State, cause error) {
	c.cause, c.refusal = cause, linkDown(cause)
	c.state.Store(uint32(s))
}

func (c *Conn) now() instant { return time.Since(c.epoch) }

// baseRequest begins a request of the base protocol, and remembers its ids.
func (c *Conn) baseRequest(command wire.Command) wire.Message {
	c.hopByHop++
	c.asked = wire.Header{Command: command, Request: true, HopByHop: c.hopByHop, EndToEnd: c.cfg.IDs.EndToEnd()}
	req := wire.Message{Header: c.asked}
	c.sign(&req)
	return req
}

// sign names us as the origin of a base protocol message.
func (c *Conn) sign(m *wire.Message) {
	m.OriginHost, m.OriginRealm = c.cfg.Host, c.cfg.Realm
	if m.Command != wire.DisconnectPeer {
		m.OriginStateID = c.cfg.StateIDFunc()
	}
}

func (c *Conn) baseAnswer(req *wire.Message, r mc.Result) wire.Message {
	ans := wire.Answer(req, r)
	c.sign(&ans)
	return ans
}

func (c *Conn) tap(frame []byte, sent bool) {
	if c.cfg.Tap != nil {
		c.cfg.Tap.Record(mc.Frame{Time: time.Now(), Local: c.nc.LocalAddr(), Remote: c.nc.RemoteAddr(), Sent: sent, Data: frame})
	}
}
