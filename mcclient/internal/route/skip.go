package route

import (
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// Health tells which databases requests have shown to be down or refusing.
type Health interface {
	Failing(host identity.Key) bool
}

// skipped is what a request has gone round.
type skipped struct {
	link    string // "" if nothing
	to      goal
	failing bool // it leads to the user's own database, which is down or refusing
}

func (r *Route) failing(l *Link) bool {
	return !r.Insists && !l.Agent() && r.Health != nil && r.Health.Failing(l.Host.Key())
}

// skipBoundHost goes to the configured destination first, if the bound host is
// failing and another link leads there.
func (r *Route) skipBoundHost(n *Network) {
	if len(n.Links) < 2 {
		return
	}
	at := slices.IndexFunc(n.Links, func(l Link) bool { return l.State == Open && l.Host.Is(r.to.Host) })
	if at < 0 || !r.failing(&n.Links[at]) {
		return
	}
	home := goal{Destination: r.Home}
	if r.avoided = append(r.avoided, n.Links[at].Name); r.reachable(n, home) {
		r.state, r.skipped, r.former, r.to = toDestination, skipped{link: n.Links[at].Name, to: r.to, failing: true}, r.to, home
	} else {
		r.avoided = r.avoided[:len(r.avoided)-1]
	}
}

// usable returns the hops to send on: those that are open, less those that are in
// trouble if any other is left.
func (r *Route) usable(hops []Hop) []Hop {
	best := hops[0]
	inTrouble := func(h Hop) bool { return h.Unproven || r.failing(h.Link) }
	if hops = keepOpen(hops); len(hops) > 1 && slices.ContainsFunc(hops, func(h Hop) bool { return !inTrouble(h) }) {
		hops = slices.DeleteFunc(hops, inTrouble)
	}
	// A link that was lost, and has not failed a dial, is probably reopening.
	if hops[0].Link != best.Link && !best.Agent() && best.FailedAt == 0 && r.skipped.link == "" {
		r.skipped = skipped{link: best.Name, to: r.to}
	}
	return hops
}

// returnToSkipped reports whether the request goes on, by the link that it skipped.
// A failing database is asked after any failure elsewhere, or it could never be seen
// to recover. Only a request that was shed must end at once.
func (r *Route) returnToSkipped() bool {
	worthATry := r.result.Outcome == Unknown || r.skipped.failing && r.result.Outcome != Shed
	if !worthATry || r.unknownAtBinding || r.skipped.link == "" || r.Via != "" || r.Avoid != "" || r.attempts >= resolve.MaxAttempts {
		return false
	}
	r.state, r.last, r.Via, r.to = toDestination, 0, r.skipped.link, r.skipped.to
	r.tried, r.avoided, r.walk, r.target, r.redirect = nil, nil, resolve.Walk{}, resolve.URI{}, nil
	return true
}
