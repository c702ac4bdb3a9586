package dispatch

import (
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/urgency"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/pool"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
	"github.com/mcxprofile/mcxprofile/throttle"
)

// Request is one call to a database. It can be embedded by value, and is sent once.
type Request struct {
	route.Request
	// Message needs Command, User (as written), DataIDs, DataID, Flag, Profiles and
	// Priority. It belongs to the Dispatcher from Send until Done.
	Message  wire.Message
	Expected string // see peer.Call
	Unasked  bool   // it is the cache's own work, and no caller waits for it
	Owner    Owner
	Memory   *route.Memory // from when Home was chosen; by default the present one

	d           *Dispatcher
	route       route.Route
	outcome     Outcome
	first       [1]Attempt   // spares most requests an allocation
	optional    wire.Options // what the message has, and could do without
	deadline    time.Time    // for a link to open
	races       Going        // where the request that it races was
	unthrottled bool         // it asks whether a total stop still holds

	// The latest attempt.
	link          *pool.Link
	hop           *route.Link // as the link was when it was chosen
	way           throttle.Route
	gate          *gate
	share         health.Place
	early         bool         // the link had only just opened
	answersBefore uint64       // that the link had brought
	refused       wire.Options // by a node behind the link
	call          peer.Call

	mu        sync.Mutex // guards these, for Promote and Cancel
	priority  mc.Priority
	raised    time.Time // when Promote last changed that
	attempted bool      // some attempt has ended, sent or not
	written   bool      // some attempt has left
	going     Going
	queuedOn  *peer.Conn // that has the call, or is about to

	// The lock of the queue that it waits in guards these.
	queue  atomic.Pointer[waitQueue]
	expiry time.Time
	place  urgency.Place[Request]
	timer  *time.Timer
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

	Database         *health.Database // that answered, or else that was asked first; nil if none was
	UnknownAtBinding bool             // the bound host said that the user is unknown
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

	if err := r.resting(); err != nil {
		r.finish(&route.Report{Err: err})
		return
	}
	r.Home, r.Health = d.Pool.Respell(r.Home), &d.Health
	r.route.Start(cmp.Or(r.Memory, d.Memory()), &d.Pool.Snapshot().Network, r.Request)
	r.advance()
}

// resting returns an error if r's user is resting, because their answers reset a link.
func (r *Request) resting() error {
	if !r.d.Health.AnyFailure() || r.Kind == route.Update || r.emergency() {
		return nil
	}
	if f, _ := r.d.Health.Failure(r.User, time.Now()); time.Now().Before(f.RestUntil) {
		return fmt.Errorf("%w: a link was reset each time that this user was pulled, so only emergencies ask again before %s; the profile may be too large for an agent",
			route.ErrUnreachable, f.RestUntil.Format(time.RFC3339))
	}
	return nil
}

func (r *Request) emergency() bool {
	return r.d.class(r.d.level(r.currentPriority())) == health.Emergency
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

// Promote raises r to priority p if it is queued, ahead of the others that wait for
// its database at p. It reports whether r is now as good as a new request at p. It is
// not once an attempt has ended: a host that refused the lower priority would not be
// asked again. Promote may be called at any time, and says false when in doubt.
func (d *Dispatcher) Promote(r *Request, p mc.Priority) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if d.level(r.priority) < d.level(p) {
		p = r.priority
	}
	promoted := r.queuedOn != nil && r.queuedOn.Promote(&r.call, p) || r.withQueue(func(q *waitQueue) {
		q.requests.Remove(&r.place)
		if q.gate == nil {
			q.requests.Push(&r.place, r, d.level(p))
			return
		}
		q.requests.PushFront(&r.place, r, d.level(p))
		r.expiry = time.Now().Add(d.cfg.Peer.Timeout) // the urgent caller gets a full wait of its own
		r.timer.Reset(d.cfg.Peer.Timeout)
		d.after(0, q.gate.open) // its new class may have room, but the caller holds locks
	})
	if promoted && p != r.priority {
		r.priority, r.raised = p, time.Now()
	}
	return promoted && !r.attempted
}

// Cancel reports whether r is withdrawn with nothing sent. Done is not called then.
func (d *Dispatcher) Cancel(r *Request) bool {
	r.mu.Lock()
	if r.written || r.queuedOn == nil {
		defer r.mu.Unlock()
		return !r.written && r.withQueue(func(q *waitQueue) { q.take(r) })
	}
	cancelled := r.queuedOn.Cancel(&r.call)
	if cancelled {
		r.queuedOn = nil
	}
	r.mu.Unlock()
	if cancelled {
		r.leave(health.Withdrawn, time.Now())
	}
	return cancelled
}
