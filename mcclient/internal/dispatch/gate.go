package dispatch

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/recent"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/pool"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
)

// overtakePace is the least time between probes that free no places.
const overtakePace = 250 * time.Millisecond

// gate is where requests wait for a place under the limits of one database, or of
// a realm while their database is unknown.
type gate struct {
	waitQueue
	d      *Dispatcher
	record *health.Database
	link   atomic.Pointer[pool.Link] // that it last sent on

	reportedAt atomic.Int64 // when an answer last had an overload report, in Unix nanoseconds

	// The queue's lock guards these.
	openAt    time.Time // when a timer will next call open
	nextProbe time.Time
	freeing   bool // the last probe has freed places
}

// gates finds the gate of a record.
type gates struct {
	mu       sync.Mutex
	byRecord recent.Map[*health.Database, *gate]
	latest   atomic.Pointer[gate] // spares most requests the look-ups
}

// gateFor returns the gate of the requests that name a destination on a link.
func (d *Dispatcher) gateFor(to route.Destination, l *route.Link) *gate {
	name, isRealm := to.Host, false
	switch {
	case !name.IsZero():
	case l.Agent():
		name, isRealm = to.Realm, true
	default:
		name = l.Host
	}
	if g := d.gates.latest.Load(); g != nil && g.record.Name().Is(name) && g.record.IsRealm() == isRealm && !g.record.Forgotten() {
		return g
	}
	if isRealm {
		return d.gateOf(d.Health.OfRealm(name))
	}
	return d.gateOf(d.Health.Of(name))
}

func (d *Dispatcher) gateOf(record *health.Database) *gate {
	d.gates.mu.Lock()
	defer d.gates.mu.Unlock()
	g, ok := d.gates.byRecord.Get(record)
	if !ok {
		g = &gate{d: d, record: record}
		g.gate = g
		d.gates.byRecord.Put(record, g, 4*identity.MaxNames)
	}
	d.gates.latest.Store(g)
	return g
}

func (d *Dispatcher) allGates() (all []*gate) {
	d.gates.mu.Lock()
	defer d.gates.mu.Unlock()
	for _, g := range d.gates.byRecord.All() {
		all = append(all, g)
	}
	return all
}

func (g *gate) full() error { return queueFull(g.record.Name().String()) }

// noteReports takes in the overload reports of an answer. When an overload begins, the
// waiting requests face the throttle again. It admitted them before the report, and
// each refusal would make room for the next of them. Emergencies keep their turn.
func (g *gate) noteReports(reports []wire.OverloadReport) {
	inForce := slices.ContainsFunc(reports, func(olr wire.OverloadReport) bool { return !olr.HasValidity || olr.Validity != 0 })
	if !inForce {
		return
	}
	if now := time.Now().UnixNano(); now-g.reportedAt.Swap(now) > int64(g.d.cfg.Peer.Timeout) {
		g.drainFrom(g.d.cfg.Peer.EmergencyPriority.Or(mc.DRMP(0)).Level() + 1)
	}
}

// class returns the class of a DRMP level.
func (d *Dispatcher) class(level int) health.Class {
	switch {
	case level <= d.cfg.Peer.EmergencyPriority.Or(mc.DRMP(0)).Level():
		return health.Emergency
	case level >= d.cfg.Background.Or(mc.DRMP(mc.PriorityLevels-1)).Level() && level > d.level(mc.Priority{}):
		return health.Background
	}
	return health.Ordinary
}

// ahead counts the queued requests that one of the given level must wait for. It needs g.mu.
func (g *gate) ahead(level int) (n int) {
	if g.requests.Len() == 0 {
		return 0
	}
	for l := level; l >= 0 && g.d.class(l) == g.d.class(level); l-- {
		n += g.requests.Level(l).Len()
	}
	return n
}

// enter sends r if its class has room. Otherwise r waits, or is shed if that would
// take too long.
func (g *gate) enter(r *Request, priority mc.Priority) custody {
	d, now, level := g.d, time.Now(), g.d.level(priority)
	if d.class(level) == health.Background && !r.Unasked {
		g.record.Prefetching()
	}
	g.mu.Lock()
	ahead := g.ahead(level)
	if ahead == 0 && g.record.Admit(&r.share, d.class(level), now) {
		g.mu.Unlock()
		return r.transmit(now)
	}
	if d.closed.Load() {
		g.mu.Unlock()
		return stillOurs
	}
	if r.races.gate == g {
		g.mu.Unlock()
		return r.raceAtFullGate(d.class(level), now)
	}
	outlook, shed := g.record.Outlook(d.class(level), ahead+1, now), r
	if !outlook.Hopeless {
		shed = g.push(r, level, d.cfg.Peer.Timeout)
	}
	g.blocked(d.class(level), outlook, now)
	g.mu.Unlock()

	if shed != nil {
		shed.skip(shed.hop, route.PathBusy, g.full())
		shed.advance()
	}
	return handedOver
}

// blocked arranges for a class that is full to get room again. It needs g.mu.
//
// A realm's places may all be held by requests to one silent database, and the few
// places of background work by users who are never answered. A probe that overtakes
// them frees them.
func (g *gate) blocked(class health.Class, o health.Outlook, now time.Time) {
	g.openBy(o.ResumeAt, now)
	if o.StuckAt.IsZero() || !g.record.IsRealm() && class != health.Background {
		return
	}
	if !g.freeing && class != health.Emergency { // a short stall is not worth a probe
		o.StuckAt = o.StuckAt.Add(overtakePace)
	}
	if !now.Before(o.StuckAt) && !now.Before(g.nextProbe) {
		g.nextProbe, g.freeing = now.Add(overtakePace), false
		g.d.after(0, func() { g.overtake(max(class, health.Ordinary)) })
	}
	g.openBy(o.StuckAt, now)
	g.openBy(g.nextProbe, now)
}

// overtake sends a probe of a class to each database behind the gate.
func (g *gate) overtake(class health.Class) {
	for _, db := range behind(g.record) {
		if db.Failing() {
			continue
		}
		p, sent := g.d.probeOf(db), time.Now()
		if class == health.Background { // or a database that serves by priority would always seem stuck
			p.Message.Priority = g.d.cfg.Background.Or(mc.DRMP(mc.PriorityLevels - 1))
		}
		p.done = func(served *wire.Message) {
			if served != nil && g.record.Overtake(class, sent, time.Now()) {
				g.mu.Lock()
				g.nextProbe, g.freeing = time.Time{}, true
				g.mu.Unlock()
				g.open()
			}
		}
		g.d.Send(&p.Request)
	}
}

// open sends the queued requests that have room now.
func (g *gate) open() {
	for r, now := g.next(); r != nil; r, now = g.next() {
		if r.transmit(now) == stillOurs {
			r.advance()
		}
	}
}

// next takes out the most urgent request that has room, and gives it a place.
func (g *gate) next() (*Request, time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.requests.Len() == 0 {
		g.freeing = false
		return nil, time.Time{}
	}
	now, full := time.Now(), health.Classes
	for level := range mc.PriorityLevels {
		r := g.requests.Level(level).First()
		if r == nil || g.d.class(level) == full {
			continue
		}
		if g.record.Admit(&r.share, g.d.class(level), now) {
			g.take(r)
			return r, now
		}
		full = g.d.class(level)
		g.blocked(full, g.record.Outlook(full, 0, now), now)
	}
	return nil, now
}

// openBy has open called at the given time, unless that has passed. It needs g.mu.
func (g *gate) openBy(at, now time.Time) {
	if at.After(now) && (!g.openAt.After(now) || at.Before(g.openAt)) {
		g.openAt = at
		g.d.after(at.Sub(now), g.open)
	}
}

// leave gives back r's place, and lets the next request have it.
func (r *Request) leave(how health.Ending, now time.Time) {
	if r.Kind != route.Probe {
		r.gate.record.Leave(&r.share, how, now)
		r.gate.open()
	}
}

// Window returns how many requests wait to be sent on a link, and the sum of the
// limits on ordinary requests that are in use on it.
func (d *Dispatcher) Window(name string) (queued, limit int) {
	links := d.Pool.Snapshot()
	for _, g := range d.allGates() {
		link := g.link.Load()
		if link == nil {
			continue
		}
		if l := links.Describe(link); l.Name == name && (g.record.IsRealm() || !l.Agent() || !l.Host.Is(g.record.Name())) {
			g.mu.Lock()
			queued, limit = queued+g.requests.Len(), limit+g.record.Limit()
			g.mu.Unlock()
		}
	}
	if limit == 0 {
		limit = health.StartLimit
	}
	return queued, min(limit, d.cfg.Peer.MaxInFlight)
}
