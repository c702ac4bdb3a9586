package mcclient

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/readable"
	"github.com/mcxprofile/mcxprofile/mc"
)

// DatabaseState is what a database can do for this client.
type DatabaseState string

// The states of a database. In the first two it serves.
const (
	DatabaseUp        DatabaseState = "up"
	DatabaseUncached  DatabaseState = "uncached"  // it confirms no subscription, so nothing is cached for an outage
	DatabaseUnsettled DatabaseState = "unsettled" // its Origin-State-Id is always new, so its users stay stale
	DatabaseShut      DatabaseState = "shut"      // its overload report asks for no requests at all
	DatabaseRefusing  DatabaseState = "refusing"  // it answers every pull with an error
	DatabaseDown      DatabaseState = "down"      // its link is down, or it does not answer
)

// DatabaseStatus describes one database.
type DatabaseStatus struct {
	Host, Realm string // Realm is empty until it has answered
	State       DatabaseState
	Why         error // nil while it is up

	Users   int // cached users who are bound to it
	InDoubt int
	Failing int // users whose last pull failed while it served others, cached or not

	Limit     int           // how many ordinary requests that name it may be in flight
	RoundTrip time.Duration // smoothed
}

// databases describes each database that has answered, or that requests have named, by host.
func (c *Client) databases() (all []DatabaseStatus) {
	now, failing := time.Now(), map[identity.Key]int{}
	for _, f := range c.dispatcher.Health.Failures(now) {
		if f.Own {
			failing[f.Database]++
		}
	}
	for _, db := range c.dispatcher.Databases() {
		condition := db.Condition(now)
		all = append(all, DatabaseStatus{
			Host: db.Name().String(), Realm: db.OriginRealm(), State: DatabaseState(condition.State.String()), Why: readable.Error(condition.Why),
			Users: db.Users(), InDoubt: db.InDoubt(), Failing: failing[db.Name().Key()], Limit: db.Limit(), RoundTrip: db.RoundTrip(),
		})
	}
	slices.SortFunc(all, func(a, b DatabaseStatus) int { return cmp.Compare(identity.KeyOf(a.Host), identity.KeyOf(b.Host)) })
	return all
}

// Health returns nil if the client can keep profiles current, for a readiness
// probe. It does not touch the network. Otherwise the error names each reason, and wraps:
//
//   - [ErrUnreachable] if no link is open;
//   - the cause, if a destination in the settings has no database left that
//     serves: see [DatabaseState];
//   - [ErrCannotBeRead] if a database's permissions list keeps this server from a
//     cached user, or from a service's latest pull within a minute;
//   - [ErrMassRemoval], [ErrOverBudget] or [ErrClosed].
//
// A realm that only RealmFor or a call chooses does not count: a partner's outage
// must not take this server out of service. [Client.RealmHealth] tells of those.
//
// An unhealthy client still serves what it has, marked stale. So do not make this
// a liveness probe: a restart would lose that.
func (c *Client) Health() error {
	var errs []error
	var seen []Destination
	for _, service := range mc.Services() {
		if to := c.destinations.Load().of(service, ""); !slices.Contains(seen, to) {
			seen, errs = append(seen, to), append(errs, c.unserved(to))
		}
		errs = append(errs, c.forbidden(service))
	}
	s := c.cache.Stats()
	if s.Denied > 0 {
		errs = append(errs, fmt.Errorf("%d users are in doubt: %w", s.Denied, ErrCannotBeRead))
	}
	if s.Removed > 0 {
		errs = append(errs, fmt.Errorf("%w: a database no longer knows %d users, who are kept for emergencies; restore them, or call AcceptRemovals", ErrMassRemoval, s.Removed))
	}
	if s.HeldBytes > s.MaxBytes {
		errs = append(errs, fmt.Errorf("%w (%d bytes of %d)", ErrOverBudget, s.HeldBytes, s.MaxBytes))
	}
	return c.health(errs...)
}

// ServiceHealth is [Client.Health] for the links, and for one service's databases
// and permission.
func (c *Client) ServiceHealth(service mc.Service) error {
	if !service.Valid() {
		return errorf("%v is no service; use mc.MCPTT, mc.MCVideo or mc.MCData", service)
	}
	return c.health(c.unserved(c.destinations.Load().of(service, "")), c.forbidden(service))
}

// RealmHealth is [Client.Health] for the links, and for one realm's databases. A realm
// that has never been asked is healthy while a link is open.
func (c *Client) RealmHealth(realm string) error {
	return c.health(c.unserved(Destination{Realm: realm}))
}

func (c *Client) health(errs ...error) error {
	if c.closed() || c.leaving.Load() {
		return errorf("%w", ErrClosed)
	}
	if err := errors.Join(append([]error{c.linksDown()}, errs...)...); err != nil {
		return errorf("%w", err)
	}
	return nil
}

func (c *Client) forbidden(service mc.Service) error {
	if host, ok := c.dispatcher.Health.Forbidder(service, time.Now()); ok {
		return fmt.Errorf("%s refuses %v profiles to %s; add it to the permissions list: %w", printable(host), service, c.cfg.OriginHost, ErrCannotBeRead)
	}
	return nil
}

// unserved says what is wrong with each database of a destination, unless one serves.
// With no link open it says nothing, since linksDown says it better.
func (c *Client) unserved(to Destination) error {
	if !c.dispatcher.Pool.Ready() {
		return nil
	}
	var errs []error
	for _, db := range c.dispatcher.Candidates(identity.Of(to.Host), identity.Of(to.Realm)) {
		condition := db.Condition(time.Now())
		if condition.State.Serves() {
			return nil
		}
		why := condition.Why
		if condition.State == health.Down && !errors.Is(why, ErrUnreachable) {
			why = fmt.Errorf("%w: %w", ErrUnreachable, why)
		}
		errs = append(errs, fmt.Errorf("%s is %v: %w", printable(db.Name().String()), condition.State, why))
	}
	return errors.Join(errs...)
}
