package health

import (
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// forbiddenMemory is how long a refusal to read counts. A server that is not ready
// gets no calls, so it may make no pull that would show that the refusal has ended.
const forbiddenMemory = time.Minute

// refusal is a database's 5102: its permissions list does not let this server read.
type refusal struct {
	host string
	at   time.Time
}

// Pulled takes in the result that decided a pull for a service.
func (t *Table) Pulled(service mc.Service, host string, result mc.Result, now time.Time) {
	switch latest := &t.forbidden[service]; {
	case result == mc.ResultUserDataCannotBeRead:
		latest.Store(&refusal{host, now})
	case result.Success() && latest.Load() != nil:
		latest.Store(nil)
	}
}

// Forbidder returns the database that has refused a service's latest pull, if one has lately.
func (t *Table) Forbidder(service mc.Service, now time.Time) (host string, ok bool) {
	if r := t.forbidden[service].Load(); r != nil && now.Sub(r.at) < forbiddenMemory {
		return r.host, true
	}
	return "", false
}
