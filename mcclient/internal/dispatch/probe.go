package dispatch

import (
	"slices"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// forgetAfter is how long a database that is down, and that nobody needs, is probed.
const forgetAfter = 10 * time.Minute

// fault takes in a failed attempt at a database or realm, and does what follows.
func (d *Dispatcher) fault(db *health.Database, f health.Fault) {
	if !db.IsRealm() && db.Realm() == nil && !d.needed(db) {
		return // it has only ever notified us: a front end that takes no requests
	}
	reaction := db.Failed(f)
	if reaction.Doubt {
		d.doubt(db)
	}
	if reaction.Blamed {
		d.gateOf(db).drain() // a replica may serve them
	}
	d.logChange(db)
	if reaction.Watch {
		d.after(d.Health.ProbePause(0), func() { d.watch(db) })
	}
	for range reaction.Probes {
		if reaction.After > 0 {
			d.after(reaction.After, func() { d.probe(db) })
		} else {
			d.probe(db)
		}
	}
}

// doubt puts the users of a database that cannot be reached in doubt.
func (d *Dispatcher) doubt(db *health.Database) {
	if !db.IsRealm() {
		d.cfg.Handler.DoubtDatabases(func(host string) bool { return identity.Key(host) == db.Name().Key() }, cache.DoubtUnreachable)
	}
}

// logChange logs a database's state if it has changed.
func (d *Dispatcher) logChange(db *health.Database) {
	c, changed := db.Changed(time.Now())
	what := "database"
	if db.IsRealm() {
		what = "realm"
	}
	switch {
	case !changed:
	case c.Why == nil:
		d.cfg.Logger.Info(what+" is "+c.State.String(), what, db.Name().String())
	default:
		d.cfg.Logger.Warn(what+" is "+c.State.String(), what, db.Name().String(), "error", c.Why)
	}
}

// watch probes a database until it serves again.
func (d *Dispatcher) watch(db *health.Database) {
	next := db.NextProbe(time.Now())
	switch {
	case !next.Probe, db.Forgotten():
		return
	case next.Duration > forgetAfter && !d.needed(db):
		d.Health.Forget(db)
		return
	case next.Down: // the cache is pulling its users anyway
		d.probeHost(db)
	default:
		d.probe(db)
	}
	d.after(next.Pause, func() { d.watch(db) })
}

// needed reports whether the settings or a cached user lead to a database, or it is
// the last hope of its realm.
func (d *Dispatcher) needed(db *health.Database) bool {
	n, key := d.Pool.Snapshot(), db.Name().Key()
	if db.Users() > 0 || slices.Contains(n.Hosts, key) || slices.Contains(n.Realms, key) ||
		slices.ContainsFunc(n.Links, func(l route.Link) bool { return l.Host.Key() == key }) {
		return true
	}
	return db.Realm() != nil && !slices.ContainsFunc(db.Realm().Members(), func(other *health.Database) bool { return !other.Failing() })
}

// probe finds out whether a database serves, by a pull for one of its cached users if it has any.
func (d *Dispatcher) probe(db *health.Database) {
	if db.IsRealm() || !d.cfg.Handler.Probe(db.Name().String()) {
		d.probeHost(db)
	}
}

// probeHost asks a database, or a realm, for the probe user.
func (d *Dispatcher) probeHost(db *health.Database) { d.Send(&d.probeOf(db).Request) }

// probeOf returns a probe that is addressed to a database or realm.
func (d *Dispatcher) probeOf(db *health.Database) *probing {
	p := d.newProbe()
	switch {
	case db.IsRealm():
		p.Home.Realm = db.Name()
	case db.Realm() != nil:
		p.Home.Realm = db.Realm().Name()
		fallthrough
	default:
		p.Binding = resolve.Binding{Host: db.Name().String(), Realm: db.OriginRealm()}
	}
	return p
}

// probing is a pull for the probe user. Its attempts are all that matters, and any
// answer will do, "user unknown" too.
type probing struct {
	Request
	done func(served *wire.Message) // optional. It gets the answer, or nil if no database gave one
}

// newProbe returns a probe of the default realm.
func (d *Dispatcher) newProbe() *probing {
	p := new(probing)
	p.Kind, p.User, p.Owner = route.Probe, d.cfg.ProbeUser, p
	p.Home.Realm = identity.Of(string(d.Pool.Snapshot().Realms[0]))
	p.Message = wire.Message{
		Header: wire.Header{Command: wire.DataPull}, User: p.User, Priority: d.cfg.Peer.DefaultPriority,
		DataIDs: []wire.DataIdentification{wire.Identify(p.User.Service)},
	}
	return p
}

func (*probing) Sending() {}

func (p *probing) Done(o *Outcome) {
	if o.Answer != nil || o.Unanswered { // the server may use that user after all, and a probe unsubscribes
		p.d.cfg.Handler.DoubtUser(p.User, cache.DoubtUnsubscribed)
	}
	switch {
	case p.done == nil:
	case o.Answer == nil || o.Answer.Result.ProtocolError():
		p.done(nil)
	default:
		p.done(o.Answer)
	}
}

// linkProbes holds the names of the links that are being probed.
type linkProbes struct{ names sync.Map }

// proveLinks probes each link that routing is going round, until it answers.
func (d *Dispatcher) proveLinks() {
	for _, l := range d.Pool.Snapshot().Unproven() {
		if _, already := d.proving.names.LoadOrStore(l.Name, true); !already {
			d.proveLink(l.Name, 0)
		}
	}
}

func (d *Dispatcher) proveLink(name string, failures int) {
	links := d.Pool.Snapshot().Unproven()
	at := slices.IndexFunc(links, func(l route.Link) bool { return l.Name == name })
	if at < 0 {
		d.proving.names.Delete(name)
		if slices.ContainsFunc(d.Pool.Snapshot().Unproven(), func(l route.Link) bool { return l.Name == name }) {
			d.proveLinks() // it was reopened this instant
		}
		return
	}
	p := d.newProbe()
	if p.Via = name; !links[at].Agent() {
		p.Home.Realm = links[at].Realm
	}
	p.done = func(*wire.Message) {
		d.after(health.Retry.Pause(failures), func() { d.proveLink(name, failures+1) })
	}
	d.Send(&p.Request)
}

// linksChanged follows the pool: a link has opened, closed or failed a dial.
func (d *Dispatcher) linksChanged() {
	d.waiting.drain()
	if d.closed.Load() {
		return
	}
	links := d.Pool.Snapshot()
	for _, l := range links.Links {
		if l.State == route.Down && links.OpenLinks() > 0 && slices.Contains(links.Hosts, l.Host.Key()) {
			d.Health.Of(l.Host) // a destination needs a record even if no request has ever reached it
		}
	}
	for _, db := range d.Health.All() {
		if !db.IsRealm() {
			db.SetLink(links.WhyDown(db.Name()))
			d.logChange(db)
			d.probeThroughAgents(db, &links.Network)
		}
	}
	d.proveLinks()
}

// probeThroughAgents asks whether a database whose own link is down can be reached
// another way. With no user to resync, nothing else would: a server that is not
// ready gets no calls.
func (d *Dispatcher) probeThroughAgents(db *health.Database, n *route.Network) {
	if db.Users() > 0 || db.Suspected() || db.Condition(time.Now()).State != health.Down {
		return
	}
	p := d.probeOf(db)
	if slices.Contains(n.Hosts, db.Name().Key()) { // as a call would, it may then try a peer that is perhaps a proxy
		p.Home.Host, p.Binding = db.Name(), resolve.Binding{}
	}
	d.Send(&p.Request)
}
