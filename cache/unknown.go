package cache

import (
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// maxUnknown bounds each generation of unknownUsers.
const maxUnknown = 2048

// unknownUsers remembers for a moment whom the database does not know, so that a
// handset that keeps trying does not cost a pull each time. When the recent
// generation is full, the older one is thrown away.
type unknownUsers struct {
	recent, older map[mc.User]unknownUser
}

type unknownUser struct {
	err   error
	realm string // that was asked; another may know the user
	until instant
}

func (u *unknownUsers) remember(key mc.User, realm string, err error, now instant, ttl time.Duration) {
	if ttl <= 0 {
		return
	}
	if u.recent == nil || len(u.recent) == maxUnknown {
		u.recent, u.older = map[mc.User]unknownUser{}, u.recent
	}
	u.recent[key] = unknownUser{err, realm, now + ttl}
}

// recall returns the database's error if it still stands.
func (u *unknownUsers) recall(key mc.User, realm string, now func() instant) error {
	user, ok := u.recent[key]
	if !ok {
		user, ok = u.older[key]
	}
	if ok && user.realm == realm && now() < user.until {
		return user.err
	}
	return nil
}

func (u *unknownUsers) forget(key mc.User) {
	delete(u.recent, key)
	delete(u.older, key)
}
