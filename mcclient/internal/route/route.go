package route

import (
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// Kind is what a request does.
type Kind uint8

// The kinds of request.
const (
	Pull        Kind = iota
	Update           // it must not be made twice
	Unsubscribe      // only the bound host can end its subscription
	Probe            // it asks whether one host or link answers, so it does not wait or go elsewhere
)

// Destination is what a request names. Without a host it is routed by realm.
type Destination struct {
	Host, Realm identity.Name
}

// Request is what routing needs to know of a request.
type Request struct {
	Kind    Kind
	User    mc.User         // normalised
	Home    Destination     // where the user's first request goes
	Binding resolve.Binding // if zero, the one last learnt is used, while it is remembered
	Via     string          // if set, the only link to use
	Avoid   string          // if set, a link not to use
	Insists bool            // it does not go round a database that is failing
	Health  Health          // optional
}

// Memory is what earlier requests have learnt. It is safe for concurrent use.
type Memory struct {
	Self      identity.Name // our Origin-Host
	bindings  resolve.Bindings
	redirects resolve.Redirects
}

// goal is a destination, and how we came by it.
type goal struct {
	Destination
	via        string // the link to prefer among agents
	bound      bool   // by a binding
	remembered bool   // and that binding is from the Memory
}

// Route is the progress of one request.
type Route struct {
	Request
	memory *Memory
	began  uint64 // the network's generation

	state           state
	to              goal
	attempts        int
	last            Outcome
	lastWasDatabase bool   // the peer itself gave that outcome, and is no agent
	result          Report // the most telling so far

	tried            []string // links that have failed for the present goal
	avoided          []string // and for any: they timed out, or are databases without the user
	former           goal     // before the request started over
	skipped          skipped
	unknownAtBinding bool // the bound host has said that the user is unknown

	walk     resolve.Walk
	target   resolve.URI
	redirect *resolve.Request // finds the redirect that it follows in the Memory, if it is there
}

// Start begins the route of a request.
func (r *Route) Start(m *Memory, n *Network, req Request) {
	r.Request, r.memory, r.began = req, m, n.Generation
	r.state, r.to = toDestination, goal{Destination: req.Home}
	if req.Avoid != "" {
		r.avoided = []string{req.Avoid}
	}
	b := req.Binding
	if b.Host == "" && r.Kind != Probe {
		b = m.bindings.Get(req.User)
	}
	host := identity.Of(b.Host)
	if !m.mayBind(n, host) {
		if r.Kind == Unsubscribe {
			r.Kind = Pull // there is no host to hold it to
		}
		return
	}
	r.to = goal{Destination{host, identity.Of(b.Realm)}, b.Peer, true, req.Binding.Host == ""}
	if !r.to.Realm.Valid() {
		r.to.Realm = req.Home.Realm
	}
	if r.Kind != Unsubscribe && r.Kind != Probe && !host.Is(req.Home.Host) {
		r.state = toBoundHost
		r.skipBoundHost(n)
	}
}

// mayBind reports whether the Origin-Host of an answer can be a database's. Some
// peers put their own name there, or echo ours.
func (m *Memory) mayBind(n *Network, host identity.Name) bool {
	return host.Valid() && !host.Is(m.Self) && !n.isRelay(host)
}

// Step is what the dispatcher must do for a request.
type Step uint8

// The steps. After each but Finish and Wait, the dispatcher calls [Route.After].
const (
	Send   Step = iota // on the first of Hops; the others are for diverting it
	Dial               // a link to [Route.Target]; report only a failure
	Wait               // for one of Hops to open, and report NoOpenLink if none does in time
	GiveUp             // on Hops, none of which is open, and report NoOpenLink
	Finish             // with [Route.Result]
)

// Action is a step, with the links that it concerns.
type Action struct {
	Step Step
	Hops []Hop
}

// Next returns what to do now. room is where it may keep the hops.
func (r *Route) Next(n *Network, room []Hop) Action {
	for r.state != finished {
		hops := room
		switch {
		case r.attempts >= resolve.MaxAttempts:
			r.move(n, Refused)
			continue
		case r.state.hasTargets():
			l := n.To(r.target)
			if l == nil {
				return Action{Step: Dial}
			}
			if slices.Contains(r.avoided, l.Name) {
				r.move(n, Refused)
				continue
			}
			hops = append(hops, Hop{l, fitBest})
		default:
			if hops = r.candidates(room, n, &r.to); r.recallRedirect(hops) {
				r.move(n, Redirected)
				continue
			}
		}
		switch {
		case slices.ContainsFunc(hops, isOpen):
			return Action{Send, r.usable(hops)}
		case r.last == Unknown && !r.state.hasTargets() && !r.mayKnowBetter(hops):
			r.finish()
		case r.Kind != Probe && r.worthWaiting(n, hops):
			return Action{Wait, hops}
		default:
			return Action{GiveUp, hops}
		}
	}
	return Action{Step: Finish}
}

// mayKnowBetter reports whether only a host that never had this user has said
// "unknown", while one of the hops, none of them open, could lead to the user. A
// peer that has been dialled in vain and never seen is taken for a replica.
func (r *Route) mayKnowBetter(hops []Hop) bool {
	return r.result.Outcome == Unknown && !r.unknownAtBinding && slices.ContainsFunc(hops, func(h Hop) bool {
		ledToUser := h.Name == r.former.via && !h.Host.Is(r.former.Host)
		return h.Agent() || h.State == FirstDial || ledToUser || !r.to.Host.IsZero() && h.fit == fitBest
	})
}

// worthWaiting reports whether to wait for one of the hops. A request waits for a
// link's very first dial, and otherwise only if it has nowhere else to go. It
// does not wait for a link that has failed a dial since the request began.
func (r *Route) worthWaiting(n *Network, hops []Hop) bool {
	if !slices.ContainsFunc(hops, func(h Hop) bool { return h.FailedAt <= r.began }) {
		return false
	}
	mayStartOver := r.state == toBoundHost || r.state == toRememberedTargets || r.state == toOutdatedTargets
	elsewhere := r.walk.More() || mayStartOver && r.reachable(n, goal{Destination: r.Home})
	return !elsewhere || slices.ContainsFunc(hops, func(h Hop) bool { return h.State == FirstDial })
}

// Names returns what the request must name when it is sent on l. Where l's peer
// owns a name, it is spelt as the peer spells it.
func (r *Route) Names(l *Link) Destination {
	to := r.to.Destination
	if r.state.hasTargets() && r.Kind != Unsubscribe {
		return Destination{l.Host, l.Realm}
	}
	if !r.to.bound && l.Host.Is(to.Host) {
		to.Host = l.Host
	}
	if !r.to.bound && l.Realm.Is(to.Realm) {
		to.Realm = l.Realm
	}
	return to
}

// Target returns the redirect target that the request is going to, if there is one.
func (r *Route) Target() resolve.URI { return r.target }

// Goal returns the host that the request is trying to reach, or no name.
func (r *Route) Goal() identity.Name {
	if r.state.hasTargets() {
		return identity.Of(r.target.Host)
	}
	return r.to.Host
}

// UnknownAtBinding reports whether the bound host has said that the user is unknown.
func (r *Route) UnknownAtBinding() bool { return r.unknownAtBinding }

// Finished reports whether the request has ended.
func (r *Route) Finished() bool { return r.state == finished }

// Result returns the report that decides a finished request. Its Outcome is 0 if
// no attempt could be made.
func (r *Route) Result() *Report { return &r.result }

// move makes the first move that the rules allow after an outcome, or finishes.
func (r *Route) move(n *Network, o Outcome) {
	for _, m := range r.state.moves(o) {
		if r.try(n, m) {
			return
		}
	}
	r.finish()
}

// try makes a move if it is possible.
func (r *Route) try(n *Network, m move) bool {
	switch m {
	case otherHop:
		return (r.state != toBoundHost || !r.lastWasDatabase) && r.reachable(n, r.to)
	case awaitHop:
		return len(r.candidates(nil, n, &r.to)) > 0
	case askAgents:
		if !r.to.Host.IsZero() || !r.lastWasDatabase {
			return false
		}
		r.state = throughAgents
	case nextTarget:
		return r.nextTarget()
	case startOver, startOverIfOpen:
		return r.startOver(n, m == startOverIfOpen)
	case startOverAtReplica:
		home := goal{Destination: r.Home}
		isReplica := func(h Hop) bool { return isOpen(h) && !h.Agent() && !h.Host.Is(r.to.Host) }
		if !r.to.remembered || !slices.ContainsFunc(r.candidates(nil, n, &home), isReplica) {
			return false
		}
		return r.startOver(n, false)
	case again:
		if r.last == DroppedEarly {
			r.avoided = r.avoided[:len(r.avoided)-1]
		}
	}
	return true
}

// startOver drops the user's binding, and routes the request as for a new user.
func (r *Route) startOver(n *Network, onlyIfOpen bool) bool {
	home := goal{Destination: r.Home}
	if r.attempts >= resolve.MaxAttempts || onlyIfOpen && !r.reachable(n, home) {
		return false
	}
	r.unbind()
	r.state, r.former, r.to = toDestination, r.to, home
	r.tried, r.walk, r.target, r.redirect = nil, resolve.Walk{}, resolve.URI{}, nil
	// A host that is gone must not keep a user alive for ever, so the new answer
	// decides. One that is merely slow may still have the user.
	if o := r.result.Outcome; r.result.weight() == noDatabase && o != TimedOut && o != DroppedEarly && r.reachable(n, home) {
		r.result = Report{}
	}
	return true
}

func (r *Route) finish() {
	if r.returnToSkipped() {
		return
	}
	if r.state = finished; r.result.Outcome == Unknown {
		r.unbind()
	}
}

func (r *Route) unbind() { r.memory.bindings.Set(r.User, resolve.Binding{}) }
