package dispatch

import (
	"container/list"
	"strings"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// Request is one call to a database. It can be embedded by value, and is sent once.
type Request struct {
	// Message needs Command, User (as written), DataIDs, DataID, Flag, Profiles and
	// Priority. It belongs to the Dispatcher from Send until Done.
	Message wire.Message

	Key         mc.User         // normalised
	Realm, Host string          // where the first request for this user goes
	Binding     resolve.Binding // if zero, the one last learnt is used, while it is remembered
	Expected    string          // see peer.Call
	Owner       Owner

	d       *Dispatcher
	began   uint64 // Dispatcher.events at Send
	to      destination
	link    *link // of the latest attempt
	early   bool  // and that link had only just opened
	call    peer.Call
	outcome Outcome
	first   [1]Attempt // spares most requests an allocation
	detour  *detour    // nil while all goes well

	mu        sync.Mutex // guards the rest, for Promote and Cancel
	priority  mc.Priority
	raised    time.Time     // when Promote last changed that
	attempted bool          // some attempt has ended, sent or not
	written   bool          // some attempt has left
	queuedOn  *peer.Conn    // that has the call, or is about to
	waiter    *list.Element // in Dispatcher.waiting, and guarded by its lock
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
	// Err is set when Answer is nil. It is one of this package's errors or
	// throttle.ErrThrottled, unless the request could not be encoded.
	Err        error
	Binding    resolve.Binding // of the database that answered, in lower case
	Resent     bool            // the answered attempt had T set
	Unanswered bool            // some attempt left and was lost, by us or by an agent: it may yet take effect
	Attempts   []Attempt
}

// Attempt is one try at one host.
type Attempt struct {
	Host       string // Destination-Host, or "" when routed by realm
	Peer       string // the next hop's Origin-Host, or the host of its URI; "" if there was none
	Start, End time.Time
	Sent       bool
	Result     mc.Result
	Err        error
}

// destination is where the next attempt is bound for. Names are in lower case.
type destination struct {
	host, realm string
	peer        string // the URI of the link to prefer among agents
	bound       bool   // by a binding, which may be dropped
	remembered  bool   // and that binding is from the Dispatcher's own table
}

// Send starts r, and never blocks. With no link open, r waits up to RequestTimeout
// for one that is opening.
func (d *Dispatcher) Send(r *Request) {
	r.d, r.began = d, d.events.Load()
	r.outcome.Attempts = r.first[:0]
	r.mu.Lock()
	r.priority = r.Message.Priority
	r.mu.Unlock()

	m := &r.Message
	m.Application, m.Request, m.Proxiable = wire.AppMC, true, true
	m.OriginHost, m.OriginRealm = d.cfg.OriginHost, d.cfg.OriginRealm
	m.Overload = wire.Overload{Supported: d.cfg.Algorithms != 0, Vector: d.cfg.Algorithms}

	r.to = r.origin()
	d.realms.add(r.to.realm)
	b := r.Binding
	if b.Host == "" {
		b = d.bindings.Get(r.Key)
	}
	if b.Host != "" {
		r.to = destination{strings.ToLower(b.Host), strings.ToLower(b.Realm), b.Peer, true, r.Binding.Host == ""}
		if r.to.realm == "" {
			r.to.realm = r.origin().realm
		}
	}
	r.advance()
}

// Reset readies a request that is done to be sent again, and reports whether it
// could. It may be the last thing that Done does. A request that took a detour
// cannot be reset: the timer of its wait for a link may still look at it.
func (r *Request) Reset() bool {
	if r.detour != nil {
		return false
	}
	*r = Request{}
	return true
}

// origin returns where r would go if nothing were known of its user.
func (r *Request) origin() destination {
	return destination{host: strings.ToLower(r.Host), realm: strings.ToLower(r.Realm)}
}

func (r *Request) update() bool { return r.Message.Command == wire.DataUpdate }

// pinned reports whether r ends a subscription, which only its holder can do.
func (r *Request) pinned() bool {
	return r.Message.Command == wire.DataPull && !r.Message.Flag && r.Binding.Host != ""
}

func (r *Request) currentPriority() mc.Priority {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.priority
}

// level returns the DRMP level that p stands for.
func (d *Dispatcher) level(p mc.Priority) int { return p.Or(d.cfg.DefaultPriority).Level() }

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
