// Package health keeps one record of each database: how its requests have ended,
// and what follows from that. Outcomes and the time go in, and decisions come out.
// It does no I/O and reads no clock. Routing and the cache's schedule both read it.
package health

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Table holds the records. The zero value is ready, and it is safe for concurrent use.
type Table struct {
	mu        sync.RWMutex
	databases map[identity.Key]*Database
	forbidden [mc.MCData + 1]atomic.Pointer[refusal]
}

// Shared is a Puller that has a Table, for the cache to use too.
type Shared interface {
	Health() *Table
}

// Find returns the record of a database, or nil.
func (t *Table) Find(host identity.Key) *Database {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.databases[host]
}

// Of returns the record of a database, which it makes if need be. A full table
// first forgets the databases that have no users.
func (t *Table) Of(host identity.Name) *Database {
	if d := t.Find(host.Key()); d != nil {
		return d
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.databases == nil {
		t.databases = map[identity.Key]*Database{}
	}
	if t.databases[host.Key()] == nil {
		if len(t.databases) >= identity.MaxNames {
			maps.DeleteFunc(t.databases, func(_ identity.Key, d *Database) bool { return d.Users() == 0 })
		}
		t.databases[host.Key()] = &Database{host: host}
	}
	return t.databases[host.Key()]
}

// All returns the records, in no order.
func (t *Table) All() []*Database {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return slices.Collect(maps.Values(t.databases))
}
