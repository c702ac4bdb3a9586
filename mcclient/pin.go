package mcclient

import (
	"context"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Pin holds a roster, as [Client.Hold] holds one user, but returns at once. The users
// load in the background, through any outage, and one whom the database does not
// know is asked for again about once a minute. [Client.Troubled] lists those who
// have not loaded yet.
//
// Pin refuses nobody for want of room: [Client.Health] tells if held users exceed
// MaxBytes. An invalid user is logged and left out. To change a roster, pin the new
// one and then release the old.
func (c *Client) Pin(users ...mc.User) *Hold {
	roster := make([]cache.Pinned, 0, len(users))
	var firstErr error
	for _, u := range users {
		_, err := u.Normalize()
		realm := ""
		if err == nil {
			realm, err = c.askedRealm(context.Background(), u)
		}
		if err == nil {
			roster = append(roster, cache.Pinned{User: u, Realm: realm})
		} else if firstErr == nil {
			firstErr = c.fail("pin", u, err)
		}
	}
	if firstErr != nil {
		c.cfg.Logger.Error("some users cannot be pinned", "users", len(users)-len(roster), "error", firstErr)
	}
	return &Hold{release: c.cache.Pin(roster)}
}
