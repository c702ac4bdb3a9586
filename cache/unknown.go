package cache

import (
	"time"

	"github.com/mcxprofile/mcxprofile/internal/recent"
	"github.com/mcxprofile/mcxprofile/mc"
)

// maxUnknown bounds unknownUsers.
const maxUnknown = 4096

// unknownUsers remembers for a moment whom the database does not know, so that a
// handset that keeps trying does not cost a pull each time. Its methods need Cache.mu.
type unknownUsers struct {
	ttl   time.Duration
	users recent.Map[mc.User, unknownUser]
}

type unknownUser struct {
	err   error
	realm string // that was asked; another may know the user
	until instant
}

func (u *unknownUsers) remember(key mc.User, realm string, err error, now instant) {
	if u.ttl > 0 {
		u.users.Put(key, unknownUser{err, realm, now + u.ttl}, maxUnknown)
	}
}

// recall returns the database's error if it still stands.
func (u *unknownUsers) recall(key mc.User, realm string, now instant) error {
	if user, ok := u.users.Get(key); ok && user.realm == realm && now < user.until {
		return user.err
	}
	return nil
}

func (u *unknownUsers) forget(key mc.User) { u.users.Delete(key) }
