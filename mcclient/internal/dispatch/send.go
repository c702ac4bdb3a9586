package dispatch

import (
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
	"github.com/mcxprofile/mcxprofile/throttle"
)

// advance takes r on until it is finished or in other hands.
func (r *Request) advance() {
	for r.step() {
	}
}

// step makes one move, and reports whether r is still ours and needs another. The
// functions that it ends in report the same.
func (r *Request) step() bool {
	seen := r.d.events.Load()
	switch {
	case r.d.closed.Load():
		return r.finish(nil, ErrClosed)
	case len(r.outcome.Attempts) >= resolve.MaxAttempts:
		return r.moveOn()
	}
	var candidateRoom, openRoom [fewLinks]hop
	var candidates []hop
	if r.redirected() {
		l := r.d.linkTo(r.detour.target)
		if l == nil {
			return r.openTarget()
		}
		l.used.Store(true)
		if r.detour.avoids(l) {
			return r.moveOn()
		}
		candidates = append(candidateRoom[:0], hop{l, l.conn(), fitBest})
	} else {
		candidates = r.candidates(candidateRoom[:0], &r.to)
		if r.recallRedirect(candidates) {
			return r.moveOn()
		}
	}
	open := openHops(openRoom[:0], candidates)
	if len(open) == 0 {
		return r.stranded(candidates, seen)
	}

	var routeRoom [fewLinks]throttle.Route
	routes := routeRoom[:0]
	for _, h := range open {
		routes = append(routes, r.route(h.link))
	}
	priority := r.currentPriority()
	i, err := r.d.cfg.Throttle.Admit(priority, routes...)
	if err != nil {
		r.skip(open[0].link, err)
		return r.moveOn()
	}
	return r.transmit(open[i], routes[i], priority)
}

func (r *Request) route(l *link) throttle.Route {
	id := l.identity.Load()
	if r.redirected() && !r.pinned() {
		return throttle.Route{Peer: id.host, Host: id.host, Realm: id.realm}
	}
	return throttle.Route{Peer: id.host, Host: r.to.host, Realm: r.to.realm}
}

func (r *Request) transmit(h hop, route throttle.Route, priority mc.Priority) bool {
	d, m := r.d, &r.Message
	m.DestinationHost, m.DestinationRealm = route.Host, route.Realm
	m.ClearOptionalM = r.detour != nil && r.detour.clearM == h.link || d.plainOnly.has(route.Host, route.Peer)
	m.Priority = priority
	if !m.Retransmit {
		m.SessionID, m.EndToEnd = d.ids.Session(), d.ids.EndToEnd()
		r.Owner.Sending()
	}
	if !h.link.configured {
		h.link.used.Store(true)
	}
	r.link, r.early = h.link, h.link.justOpened()
	r.outcome.Attempts = append(r.outcome.Attempts, Attempt{Host: route.Host, Peer: route.Peer, Start: time.Now()})
	r.call.Request, r.call.Owner, r.call.Expected = m, (*answerer)(r), r.Expected

	// The lock is not held across Send, which may fail a less urgent call to make room.
	r.mu.Lock()
	r.queuedOn = h.conn
	r.mu.Unlock()
	if err := h.conn.Send(&r.call); err != nil {
		return r.failed(err)
	}
	return false
}

// answerer keeps Answered out of the method set of those who embed a Request.
type answerer Request

// Answered implements peer.Owner.
func (a *answerer) Answered(_ *peer.Conn, ans *wire.Message, err error) {
	r := (*Request)(a)
	if err != nil && r.failed(err) || err == nil && r.answered(ans) {
		r.advance()
	}
}

// endAttempt takes r back from its connection.
func (r *Request) endAttempt(sent bool) *Attempt {
	r.mu.Lock()
	r.queuedOn, r.attempted, r.written = nil, true, r.written || sent
	r.mu.Unlock()
	a := &r.outcome.Attempts[len(r.outcome.Attempts)-1]
	a.End, a.Sent = time.Now(), sent
	return a
}

// stranded deals with a request none of whose candidates is open.
func (r *Request) stranded(candidates []hop, seen uint64) bool {
	t := r.detoured()
	links, hope, opening := make([]*link, len(candidates)), false, false
	for i, h := range candidates {
		h.link.wake()
		links[i] = h.link
		hope = hope || h.link.failedAt.Load() <= r.began
		opening = opening || h.link.untested() || h.link.heardOpen() // since we looked
	}
	if t.refused && !r.mayOverrule(candidates) {
		return r.moveOn() // that refusal is a better reason than a link that is down
	}
	// Waiting is for want of anything better, or for a link's very first dial.
	elsewhere := t.walk.More() || r.mayResolveAfresh() && r.reachable(r.origin())
	if hope && (opening || !elsewhere) {
		if patience := r.patience(); patience > 0 {
			return !r.wait(seen, patience)
		}
	}
	var named *link
	switch len(links) {
	case 0:
		links = r.d.allLinks()
	case 1:
		named = links[0]
	}
	r.skip(named, unreachable(links))
	r.forgetRedirect()
	if r.mayResolveAfresh() && !t.walk.More() && (elsewhere || len(candidates) == 0) {
		return r.resolveAfresh()
	}
	return r.moveOn()
}

// patience returns how much longer r may wait for a link. A more urgent caller who
// has joined it gets a full wait of its own.
func (r *Request) patience() time.Duration {
	t, timeout := r.detour, r.d.cfg.RequestTimeout
	if t.deadline.IsZero() {
		t.deadline = time.Now().Add(timeout)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return max(time.Until(t.deadline), timeout-time.Since(r.raised))
}
