package route

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// ExpectedHost returns the Origin-Host that the node at u must have, or no name
// where the URI gives only its address.
func ExpectedHost(u resolve.URI) identity.Name {
	if _, err := netip.ParseAddr(u.Host); err == nil || u.Host == "localhost" {
		return identity.Name{}
	}
	return identity.Of(u.Host)
}

// follow takes in the targets of a 3006 answer that came on l (RFC 6733 6.1.8).
func (r *Route) follow(l *Link, ans *wire.Message) {
	if ans.Redirect == nil || len(ans.Redirect.Hosts) == 0 {
		r.noteBadRedirect(errors.New(l.URI.Host + " named no Redirect-Host"))
		return
	}
	var targets []resolve.URI
	named := ans.Redirect.Hosts[:min(len(ans.Redirect.Hosts), 2*resolve.MaxAttempts)]
	onlyBoundHost := true
	for _, text := range named {
		u, err := resolve.Target(l.URI, text)
		if host := ExpectedHost(u); err == nil && r.Kind == Unsubscribe && !host.IsZero() && !host.Is(r.to.Host) {
			err = fmt.Errorf("%s does not hold the subscription, %s does", host, r.to.Host)
		}
		if err != nil {
			r.noteBadRedirect(err)
			continue
		}
		targets = append(targets, u)
		onlyBoundHost = onlyBoundHost && identity.Key(u.Host) == r.to.Host.Key()
	}
	if err := r.walk.Follow(l.URI, targets); err != nil {
		r.noteBadRedirect(err)
		r.forgetRedirect()
	} else if len(targets) == len(named) && !r.state.hasTargets() && !r.to.bound {
		// Part of a list is not remembered, since "user unknown" from that part would
		// be taken for the answer of all. Nor is the way to one user's bound host.
		r.redirect = &resolve.Request{User: r.User, Realm: r.to.Realm.String(), Host: ans.OriginHost}
		r.memory.redirects.Remember(*r.redirect, targets, resolve.Usage(ans.Redirect.Usage), time.Duration(ans.Redirect.MaxCacheTime)*time.Second)
	}

	switch {
	case !r.walk.More():
	case r.state == toBoundHost && onlyBoundHost:
		r.state = toRememberedTargets
	case !r.state.hasTargets(), r.to.bound && !onlyBoundHost:
		r.state = toTargets
	}
}

func (r *Route) noteBadRedirect(why error) {
	r.note(Report{Outcome: Refused, Err: fmt.Errorf("%w: %w", ErrRedirect, why)})
}

// nextTarget goes on to the next target of the redirect, if there is one.
func (r *Route) nextTarget() bool {
	next, err := r.walk.Next(r.attempts)
	if err != nil {
		r.noteBadRedirect(err)
	}
	if next.Host == "" {
		return false
	}
	r.target = next
	return true
}

// recallRedirect reports whether a remembered redirect covers the request, which
// then has its targets.
func (r *Route) recallRedirect(candidates []Hop) bool {
	if r.to.bound || r.attempts > 0 || r.Kind == Probe {
		return false
	}
	key := resolve.Request{User: r.User, Realm: r.to.Realm.String(), Host: r.to.Host.String()}
	if key.Host == "" && len(candidates) > 0 {
		key.Host = candidates[0].Host.String()
	}
	targets := r.memory.redirects.Lookup(key)
	if targets == nil || r.walk.Follow(resolve.URI{}, targets) != nil {
		return false
	}
	r.state, r.redirect = toRememberedTargets, new(key)
	return true
}

// forgetRedirect drops the redirect that the request follows from the Memory, since
// a target is unreachable (RFC 6733 6.14) or none has the user.
func (r *Route) forgetRedirect() {
	if r.redirect != nil {
		r.memory.redirects.Forget(*r.redirect)
		r.redirect = nil
	}
	if r.state == toRememberedTargets {
		r.state = toOutdatedTargets
	}
}
