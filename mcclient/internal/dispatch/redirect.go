package dispatch

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/resolve"
)

const (
	maxRedirectLinks = 256
	// idleLinkCheck is how often a link that a redirect opened is looked at. It
	// closes after one such period unused, unless it carries subscriptions.
	idleLinkCheck = 5 * time.Minute
)

func (r *Request) redirected() bool { return r.detour != nil && r.detour.target.Host != "" }

// followRedirect acts on a 3006 answer (RFC 6733 6.1.8).
func (r *Request) followRedirect(ans *wire.Message, origin string) bool {
	t, from := r.detour, r.link.uri
	r.d.counters.redirects.Add(1)
	if ans.Redirect == nil || len(ans.Redirect.Hosts) == 0 {
		t.note(verdict{err: fmt.Errorf("%w: %s named no Redirect-Host", ErrRedirect, from.Host)})
		return r.moveOn()
	}
	var targets []resolve.URI
	whole := true
	for _, text := range ans.Redirect.Hosts[:min(len(ans.Redirect.Hosts), 2*resolve.MaxAttempts)] {
		u, err := resolve.Target(from, text)
		if host := expectedHost(u); err == nil && r.pinned() && host != "" && host != r.to.host {
			err = fmt.Errorf("%s does not hold the subscription, %s does", host, r.to.host)
		}
		if err != nil {
			t.note(verdict{err: because(ErrRedirect, err)})
			whole = false
			continue
		}
		targets = append(targets, u)
		t.resolved = t.resolved || u.Host != r.to.host
	}
	if err := t.walk.Follow(from, targets); err != nil {
		t.note(verdict{err: because(ErrRedirect, err)})
		r.forgetRedirect()
	} else if whole && !r.redirected() && !r.to.bound {
		// Part of a list is not remembered, as "user unknown" from that part would
		// pass for the word of all. Nor is the way to one user's bound host.
		t.covering = &resolve.Request{User: r.Key, Realm: r.to.realm, Host: origin}
		r.d.redirects.Remember(*t.covering, targets, resolve.Usage(ans.Redirect.Usage), time.Duration(ans.Redirect.MaxCacheTime)*time.Second)
	}
	return r.moveOn()
}

// recallRedirect reports whether a remembered redirect covers r, which then follows it.
func (r *Request) recallRedirect(candidates []hop) bool {
	if r.to.bound || len(r.outcome.Attempts) > 0 {
		return false
	}
	key := resolve.Request{User: r.Key, Realm: r.to.realm, Host: r.to.host}
	if key.Host == "" && len(candidates) > 0 {
		key.Host = candidates[0].link.host()
	}
	targets := r.d.redirects.Lookup(key)
	if targets == nil {
		return false
	}
	t, covering := r.detoured(), key
	t.covering, t.recalled = &covering, true
	return t.walk.Follow(resolve.URI{}, targets) == nil
}

// forgetRedirect drops the redirect that r follows from memory, since its target
// is unreachable (RFC 6733 6.14) or does not have the user.
func (r *Request) forgetRedirect() {
	if t := r.detour; t.covering != nil {
		r.d.redirects.Forget(*t.covering)
		t.covering = nil
	}
}

// linkTo returns the link that leads to u, or nil. Diameter allows one link to a
// node (RFC 6733 2.1), so one made by address, or by another transport, will do.
func (d *Dispatcher) linkTo(u resolve.URI) *link {
	var found *link
	for _, l := range d.allLinks() {
		switch {
		case l.uri == u:
			return l
		case found == nil && (l.uri.Secure || !u.Secure) && l.host() == u.Host && (l.configured || l.conn() != nil):
			found = l
		}
	}
	return found
}

// openTarget opens a link to r's redirect target, on a goroutine because the
// allow-list may run the user's code.
func (r *Request) openTarget() bool {
	d := r.d
	if !d.enter() {
		return r.finish(nil, ErrClosed)
	}
	go func() {
		defer d.work.Done()
		target := r.detour.target
		err := d.allow.Check(target, cmp.Or(r.Realm, r.to.realm))
		if err == nil {
			err = d.addLink(target)
		}
		if err != nil {
			r.skip(nil, because(ErrRedirect, err))
			r.forgetRedirect()
		}
		if err == nil || r.moveOn() {
			r.advance()
		}
	}()
	return false
}

func (d *Dispatcher) addLink(u resolve.URI) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	links := d.allLinks()
	switch {
	case d.closed.Load() || d.linkTo(u) != nil:
		return nil
	case len(links)-len(d.cfg.Peers) >= maxRedirectLinks:
		return errors.New("redirects have opened too many links; reach so many databases through a proxy agent")
	}
	l := d.newLink(u, false)
	l.start()
	links = append(slices.Clip(links), l)
	d.links.Store(&links)
	d.work.Go(l.closeWhenIdle)
	return nil
}

func (l *link) closeWhenIdle() {
	d := l.d
	ticker := time.NewTicker(idleLinkCheck)
	defer ticker.Stop()
	for busy := true; busy; busy = l.used.Swap(false) || l.pending() || l.subscribed() {
		select {
		case <-ticker.C:
		case <-d.stop:
			return
		}
	}
	d.mu.Lock()
	links := slices.DeleteFunc(slices.Clone(d.allLinks()), func(other *link) bool { return other == l })
	d.links.Store(&links)
	d.mu.Unlock()
	l.retired.Store(true)
	l.close()
	if l.subscribed() { // a pull slipped in
		l.disturb(LinkLost)
	}
}

func (l *link) pending() bool {
	s := l.status()
	return s.Queued+s.InFlight > 0
}

func (l *link) subscribed() bool {
	handler := l.d.cfg.Handler
	for host := range l.carried.load() {
		if handler.Subscribed(host) {
			return true
		}
	}
	return handler.Subscribed(l.host())
}
