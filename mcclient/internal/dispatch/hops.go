package dispatch

import (
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/resolve"
)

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

// fewLinks is how many candidates are weighed without allocating.
const fewLinks = 4

// hop is an open link that could carry a request.
type hop struct {
	link *link
	conn *peer.Conn
	fit  fit
}

func (l *link) fit(to *destination) fit {
	id, cfg := l.identity.Load(), &l.d.cfg
	if to.host != "" {
		switch {
		case id.host == to.host:
			return fitBest
		case l.agent() && l.name == to.peer:
			return fitUsual
		case !l.configured:
			return fitNone
		case l.agent():
			return fitAgent
		case slices.Contains(cfg.KnownHosts, id.host), l.database() && to.bound:
			return fitNone
		case l.database():
			return fitOthers // it may stand in for the host, under a name of its own
		}
		return fitGuess
	}
	inRealm := id.realm == to.realm || id.realm == "" && (id.host == "" || l.uri.InRealm(to.realm))
	switch {
	case !l.configured:
		return fitNone
	case inRealm && !l.agent() && slices.Contains(cfg.KnownHosts, id.host):
		return fitOthers // another service's database would deny knowing the user
	case inRealm:
		return fitBest
	case l.agent():
		return fitAgent
	case slices.Contains(cfg.Realms, id.realm) || l.database():
		return fitOthers
	}
	return fitGuess
}

// candidates returns the links that may carry r to the destination, best first. A
// link that is not open has no conn.
func (r *Request) candidates(hops []hop, to *destination) []hop {
	best, direct, opening := fitNone, false, false
	for _, l := range r.d.allLinks() {
		f := l.fit(to)
		best = min(best, f)
		direct = direct || f == fitBest
		if f == fitNone || r.detour.excludes(l) {
			continue
		}
		opening = opening || f == fitBest && l.untested()
		at := len(hops)
		for at > 0 && hops[at-1].fit > f {
			at--
		}
		hops = append(hops, hop{})
		copy(hops[at+1:], hops[at:])
		hops[at] = hop{l, l.conn(), f}
	}
	// A guess is not worth an attempt while the right link is about to open, nor
	// when the user can be resolved afresh instead.
	worst := fitGuess
	switch {
	case best == fitOthers:
		worst = fitOthers
	case opening, direct && to.bound && !r.pinned():
		worst = fitAgent
	}
	for len(hops) > 0 && hops[len(hops)-1].fit > worst {
		hops = hops[:len(hops)-1]
	}
	return hops
}

// openHops appends to open those of the candidates that can be used now. The first
// is drawn by load from among the best, and the rest are for diverting.
func openHops(open, candidates []hop) []hop {
	for _, h := range candidates {
		if h.conn != nil && (len(open) == 0 || h.fit < fitGuess || h.fit == open[0].fit) {
			open = append(open, h)
		}
	}
	if len(open) < 2 {
		return open
	}
	// An agent and a database are not equals: the database may hold only some users.
	loads, places := make([]resolve.Load, 0, fewLinks), make([]int, 0, fewLinks)
	agent := open[0].link.agent() // which another goroutine may learn meanwhile
	for i, h := range open {
		if i == 0 || h.fit == open[0].fit && h.link.agent() == agent {
			loads, places = append(loads, h.link.reportedLoad()), append(places, i)
		}
	}
	picked := places[resolve.Pick(loads)]
	open[0], open[picked] = open[picked], open[0]
	return open
}

// reachable reports whether an open link could carry r to the destination.
func (r *Request) reachable(to destination) bool {
	return slices.ContainsFunc(r.candidates(nil, &to), func(h hop) bool { return h.conn != nil })
}
