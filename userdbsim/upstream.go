package userdbsim

import (
	"cmp"
	"context"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// upstream is a proxy's link to a next hop.
type upstream struct {
	link    *peer.Link
	dialled chan struct{} // closed when the first dial has succeeded or failed
	gate    *gate         // the latest connection
	retired bool
}

// keepLinksTo dials these hops, and closes the links to all others.
func (p *proxy) keepLinksTo(hops []hop) {
	old := p.upstreams
	p.upstreams = map[resolve.URI]*upstream{}
	for _, h := range hops {
		if up := old[h.uri]; up != nil {
			p.upstreams[h.uri] = up
			delete(old, h.uri)
		} else if p.upstreams[h.uri] == nil {
			p.upstreams[h.uri] = p.newUpstream(h.uri)
		}
	}
	for _, up := range old {
		up.retired = true
		p.running.Go(func() {
			up.link.Close(context.Background())
			p.mu.Lock()
			defer p.mu.Unlock()
			p.forgetGate(up)
		})
	}
}

func (p *proxy) forgetGate(up *upstream) {
	if up.gate != nil {
		p.dropGate(up.gate)
	}
}

func (p *proxy) newUpstream(uri resolve.URI) *upstream {
	dialer := &transport.Dialer{
		Options: transport.Options{SCTP: transport.SCTPOptions(p.cfg.sctp), TLS: p.cfg.tls},
		Hosts:   p.hosts,
	}
	if p.cfg.network != nil {
		dialer.Dial = p.cfg.network.Dial
	}
	target := transport.Target{Network: string(cmp.Or(uri.Transport, resolve.TCP)), Host: uri.Host, Port: uri.Port, Secure: uri.Secure}

	up := &upstream{dialled: make(chan struct{})}
	markDialled := sync.OnceFunc(func() { close(up.dialled) })
	up.link = peer.NewLink(peer.LinkConfig{
		Config: p.peerConfig(func() *gate { return up.gate }), Name: uri.String(), MaxBackoff: time.Second, Logger: p.log,
		Dial: func(ctx context.Context) (net.Conn, error) {
			nc, err := dialer.Connect(ctx, target)
			if err != nil {
				return nil, err
			}
			p.mu.Lock()
			defer p.mu.Unlock()
			if up.retired || p.closed {
				_ = transport.Abort(nc) // nothing has been sent on it
				return nil, peer.ErrClosed
			}
			p.forgetGate(up)
			up.gate = p.newGate(nc)
			return up.gate, nil
		},
		Changed: func(l *peer.Link) {
			if l.Status().State != peer.Connecting {
				markDialled()
			}
		},
	})
	return up
}

// awaitDials waits until each next hop has been dialled once. p may be nil.
func (p *proxy) awaitDials() {
	if p == nil {
		return
	}
	p.mu.Lock()
	upstreams := slices.Collect(maps.Values(p.upstreams))
	p.mu.Unlock()
	for _, up := range upstreams {
		<-up.dialled
	}
}

// linkOf returns the usable link to a next hop, or nil.
func (p *proxy) linkOf(h hop) *link {
	up := p.upstreams[h.uri]
	if up == nil {
		return nil
	}
	if l := p.gates[up.gate]; l != nil && l.usable() {
		return l
	}
	up.link.Wake(true)
	return nil
}
