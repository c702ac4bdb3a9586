package simulation

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// violation is a failed check.
type violation struct {
	check string
	user  int
	text  string
}

// checker judges a journal by two promises: a read is current or says that it may
// not be, and no user is lost.
type checker struct {
	*schedule
	*journal
	violations []violation
}

func check(s *schedule, j *journal) []violation {
	k := &checker{schedule: s, journal: j}
	var reads [len(users)][]reading
	for _, c := range j.calls {
		k.checkAvailable(c)
		if r, ok := k.read(c); ok {
			k.checkCurrent(r)
			k.checkNotified(r)
			reads[c.user] = append(reads[c.user], r)
		}
	}
	for user := range users {
		k.checkOrder(reads[user])
		k.checkWatcher(user)
		k.checkKept(user)
		k.checkCost(user)
	}
	k.checkProbes()
	return k.violations
}

func (k *checker) fail(check string, user int, format string, args ...any) {
	k.violations = append(k.violations, violation{check, user, fmt.Sprintf(format, args...)})
}

func (k *checker) failCall(check string, c *call, problem string) {
	k.fail(check, c.user, "%s #%d at %v gave %v (doubt: %v, error: %v): %s", c.op, c.begin.tick, c.begin.time, c.profiles, c.doubt, c.err, problem)
}

// reading is a call that showed profiles.
type reading struct {
	*call
	state
}

// cached reports whether the call shows the cache, and not just its own answer.
func (r reading) cached() bool { return r.op != fetch && r.op != fetchProfile }

// read checks that each profile is one that a database has had, with its own id
// and number, or without them if that is the database's habit.
func (k *checker) read(c *call) (r reading, ok bool) {
	if c.profiles == nil || c.op == update || c.op == updateAll {
		return r, false
	}
	r.call = c
	for _, p := range c.profiles {
		v := k.versions[p.XML]
		id := k.documents[v].dataID
		genuine := slices.ContainsFunc(k.edits[c.user], func(e edit) bool {
			return e.version == v && e.tick < c.end.tick &&
				(p.DataID == id || p.DataID == 0 && k.habits.NoDataID) &&
				(p.Sequence == e.sequence || p.Sequence == 0 && (k.habits.NoSequence || k.habits.NoSequenceInAnswers))
		})
		if v == 0 || !genuine || r.state[id] != 0 {
			k.failCall("genuine", c, "no database had that")
			return r, false
		}
		r.state[id] = v
	}
	return r, true
}

// checkCurrent is the first promise: a read that is not marked stale is current, and
// its user is subscribed, unless an exemption applies.
func (k *checker) checkCurrent(r reading) {
	if r.stale {
		return
	}
	homes := k.sources(r.client, r.user)
	if !slices.ContainsFunc(homes, func(db string) bool { return k.current(r, db) }) {
		k.failCall("current", r.call, "it is behind the database, and not marked stale")
	}
	if r.op == peek && !r.subscribed &&
		!slices.ContainsFunc(homes, func(db string) bool { return k.mayBeUnsubscribed(r.call, db, r.begin) }) {
		k.failCall("subscribed", r.call, "it is trusted, but no database would notify us")
	}
}

func (k *checker) current(r reading, db string) bool {
	if !slices.ContainsFunc(k.requests, func(q *request) bool {
		return q.user == r.user && q.db == db && q.result.Success() && q.answered.tick < r.end.tick
	}) {
		return false // the client cannot have the user from a replica that never answered
	}
	for id := uint32(1); id <= maxDataID; id++ {
		if (r.op != fetchProfile || id == r.dataID) && !k.upToDate(r, db, id) && !k.undoneUnseen(r, db, id) {
			return false
		}
	}
	return true
}

// upToDate goes back through a profile's history until it meets the version that was
// read. Each change on the way must have come during the read, or be exempt.
func (k *checker) upToDate(r reading, db string, id uint32) bool {
	for _, e := range slices.Backward(k.edits[r.user]) {
		switch {
		case e.db != db || e.dataID != id || e.tick > r.end.tick:
		case e.version == r.state[id]:
			return true
		case e.tick < r.begin.tick && (!r.cached() || !k.mayMiss(r.call, e)):
			return false
		}
	}
	return r.state[id] == 0
}

// checkNotified closes a gap in checkCurrent, for which it is enough to be as current as
// a standby that lags. Once the client has accepted the notification of a version, it
// may not trust an older one for as long as it keeps the user.
func (k *checker) checkNotified(r reading) {
	if k.storage != withStandby || r.stale || !r.cached() {
		return
	}
	for _, a := range k.arrivals {
		doc := k.documents[a.version]
		if doc.user != r.user || a.accepted.tick == 0 || a.accepted.tick > r.begin.tick || a.beforeRestart ||
			k.stored(r.user, r.state[doc.dataID]) >= k.stored(r.user, a.version) {
			continue
		}
		wentBack := slices.ContainsFunc(k.edits[r.user], func(e edit) bool {
			return e.rewinds && e.tick < r.end.tick && (e.db == primary || e.db == a.db)
		})
		if !wentBack && k.stayedInMemory(r.client, r.user, a.time, r.end.time) {
			k.failCall("notified", r.call, fmt.Sprintf("at %v the client had accepted v%d from %s", a.time, a.version, a.db))
			return
		}
	}
}

// stayedInMemory reports whether a client had the user before from, and kept them until to.
func (k *checker) stayedInMemory(client, user int, from, to time.Duration) (stayed bool) {
	for _, w := range k.watched[user] {
		switch {
		case w.client != client || w.time > to:
		case w.time < from:
			stayed = w.new != nil
		case w.kind.Has(cache.Removed | cache.Dropped):
			return false
		}
	}
	return stayed
}

// checkAvailable fails a client that keeps the promise only by doubting or refusing.
func (k *checker) checkAvailable(c *call) {
	if c.op == peek && !slices.Equal(c.profiles, c.lastWatched) {
		k.failCall("watcher", c, fmt.Sprintf("the watcher last heard of %v", c.lastWatched))
	}
	unknown := errors.Is(c.err, mcclient.ErrUserUnknown)
	if unknown && !k.absent(c) {
		k.failCall("unknown", c, "the databases had the user")
	}
	if k.quiet && (c.stale || c.err != nil && !errors.Is(c.err, mcclient.ErrHeld)) {
		k.failCall("quiet", c, "nothing had gone wrong")
	}
	// Without DPA-Flags or UnsubscribedTTL, nothing is trusted for longer than the call (6.2.1.2).
	if c.recovered && (!k.habits.NoPullFlags || k.unsubscribedTTL > 0) &&
		(c.stale && !k.deletedOutOfReach(c) || c.err != nil && !unknown || c.held && c.profiles == nil && !k.absent(c)) {
		k.failCall("recovery", c, "the faults had long ended")
	}
}

// absent reports whether some database lacked the user during c, or so shortly before
// it that the client may still remember.
func (k *checker) absent(c *call) bool {
	return slices.ContainsFunc(k.sources(c.client, c.user), func(db string) bool {
		return k.lacked(db, c.user, c.begin.time-unknownTTL-callTime, c.end)
	})
}

// lacked reports whether a database was without the user at some time in a period.
func (k *checker) lacked(db string, user int, from time.Duration, to moment) bool {
	var has state
	for _, e := range k.edits[user] {
		if e.db != db || e.tick > to.tick {
			continue
		}
		if has == (state{}) && e.time > max(0, from) {
			return true
		}
		has[e.dataID] = e.version
	}
	return has == state{}
}

// checkOrder checks that no read, stale or not, shows less than one before it,
// unless the database went back. Reads are in the order in which they began.
func (k *checker) checkOrder(reads []reading) {
	for i, r := range reads {
		if !r.cached() || k.mayStepBack(r.user, r.end) {
			continue
		}
		for _, earlier := range slices.Backward(reads[:i]) {
			if !earlier.cached() || earlier.end.tick > r.begin.tick {
				continue
			}
			if earlier.client != r.client && earlier.end.tick > k.handOvers[earlier.client].tick {
				continue // it ended after the snapshot was taken
			}
			for id, v := range earlier.state {
				if k.stored(r.user, r.state[id]) < k.stored(r.user, v) {
					k.failCall("order", r.call, fmt.Sprintf("%s #%d had given %v", earlier.op, earlier.begin.tick, earlier.profiles))
					return
				}
			}
			if earlier.op == peek {
				break // which was compared with all before it
			}
		}
	}
}

// stored returns the tick at which a version was first stored, or 0 for none.
func (k *checker) stored(user int, v version) int {
	if i := slices.IndexFunc(k.edits[user], func(e edit) bool { return e.version == v }); v != 0 && i >= 0 {
		return k.edits[user][i].tick
	}
	return 0
}

// mayStepBack reports whether by then the user was restored or deleted, or two
// replicas had answered.
func (k *checker) mayStepBack(user int, by moment) bool {
	answeredBy := ""
	for _, q := range k.requests {
		if q.user == user && q.result.Success() && q.answered.tick < by.tick {
			if answeredBy != "" && answeredBy != q.db {
				return true
			}
			answeredBy = q.db
		}
	}
	return slices.ContainsFunc(k.edits[user], func(e edit) bool { return e.rewinds && e.tick < by.tick })
}

// checkWatcher checks that the watcher is told of each step back, and of no other.
func (k *checker) checkWatcher(user int) {
	for _, w := range k.watched[user] {
		switch told := w.kind.Has(cache.SteppedBack); {
		case told && !k.mayStepBack(user, w.moment):
			k.fail("stepped back", user, "at %v the watcher was told of a step back that no database took", w.time)
		case !told && !w.kind.Has(cache.Removed|cache.Dropped) && k.numbersFall(w.old, w.new):
			k.fail("stepped back", user, "at %v the watcher was told only %q of %v after %v", w.time, w.kind, w.new, w.old)
		}
	}
}

// numbersFall reports whether a step back shows in the ids and numbers.
func (k *checker) numbersFall(old, next []mc.Profile) bool {
	if k.habits.NoDataID && (len(old) != 1 || len(next) != 1) {
		return len(next) < len(old)
	}
	return slices.ContainsFunc(old, func(was mc.Profile) bool {
		return !slices.ContainsFunc(next, func(p mc.Profile) bool {
			return p.DataID == was.DataID && (p == was || k.unnumbered(p) || k.unnumbered(was) || mc.SequenceAhead(p.Sequence, was.Sequence))
		})
	})
}

// unnumbered reports whether the database's habit left a profile without its number.
func (k *checker) unnumbered(p mc.Profile) bool {
	return k.habits.NoSequence || k.habits.NoSequenceInAnswers && p.Sequence == 0
}
