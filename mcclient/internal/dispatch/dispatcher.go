// Package dispatch is everything between "the client has a request for this user"
// and "here is its one outcome": links, the choice of next hop, the throttle,
// failover and redirects.
//
// A request has one owner at a time: the caller of Send, then the queue of
// waiting requests or a connection, then whichever goroutine hears of its fate.
// Each owner either finishes it or passes it on, so it completes exactly once,
// and only the few fields that Promote and Cancel need are locked.
package dispatch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
	"github.com/mcxprofile/mcxprofile/throttle"
)

// Config configures a Dispatcher.
type Config struct {
	OriginHost, OriginRealm string

	Peers              []resolve.URI
	Realms, KnownHosts []string // the destination realms and hosts that are configured

	Dialer        *transport.Dialer      // its Hosts are also allowed as redirect targets
	AllowRedirect func(resolve.URI) bool // user code, so never run on a read loop

	RequestTimeout, Watchdog, MaxBackoff time.Duration
	MaxInFlight                          int

	DefaultPriority, EmergencyPriority mc.Priority

	Throttle     *throttle.Throttle
	Algorithms   uint64 // OC-Feature-Vector; 0 sends no OC-Supported-Features
	OmitPriority bool   // send no DRMP; priority still holds in our queues

	Logger  *slog.Logger
	Tap     mc.Tap
	Handler Handler
}

// Handler hears what the network does unasked. Its methods must not block, and
// may call Send. Host names are in lower case.
type Handler interface {
	// Notification returns the result to answer with. known says that its origin
	// is in a realm, or is a host, that we use.
	Notification(req *wire.Message, peer string, known bool) mc.Result
	// Malformed says that a notification was rejected; req holds what could be read.
	Malformed(req *wire.Message)
	// Disturbed says that notifications from some hosts may have been missed. It
	// comes before the affected calls fail over or complete, and before anything
	// is sent on a restored link. affects takes no lock.
	Disturbed(affects func(host string) bool, why Disturbance)
	// StateID gives the Origin-State-Id of a CEA or a watchdog message.
	StateID(host string, id uint32)
	// Opened says that a link is open now.
	Opened()
	// Subscribed reports whether host holds subscriptions of ours, which keeps a
	// link that a redirect opened.
	Subscribed(host string) bool
}

// Dispatcher sends requests over a set of links.
type Dispatcher struct {
	cfg     Config
	ids     *wire.IDs
	stateID uint32
	allow   resolve.AllowList

	bindings  resolve.Bindings
	redirects resolve.Redirects
	realms    nameSet // that requests have named
	databases nameSet // that have answered
	plainOnly plainHosts
	timeouts  timeoutRuns
	waiting   waitQueue
	counters  counters

	links  atomic.Pointer[[]*link] // replaced under mu, configured ones first
	events atomic.Uint64           // counts changes to links, and so orders them against calls
	closed atomic.Bool             // set under mu

	mu      sync.Mutex
	changed chan struct{} // closed and replaced at each event
	stop    chan struct{}
	work    sync.WaitGroup
}

// New checks cfg. Nothing is dialled before Start.
func New(cfg Config) (*Dispatcher, error) {
	if len(cfg.Peers) == 0 {
		return nil, errors.New(`no peers; name one, such as "aaa://db1.example.org:3868;transport=tcp"`)
	}
	cfg.Peers = slices.Clone(cfg.Peers)
	for i, u := range cfg.Peers {
		switch {
		case u.Secure && u.Transport == resolve.SCTP:
			return nil, fmt.Errorf("peer %v needs DTLS, which is not supported; use aaas:// over TCP, or aaa:// over SCTP with IPsec", u)
		case u.Secure:
			u.Transport = resolve.TCP
		case u.Transport == "":
			u.Transport = resolve.SCTP // TS 29.283 7.1.5
		}
		if slices.Contains(cfg.Peers[:i], u) {
			return nil, fmt.Errorf("peer %v is listed twice; Diameter allows one link to each peer", u)
		}
		cfg.Peers[i] = u
	}
	cfg.Realms, cfg.KnownHosts = lowered(cfg.Realms), lowered(cfg.KnownHosts)
	cfg.RequestTimeout = cmp.Or(cfg.RequestTimeout, time.Second)
	cfg.Dialer = cmp.Or(cfg.Dialer, &transport.Dialer{})
	if err := cfg.Dialer.Validate(); err != nil {
		return nil, err
	}

	d := &Dispatcher{
		cfg:     cfg,
		ids:     wire.NewIDs(cfg.OriginHost),
		stateID: uint32(time.Now().Unix()), // RFC 6733 8.16 suggests the time of start-up
		allow:   resolve.AllowList{Peers: cfg.Peers, Hosts: slices.Collect(maps.Keys(cfg.Dialer.Hosts)), Allow: cfg.AllowRedirect},
		changed: make(chan struct{}),
		stop:    make(chan struct{}),
	}
	links := make([]*link, len(cfg.Peers))
	for i, u := range cfg.Peers {
		links[i] = d.newLink(u, true)
	}
	d.links.Store(&links)
	for _, realm := range cfg.Realms {
		d.realms.add(realm)
	}
	for _, host := range cfg.KnownHosts {
		d.databases.add(host)
	}
	return d, nil
}

func lowered(names []string) []string {
	var out []string
	for _, name := range names {
		if name != "" {
			out = append(out, strings.ToLower(name))
		}
	}
	return out
}

// Start dials the configured peers. Calls to the Handler begin here.
func (d *Dispatcher) Start() {
	for _, l := range d.allLinks() {
		l.start()
	}
}

func (d *Dispatcher) allLinks() []*link { return *d.links.Load() }

// enter counts work that Close must wait for. After Close it reports false.
func (d *Dispatcher) enter() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed.Load() {
		return false
	}
	d.work.Add(1)
	return true
}

// linksChanged has everything that waits for a link look again.
func (d *Dispatcher) linksChanged() {
	d.events.Add(1)
	d.mu.Lock()
	close(d.changed)
	d.changed = make(chan struct{})
	d.mu.Unlock()
	for _, r := range d.waiting.drain() {
		r.advance()
	}
}

// Close fails what is pending, disconnects every peer and waits for all goroutines.
func (d *Dispatcher) Close() {
	d.mu.Lock()
	first := !d.closed.Swap(true)
	if first {
		d.work.Add(1) // so that a second Close waits for the first
	}
	d.mu.Unlock()
	if first {
		close(d.stop)
		d.linksChanged()
		for _, l := range d.allLinks() {
			d.work.Go(l.close)
		}
		d.work.Done()
	}
	d.work.Wait()
}

// Ready reports whether any link is open.
func (d *Dispatcher) Ready() bool {
	return !d.closed.Load() && slices.ContainsFunc(d.allLinks(), func(l *link) bool { return l.conn() != nil })
}

// WaitReady waits until a link is open. If ctx ends first, the error also says
// what is wrong with each link.
func (d *Dispatcher) WaitReady(ctx context.Context) error {
	for {
		d.mu.Lock()
		changed := d.changed
		d.mu.Unlock()
		switch {
		case d.closed.Load():
			return ErrClosed
		case d.Ready():
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", ctx.Err(), unreachable(d.allLinks()))
		}
	}
}
