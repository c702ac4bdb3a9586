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
		d.probe(db)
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
	case !next.Probe:
		return
	case next.Duration > forgetAfter && !d.needed(db):
		d.Health.Forget(db)
		return
	case next.Down: // the cache is pulling its users anyway
		d.probeHost(db, nil)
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
		d.probeHost(db, nil)
	}
}

// probeHost asks a database, or a realm, for the probe user.
func (d *Dispatcher) probeHost(db *health.Database, done func(served bool)) {
	req := route.Request{Home: d.probeDestination()}
	switch {
	case db.IsRealm():
		req.Home.Realm = db.Name()
	case db.Realm() != nil:
		req.Home.Realm = db.Realm().Name()
		fallthrough
	default:
		req.Binding = resolve.Binding{Host: db.Name().String(), Realm: db.OriginRealm()}
	}
	d.sendProbe(req, done)
}

func (d *Dispatcher) probeDestination() route.Destination {
	return route.Destination{Realm: identity.Of(string(d.Pool.Snapshot().Realms[0]))}
}

// probing is a pull for the probe user. Its attempts are all that matters, and any
// answer will do, "user unknown" too.
type probing struct {
	Request
	done func(served bool)
}

func (d *Dispatcher) sendProbe(req route.Request, done func(served bool)) {
	p := &probing{done: done}
	req.Kind, req.User = route.Probe, d.cfg.ProbeUser
	p.Request.Request, p.Owner = req, p
	p.Message = wire.Message{
		Header: wire.Header{Command: wire.DataPull}, User: req.User, Priority: d.cfg.Peer.DefaultPriority,
		DataIDs: []wire.DataIdentification{wire.Identify(req.User.Service)},
	}
	d.Send(&p.Request)
}

func (*probing) Sending() {}

func (p *probing) Done(o *Outcome) {
	if p.done != nil {
		p.done(o.Answer != nil && !o.Answer.Result.ProtocolError())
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
	req := route.Request{Home: d.probeDestination(), Via: name}
	if !links[at].Agent() {
		req.Home.Realm = links[at].Realm
	}
	d.sendProbe(req, func(bool) {
		d.after(health.Retry.Pause(failures), func() { d.proveLink(name, failures+1) })
	})
}

// linksChanged follows the pool: a link has opened, closed or failed a dial.
func (d *Dispatcher) linksChanged() {
	d.waiting.drain()
	if d.closed.Load() {
		return
	}
	links := d.Pool.Snapshot()
	for _, db := range d.Health.All() {
		if !db.IsRealm() {
			db.SetLink(links.WhyDown(db.Name()))
			d.logChange(db)
		}
	}
	d.proveLinks()
}
