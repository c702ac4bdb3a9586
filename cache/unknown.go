package cache

import (
	"time"

	"github.com/mcxprofile/mcxprofile/internal/identity"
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
	err            error
	written, realm string // that were sent; another spelling or realm may be known
	until          instant
}

func (u *unknownUsers) remember(p *Pull, err error, now instant) {
	if u.ttl > 0 {
		u.users.Put(p.Key, unknownUser{err, p.User.ID, p.Origin.AskedRealm, now + u.ttl}, maxUnknown)
	}
}

// recall returns the database's error if it still stands.
func (u *unknownUsers) recall(key mc.User, written, realm string, now instant) error {
	if user, ok := u.users.Get(key); ok && user.written == written && identity.Same(user.realm, realm) && now < user.until {
		return user.err
	}
	return nil
}

func (u *unknownUsers) forget(key mc.User) { u.users.Delete(key) }
