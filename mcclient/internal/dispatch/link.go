package dispatch

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// goodbye is how long a closing link waits for its Disconnect-Peer answer.
const goodbye = time.Second

// link is a peer.Link with what we have learnt of the node at its far end.
type link struct {
	d          *Dispatcher
	uri        resolve.URI
	name       string
	configured bool // and not opened for a redirect
	counters   *peerCounters

	peer     atomic.Pointer[peer.Link] // nil before start
	identity atomic.Pointer[identity]  // from the latest CEA; before one, a guess from the URI
	carried  nameSet                   // other hosts whose messages came this way
	served   atomic.Bool               // the peer has itself answered with success
	load     atomic.Uint32             // its Load-Value plus one; 0 until it reports
	used     atomic.Bool               // since the last look for idleness
	retired  atomic.Bool

	failedDials atomic.Uint64
	failedAt    atomic.Uint64             // the event at which a dial last failed; 0 once it has opened since
	opened      atomic.Bool               // ever
	openedAt    atomic.Pointer[time.Time] // nil once the connection has brought an answer
	state       atomic.Uint32             // the peer.State last heard
}

// identity names a peer, in lower case.
type identity struct {
	host, realm string
	relay       bool
}

func (d *Dispatcher) newLink(u resolve.URI, configured bool) *link {
	l := &link{d: d, uri: u, name: u.String(), configured: configured}
	l.counters = d.counters.forPeer(l.name)
	l.identity.Store(&identity{host: expectedHost(u)})
	return l
}

// expectedHost returns the Origin-Host that the node at u must have, or "" where
// the URI gives only its address.
func expectedHost(u resolve.URI) string {
	if _, err := netip.ParseAddr(u.Host); err == nil || u.Host == "localhost" {
		return ""
	}
	return u.Host
}

func (l *link) start() {
	cfg := &l.d.cfg
	target := transport.Target{Network: string(l.uri.Transport), Host: l.uri.Host, Port: l.uri.Port, Secure: l.uri.Secure}
	l.peer.Store(peer.NewLink(peer.LinkConfig{
		Config: peer.Config{
			Host: cfg.OriginHost, Realm: cfg.OriginRealm, StateID: l.d.stateID, IDs: l.d.ids,
			Watchdog: cfg.Watchdog, Timeout: cfg.RequestTimeout, MaxInFlight: cfg.MaxInFlight,
			DefaultPriority: cfg.DefaultPriority, EmergencyPriority: cfg.EmergencyPriority,
			OmitPriority: cfg.OmitPriority, Handler: l, Tap: cfg.Tap, IgnoredAVPs: &l.counters.ignoredAVPs,
		},
		Name:       l.name,
		ExpectHost: expectedHost(l.uri),
		Dial:       func(ctx context.Context) (net.Conn, error) { return cfg.Dialer.Connect(ctx, target) },
		MaxBackoff: cfg.MaxBackoff,
		Logger:     cfg.Logger,
		Changed:    l.changed,
	}))
}

func (l *link) changed(p *peer.Link) {
	l.peer.Store(p) // NewLink may not have returned yet
	failed := p.Status().FailedDials
	if l.failedDials.Swap(failed) < failed {
		l.failedAt.Store(l.d.events.Add(1))
	}
	l.d.linksChanged()
	if p.Conn() != nil && !l.d.closed.Load() {
		l.d.cfg.Handler.Opened()
	}
}

func (l *link) close() {
	if p := l.peer.Load(); p != nil {
		ctx, cancel := context.WithTimeout(context.Background(), goodbye)
		defer cancel()
		p.Close(ctx)
	}
}

// conn returns the link's connection if it is open.
func (l *link) conn() *peer.Conn {
	if p := l.peer.Load(); p != nil {
		return p.Conn()
	}
	return nil
}

func (l *link) wake() {
	if p := l.peer.Load(); p != nil {
		p.Wake()
	}
}

func (l *link) host() string { return l.identity.Load().host }

// untested reports whether the link's first dial is still under way, or it is
// opening this instant: it is heard to be open before its connection takes calls.
func (l *link) untested() bool {
	return !l.opened.Load() && l.failedAt.Load() == 0 || l.heardOpen() && l.conn() == nil
}

func (l *link) heardOpen() bool { return peer.State(l.state.Load()) == peer.Open }

// justOpened reports whether the peer may not yet be ready for requests.
func (l *link) justOpened() bool {
	opened := l.openedAt.Load()
	return opened != nil && time.Since(*opened) < 100*time.Millisecond
}

// agent reports whether the peer is known to pass on or redirect requests. A proxy
// advertises what a database does (RFC 6733 2.8.2), so only its traffic tells.
func (l *link) agent() bool { return l.identity.Load().relay || len(l.carried.load()) > 0 }

// database reports whether the peer is known to serve requests only itself.
func (l *link) database() bool { return l.served.Load() && !l.agent() }

// heard notes the origin of a message on this link, and returns it in lower case.
func (l *link) heard(origin string) string {
	own := l.host()
	if origin == own {
		return own
	}
	if origin = strings.ToLower(origin); origin != own && origin != "" {
		l.carried.add(origin)
	}
	return origin
}

func (l *link) reportedLoad() resolve.Load {
	if v := l.load.Load(); v > 0 {
		return resolve.Load{Reported: true, Value: uint64(v - 1)}
	}
	return resolve.Load{}
}

// trouble says why the link carries nothing.
func (l *link) trouble() error {
	switch s := l.status(); {
	case s.State == peer.Open:
		return errors.New("it cannot deliver this request")
	case s.LastError != nil:
		return s.LastError
	default:
		return fmt.Errorf("the link is %v", s.State)
	}
}

// LinkStatus describes one link.
type LinkStatus struct {
	peer.Status
	URI        resolve.URI
	Redirected bool // a redirect opened it

	Queued, InFlight, Window int
}

func (l *link) status() LinkStatus {
	s := LinkStatus{URI: l.uri, Redirected: !l.configured}
	if p := l.peer.Load(); p != nil {
		s.Status = p.Status()
	}
	if c := l.conn(); c != nil {
		s.Queued, s.InFlight, s.Window = c.Pending()
	}
	return s
}

// Links describes the configured links, in order, and then those that redirects opened.
func (d *Dispatcher) Links() []LinkStatus {
	var all []LinkStatus
	for _, l := range d.allLinks() {
		all = append(all, l.status())
	}
	return all
}
