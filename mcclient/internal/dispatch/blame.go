package dispatch

import (
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
)

// This file tells the health records how each attempt ended. The outcome of the
// request would not do: a failover hides the attempts before it.

// recordAnswer takes in an answer, and returns what it says of the database's load.
func (r *Request) recordAnswer(ans *wire.Message, origin identity.Name, outcome route.Outcome, a *Attempt) health.Ending {
	d, asked := r.d, r.gate.record
	switch {
	case ans.Result == mc.ResultTooBusy:
		if !d.Health.Of(origin).SaidBusy(r.User, a.End) {
			return health.Withdrawn
		}
		spared := func(db *health.Database) bool { return !db.Failing() && !db.BusyLately(a.End) }
		if len(ans.Overload.Reports) > 0 || asked.IsRealm() && slices.ContainsFunc(asked.Members(), spared) {
			return health.Withdrawn // the throttle obeys the report; and a neighbour must not pay
		}
		return health.Busy
	case outcome == route.Redirected:
		return health.Answered
	case ans.Result.ProtocolError():
		return health.Withdrawn
	case r.fromAgent(ans, origin):
		// It says nothing of any database. But a realm that has none yet must not stay
		// down because its agent does not know the probe user.
		if asked.IsRealm() && asked.Served(a.Start, a.End) {
			d.logChange(asked)
		}
		return health.Answered
	}

	db := asked
	if asked.IsRealm() || !asked.Name().Is(origin) {
		db = d.Health.Of(origin)
	}
	if r.outcome.Database = db; !r.aimedProbe() {
		r.join(db, ans.OriginRealm)
	}
	if r.refusedBy(ans, outcome) {
		if f := r.fault(health.Refusal, a, Refusal(ans.Result)); f.Evidence != health.Hint {
			d.fault(db, f)
		}
		return health.Withdrawn
	}
	if db.Served(a.Start, a.End) {
		d.logChange(db)
	}
	if db != asked && asked.Served(a.Start, a.End) {
		d.logChange(asked)
	}
	if realm := db.Realm(); realm != nil && realm != asked && realm.Suspected() && realm.Served(a.Start, a.End) {
		d.logChange(realm)
	}
	return health.Answered
}

// fromAgent reports whether an agent has itself answered with an error, such as "user
// unknown". What seems a proxy may be a database with a second front end, so its error
// is taken for an agent's only if the request named another host.
func (r *Request) fromAgent(ans *wire.Message, origin identity.Name) bool {
	if ans.Result.Success() || !origin.Is(r.hop.Host) {
		return false
	}
	asked := r.gate.record
	return r.hop.Peer == route.Relay || r.hop.Peer == route.Proxy && !asked.IsRealm() && !asked.Name().Is(origin)
}

// aimedProbe reports whether r is a probe of one host or one link, whose answer does
// not show who serves a realm.
func (r *Request) aimedProbe() bool {
	return r.Kind == route.Probe && (r.Via != "" || r.Binding.Host != "")
}

// join notes that db serves the destination that r began with.
func (r *Request) join(db *health.Database, originRealm string) {
	if realm := db.Realm(); realm == nil || realm.Forgotten() || !realm.Name().Is(r.Home.Realm) {
		r.d.Health.OfRealm(r.Home.Realm).AddMember(db)
		db.SetOriginRealm(originRealm)
	}
	if host := r.Home.Host; !host.IsZero() && !host.Is(db.Name()) {
		r.d.Health.Of(host).AddMember(db)
	}
}

// refusedBy reports whether a database's error may be one that it gives to every pull.
// A database may dislike the probe user for many reasons, and 5102 is reported apart.
func (r *Request) refusedBy(ans *wire.Message, outcome route.Outcome) bool {
	switch {
	case outcome != route.Refused || r.Kind == route.Update || ans.Result == mc.ResultUserDataCannotBeRead:
		return false
	case r.Kind == route.Probe:
		return ans.Result.Transient() || ans.Result == mc.ResultUnableToComply
	}
	return true
}

// recordTimeout returns what a timeout says of the database's load.
func (r *Request) recordTimeout(a *Attempt) health.Ending {
	members := r.gate.record.Members()
	answering := func(db *health.Database) bool { return !db.Failing() }
	if r.failing(a.End) || r.gate.record.IsRealm() && len(members) > 1 && slices.ContainsFunc(members, answering) {
		return health.Withdrawn // the fault may be one user's, or one database's of several
	}
	return health.TimedOut
}

// recordUnreached takes in an attempt on l that timed out or brought 3002.
// elsewhere says that the request now tries another way to the same place.
func (r *Request) recordUnreached(kind health.FaultKind, l *route.Link, a *Attempt, err error, elsewhere bool) {
	d, db, f := r.d, r.gate.record, r.fault(kind, a, err)
	named := a.Host != "" || l.Peer == route.Database
	if named && kind == health.Undeliverable && f.Evidence == health.HealthyUser && db.Undeliverable(a.End) {
		d.doubt(db)
	}
	switch {
	case r.Via != "" && r.Kind == route.Probe, elsewhere && l.Peer != route.Database: // the link may be at fault
	case f.Evidence == health.Hint && (!named || kind != health.Undeliverable || !r.mayCauseResets(a.End)):
		// A failing user's further failures say nothing about the database.
	case named:
		d.fault(db, f)
	default:
		realm := d.Health.OfRealm(identity.Of(r.Message.DestinationRealm))
		members := realm.Members()
		if len(members) == 0 {
			d.fault(realm, f)
		}
		f.Evidence = health.Hint
		for _, db := range members {
			d.fault(db, f)
		}
	}
}

func (r *Request) fault(kind health.FaultKind, a *Attempt, err error) health.Fault {
	f := health.Fault{Kind: kind, Evidence: health.HealthyUser, User: r.User, Sent: a.Start, Now: a.End, Err: err}
	switch {
	case r.Kind == route.Probe:
		f.Evidence = health.Probe
	case r.failing(a.End):
		f.Evidence = health.Hint
	}
	return f
}

// failing reports whether r's user has lately failed while their database served others.
func (r *Request) failing(now time.Time) bool {
	f, _ := r.d.Health.Failure(r.User, now)
	return f.Own
}

// mayCauseResets reports whether a failing user's 3002 is worth a probe. If the
// probe fails too each time, the user's answer is what costs the agent its link.
// Each such reset earns the user two more probes.
func (r *Request) mayCauseResets(now time.Time) bool {
	f, _ := r.d.Health.Failure(r.User, now)
	return f.Count <= 2*(f.Resets+1)
}
