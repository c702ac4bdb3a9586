package userdbsim

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
)

const (
	maxSeenHosts = 1 << 16
	maxForwarded = 1 << 16 // requests awaiting their answers; more get DIAMETER_TOO_BUSY
)

// proxy is the part of an Agent that forwards (RFC 6733 2.8.2). The node's lock guards it.
type proxy struct {
	*Agent
	upstreams map[resolve.URI]*upstream
	seenVia   map[string]string // for each host behind another agent, that agent
	forwarded int
}

// forwarding is a request that a proxy has taken on.
type forwarding struct {
	p     *proxy
	in    inbound
	info  wire.AVP // our Proxy-Info
	call  peer.Call
	tried []*link
}

func (p *proxy) forward(in inbound) {
	if p.forwarded >= maxForwarded {
		p.refuse(in, mc.ResultTooBusy)
		return
	}
	p.learn(in.host, in.link)
	f := &forwarding{p: p, in: in.kept(), info: proxyInfo(p.cfg.host, in.link.name)}
	f.send(in.Retransmit)
}

// learn notes that host can be reached through l.
func (p *proxy) learn(host string, l *link) {
	if host == l.name {
		return
	}
	if len(p.seenVia) >= maxSeenHosts {
		clear(p.seenVia)
	}
	p.seenVia[host] = l.name
}

// candidates returns the links that could carry the request, or the reason why
// there are none. The proxy chooses the database if the request names none.
func (f *forwarding) candidates() (links []*link, chooses bool, none mc.Result) {
	p, named := f.p, strings.ToLower(f.in.DestinationHost)
	chooses = named == "" || named == p.name
	if !chooses {
		via, seen := p.seenVia[named]
		known := seen || p.byName[named] != nil || f.in.Command == wire.NotificationData
		for uri := range p.upstreams {
			known = known || uri.Host == named
		}
		if known {
			return []*link{p.linkTo(named), p.linkTo(via)}, false, mc.ResultUnableToDeliver
		}
	}
	hops := p.hopsFor(f.in.user)
	if chooses && hops == nil {
		return nil, true, mc.ResultUserUnknown
	}
	for _, h := range hops {
		links = append(links, p.linkOf(h))
	}
	return links, chooses, mc.ResultUnableToDeliver
}

// send forwards the request on the first link that has not been tried (RFC 6733 6.1.9).
func (f *forwarding) send(retransmit bool) {
	links, chooses, none := f.candidates()
	for _, l := range links {
		if l == nil || slices.Contains(f.tried, l) {
			continue
		}
		out := clone(f.in.Message)
		out.Retransmit = retransmit
		out.RouteRecord = append(slices.Clip(out.RouteRecord), f.in.link.conn.Peer().Host)
		out.ProxyInfo = append(slices.Clip(out.ProxyInfo), f.info)
		if chooses { // TS 29.283 7.1.6
			next := l.conn.Peer()
			out.DestinationHost, out.DestinationRealm = next.Host, next.Realm
		}
		f.tried, f.call = append(f.tried, l), peer.Call{Request: out, Owner: f}
		if l.conn.Send(&f.call) == nil {
			f.p.forwarded++
			return
		}
	}
	f.p.refuse(f.in, none)
}

// Answered implements peer.Owner.
func (f *forwarding) Answered(_ *peer.Conn, ans *wire.Message, err error) {
	p := f.p
	p.mu.Lock()
	defer p.mu.Unlock()
	p.forwarded--
	switch {
	case f.in.link.gate.cut.Load(), errors.Is(err, peer.ErrTimeout):
		p.note(f.in, 0) // the sender has a timer of its own
	case errors.Is(err, peer.ErrLinkDown):
		f.send(true) // RFC 6733 5.5.4
	case err != nil:
		p.refuse(f.in, mc.ResultUnableToDeliver)
	default:
		p.learn(strings.ToLower(ans.OriginHost), f.tried[len(f.tried)-1])
		p.answer = *ans
		p.answer.HopByHop = f.in.HopByHop
		if last := len(ans.ProxyInfo) - 1; last >= 0 && bytes.Equal(ans.ProxyInfo[last].Data, f.info.Data) {
			p.answer.ProxyInfo = ans.ProxyInfo[:last]
		}
		p.reply(f.in, &p.answer)
	}
}

// proxyInfo returns a Proxy-Info AVP (RFC 6733 6.7.2).
func proxyInfo(host, state string) wire.AVP {
	const codeProxyInfo, codeProxyHost, codeProxyState = 284, 280, 33
	return wire.AVP{Code: codeProxyInfo, Mandatory: true, Data: wire.Members(
		wire.AVP{Code: codeProxyHost, Mandatory: true, Data: []byte(host)},
		wire.AVP{Code: codeProxyState, Mandatory: true, Data: []byte(state)},
	)}
}
