package dispatch

import (
	"cmp"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/urgency"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/pool"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
)

// Request is one call to a database. It can be embedded by value, and is sent once.
type Request struct {
	route.Request
	// Message needs Command, User (as written), DataIDs, DataID, Flag, Profiles and
	// Priority. It belongs to the Dispatcher from Send until Done.
	Message  wire.Message
	Expected string // see peer.Call
	Owner    Owner
	Memory   *route.Memory // from when Home was chosen; by default the present one

	d        *Dispatcher
	route    route.Route
	outcome  Outcome
	first    [1]Attempt   // spares most requests an allocation
	optional wire.Options // what the message has, and could do without
	deadline time.Time    // for a link to open

	// The latest attempt.
	link    *pool.Link
	early   bool         // that link had only just opened
	refused wire.Options // by a node behind that link
	call    peer.Call

	mu        sync.Mutex // guards these, for Promote and Cancel
	priority  mc.Priority
	raised    time.Time  // when Promote last changed that
	attempted bool       // some attempt has ended, sent or not
	written   bool       // some attempt has left
	queuedOn  *peer.Conn // that has the call, or is about to

	// The lock of the queue that it waits in guards these.
	place urgency.Place[Request]
	timer *time.Timer
}

// Owner hears of a request's progress. Its methods must not block.
type Owner interface {
	// Sending comes just before each attempt with a new End-to-End id is queued.
	Sending()
	// Done comes exactly once, possibly from within Send. o and o.Answer are valid
	// during the call only, except for o.Attempts.
	Done(o *Outcome)
}

// Outcome is how a request ended.
type Outcome struct {
	Answer *wire.Message // the deciding answer, success or not; nil if there was none
	// Err is set when Answer is nil. It is an error of this package or of route, or
	// throttle.ErrThrottled, unless the request could not be encoded.
	Err        error
	Link       string       // that the answer came on
	Omitted    wire.Options // from the last attempt
	Resent     bool         // the answered attempt had T set
	Unanswered bool         // some attempt left and was lost, by us or by an agent: it may yet take effect
	Attempts   []Attempt

	UnknownAtBinding bool // the bound host said that the user is unknown
}

// Attempt is one try at one host.
type Attempt struct {
	Host       string // Destination-Host, or "" when routed by realm
	Peer       string // the next hop's Origin-Host, or the host of its URI; "" if there was none
	Link       string // that link's name
	Start, End time.Time
	Sent       bool
	Result     mc.Result
	Err        error
}

// Send starts r, and never blocks. With no link open, r waits up to RequestTimeout
// for one that is opening.
func (d *Dispatcher) Send(r *Request) {
	r.d, r.outcome.Attempts = d, r.first[:0]
	r.mu.Lock()
	r.priority = r.Message.Priority
	r.mu.Unlock()

	m := &r.Message
	m.Application, m.Request, m.Proxiable = wire.AppMC, true, true
	m.OriginHost, m.OriginRealm = d.cfg.Peer.Host, d.cfg.Peer.Realm
	m.Overload = wire.Overload{Supported: d.cfg.Algorithms != 0, Vector: d.cfg.Algorithms}
	r.optional = m.Optional()

	r.Home = d.Pool.Respell(r.Home)
	r.route.Start(cmp.Or(r.Memory, d.Memory()), &d.Pool.Snapshot().Network, r.Request)
	r.advance()
}

// Reset readies a request that is done to be sent again, and reports whether it
// could. It may be the last thing that Done does. A request that has waited in a
// queue cannot be reset: its timer may still look at it.
func (r *Request) Reset() bool {
	if r.timer != nil {
		return false
	}
	*r = Request{}
	return true
}

func (r *Request) currentPriority() mc.Priority {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.priority
}

// Promote raises r to priority p if it is queued, and reports whether it is now as
// good as a new request at p. It is not once an attempt has ended: a host that
// refused the lower priority would not be asked again. Promote may be called at any
// time, and says false when in doubt.
func (d *Dispatcher) Promote(r *Request, p mc.Priority) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if d.level(r.priority) < d.level(p) {
		p = r.priority
	}
	promoted := r.queuedOn != nil && r.queuedOn.Promote(&r.call, p) || d.waiting.move(r, d.level(p))
	if promoted && p != r.priority {
		r.priority, r.raised = p, time.Now()
	}
	return promoted && !r.attempted
}

// Cancel reports whether r is withdrawn with nothing sent. Done is not called then.
func (d *Dispatcher) Cancel(r *Request) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.written:
		return false
	case r.queuedOn == nil:
		return d.waiting.remove(r)
	case r.queuedOn.Cancel(&r.call):
		r.queuedOn = nil
		return true
	}
	return false
}
