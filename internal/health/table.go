// Package health keeps one record of each database: how its requests have ended,
// and what follows from that. Outcomes and the time go in. The database's state, its
// limits and the probes that it needs come out. The package does no I/O and reads
// no clock. Routing and the cache's schedule both read it.
//
// It keeps this promise: a lasting fault of one user costs that user, and the
// others one resync at most. A fault of one database costs its users. Background
// work yields to calls, and settles by itself.
//
//   - blame.go decides whether a failure is the user's or the database's.
//   - users.go remembers the users who fail.
//   - life.go follows Origin-State-Id.
//   - pace.go slows the background pulls of a database that fails.
//   - limit.go limits the requests in flight.
package health

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Table holds the records. The zero value is ready, and it is safe for concurrent use.
// Set its exported fields before use.
type Table struct {
	// RequestTimeout is how long a request waits for its answer.
	RequestTimeout time.Duration
	// MaxInFlight is the cap of each link, if there is one. A limit is cut from there.
	MaxInFlight int
	// Restarted and Resumed, if set, are told that a database has restarted, and that
	// its background pulls may go on. They must not block, or call the cache.
	Restarted func(*Database)
	Resumed   func()

	mu      sync.RWMutex
	records map[name]*Database

	failed    failedUsers
	forbidden [mc.MCData + 1]atomic.Pointer[refusal]
}

type name struct {
	key   identity.Key
	realm bool
}

// Shared is a Puller that has a Table, for the cache to use too.
type Shared interface {
	Health() *Table
}

// Find returns the record of a database, or nil.
func (t *Table) Find(host identity.Key) *Database { return t.find(name{key: host}) }

// FindRealm returns the record of a realm, or nil.
func (t *Table) FindRealm(realm identity.Key) *Database { return t.find(name{realm, true}) }

// Failing is [Database.Failing] for a host.
func (t *Table) Failing(host identity.Key) bool { return t.Find(host).Failing() }

// Of returns the record of a database, which it makes if need be.
func (t *Table) Of(host identity.Name) *Database { return t.get(host, false) }

// OfRealm returns the record that stands for whichever database an agent chooses
// in a realm.
func (t *Table) OfRealm(realm identity.Name) *Database { return t.get(realm, true) }

func (t *Table) find(n name) *Database {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.records[n]
}

func (t *Table) get(host identity.Name, realm bool) *Database {
	n := name{host.Key(), realm}
	if d := t.find(n); d != nil {
		return d
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.records == nil {
		t.records = map[name]*Database{}
	}
	if t.records[n] == nil {
		if len(t.records) >= identity.MaxNames {
			maps.DeleteFunc(t.records, func(_ name, d *Database) bool {
				d.forgotten.Store(d.Users() == 0)
				return d.Forgotten()
			})
		}
		t.records[n] = &Database{table: t, name: host, isRealm: realm, limits: newLimits()}
	}
	return t.records[n]
}

// Forget drops the record of a database that has no users.
func (t *Table) Forget(d *Database) {
	t.mu.Lock()
	if !d.forgotten.Swap(true) {
		delete(t.records, name{d.name.Key(), d.isRealm})
	}
	t.mu.Unlock()
	t.Dismiss(d)
}

// Dismiss stops counting a database for any realm or host, until it next answers for one.
func (t *Table) Dismiss(d *Database) {
	d.realm.Store(nil)
	for _, other := range t.All() {
		other.mu.Lock()
		other.members = slices.DeleteFunc(slices.Clone(other.members), func(m *Database) bool { return m == d })
		other.mu.Unlock()
	}
}

// All returns the records of databases and realms, in no order.
func (t *Table) All() []*Database {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return slices.Collect(maps.Values(t.records))
}
