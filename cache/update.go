package cache

import (
	"hash/maphash"
	"slices"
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
	writes []write // none if we were not told
	until  instant
}

// write identifies one version of a profile. Its number alone would not: another
// writer may take that, and a restore may then free it for our update.
type write struct {
	sequence uint32
	text     uint64
}

var writeSeed = maphash.MakeSeed()

func writeOf(p mc.Profile) write { return write{p.Sequence, maphash.String(writeSeed, p.XML)} }

func (l *lostUpdates) add(key mc.User, profiles []mc.Profile, now, until instant) {
	u, earlier := l.users.Get(key)
	if earlier = earlier && now < u.until; !earlier || len(profiles) == 0 || len(u.writes) >= maxProfiles {
		u.writes = nil
	}
	if !earlier || u.writes != nil {
		for _, p := range profiles {
			u.writes = append(u.writes, writeOf(p))
		}
	}
	l.users.Put(key, lostUpdate{u.writes, until}, maxLostUpdates)
}

// pending returns until when an update may yet be stored that an answer does not
// show, or 0.
func (l *lostUpdates) pending(key mc.User, answer draft, sent instant) instant {
	u, ok := l.users.Get(key)
	if ok && (sent >= u.until || u.shownBy(answer)) {
		l.users.Delete(key)
		return 0
	}
	return u.until
}

func (u lostUpdate) shownBy(answer draft) bool {
	for _, w := range u.writes {
		if !slices.ContainsFunc(answer.profiles, func(p mc.Profile) bool { return writeOf(p) == w }) {
			return false
		}
	}
	return len(u.writes) > 0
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
// the numbers that they would have. The user is trusted as soon as a pull shows
// those numbers with the same text.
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
