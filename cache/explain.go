package cache

import (
	"iter"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// UserState says in one word what a read of a user would find.
type UserState string

// The states of a user.
const (
	UserAbsent  UserState = "absent"  // not in memory, and not wanted: a read would pull
	UserLoading UserState = "loading" // held or being pulled, with no version yet
	UserUnknown UserState = "unknown" // the database has said that it does not have them
	UserTrusted UserState = "trusted"
	UserStale   UserState = "stale"
)

// Explanation is what the cache knows of one user. A time is zero if there is none.
type Explanation struct {
	User  mc.User // normalised
	State UserState
	View  View // the version in memory, however old, with its doubt and age
	Holds int

	// Origin is the database that last answered for the user, and the link that it used.
	Origin           Origin
	LastPull         time.Time // the last pull that got a fresh answer, to the second
	LastNotification time.Time // the last notification, or update by this client
	Pulling          bool      // a pull is on its way
	NextPull         time.Time // the earliest time of the next background pull

	// LastError is why the user's last pull failed, and Failures counts such pulls in
	// a row. They are remembered for 10 minutes, whether or not the user is cached.
	LastError error
	Failures  int
	FailedAt  time.Time
}

// Explain tells what is known of a user. It never causes a pull.
func (c *Cache) Explain(u mc.User) (Explanation, error) {
	key, err := u.Normalize()
	if err != nil {
		return Explanation{}, err
	}
	ev := c.begin()
	defer ev.commit()
	if ev.closed {
		return Explanation{}, ErrClosed
	}
	if e := ev.lookup(key); e != nil {
		return c.explain(e, ev.now), nil
	}
	return c.explain(&entry{service: key.Service, id: key.ID}, ev.now), nil
}

// Troubled explains each user who is stale, is held and has not loaded, or whose last
// pull has failed, in no order. As with [Cache.All], the cache is not locked during
// the loop's body.
func (c *Cache) Troubled() iter.Seq[Explanation] {
	return func(yield func(Explanation) bool) {
		failing := c.databases.health.Failures(time.Now())
		for x := range each(c, func(e *entry, now instant) (Explanation, bool) {
			if e.doubt == NoDoubt && (e.version != nil || e.holds == 0) {
				return Explanation{}, false
			}
			return c.explain(e, now), true
		}) {
			if delete(failing, x.User); !yield(x) {
				return
			}
		}
		for u := range failing {
			if x, err := c.Explain(u); err == nil && !yield(x) {
				return
			}
		}
	}
}

// explain needs Cache.mu.
func (c *Cache) explain(e *entry, now instant) Explanation {
	x := Explanation{User: e.key(), State: UserAbsent, View: e.view(now), Holds: int(e.holds), Pulling: e.pulls != nil}
	if f, ok := c.databases.health.Failure(x.User, c.wall(now)); ok && f.Err != nil {
		x.LastError, x.Failures, x.FailedAt = f.Err, f.Count, f.At
	}
	unknown, wasUnknown := c.unknown.users.Get(x.User)
	switch {
	case x.View.Stale():
		x.State = UserStale
	case e.version != nil:
		x.State = UserTrusted
	case wasUnknown && x.LastError == nil && (now < unknown.until || e.holds > 0):
		x.State = UserUnknown
	case e.wanted():
		x.State = UserLoading
	}
	if e.binding != nil {
		x.Origin = *e.binding
	}
	if e.pulledAt != 0 {
		x.LastPull = c.wall(e.pulledAt.instant())
	}
	if e.heard != nil {
		x.LastNotification = c.wall(e.heard.at)
	}
	switch {
	case e.timer != 0:
		x.NextPull = c.wall(c.schedule.timers[e.timer-1].due)
	case e.class != notQueued || e.changed && e.pulls == nil && e.wanted():
		x.NextPull = c.wall(max(now, e.notBefore))
	}
	return x
}

// A second is an instant in half the room, rounded down. Zero is "never".
type second uint32

func secondOf(at instant) second { return second(at/time.Second) + 1 }

func (s second) instant() instant { return instant(s-1)*time.Second + time.Nanosecond }
