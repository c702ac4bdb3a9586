// Package peer runs one Diameter link, at either end (RFC 6733 section 5):
// the capabilities exchange, the watchdog, the matching of answers to requests
// and the order in which messages leave. A [Conn] is one transport connection;
// a [Link] dials one after another for ever.
//
// A Conn has three goroutines however busy it is. The reader hands over
// requests and answers, the writer drains the queues, and the supervisor owns
// the one timer, announces states and fails calls.
package peer

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// What the zero values of [Config] and [LinkConfig] stand for.
const (
	DefaultWatchdog    = 30 * time.Second // Twinit, RFC 3539 3.4.1
	DefaultMaxBackoff  = 30 * time.Second // Tc, RFC 6733 section 12
	DefaultTimeout     = 5 * time.Second
	DefaultMaxInFlight = 256
	DefaultMaxQueued   = 16384
)

// These are as good as no limit, and leave room for arithmetic.
const (
	boundless = 1 << 28
	endless   = 10 * 365 * 24 * time.Hour
)

// Config describes our end of a link. Only Host and Realm are required.
type Config struct {
	Host, Realm string
	StateID     uint32 // Origin-State-Id; 0 sends none
	IDs         *wire.IDs
	// StateIDFunc, if set, gives the Origin-State-Id of each base protocol message
	// in place of StateID. It is called with the Conn's lock held.
	StateIDFunc func() uint32

	// Relay advertises the relay id. Unknown AVPs are then no fault.
	Relay bool

	// Watchdog is Twinit.
	Watchdog time.Duration
	// Timeout is how long a call may wait unsent, and then how long it waits for
	// its answer. It also bounds the handshake, where it counts as 5 s at least.
	Timeout time.Duration

	// MaxInFlight bounds the unanswered ordinary requests, and again the
	// unanswered emergencies. MaxQueued bounds the unsent requests; emergencies
	// have an eighth more.
	MaxInFlight, MaxQueued int

	// DefaultPriority is that of unmarked messages. Requests at or above
	// EmergencyPriority (level 0 if unmarked) are emergencies.
	DefaultPriority, EmergencyPriority mc.Priority
	// OmitPriority sends requests without DRMP. They are still queued by it.
	OmitPriority bool
	// InOrder makes requests and answers leave in the order of the Send and Answer
	// calls, whatever their priority. Only a request that MaxInFlight holds back can
	// then be overtaken.
	InOrder bool

	// Admit judges a peer that has connected to us. It refuses with any result
	// but success or zero. Nil admits all.
	Admit func(Identity) mc.Result

	// Handler serves the peer's requests. Without one they get 3001.
	Handler Handler
	Tap     mc.Tap
	// IgnoredAVPs, if set, sums [wire.Message.IgnoredAVPs] over the peer's messages.
	IgnoredAVPs *atomic.Uint64
}

func (c Config) withDefaults() Config {
	c.Watchdog = min(cmp.Or(max(c.Watchdog, 0), DefaultWatchdog), endless)
	c.Timeout = min(cmp.Or(max(c.Timeout, 0), DefaultTimeout), endless)
	c.MaxInFlight = min(cmp.Or(max(c.MaxInFlight, 0), DefaultMaxInFlight), boundless)
	c.MaxQueued = min(cmp.Or(max(c.MaxQueued, 0), DefaultMaxQueued), boundless)
	c.EmergencyPriority = c.EmergencyPriority.Or(mc.DRMP(0))
	if c.IDs == nil {
		c.IDs = wire.NewIDs(c.Host)
	}
	if c.StateIDFunc == nil {
		c.StateIDFunc = func() uint32 { return c.StateID }
	}
	if c.Handler == nil {
		c.Handler = noHandler{}
	}
	return c
}

func (c *Config) handshakeTimeout() time.Duration { return max(c.Timeout, 5*time.Second) }

// Identity is what a peer said of itself in the capabilities exchange.
type Identity struct {
	Host, Realm string
	StateID     uint32 // the latest, watchdog messages included
	Relay       bool
}

// State is the condition of a link. A Conn is Reopen, Open or Suspect, and in
// the end Closed, for whatever reason. A Link is Down or Connecting between
// connections, and Closed only after [Link.Close].
type State uint8

// The states. Only Open takes calls.
const (
	Down State = iota
	Connecting
	Reopen
	Open
	Suspect
	Closed
)

func (s State) String() string {
	return [...]string{"down", "connecting", "reopen", "open", "suspect", "closed"}[min(s, Closed)]
}

// Handler hears from a Conn. Its methods are called with no lock held, and
// must not block; so they must not call [Conn.Disconnect] or [Link.Close].
type Handler interface {
	// Request is called on the read loop for each application request, after the
	// first State call and before the last. req is valid during the call only,
	// but a shallow copy may be kept.
	Request(c *Conn, req *wire.Message)
	// Faulty is called on the read loop before the Conn itself sends the error answer.
	Faulty(c *Conn, req *wire.Message, f *wire.Fault)
	// State is called in order, first from within Connect or Accept and last with
	// Closed. It comes before pending calls are failed, and Send takes calls only
	// after the call for Open has returned.
	State(c *Conn, s State, cause error)
	// Restarted is called on the read loop when a watchdog message of the peer
	// carries another Origin-State-Id than the last.
	Restarted(c *Conn, stateID uint32)
}

type noHandler struct{}

func (noHandler) Request(c *Conn, req *wire.Message)       { c.refuse(req, mc.ResultCommandUnsupported) }
func (noHandler) Faulty(*Conn, *wire.Message, *wire.Fault) {}
func (noHandler) State(*Conn, State, error)                {}
func (noHandler) Restarted(*Conn, uint32)                  {}
