package cache

import "github.com/mcxprofile/mcxprofile/mc"

// Leave prepares for an orderly end, and returns the users who may have a
// subscription, trusted ones first. From now on every pull unsubscribes, and there are
// none in the background. So [Cache.Fetch] ends a user's subscription, and the user
// stays in memory, in doubt.
func (c *Cache) Leave() []mc.User {
	ev := c.begin()
	ev.leaving = true
	ev.commit()

	// The others' database may be out of reach, and must not use up the time.
	var trusted, others []mc.User
	c.eachEntry(func(_ event, e *entry) {
		switch u := (mc.User{Service: e.service, ID: e.written}); {
		case e.unsubscribed:
		case e.trusted():
			trusted = append(trusted, u)
		case e.version != nil || e.pulls != nil:
			others = append(others, u)
		}
	})
	return append(trusted, others...)
}

// abandonPulls keeps the answers to e's present pulls out of the cache.
func (e *entry) abandonPulls() {
	if e.pulls != nil {
		for _, p := range e.pulls.queue {
			if p.abandoned = true; p.Subscribe {
				e.pulls.unkept++
			}
		}
	}
}
