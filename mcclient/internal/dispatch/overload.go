package dispatch

import (
	"fmt"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/throttle"
)

// stopProbeEvery is how often a database that has asked for no requests is asked
// whether that still holds. It is longer than a report's default validity of 30 s.
const stopProbeEvery = time.Minute

// observeOverload takes in the overload reports of an answer that came from a peer.
func (d *Dispatcher) observeOverload(ans *wire.Message, peer string) {
	cfg := &d.cfg
	if cfg.Algorithms == 0 {
		return
	}
	for _, olr := range ans.Overload.Reports {
		report := throttle.Report{
			Peer: peer, Sequence: olr.Sequence, Percent: olr.Reduction, Rate: olr.MaxRate,
			Validity: olr.Validity, HasValidity: olr.HasValidity,
		}
		switch olr.Type {
		case wire.HostReport:
			report.Scope, report.Origin = throttle.Host, ans.OriginHost
		case wire.RealmReport:
			report.Scope, report.Origin = throttle.Realm, ans.OriginRealm
		default:
			continue // we do not offer peer reports (RFC 8581)
		}
		complete := olr.HasReduction
		if ans.Overload.Vector&cfg.Algorithms&wire.AlgorithmRate != 0 && (olr.HasMaxRate || !complete) {
			report.Algorithm, complete = throttle.Rate, olr.HasMaxRate
		}
		if complete || olr.HasValidity && olr.Validity == 0 {
			cfg.Throttle.Observe(report)
			d.recordShut(report)
		}
	}
}

// recordShut tells the reporter's health record whether it now accepts nothing at all.
func (d *Dispatcher) recordShut(report throttle.Report) {
	name, now := identity.Of(report.Origin), time.Now()
	record := d.Health.Of
	if report.Scope == throttle.Realm {
		record = d.Health.OfRealm
	}
	db := record(name)
	if !stopsAll(report) && !db.IsShut(now) {
		return
	}
	db.SetShut(time.Time{}, nil)
	for _, s := range d.cfg.Throttle.Active() { // which may have ignored this report
		if s.Scope == report.Scope && identity.Key(s.Origin) == name.Key() && stopsAll(s.Report) {
			db.SetShut(s.Expires, fmt.Errorf("%w: its overload report asks for no requests until %s", throttle.ErrThrottled, s.Expires.Format(time.RFC3339)))
		}
	}
	d.logChange(db)
	d.watchStopLater(db)
}

// watchStop probes a database or realm for as long as it is shut. Only an answer can
// end a report early, and behind an agent only an answer can show a restart.
func (d *Dispatcher) watchStop(record *health.Database) {
	if d.stopped.Delete(record); record.Forgotten() || !record.IsShut(time.Now()) {
		d.logChange(record)
		return
	}
	for _, db := range behind(record) {
		p := d.probeOf(db)
		p.unthrottled, p.done = true, func(served *wire.Message) {
			if served != nil && len(served.Overload.Reports) == 0 && (db.IsRealm() || identity.Same(served.OriginHost, db.Name().String())) {
				d.endReport(record)
			}
		}
		d.Send(&p.Request)
	}
	d.watchStopLater(record)
}

func (d *Dispatcher) watchStopLater(record *health.Database) {
	if _, already := d.stopped.LoadOrStore(record, true); !already {
		d.after(stopProbeEvery, func() { d.watchStop(record) })
	}
}

// endReport forgets the overload report of a database or realm.
func (d *Dispatcher) endReport(db *health.Database) {
	scope := throttle.Host
	if db.IsRealm() {
		scope = throttle.Realm
	}
	d.cfg.Throttle.Forget(scope, db.Name().String())
	db.SetShut(time.Time{}, nil)
	d.logChange(db)
}

func stopsAll(r throttle.Report) bool {
	return r.Algorithm == throttle.Loss && r.Percent == 100 || r.Algorithm == throttle.Rate && r.Rate == 0
}

// restarted ends the overload reports of a database that has restarted.
func (d *Dispatcher) restarted(db *health.Database) {
	d.endReport(db)
	if realm := db.OriginRealm(); realm != "" {
		d.endReport(d.Health.OfRealm(identity.Of(realm)))
	}
}
