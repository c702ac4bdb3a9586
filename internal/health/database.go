package health

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/recent"
	"github.com/mcxprofile/mcxprofile/mc"
)

// State is what a database can do for us.
type State uint8

// The states, from the best to the worst. Where several apply, the worst is given.
const (
	Up        State = iota
	Uncached        // it answers, but confirms no subscription, so nothing is cached
	Unsettled       // its Origin-State-Id is always new, so its users are never trusted for long
	Shut            // an overload report asks for no requests at all
	Refusing        // it answers every pull with an error
	Down            // it does not answer
)

func (s State) String() string {
	return [...]string{"up", "uncached", "unsettled", "shut", "refusing", "down"}[s]
}

// Serves reports whether a database in this state can give current profiles.
func (s State) Serves() bool { return s <= Uncached }

// The reasons for the states that no failed request explains.
var (
	errUncached  = errors.New("it confirms no subscription, so nothing is cached for an outage; set UnsubscribedTTL")
	errUnsettled = errors.New("its Origin-State-Id keeps changing, so its users are stale; if it does not really restart, set IgnoreStateID")
)

// unconfirmedInARow is how many answers without a subscription make a database
// Uncached, once it has confirmed one.
const unconfirmedInARow = 3

// Database is the record of one database, or of a realm. It is safe for concurrent use.
type Database struct {
	table   *Table
	name    identity.Name
	isRealm bool

	users, inDoubt atomic.Int64
	realm          atomic.Pointer[Database] // that it last answered for

	watched   atomic.Bool // a timer is sending probes; changed under mu
	forgotten atomic.Bool // by its table

	mu          sync.Mutex
	originRealm string
	members     []*Database // the other databases that have answered for this name; replaced, never changed
	blame       blame
	life        life
	pace        pace
	limits      limits

	link       linkState
	linkErr    error
	shutUntil  time.Time
	shutErr    error
	confirmed  bool // a subscription, ever
	unconfirms int  // answers in a row without one

	busyAt    time.Time // of its last 3004
	busyFor   recent.Map[mc.User, struct{}]
	roundTrip time.Duration

	reported State
}

// linkState is that of our own link to the database, if we have one.
type linkState uint8

const (
	linkUp       linkState = iota // or there is none
	linkDown                      // and the database has not answered since
	linkBypassed                  // it is down, but the database answers through an agent
)

// Name returns the database's Origin-Host, or the realm's name.
func (d *Database) Name() identity.Name { return d.name }

// IsRealm reports whether the record stands for a realm.
func (d *Database) IsRealm() bool { return d.isRealm }

// Users returns the number of users that the cache has bound to the database.
func (d *Database) Users() int { return int(d.users.Load()) }

// AddUsers changes that number.
func (d *Database) AddUsers(n int) { d.users.Add(int64(n)) }

// InDoubt returns how many of those users are in doubt.
func (d *Database) InDoubt() int { return int(d.inDoubt.Load()) }

// AddInDoubt changes that number.
func (d *Database) AddInDoubt(n int) { d.inDoubt.Add(int64(n)) }

// Realm returns the record of the realm that the database last answered for, or nil.
func (d *Database) Realm() *Database { return d.realm.Load() }

// OriginRealm returns the realm that the database gives as its own, if it has answered.
func (d *Database) OriginRealm() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.originRealm
}

// SetOriginRealm sets it.
func (d *Database) SetOriginRealm(realm string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.originRealm = realm
}

// Forgotten reports whether the record has left its table.
func (d *Database) Forgotten() bool { return d.forgotten.Load() }

// Members returns the other databases that have answered requests for this realm or host.
func (d *Database) Members() []*Database {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.members
}

// AddMember notes that a database has answered a request for this realm or host.
func (d *Database) AddMember(m *Database) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.isRealm {
		m.realm.Store(d)
	}
	if !slices.Contains(d.members, m) && len(d.members) < identity.MaxNames {
		d.members = append(slices.Clip(d.members), m)
	}
}

// SetLink takes in why our own link to the database is down, or nil if it is not.
func (d *Database) SetLink(down error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.linkErr = down; down == nil {
		d.link = linkUp
	} else if d.link == linkUp {
		d.link = linkDown
	}
}

// SetShut takes in an overload report that asks for no requests until the given time.
func (d *Database) SetShut(until time.Time, why error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.shutUntil, d.shutErr = until, why
}

// IsShut reports whether such a report is in force.
func (d *Database) IsShut(now time.Time) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return now.Before(d.shutUntil)
}

// Subscribed takes in whether an answer confirmed the subscription that the cache needs.
func (d *Database) Subscribed(confirmed bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.unconfirms++; confirmed {
		d.confirmed, d.unconfirms = true, 0
	}
}

// Condition is a state with its reason.
type Condition struct {
	State State
	Why   error // nil while it is Up
}

// Condition returns the database's condition.
func (d *Database) Condition(now time.Time) Condition {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.condition(now)
}

// Changed returns the database's condition, and whether its state has changed
// since the last call.
func (d *Database) Changed(now time.Time) (_ Condition, changed bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	c := d.condition(now)
	changed, d.reported = c.State != d.reported, c.State
	return c, changed
}

func (d *Database) condition(now time.Time) Condition {
	switch {
	case d.link == linkDown:
		return Condition{Down, d.linkErr}
	case d.blame.verdict == isDown:
		return Condition{Down, d.blame.err}
	case d.blame.verdict == isRefusing:
		return Condition{Refusing, d.blame.err}
	case now.Before(d.shutUntil):
		return Condition{Shut, d.shutErr}
	case d.life.unsettled(now):
		return Condition{Unsettled, errUnsettled}
	case d.unconfirms >= unconfirmedInARow || d.unconfirms > 0 && !d.confirmed:
		return Condition{Uncached, errUncached}
	}
	return Condition{}
}
