package dispatch

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/pool"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
	"github.com/mcxprofile/mcxprofile/resolve"
	"github.com/mcxprofile/mcxprofile/throttle"
)

// fewLinks is how many hops are weighed without allocating.
const fewLinks = 4

// custody says who has a request after a step.
type custody bool

const (
	stillOurs  custody = false // the caller must take the next step
	handedOver custody = true  // the caller must not touch it again
)

// advance carries out the steps of r's route, until r is finished or in other hands.
func (r *Request) advance() {
	for holder := stillOurs; holder == stillOurs; {
		var room [fewLinks]route.Hop
		links := r.d.Pool.Snapshot()
		next := r.route.Next(&links.Network, room[:0])
		switch {
		case next.Step == route.Finish:
			holder = r.finish(r.route.Result())
		case r.d.closed.Load():
			holder = r.finish(&route.Report{Err: ErrClosed})
		case next.Step == route.Send:
			holder = r.send(links, next.Hops)
		case next.Step == route.Dial:
			holder = r.dial()
		default:
			holder = r.awaitLink(links, next)
		}
	}
}

// send sends r on the first hop that the throttle allows.
func (r *Request) send(links *pool.Snapshot, hops []route.Hop) custody {
	pickByLoad(links, hops)
	var room [fewLinks]throttle.Route
	ways := room[:0]
	for _, h := range hops {
		to := r.route.Names(h.Link)
		ways = append(ways, throttle.Route{Peer: string(h.Host.Key()), Host: to.Host.String(), Realm: to.Realm.String()})
	}
	d, priority := r.d, r.currentPriority()
	i, err := d.cfg.Throttle.Admit(priority, ways...)
	if err != nil {
		if i = 0; !r.unthrottled {
			r.skip(hops[0].Link, route.Shed, err)
			return stillOurs
		}
	}
	if link := links.Link(hops[i].Link); link != r.link {
		r.link, r.refused = link, 0
	}
	to := r.route.Names(hops[i].Link)
	d.Pool.Asking(to)
	r.hop, r.way, r.gate = hops[i].Link, ways[i], d.gateFor(to, hops[i].Link)
	if r.outcome.Database == nil {
		r.outcome.Database = r.gate.record
	}
	if r.Kind == route.Probe { // it must not wait behind the requests that it is to explain
		return r.transmit(time.Now())
	}
	r.link.MarkUsed()
	if r.gate.link.Load() != r.link {
		r.gate.link.Store(r.link)
	}
	r.mu.Lock()
	r.going = Going{name: r.hop.Name, link: r.link, answers: r.link.Answers(), gate: r.gate}
	r.mu.Unlock()
	return r.gate.enter(r, priority)
}

// transmit hands r, which has its place, to the connection that send chose.
func (r *Request) transmit(now time.Time) custody {
	d, m, link, way := r.d, &r.Message, r.link, r.way
	conn := link.Use()
	if conn == nil {
		r.leave(health.Withdrawn, now)
		return stillOurs
	}
	r.outcome.Omitted = r.optional & (r.refused | d.lacks.at(way))
	m.Omit(r.optional, r.outcome.Omitted)
	m.DestinationHost, m.DestinationRealm, m.Priority = way.Host, way.Realm, r.currentPriority()
	if !m.Retransmit {
		m.SessionID, m.EndToEnd = d.cfg.Peer.IDs.Session(), d.cfg.Peer.IDs.EndToEnd()
		r.Owner.Sending()
	}
	r.early, r.answersBefore = link.JustOpened(), link.Answers()
	r.outcome.Attempts = append(r.outcome.Attempts, Attempt{Host: way.Host, Peer: way.Peer, Link: r.hop.Name, Start: now})
	r.call.Request, r.call.Owner, r.call.Expected = m, (*answerer)(r), r.Expected

	// The lock is not held across Send, which may fail a less urgent call to make room.
	r.mu.Lock()
	r.queuedOn = conn
	r.mu.Unlock()
	if err := conn.Send(&r.call); err != nil {
		r.failed(err)
		return stillOurs
	}
	return handedOver
}

// pickByLoad moves one of the best hops to the front, drawn by their load.
func pickByLoad(links *pool.Snapshot, hops []route.Hop) {
	if len(hops) < 2 {
		return
	}
	loads, places := make([]resolve.Load, 0, fewLinks), make([]int, 0, fewLinks)
	for i, h := range hops {
		if h.Equals(hops[0]) {
			loads, places = append(loads, links.Link(h.Link).Load()), append(places, i)
		}
	}
	picked := places[resolve.Pick(loads)]
	hops[0], hops[picked] = hops[picked], hops[0]
}

// dial opens a link to r's redirect target, on a goroutine because the allow-list
// may run the user's code.
func (r *Request) dial() custody {
	d := r.d
	if !d.enter() {
		return stillOurs
	}
	go func() {
		defer d.work.Done()
		target := r.route.Target()
		err := d.Pool.Settings().Allow.Check(target, r.Home.Realm.String())
		if err == nil {
			err = d.Pool.OpenForRedirect(target)
		}
		if err != nil {
			r.skip(nil, route.NoOpenLink, fmt.Errorf("%w: %w", route.ErrRedirect, err))
		}
		r.advance()
	}()
	return handedOver
}

// awaitLink deals with a request none of whose hops is open.
func (r *Request) awaitLink(links *pool.Snapshot, next route.Action) custody {
	dialling := false
	for _, h := range next.Hops {
		dialling = r.Kind != route.Probe && links.Link(h.Link).Wake(r.emergency()) || dialling
	}
	if next.Step == route.Wait && dialling {
		if patience := r.patience(); patience > 0 {
			return r.waitForLink(links, patience)
		}
	}
	switch err := links.Unreachable(next.Hops); len(next.Hops) {
	case 0:
		r.skip(nil, route.Undeliverable, err)
	case 1:
		r.skip(next.Hops[0].Link, route.NoOpenLink, err)
	default:
		r.skip(nil, route.NoOpenLink, err)
	}
	return stillOurs
}

// patience returns how much longer r may wait for a link. A more urgent caller who
// has joined it gets a full wait of its own.
func (r *Request) patience() time.Duration {
	timeout := r.d.cfg.Peer.Timeout
	if r.deadline.IsZero() {
		r.deadline = time.Now().Add(timeout)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return max(time.Until(r.deadline), timeout-time.Since(r.raised))
}

// skip reports an attempt that failed before it reached a link.
func (r *Request) skip(l *route.Link, outcome route.Outcome, err error) {
	r.mu.Lock()
	r.attempted = true
	r.mu.Unlock()
	now := time.Now()
	a := Attempt{Host: r.route.Goal().String(), Start: now, End: now, Err: err}
	if l != nil {
		a.Peer, a.Link = cmp.Or(string(l.Host.Key()), l.URI.Host), l.Name
	}
	r.outcome.Attempts = append(r.outcome.Attempts, a)
	r.report(r.d.Pool.Snapshot(), route.Report{Outcome: outcome, Link: l, Err: err})
}

// report tells r's route how an attempt ended, and reports whether r now tries
// another way to the same place.
func (r *Request) report(links *pool.Snapshot, report route.Report) (elsewhere bool) {
	was, target := r.route.Goal(), r.route.Target()
	r.route.After(&links.Network, report)
	if next := r.route.Target(); next != target && next.Host != "" {
		r.Message.Retransmit = false // each target gets a new request
	}
	samePlace := r.route.Target() == target && r.route.Goal().Is(was)
	if !samePlace || report.Outcome == route.LinkLost {
		r.deadline = time.Time{}
	}
	return samePlace && !r.route.Finished()
}

// finish hands r back to its owner.
func (r *Request) finish(result *route.Report) custody {
	o := &r.outcome
	o.Answer, o.Err, o.Resent = result.Answer, result.Err, result.Resent
	o.UnknownAtBinding = r.route.UnknownAtBinding()
	switch {
	case o.Answer != nil:
		if o.Link = result.Link.Name; r.Kind != route.Update && r.Kind != route.Probe {
			r.d.Health.Pulled(r.User.Service, o.Answer.OriginHost, o.Answer.Result, o.Attempts[len(o.Attempts)-1].End)
		}
	case o.Err == nil:
		o.Err = r.d.Pool.Snapshot().Unreachable(nil)
	case errors.Is(o.Err, throttle.ErrThrottled) && r.Kind != route.Probe:
		r.d.shed[r.d.level(r.currentPriority())].Add(1)
	}
	r.Owner.Done(o)
	return handedOver
}
