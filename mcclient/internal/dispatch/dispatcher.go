// Package dispatch takes a request from "the client wants this" to its one outcome.
// Package route decides each step, and package pool has the links. What is left
// here is to carry the steps out: to ask the throttle, wait at the database's gate,
// send, report back, and send the probes that package health asks for.
//
// A request has one owner at a time: the caller of Send, then a queue or a
// connection, then whichever goroutine learns how its attempt ended. Each owner
// either finishes it or passes it on, so it completes exactly once, and only the
// few fields that Promote and Cancel need are locked.
package dispatch

import (
	"cmp"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/pool"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
	"github.com/mcxprofile/mcxprofile/throttle"
)

// Config configures a Dispatcher.
type Config struct {
	pool.Config
	Throttle   *throttle.Throttle
	Algorithms uint64      // OC-Feature-Vector; 0 sends no OC-Supported-Features
	Background mc.Priority // the highest priority that counts as background work
	ProbeUser  mc.User
}

// Dispatcher sends requests over a pool of links.
type Dispatcher struct {
	Pool   *pool.Pool
	Health health.Table

	cfg     Config
	memory  atomic.Pointer[route.Memory]
	lacks   lackedOptions
	waiting waitQueue // for a link
	gates   gates
	proving linkProbes
	stopped sync.Map // the records that watchStop will look at

	shed                 [mc.PriorityLevels]atomic.Uint64
	redirects, failovers atomic.Uint64

	mu     sync.Mutex // orders work against closed
	closed atomic.Bool
	work   sync.WaitGroup
}

// New returns a Dispatcher that dials nothing before its Pool is started.
func New(cfg Config) *Dispatcher {
	cfg.Peer.IDs = wire.NewIDs(cfg.Peer.Host)
	cfg.Peer.StateID = uint32(time.Now().Unix()) // RFC 6733 8.16 suggests the time of start-up
	// The limits are by database, so by default a link's own is out of the way.
	cfg.Peer.MaxInFlight = cmp.Or(cfg.Peer.MaxInFlight, maxWaiting)
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	d := &Dispatcher{cfg: cfg}
	d.Health.RequestTimeout, d.Health.MaxInFlight, d.Health.Restarted = cfg.Peer.Timeout, cfg.Peer.MaxInFlight, d.restarted
	d.ForgetRoutes()
	d.Pool = pool.New(cfg.Config, d.linksChanged)
	return d
}

// Memory returns what requests have learnt of routes since ForgetRoutes.
func (d *Dispatcher) Memory() *route.Memory { return d.memory.Load() }

// ForgetRoutes drops the bindings and redirects. Requests that are on their way keep
// the old Memory, so what they learn is dropped too.
func (d *Dispatcher) ForgetRoutes() {
	d.memory.Store(&route.Memory{Self: identity.Of(d.cfg.Peer.Host)})
}

// enter counts work that Close must wait for. After Close it reports false.
func (d *Dispatcher) enter() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.closed.Load() {
		d.work.Add(1)
	}
	return !d.closed.Load()
}

// after calls f after a pause, unless the Dispatcher is closed by then.
func (d *Dispatcher) after(pause time.Duration, f func()) {
	time.AfterFunc(pause, func() {
		if d.enter() {
			defer d.work.Done()
			f()
		}
	})
}

// Close fails what is pending, disconnects every peer and waits for all goroutines.
func (d *Dispatcher) Close() {
	d.mu.Lock()
	d.closed.Store(true)
	d.mu.Unlock()
	d.waiting.drain()
	for _, g := range d.allGates() {
		g.drain()
	}
	d.Pool.Close()
	d.work.Wait()
}

// Stats holds counts since New.
type Stats struct {
	Shed      [mc.PriorityLevels]uint64 // requests that ended as throttled, by DRMP level
	Redirects uint64                    // answers that redirected
	Failovers uint64                    // pulls that were pending on a link when it failed
}

// Stats returns the counts so far.
func (d *Dispatcher) Stats() Stats {
	s := Stats{Redirects: d.redirects.Load(), Failovers: d.failovers.Load()}
	for level := range s.Shed {
		s.Shed[level] = d.shed[level].Load()
	}
	return s
}

// level returns the DRMP level that p stands for.
func (d *Dispatcher) level(p mc.Priority) int { return p.Or(d.cfg.Peer.DefaultPriority).Level() }
