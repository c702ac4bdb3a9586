package health

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/backoff"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/recent"
	"github.com/mcxprofile/mcxprofile/mc"
)

// UserRetry paces the pulls of one user who fails.
var UserRetry = backoff.Policy{First: time.Second, Limit: time.Minute}

const (
	// failureMemory is how long a user's failure is remembered, cached or not.
	failureMemory  = 10 * time.Minute
	maxFailedUsers = 1 << 16

	// Some agents reset a link when a large answer passes. A user whose pull was
	// pending at so many resets of a working link is taken for the cause, and rests.
	// The first rest is short, since that can be chance.
	guiltyResets = 3
	firstRest    = time.Minute
	guiltyRest   = 10 * time.Minute
)

// Failure is what is remembered of a user whose pulls fail.
type Failure struct {
	Err      error
	At       time.Time
	Count    int          // in a row
	Database identity.Key // that was asked, if that is known
	// Own says that the fault is the user's: the database was serving at the time.
	Own bool

	Resets    int       // of a link, while their pull was pending
	RestUntil time.Time // no pull but an emergency's is sent before then
	counted   int       // the resets of a link that had served others
}

type failedUsers struct {
	any   atomic.Bool // spares a sound system the lock
	mu    sync.Mutex
	users recent.Map[mc.User, Failure]
}

// get needs u.mu.
func (u *failedUsers) get(user mc.User, now time.Time) (Failure, bool) {
	f, ok := u.users.Get(user)
	if ok && now.Sub(f.At) > failureMemory && now.Sub(f.RestUntil) > failureMemory {
		u.remove(user)
		return Failure{}, false
	}
	return f, ok
}

func (u *failedUsers) remove(user mc.User) {
	u.users.Delete(user)
	u.any.Store(u.users.Len() > 0)
}

func (u *failedUsers) change(user mc.User, now time.Time, change func(*Failure)) Failure {
	u.mu.Lock()
	defer u.mu.Unlock()
	f, _ := u.get(user, now)
	f.At = now
	change(&f)
	u.users.Put(user, f, maxFailedUsers)
	u.any.Store(true)
	return f
}

func (u *failedUsers) reset(user mc.User, served bool, now time.Time) Failure {
	return u.change(user, now, func(f *Failure) {
		if f.Resets++; served {
			f.counted++
		}
		switch {
		case !served || f.counted < guiltyResets || now.Before(f.RestUntil):
		case f.RestUntil.IsZero():
			f.RestUntil = now.Add(firstRest)
		default:
			f.RestUntil = now.Add(guiltyRest)
		}
	})
}

// UserFailed takes in a pull that has failed. db is the record of where it went,
// or nil if it was not sent.
func (t *Table) UserFailed(user mc.User, db *Database, err error, now time.Time) Failure {
	own := db != nil && db.Condition(now).State < Refusing
	return t.failed.change(user, now, func(f *Failure) {
		f.Err, f.Count, f.Own = err, f.Count+1, f.Own || own
		if db != nil && !db.isRealm {
			f.Database = db.name.Key()
		}
	})
}

// UserReset takes in that a link was lost while a user's pull was pending, and
// returns how often that has happened in a row. served says that the connection had
// answered other requests.
func (t *Table) UserReset(user mc.User, served bool, now time.Time) int {
	return t.failed.reset(user, served, now).Resets
}

// UserServed forgets a user's failures.
func (t *Table) UserServed(user mc.User) {
	if u := &t.failed; u.any.Load() {
		u.mu.Lock()
		defer u.mu.Unlock()
		u.remove(user)
	}
}

// AnyFailure reports whether any user's failure is remembered. It takes no lock.
func (t *Table) AnyFailure() bool { return t.failed.any.Load() }

// Failure returns what is remembered of a normalised user's failures.
func (t *Table) Failure(user mc.User, now time.Time) (Failure, bool) {
	if !t.AnyFailure() {
		return Failure{}, false
	}
	t.failed.mu.Lock()
	defer t.failed.mu.Unlock()
	return t.failed.get(user, now)
}

// Failures returns every user whose last pull has failed.
func (t *Table) Failures(now time.Time) map[mc.User]Failure {
	u, all := &t.failed, map[mc.User]Failure{}
	u.mu.Lock()
	defer u.mu.Unlock()
	for user := range u.users.All() {
		if f, _ := u.get(user, now); f.Err != nil {
			all[user] = f
		}
	}
	return all
}
