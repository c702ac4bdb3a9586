package dispatch

import (
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
)

// Databases returns the records of the hosts that have shown themselves to be
// databases, that have users, or that fail. An agent is left out, even if it was
// taken for a database at first.
func (d *Dispatcher) Databases() []*health.Database {
	links := d.Pool.Snapshot().Links
	return slices.DeleteFunc(d.Health.All(), func(db *health.Database) bool {
		agent := slices.ContainsFunc(links, func(l route.Link) bool { return l.Agent() && l.Host.Is(db.Name()) })
		return db.IsRealm() || db.Name().IsZero() || db.Users() == 0 && (agent || db.Realm() == nil && !db.Failing())
	})
}

// Candidates returns the records that say whether a destination is served: those
// of the databases that have answered for it, or could. If there are none, nothing
// is known against it.
func (d *Dispatcher) Candidates(host, realm identity.Name) []*health.Database {
	if !host.IsZero() {
		if db := d.Health.Find(host.Key()); db != nil {
			return append(slices.Clip(db.Members()), db)
		}
		return nil
	}
	record := d.Health.FindRealm(realm.Key())
	if record == nil {
		return nil
	}
	known := d.Databases()
	all := slices.DeleteFunc(slices.Clone(record.Members()), func(db *health.Database) bool { return !slices.Contains(known, db) })
	if len(all) == 0 || record.Condition(time.Now()).State == health.Shut {
		return []*health.Database{record}
	}
	n := d.Pool.Snapshot()
	for _, l := range n.Links {
		if l.State != route.Open || l.Role != route.Configured || l.Agent() || l.Unproven || !l.Realm.Is(realm) || slices.Contains(n.Hosts, l.Host.Key()) {
			continue
		}
		switch replica := d.Health.Find(l.Host.Key()); {
		case replica == nil: // it has never been needed
			return nil
		case replica.HasServed() && !slices.Contains(all, replica): // only probes, so far
			all = append(all, replica)
		}
	}
	return all
}

// DismissUnlinked follows the removal of peers. A database that none of the remaining
// links has reached must not make its destination seem served.
func (d *Dispatcher) DismissUnlinked() {
	links := d.Pool.Snapshot()
	for _, db := range d.Health.All() {
		if !db.IsRealm() && !links.HasReached(db.Name()) {
			d.Health.Dismiss(db)
		}
	}
}

// behind returns the databases that a record stands for, as far as they are known.
func behind(record *health.Database) []*health.Database {
	if members := record.Members(); record.IsRealm() && len(members) > 0 {
		return members
	}
	return []*health.Database{record}
}
