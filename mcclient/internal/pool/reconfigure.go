package pool

import (
	"slices"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
)

// drainCheck is how often a link that is leaving is looked at for pending requests.
const drainCheck = 10 * time.Millisecond

// A Change is a reconfiguration that has begun. Until Finish, the pool has the links
// of both the old settings and the new.
type Change struct {
	pool     *Pool
	unwanted []*Link // no longer listed, but they take requests until Finish
	leaving  []*Link // they take no new requests, and are closing
	closing  sync.WaitGroup
}

// Reconfigure takes new settings, and adds the links that they need. The caller
// must finish one change before it begins another.
func (p *Pool) Reconfigure(next Settings) *Change {
	c := &Change{pool: p}
	p.mu.Lock()
	if !p.closed.Load() {
		c.begin(p.settings.Swap(&next), &next)
	}
	p.mu.Unlock()
	p.onChange()
	return c
}

// begin needs Pool.mu.
func (c *Change) begin(old, next *Settings) {
	p := c.pool
	var others, links, added []*Link
	for _, l := range p.Snapshot().links {
		if l.outdated(old, next) {
			c.retire(l)
		} else {
			others = append(others, l)
		}
	}
	for _, u := range next.Peers {
		at := slices.IndexFunc(others, func(l *Link) bool { return l.facts.Load().URI == u })
		if at < 0 {
			l := p.newLink(u, route.Configured)
			links, added = append(links, l), append(added, l)
			continue
		}
		l := others[at]
		facts := *l.facts.Load()
		facts.Role = route.Configured // a redirect may have opened it
		l.facts.Store(&facts)
		l.Wake(true) // the new settings may mend what keeps it down
		links, others = append(links, l), slices.Delete(others, at, at+1)
	}
	for _, l := range others {
		switch {
		case slices.ContainsFunc(added, l.sameNode): // Diameter allows one link to a node (RFC 6733 2.1)
			c.retire(l)
		case l.facts.Load().Role == route.Configured:
			c.unwanted = append(c.unwanted, l)
			fallthrough
		default:
			links = append(links, l)
		}
	}
	p.publish(links)
	for _, l := range added {
		if at := slices.IndexFunc(c.leaving, l.sameNode); at >= 0 {
			before := c.leaving[at]
			l.replaces = true
			p.work.Go(func() { l.startAfter(before) })
		} else {
			l.start()
		}
	}
}

// Finish closes the links that the new settings do not have, and waits for that. It
// returns the peers that no link leads to any more.
func (c *Change) Finish() (gone []identity.Key) {
	p := c.pool
	p.mu.Lock()
	if !p.closed.Load() && len(c.unwanted) > 0 {
		p.publish(slices.DeleteFunc(slices.Clone(p.Snapshot().links), func(l *Link) bool { return slices.Contains(c.unwanted, l) }))
		for _, l := range c.unwanted {
			c.retire(l)
		}
	}
	p.mu.Unlock()
	p.onChange()
	c.closing.Wait()

	for _, l := range c.leaving {
		if facts := l.facts.Load(); facts.Role == route.Configured && !facts.Host.IsZero() && !slices.ContainsFunc(p.Snapshot().links, l.sameNode) {
			gone = append(gone, facts.Host.Key())
		}
	}
	return gone
}

// retire closes l once its requests are answered. The caller holds Pool.mu, and
// takes l out of the snapshot.
func (c *Change) retire(l *Link) {
	c.leaving = append(c.leaving, l)
	c.closing.Add(1)
	c.pool.work.Go(func() {
		defer c.closing.Done()
		l.drain()
		l.close()
		close(l.gone)
	})
}

// outdated reports whether l's connection could not have been made under the new settings.
func (l *Link) outdated(old, next *Settings) bool {
	u := l.facts.Load().URI
	if old.Dialer.Address(u.Host) != next.Dialer.Address(u.Host) || u.Secure && next.Dialer.TLS == nil {
		return true
	}
	link := l.peer.Load()
	if link == nil {
		return false
	}
	nc := link.Transport()
	return nc != nil && (link.Status().Accepted && !next.accepts(nc) || u.Secure && !next.stillTrusts(old, nc))
}

func (l *Link) sameNode(other *Link) bool {
	a, b := l.facts.Load(), other.facts.Load()
	return a.URI == b.URI || !a.Host.IsZero() && a.Host.Is(b.Host)
}

// drain waits until no request is pending on l, or for as long as an attempt may take.
func (l *Link) drain() {
	ticker, limit := time.NewTicker(drainCheck), time.NewTimer(l.pool.cfg.Peer.Timeout)
	defer ticker.Stop()
	defer limit.Stop()
	// The first pause is for a request that has chosen l, and is not yet queued on it.
	for busy := l.conn() != nil; busy; busy = l.pending() {
		select {
		case <-ticker.C:
		case <-limit.C:
			return
		case <-l.pool.stop:
			return
		}
	}
}

// startAfter starts l when the link that it replaces has closed, since the peer would
// refuse a second one. Requests wait for l meanwhile, so it does not wait long.
func (l *Link) startAfter(before *Link) {
	p := l.pool
	limit := time.NewTimer(p.cfg.Peer.Timeout / 4)
	defer limit.Stop()
	select {
	case <-before.gone:
	case <-limit.C:
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.closed.Load() && slices.Contains(p.Snapshot().links, l) {
		l.start()
	}
}
