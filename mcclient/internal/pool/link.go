package pool

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
	"github.com/mcxprofile/mcxprofile/resolve"
)

const (
	// disconnectWait is how long a closing link waits for its Disconnect-Peer answer.
	disconnectWait = time.Second
	// settleTime is how long after its capabilities exchange a peer may still drop
	// requests, as Erlang/OTP does.
	settleTime = 100 * time.Millisecond
)

// Link is a peer.Link with what we have learnt of the node at its far end.
type Link struct {
	pool     *Pool
	counters *peerCounters
	replaces bool                       // an earlier link to the same node
	peer     atomic.Pointer[peer.Link]  // nil before start
	facts    atomic.Pointer[route.Link] // replaced under Pool.mu

	carried  identity.Set              // other hosts whose messages came this way
	load     atomic.Uint32             // the peer's Load-Value plus one; 0 until it reports
	openedAt atomic.Pointer[time.Time] // nil once the connection has brought an answer
	answers  atomic.Uint64
	used     atomic.Bool   // since the last look for idleness
	retired  atomic.Bool   // we are closing it for idleness
	gone     chan struct{} // closed once Reconfigure has closed it

	// The peer.Link's goroutines take turns with these.
	connected   bool
	failedDials uint64
}

func (p *Pool) newLink(u resolve.URI, role route.Role) *Link {
	l := &Link{pool: p, counters: p.counters.forPeer(u.String()), gone: make(chan struct{})}
	l.facts.Store(&route.Link{Name: u.String(), URI: u, Role: role, Host: route.ExpectedHost(u)})
	return l
}

func (l *Link) start() {
	cfg, u := &l.pool.cfg, l.facts.Load().URI
	target := transport.Target{Network: string(u.Transport), Host: u.Host, Port: u.Port, Secure: u.Secure}
	link := peer.LinkConfig{
		Config:     cfg.Peer,
		Name:       u.String(),
		ExpectHost: route.ExpectedHost(u).String(),
		Dial:       func(ctx context.Context) (net.Conn, error) { return l.pool.Settings().Dialer.Connect(ctx, target) },
		MaxBackoff: cfg.MaxBackoff,
		Logger:     cfg.Logger,
		Changed:    l.changed,
	}
	link.Handler, link.IgnoredAVPs = (*inbound)(l), &l.counters.ignoredAVPs
	l.peer.Store(peer.NewLink(link))
}

// update changes what routing knows of the link.
func (l *Link) update(change func(*route.Link)) {
	p := l.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	facts := *l.facts.Load()
	change(&facts)
	l.facts.Store(&facts)
	p.publish(p.Snapshot().links)
}

// changed follows the state of the peer.Link.
func (l *Link) changed(p *peer.Link) {
	l.peer.Store(p) // NewLink may not have returned yet
	status := p.Status()
	l.update(func(facts *route.Link) {
		switch {
		case p.Conn() != nil:
			// A peer that follows RFC 3539 to the letter discards requests for a minute after a reset.
			facts.Unproven = facts.Unproven || facts.State == route.Down && status.Opens > 1 && l.pool.Snapshot().OpenLinks() > 0
			facts.State, facts.FailedAt = route.Open, 0
		case status.FailedDials > l.failedDials:
			facts.State, facts.FailedAt = route.Down, l.pool.Snapshot().Generation+1
		case status.Opens > 0:
			facts.State = route.Down
		}
	})
	l.failedDials = status.FailedDials
	l.pool.onChange()
	if p.Conn() != nil && !l.pool.closed.Load() {
		l.pool.cfg.Handler.Resume()
	}
}

func (l *Link) conn() *peer.Conn {
	if p := l.peer.Load(); p != nil {
		return p.Conn()
	}
	return nil
}

// Use returns the link's connection, to send on. It returns nil if the link has
// closed this instant, and then the next snapshot says so.
func (l *Link) Use() *peer.Conn {
	c := l.conn()
	if c == nil {
		l.update(func(facts *route.Link) {
			if l.conn() == nil && facts.State == route.Open {
				facts.State = route.Down
			}
		})
	}
	return c
}

// Wake says that a request is waiting for the link, and reports whether that will be dialled for it.
func (l *Link) Wake(emergency bool) bool {
	l.MarkUsed()
	p := l.peer.Load()
	return p == nil || p.Wake(emergency)
}

// MarkUsed keeps a link that a redirect opened from being closed as idle.
func (l *Link) MarkUsed() {
	if !l.used.Load() {
		l.used.Store(true)
	}
}

// JustOpened reports whether the peer may not yet be ready for requests.
func (l *Link) JustOpened() bool {
	opened := l.openedAt.Load()
	return opened != nil && time.Since(*opened) < settleTime
}

// Answered learns what it can from the answer to one of our requests.
func (l *Link) Answered(ans *wire.Message, origin identity.Name, took time.Duration) {
	l.counters.answered(ans.Result, took)
	facts := l.facts.Load()
	for _, load := range ans.Loads {
		// Only next hops are chosen here, so only the peer's own load matters (RFC 8583 6.2).
		if identity.Same(load.SourceID, facts.Host.String()) {
			l.load.Store(uint32(min(load.Value, math.MaxUint16)) + 1)
		}
	}
	if l.openedAt.Load() != nil {
		l.openedAt.Store(nil)
	}
	if l.answers.Add(1); facts.Unproven {
		l.update(func(facts *route.Link) { facts.Unproven = false })
	}
	l.heardFrom(origin)
	if !ans.Result.ProtocolError() {
		l.pool.answered.Add(origin)
		l.pool.answered.Add(identity.Of(ans.OriginRealm))
	}
	if ans.Result.Success() && origin.Is(facts.Host) {
		l.learn(route.Database)
	}
}

// Answers counts the answers that the link has brought.
func (l *Link) Answers() uint64 { return l.answers.Load() }

// HasAnswered reports whether the latest connection has brought an answer.
func (l *Link) HasAnswered() bool { return l.openedAt.Load() == nil }

// TimedOut takes in a request that got no answer, and was sent when the link had
// brought so many. It reports whether that makes the link unproven. A redirect's link
// leads to one database, whose own record takes the blame.
func (l *Link) TimedOut(answersBefore uint64) bool {
	l.counters.timeouts.Add(1)
	return l.Silent(answersBefore)
}

// Silent makes the link unproven if it has still brought only so many answers. It
// reports whether that is a change.
func (l *Link) Silent(answersBefore uint64) bool {
	if facts := l.facts.Load(); l.Answers() != answersBefore || facts.Unproven || facts.Role == route.ForRedirect {
		return false
	}
	l.update(func(facts *route.Link) { facts.Unproven = true })
	return true
}

// heardFrom notes the origin of a message on this link.
func (l *Link) heardFrom(origin identity.Name) {
	if !origin.IsZero() && !origin.Is(l.facts.Load().Host) {
		l.carried.Add(origin)
		l.learn(route.Proxy)
	}
}

func (l *Link) learn(kind route.PeerKind) {
	if l.facts.Load().Peer < kind {
		l.update(func(facts *route.Link) { facts.Peer = max(facts.Peer, kind) })
	}
}

// Load returns what the peer last said of its load.
func (l *Link) Load() resolve.Load {
	if v := l.load.Load(); v > 0 {
		return resolve.Load{Reported: true, Value: uint64(v - 1)}
	}
	return resolve.Load{}
}

func (l *Link) close() {
	if p := l.peer.Load(); p != nil {
		ctx, cancel := context.WithTimeout(context.Background(), disconnectWait)
		defer cancel()
		p.Close(ctx)
	}
}

func (l *Link) closeWhenIdle() {
	ticker := time.NewTicker(idleLinkCheck)
	defer ticker.Stop()
	for busy := true; busy; busy = l.used.Swap(false) || l.pending() || l.subscribed() {
		select {
		case <-ticker.C:
		case <-l.gone:
			return
		case <-l.pool.stop:
			return
		}
	}
	if !l.pool.removeIdle(l) {
		return
	}
	l.retired.Store(true)
	l.close()
	if l.subscribed() { // a pull slipped in
		l.doubt(cache.DoubtLink)
	}
}

func (l *Link) pending() bool {
	s := l.status()
	return s.Queued+s.InFlight > 0
}

// subscribed reports whether a database that this link leads to has users of ours.
func (l *Link) subscribed() bool {
	handler := l.pool.cfg.Handler
	for host := range l.carried.Names() {
		if handler.Uses(string(host)) {
			return true
		}
	}
	return handler.Uses(l.facts.Load().Host.String())
}

// Status describes one link.
type Status struct {
	peer.Status
	URI  resolve.URI
	Role route.Role

	CertificateExpires time.Time

	Queued, InFlight int
}

func (l *Link) status() Status {
	facts := l.facts.Load()
	s := Status{URI: facts.URI, Role: facts.Role}
	if p := l.peer.Load(); p != nil {
		s.Status, s.CertificateExpires = p.Status(), transport.Expiry(transport.PeerCertificates(p.Transport()))
	}
	if c := l.conn(); c != nil {
		s.Queued, s.InFlight = c.Pending()
	}
	return s
}

// whyUnused says why the link did not carry a request.
func (l *Link) whyUnused() error {
	switch s := l.status(); {
	case s.State == peer.Open:
		return errors.New("it cannot deliver this request")
	case s.LastError != nil:
		return s.LastError
	default:
		return fmt.Errorf("the link is %v", s.State)
	}
}
