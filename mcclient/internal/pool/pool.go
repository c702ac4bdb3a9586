// Package pool keeps a client's links: it opens and closes them, learns what each
// peer is, serves the peers' requests, and says when notifications may have been
// missed. Routing sees it only as a [route.Network].
package pool

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/asynclog"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
	"github.com/mcxprofile/mcxprofile/resolve"
)

const (
	maxRedirectLinks = 256
	// idleLinkCheck is how often a link that a redirect opened is looked at. It
	// closes after one such period unused, unless it carries subscriptions.
	idleLinkCheck = 5 * time.Minute
)

// Config configures a Pool.
type Config struct {
	Settings               // the first ones
	Peer       peer.Config // our end of each link, without a Handler
	MaxBackoff time.Duration
	Logger     *slog.Logger
	Handler    Handler
}

// Settings are what [Pool.Reconfigure] replaces.
type Settings struct {
	Peers         []resolve.URI     // each with its transport
	Realms, Hosts []identity.Key    // the destinations that are configured
	Allow         resolve.AllowList // it may run the user's code, so never on a read loop
	Dialer        *transport.Dialer
	AcceptFrom    []netip.Prefix
}

// Handler hears what the network does unasked. Its methods must not block, and may
// send requests. Those that it shares with [cache.Cache] mean the same.
type Handler interface {
	// Notification returns the result to answer with. known says that its origin
	// is in a realm, or is a host, that we use.
	Notification(req *wire.Message, known bool) mc.Result
	// Malformed says that a notification was rejected; req holds what could be read.
	Malformed(req *wire.Message)
	// DoubtDatabases comes before the affected requests fail over or end, and before
	// anything is sent on a restored link.
	DoubtDatabases(affects func(host string) bool, why cache.Doubt)
	DoubtUser(u mc.User, why cache.Doubt)
	ObserveState(host string, id uint32)
	Resume()
	Probe(host string) bool
	Uses(host string) bool
}

// Snapshot is the links at one moment. It never changes.
type Snapshot struct {
	route.Network
	links    []*Link
	replaced chan struct{}
}

// Link returns the link that l describes.
func (s *Snapshot) Link(l *route.Link) *Link { return s.links[l.Index] }

// Describe returns what the snapshot knows of l, even if l has left the pool.
func (s *Snapshot) Describe(l *Link) *route.Link {
	if i := slices.Index(s.links, l); i >= 0 {
		return &s.Links[i]
	}
	return l.facts.Load()
}

// Pool is a set of links. It is safe for concurrent use.
type Pool struct {
	cfg      Config
	onChange func()
	settings atomic.Pointer[Settings] // replaced under mu
	snapshot atomic.Pointer[Snapshot]

	counters counters
	refused  atomic.Uint64 // connections that Serve did not let in
	refusals asynclog.Sparing

	asked    identity.Set // the hosts and realms that requests have named
	answered identity.Set // the hosts and realms of the databases that have answered

	mu     sync.Mutex // orders changes to the snapshot. Neither the Handler nor onChange is called with it held
	closed atomic.Bool
	stop   chan struct{}
	work   sync.WaitGroup
}

// New returns a pool that dials nothing before Start. onChange is called after a
// link has opened, closed or failed a dial.
func New(cfg Config, onChange func()) *Pool {
	p := &Pool{cfg: cfg, onChange: onChange, stop: make(chan struct{})}
	p.settings.Store(&cfg.Settings)
	p.snapshot.Store(&Snapshot{replaced: make(chan struct{})})
	var links []*Link
	for _, u := range cfg.Peers {
		links = append(links, p.newLink(u, route.Configured))
	}
	p.publish(links)
	return p
}

// Start dials the configured peers. Calls to the Handler begin here.
func (p *Pool) Start() {
	for _, l := range p.Snapshot().links {
		l.start()
	}
}

// Settings returns the settings in force.
func (p *Pool) Settings() *Settings { return p.settings.Load() }

// Snapshot returns the links as they are now.
func (p *Pool) Snapshot() *Snapshot { return p.snapshot.Load() }

// publish replaces the snapshot. It needs p.mu.
func (p *Pool) publish(links []*Link) {
	old, settings := p.Snapshot(), p.Settings()
	next := &Snapshot{
		Network: route.Network{Realms: settings.Realms, Hosts: settings.Hosts, Generation: old.Generation + 1},
		links:   links, replaced: make(chan struct{}),
	}
	for i, l := range links {
		next.Links = append(next.Links, *l.facts.Load())
		next.Links[i].Index = i
	}
	p.snapshot.Store(next)
	close(old.replaced)
}

// Asking notes that a request names a destination, which is then no stranger.
func (p *Pool) Asking(to route.Destination) {
	p.asked.Add(to.Host)
	p.asked.Add(to.Realm)
}

// Respell returns names as their owners spell them, if they have answered before.
func (p *Pool) Respell(to route.Destination) route.Destination {
	known := p.answered.Names()
	if name, ok := known[to.Host.Key()]; ok {
		to.Host = name
	}
	if name, ok := known[to.Realm.Key()]; ok {
		to.Realm = name
	}
	return to
}

// uses reports whether a host or realm is one that we send to, or that has answered us.
func (p *Pool) uses(name identity.Key) bool {
	s := p.Snapshot()
	return p.answered.Names().Has(name) || p.asked.Names().Has(name) || slices.Contains(s.Hosts, name) || slices.Contains(s.Realms, name)
}

// OpenForRedirect opens a link to a redirect's target, unless one leads there.
func (p *Pool) OpenForRedirect(u resolve.URI) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch s := p.Snapshot(); {
	case p.closed.Load() || s.To(u) != nil:
	case len(s.links)-len(p.Settings().Peers) >= maxRedirectLinks:
		return errors.New("redirects have opened too many links; reach so many databases through a proxy agent")
	default:
		l := p.newLink(u, route.ForRedirect)
		l.start()
		p.publish(append(slices.Clip(s.links), l))
		p.work.Go(l.closeWhenIdle)
	}
	return nil
}

// removeIdle takes l out of the pool, and reports whether it did. It does not if
// Reconfigure has made l a configured link, or is closing it.
func (p *Pool) removeIdle(l *Link) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	links := p.Snapshot().links
	at := slices.Index(links, l)
	if at < 0 || l.facts.Load().Role == route.Configured {
		return false
	}
	p.publish(slices.Delete(slices.Clone(links), at, at+1))
	return true
}

// Close disconnects every peer, which fails what is pending, and waits for that.
func (p *Pool) Close() {
	p.mu.Lock()
	if !p.closed.Swap(true) {
		close(p.stop)
		for _, l := range p.Snapshot().links {
			p.work.Go(l.close)
		}
	}
	p.mu.Unlock()
	p.work.Wait()
}

// Ready reports whether any link is open.
func (p *Pool) Ready() bool {
	return !p.closed.Load() && slices.ContainsFunc(p.Snapshot().links, func(l *Link) bool { return l.conn() != nil })
}

// WaitReady waits until a link is open, or the pool is closed. If ctx ends first,
// the error also says what is wrong with each link.
func (p *Pool) WaitReady(ctx context.Context) error {
	for s := p.Snapshot(); !p.Ready(); s = p.Snapshot() {
		select {
		case <-s.replaced:
		case <-p.stop:
			return nil
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", ctx.Err(), s.Unreachable(nil))
		}
	}
	return nil
}

// Unreachable says why none of the hops can be used. Without hops, it tells of every link.
func (s *Snapshot) Unreachable(hops []route.Hop) error {
	err, separator := route.ErrUnreachable, ": "
	for i, l := range s.links {
		if len(hops) == 0 || slices.ContainsFunc(hops, func(h route.Hop) bool { return h.Index == i }) {
			err, separator = fmt.Errorf("%w%s%s: %w", err, separator, s.Links[i].Name, l.whyUnused()), "; "
		}
	}
	return err
}

// WhyDown returns why our own link to a database is down, or nil if it is not or
// there is none.
func (s *Snapshot) WhyDown(host identity.Name) (err error) {
	for i, l := range s.Links {
		switch {
		case l.Agent() || !l.Host.Is(host) || host.IsZero():
		case l.State != route.Down:
			return nil
		default:
			err = fmt.Errorf("%w: %s: %w", route.ErrUnreachable, l.Name, s.links[i].whyUnused())
		}
	}
	return err
}

// HasReached reports whether a link goes to a host, or has carried its messages.
func (s *Snapshot) HasReached(host identity.Name) bool {
	return slices.ContainsFunc(s.links, func(l *Link) bool {
		carried := l.carried.Names()
		return l.facts.Load().Host.Is(host) || carried.Has(host.Key()) || carried.Full()
	})
}

// Status describes the configured links, in order, and then those that redirects opened.
func (p *Pool) Status() (all []Status) {
	for _, l := range p.Snapshot().links {
		all = append(all, l.status())
	}
	return all
}
