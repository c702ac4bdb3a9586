package cache

import (
	"strings"

	"github.com/mcxprofile/mcxprofile/internal/recent"
	"github.com/mcxprofile/mcxprofile/mc"
)

// maxLostUpdates bounds lostUpdates.
const maxLostUpdates = 1 << 16

// lostUpdates remembers our updates whose outcome is unknown (rule 6). One may
// still be on its way, and the database does not notify the writer. Its methods
// need Cache.mu.
type lostUpdates struct {
	users recent.Map[mc.User, lostUpdate]
}

type lostUpdate struct {
	numbers numbers // that it would give the profiles; none if we were not told
	until   instant
}

func (l *lostUpdates) add(key mc.User, profiles []mc.Profile, now, until instant) {
	u, earlier := l.users.Get(key)
	if earlier = earlier && now < u.until; !earlier || len(profiles) == 0 {
		u.numbers = nil
	}
	if !earlier || u.numbers != nil {
		u.numbers.raise(profiles, false)
	}
	l.users.Put(key, lostUpdate{u.numbers, until}, maxLostUpdates)
}

// pending returns until when an update may yet be stored that an answer does not
// show, or 0. Once a profile has the update's number, the update is stored or
// can only be refused.
func (l *lostUpdates) pending(key mc.User, answer draft, sent instant) instant {
	u, ok := l.users.Get(key)
	if ok && (sent >= u.until || u.numbers != nil && u.numbers.compare(answer) == reached) {
		l.users.Delete(key)
		return 0
	}
	return u.until
}

// Wrote takes in profiles that the database has accepted from us. It does not
// notify the writer (TS 29.283 6.2.2.3), so the answer stands for the notification.
func (c *Cache) Wrote(n *Notification) {
	key, err := n.User.Normalize()
	ev := c.begin()
	defer ev.commit()
	if err != nil || ev.closed {
		return
	}
	ev.unknown.forget(key)
	presentLife := ev.observeState(ev.databases.find(n.Host), n.StateID, mayBeDelayed)
	e := ev.lookup(key)
	if e.stopSharingOutOfTurn(ev.nextTick()); e.wanted() && ev.accept(e, n, byNotification, presentLife) == unsure {
		ev.doubtUntilNewPull(e, DoubtUpdate)
	}
	ev.doubtOtherSpellings(key, DoubtUpdate)
}

// MayHaveWritten takes in an update whose outcome is unknown. The user is not
// trusted until [Config.Settle] has passed.
func (c *Cache) MayHaveWritten(u mc.User) { c.MayHaveStored(u, nil) }

// MayHaveStored is [Cache.MayHaveWritten] for an update of the given profiles, with
// the numbers that they would have. The user is trusted as soon as a pull shows those.
func (c *Cache) MayHaveStored(u mc.User, profiles []mc.Profile) {
	key, err := u.Normalize()
	ev := c.begin()
	defer ev.commit()
	if err != nil || ev.closed {
		return
	}
	users := []mc.User{{Service: key.Service, ID: strings.Clone(key.ID)}}
	for _, e := range ev.otherSpellings(key) {
		users = append(users, e.key())
	}
	for _, u := range users {
		ev.lostUpdates.add(u, profiles, ev.now, ev.now+ev.cfg.Settle)
		if e := ev.lookup(u); e != nil {
			e.stopSharingOutOfTurn(ev.nextTick())
			ev.doubtUntilNewPull(e, DoubtUpdate)
		}
	}
}
