package route

import "slices"

// fit is how well a link suits a destination. Lower is better.
type fit uint8

const (
	fitBest   fit = iota // the named host itself, or with none named a peer in the realm
	fitUsual             // the agent that this user's last answer came through
	fitAgent             // any other agent
	fitGuess             // perhaps a proxy; a database would refuse with 3002 or 3003
	fitOthers            // configured for other requests: only where nothing else could ever serve
	fitNone
)

// Hop is a link that could carry a request.
type Hop struct {
	*Link
	fit fit
}

// Equals reports whether two hops are equally good, so that their load may choose
// between them. An agent and a database never are: the database may hold only some users.
func (h Hop) Equals(other Hop) bool { return h.fit == other.fit && h.Agent() == other.Agent() }

func isOpen(h Hop) bool { return h.State == Open }

func (n *Network) fit(l *Link, to *goal) fit {
	reserved := slices.Contains(n.Hosts, l.Host.Key()) // for the requests that name it
	if !to.Host.IsZero() {
		switch {
		case l.Host.Is(to.Host):
			return fitBest
		case l.Agent() && l.Name == to.via:
			return fitUsual
		case l.Role != Configured:
			return fitNone
		case l.Agent():
			return fitAgent
		case reserved, l.Peer == Database && to.bound:
			return fitNone
		case l.Peer == Database:
			return fitOthers // it may stand in for the host, under a name of its own
		}
		return fitGuess
	}
	inRealm := l.Realm.Is(to.Realm) || l.Realm.IsZero() && (l.Host.IsZero() || l.URI.InRealm(to.Realm.String()))
	switch {
	case l.Role != Configured:
		return fitNone
	case inRealm && !l.Agent() && reserved:
		return fitOthers // another service's database would say that the user is unknown
	case inRealm:
		return fitBest
	case l.Agent():
		return fitAgent
	case slices.Contains(n.Realms, l.Realm.Key()) || l.Peer == Database:
		return fitOthers
	}
	return fitGuess
}

// candidates appends the links that may carry r to a goal, open or not, best first.
func (r *Route) candidates(hops []Hop, n *Network, to *goal) []Hop {
	best, opening := fitNone, false
	for i := range n.Links {
		l := &n.Links[i]
		f := n.fit(l, to)
		if l.Name == r.Via && !slices.Contains(r.tried, l.Name) && !slices.Contains(r.avoided, l.Name) {
			return append(hops[:0], Hop{l, fitBest})
		}
		if best = min(best, f); f == fitNone || r.excludes(l) {
			continue
		}
		opening = opening || f == fitBest && l.State == FirstDial
		at := len(hops)
		for at > 0 && hops[at-1].fit > f {
			at--
		}
		hops = append(hops, Hop{})
		copy(hops[at+1:], hops[at:])
		hops[at] = Hop{l, f}
	}
	// A guess is not worth an attempt while the right link is about to open, nor
	// when the user can be resolved afresh instead.
	worst := fitGuess
	switch {
	case best == fitOthers:
		worst = fitOthers
	case opening, best == fitBest && to.bound && r.Kind != Unsubscribe:
		worst = fitAgent
	}
	for len(hops) > 0 && hops[len(hops)-1].fit > worst {
		hops = hops[:len(hops)-1]
	}
	return hops
}

func (r *Route) excludes(l *Link) bool {
	return r.Via != "" || slices.Contains(r.tried, l.Name) || slices.Contains(r.avoided, l.Name) || r.state == throughAgents && l.Peer == Database
}

// keepOpen keeps the hops that are open. A guess stays only if there is nothing better.
func keepOpen(hops []Hop) []Hop {
	open := hops[:0]
	for _, h := range hops {
		if isOpen(h) && (len(open) == 0 || h.fit < fitGuess || h.fit == open[0].fit) {
			open = append(open, h)
		}
	}
	return open
}

// reachable reports whether an open link could carry r to a goal.
func (r *Route) reachable(n *Network, to goal) bool {
	return slices.ContainsFunc(r.candidates(nil, n, &to), isOpen)
}
