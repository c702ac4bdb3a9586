package userdbsim

import (
	"errors"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// maxCalls is more than the notification windows or a proxy ever put on a
// link, so that package peer never has to shed a call.
const maxCalls = 1 << 20

var errCut = errors.New("cut by the simulator")

// link is a connection whose capabilities exchange has succeeded.
type link struct {
	conn  *peer.Conn
	gate  *gate
	name  string // the peer's Origin-Host in lower case
	agent bool

	discardUntil time.Time // see Links.DiscardAfterReset
}

func (l *link) usable() bool { return !l.gate.cut.Load() && l.conn.State() == peer.Open }

type linkTable struct {
	gates  map[*gate]*link // every connection; nil during its handshake
	byName map[string][]*link
	frozen bool            // new connections begin silent
	reset  map[string]bool // the peers whose last link ended without Disconnect-Peer
	limits limits
}

func newLinkTable() linkTable {
	return linkTable{gates: map[*gate]*link{}, byName: map[string][]*link{}, reset: map[string]bool{}}
}

func (t *linkTable) newGate(nc net.Conn) *gate {
	g := &gate{Conn: nc, limits: &t.limits, closed: make(chan struct{})}
	if t.frozen {
		g.hush()
	}
	t.gates[g] = nil
	return g
}

func (t *linkTable) dropGate(g *gate) {
	if l := t.gates[g]; l != nil {
		t.byName[l.name] = slices.DeleteFunc(t.byName[l.name], func(other *link) bool { return other == l })
		if len(t.byName[l.name]) == 0 {
			delete(t.byName, l.name)
		}
	}
	delete(t.gates, g)
	g.resume()
}

// linkTo returns the newest usable link to a peer. The peer has most likely stopped
// using any older one.
func (t *linkTable) linkTo(name string) *link {
	for _, l := range slices.Backward(t.byName[name]) {
		if l.usable() {
			return l
		}
	}
	return nil
}

// linksTo returns the links to a peer, or to all peers if host is empty.
func (t *linkTable) linksTo(host string) []*link {
	if host != "" {
		return slices.Clone(t.byName[strings.ToLower(host)])
	}
	var all []*link
	for _, name := range slices.Sorted(maps.Keys(t.byName)) {
		all = append(all, t.byName[name]...)
	}
	return all
}

func (n *node) cut(g *gate) {
	if l := n.gates[g]; l != nil {
		n.linkClosed(l, errCut)
	}
	g.abort()
	n.dropGate(g)
}

func (n *node) linkOpened(l *link) {
	if n.reset[l.name] {
		l.discardUntil = time.Now().Add(n.links.DiscardAfterReset)
		delete(n.reset, l.name)
	}
	n.gates[l.gate], n.byName[l.name] = l, append(n.byName[l.name], l)
	n.log.Info("link open", "peer", l.name)
}

func (n *node) linkClosed(l *link, cause error) {
	_, peerLeft := errors.AsType[*peer.DisconnectError](cause)
	if n.links.DiscardAfterReset > 0 && !peerLeft && !errors.Is(cause, peer.ErrClosed) {
		n.reset[l.name] = true
	}
	if errors.Is(cause, errOversized) {
		n.stats.Oversized++
	}
	n.log.Info("link closed", "peer", l.name, "cause", cause)
}

// Peers returns the Origin-Host of each connected peer, in lower case and in order.
func (n *node) Peers() []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Sorted(maps.Keys(n.byName))
}

// Cut resets the links to a peer, or to all if host is empty. They may connect again at once.
func (n *node) Cut(host string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, l := range n.linksTo(host) {
		n.cut(l.gate)
	}
}

// Silence leaves a peer's present links connected, but lets nothing pass either
// way until Resume. An empty host silences the whole node, new links included.
func (n *node) Silence(host string) { n.setSilent(host, true, (*gate).hush) }

// Resume ends a Silence, or all of them if host is empty. What was held back then arrives.
func (n *node) Resume(host string) { n.setSilent(host, false, (*gate).resume) }

func (n *node) setSilent(host string, silent bool, apply func(*gate)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if host == "" {
		n.frozen = silent
	}
	for g, l := range n.gates {
		if host == "" || l != nil && strings.EqualFold(l.name, host) {
			apply(g)
		}
	}
}

// peerConfig returns the settings of a link. gateOf is called with the lock
// held, as the link opens.
func (n *node) peerConfig(gateOf func() *gate) peer.Config {
	stateID, refusal := n.stateIDs.next(), n.links.Refusal
	return peer.Config{
		Host: n.cfg.host, Realm: n.cfg.realm, IDs: n.ids, Relay: n.cfg.relay,
		StateIDFunc: func() uint32 { return n.stateIDs.clockOr(stateID) },
		Admit:       func(peer.Identity) mc.Result { return refusal },
		Watchdog:    n.cfg.watchdog, Timeout: n.cfg.timeout,
		InOrder: true, MaxInFlight: maxCalls, MaxQueued: maxCalls,
		Handler: &handler{n: n, gateOf: gateOf}, Tap: n.cfg.tap,
	}
}

// handler passes the events of one connection after another to the node.
type handler struct {
	n      *node
	gateOf func() *gate
	link   *link // the latest
}

// live returns c's link, or nil if that has been cut.
func (h *handler) live(c *peer.Conn) *link {
	if l := h.link; l != nil && l.conn == c && !l.gate.cut.Load() {
		return l
	}
	return nil
}

func (h *handler) State(c *peer.Conn, s peer.State, cause error) {
	n := h.n
	n.mu.Lock()
	defer n.mu.Unlock()
	switch l := h.live(c); {
	case s == peer.Closed || s == peer.Down:
		if l != nil {
			n.dropGate(l.gate)
			n.linkClosed(l, cause)
		}
	case l == nil && (s == peer.Open || s == peer.Reopen) && !h.gateOf().cut.Load() && !h.gateOf().dismissed:
		id := c.Peer()
		h.link = &link{conn: c, gate: h.gateOf(), name: strings.ToLower(id.Host), agent: id.Relay}
		n.linkOpened(h.link)
	}
}

func (h *handler) Request(c *peer.Conn, req *wire.Message) {
	in := newInbound(req)
	h.n.mu.Lock()
	defer h.n.mu.Unlock()
	if in.link = h.live(c); in.link != nil {
		h.n.receive(in)
	}
}

func (h *handler) Faulty(c *peer.Conn, req *wire.Message, f *wire.Fault) {
	in := newInbound(req)
	h.n.mu.Lock()
	defer h.n.mu.Unlock()
	if in.link = h.live(c); in.link != nil {
		h.n.stats.Malformed++
		h.n.note(in, f.Result)
		h.n.log.Warn("malformed request", "peer", in.link.name, "error", f)
	}
}

func (*handler) Restarted(*peer.Conn, uint32) {}

// normal returns u's normal form. An ID that has no normal form cannot belong to a
// known user, and is left as it is.
func normal(u mc.User) mc.User {
	if key, err := u.Normalize(); err == nil {
		return key
	}
	return u
}
