package health

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/identity"
)

// timeoutsInARow, with no answer between them, put a database's users in doubt.
const timeoutsInARow = 3

// Database is the record of one database. It is safe for concurrent use.
type Database struct {
	host  identity.Name
	users atomic.Int64

	mu        sync.Mutex
	life      life
	pace      pace
	timeouts  int
	doubtedAt time.Time // for timeouts
}

// Host returns the database's Origin-Host.
func (d *Database) Host() identity.Name { return d.host }

// Users returns the number of users that the cache has bound to the database.
func (d *Database) Users() int { return int(d.users.Load()) }

// AddUsers changes that number.
func (d *Database) AddUsers(n int) { d.users.Add(int64(n)) }

// Answered takes in any answer from the database.
func (d *Database) Answered() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.timeouts = 0
}

// TimedOut takes in a timeout, and reports whether the database's users are now in
// doubt. Requests that were sent before the last such report belong to that one.
func (d *Database) TimedOut(sent, now time.Time) (doubt bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if sent.Before(d.doubtedAt) {
		return false
	}
	if d.timeouts++; d.timeouts < timeoutsInARow {
		return false
	}
	d.timeouts, d.doubtedAt = 0, now
	return true
}
