package cache

import "github.com/mcxprofile/mcxprofile/mc"

// Retarget says that the settings now send some users elsewhere (rule 11). Each user
// for whom moved reports true is put in doubt, and is next pulled from where the
// settings say. Pulls that are on their way to the old place change nothing.
// moved is given the user's binding, and must not call the cache.
func (c *Cache) Retarget(moved func(mc.Service, Origin) bool) {
	c.eachEntry(func(ev event, e *entry) {
		userMoved := e.binding != nil && moved(e.service, *e.binding)
		if e.pulls != nil {
			for _, p := range e.pulls.queue {
				p.outdated = p.outdated || userMoved || moved(e.service, p.Origin)
			}
		}
		switch {
		case userMoved:
			ev.retarget(e)
		case e.version == nil && moved(e.service, Origin{}): // a held user who has never been found
			ev.forgetFailures(e)
		}
	})
	ev := c.begin()
	defer ev.commit()
	ev.unknown = unknownUsers{ttl: ev.unknown.ttl}
}

// retarget drops all that we had learnt of e's old place, except the version itself.
func (ev event) retarget(e *entry) {
	ev.inheritDoubt(e)
	ev.doubtUntilNewPull(e, DoubtReconfigured)
	e.target, e.heard = toSettings, nil
	if e.pulls != nil {
		e.pulls.overtaking = nil
	}
	ev.forgetFailures(e)
}

// forgetFailures lets e be pulled at once: its failures were at another place.
func (ev event) forgetFailures(e *entry) {
	e.failures, e.setback, e.notBefore = 0, noSetback, 0
	ev.databases.health.UserServed(e.key())
	ev.markChanged(e)
}

// eachEntry calls f for every entry, in one event for each shard of the index.
func (c *Cache) eachEntry(f func(event, *entry)) {
	for i := range c.index.shards {
		ev := c.begin()
		for e := range c.index.shards[i].all() {
			f(ev, e)
		}
		ev.commit()
	}
}
