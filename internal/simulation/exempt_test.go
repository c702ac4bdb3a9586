package simulation

import (
	"math"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
)

// This file holds every reason for which a trusted read may be behind. Each is
// something that the protocol gives a client no way to see.

// lateMessageTime is how long a message that got no answer excuses the client: until the
// client has given up on it, it has surely arrived, and a pull has ended.
const lateMessageTime = callTime + settle + callTime

// failureMemory is how long the client remembers that a user has failed.
const failureMemory = 10 * time.Minute

// unseen bounds all the exemptions: what happened at a database excuses a read only
// until a sign of it reaches the client, and never for longer than Revalidate. A sign
// counts only for the reads of later instants, since the client takes a moment to
// act.
func (k *checker) unseen(c *call, db string, what moment) bool {
	return c.begin.time-what.time <= revalidate && !slices.ContainsFunc(k.signs, func(s sign) bool {
		return s.asOf.after(what) && s.time < c.begin.time && (s.db == "" || s.db == db) && (s.user == everyone || s.user == c.user) && !k.excused(s)
	})
}

// excused reports whether a sign is a 3002 that need not put a whole database in
// doubt. Otherwise a rare 3002, or one bad user, would keep everyone stale for good.
//
// 9. Its user had failed before, or three others had come, or a resync was running.
func (k *checker) excused(s sign) bool {
	if s.what != undeliverable {
		return false
	}
	cause := k.requests[slices.IndexFunc(k.requests, func(q *request) bool { return q.answered == s.moment })]
	failedBefore := slices.ContainsFunc(k.requests, func(q *request) bool {
		return q != cause && q.user == cause.user && q.pull && q.sent.tick < s.tick && (!q.result.Success() || q.atTimeout) &&
			q.result != mc.ResultRedirectIndication && s.time-q.sent.time <= failureMemory+callTime
	})
	earlier := count(k.signs, func(o sign) bool { return o.what == undeliverable && o.db == s.db && o.tick < s.tick })
	return failedBefore || earlier >= 3 || k.resyncing(s.moment)
}

// resyncing reports whether some user was waiting for a background pull, or in one.
func (k *checker) resyncing(at moment) bool {
	for user := range users {
		waiting := false
		for _, w := range k.watched[user] {
			if w.time < at.time || w.time == at.time && w.tick < at.tick {
				waiting = w.new != nil && !w.trusted
			}
		}
		if waiting {
			return true
		}
	}
	return slices.ContainsFunc(k.requests, func(q *request) bool {
		return q.background && q.sent.tick < at.tick && (q.answered.time >= at.time || q.answered.tick == 0 && at.time <= q.sent.time+requestTimeout)
	})
}

// mayMiss reports whether c may lack a change that was made before it began.
func (k *checker) mayMiss(c *call, e edit) bool {
	if !k.unseen(c, e.db, e.moment) {
		return false
	}
	// 1. There is no notification of a deletion or a restore.
	if e.silent {
		return true
	}
	// 2. The notification is on its way, or was lost.
	if answered, sent := k.notices[notice{versionAt{e.db, e.version}, k.clientHost(c.client)}]; sent {
		return answered.tick == 0 || answered.tick > c.begin.tick
	}
	// 3. The writer is not notified (6.2.2.3), and still waits for the answer. A standby
	// that copies the write is another matter, and falls to the cases below.
	if w := k.documents[e.version].writer; w != nil && w.client == c.client && e.tick == k.stored(c.user, e.version) {
		return w.end.tick > c.begin.tick
	}
	// 4. The read shared a pull whose answer was already on its way.
	return k.mayBeUnsubscribed(c, e.db, e.moment) || slices.ContainsFunc(k.requests, func(q *request) bool {
		return q.user == c.user && q.pull && q.db == e.db && q.firstSent.tick < e.tick &&
			c.op == get && q.answered.time >= c.begin.time && q.answered.tick < c.end.tick
	})
}

// mayBeUnsubscribed reports whether c may be unaware that its user had no
// subscription at the given moment.
func (k *checker) mayBeUnsubscribed(c *call, db string, at moment) bool {
	// 5. The database dropped the subscription, and has no message to say so.
	for _, l := range k.losses {
		if l.db == db && (l.user == everyone || l.user == c.user) && l.tick <= at.tick && k.unseen(c, db, l.moment) {
			return true
		}
	}
	// 6. The database confirmed no subscription, and UnsubscribedTTL has not passed.
	if k.unsubscribedTTL > 0 && slices.ContainsFunc(k.requests, func(q *request) bool {
		return q.user == c.user && q.db == db && q.unconfirmed() && q.answered.tick < c.end.tick && c.begin.time <= q.answered.time+k.unsubscribedTTL
	}) {
		return true
	}
	// 7. Our refusal (6.2.3.2), or an unsubscribe that no database answered, may
	// have arrived after our next subscribe.
	landing := func(sent moment) bool { return sent.tick < at.tick && c.begin.time <= sent.time+lateMessageTime }
	return slices.ContainsFunc(k.refusals, func(r refusal) bool {
		return r.result != mc.ResultAuthorizationRejected && // which ends no subscription
			(r.user == c.user || k.habits.RefusalEndsAllServices && users[r.user].ID == users[c.user].ID) && landing(r.moment)
	}) || slices.ContainsFunc(k.requests, func(q *request) bool {
		return q.user == c.user && q.pull && !q.subscribe && !q.decided() && landing(q.sent)
	})
}

// undoneUnseen reports whether r may show a version that has been undone.
//
// 8. News of a change arrived after a restore or a deletion had undone it, and looks
// like the next change. That is no excuse if it bore an old Origin-State-Id, or if
// the client had just seen the database step back.
func (k *checker) undoneUnseen(r reading, db string, id uint32) bool {
	v := r.state[id]
	return r.cached() && slices.ContainsFunc(k.arrivals, func(a *arrival) bool {
		undone := func(e edit) bool {
			return e.db == db && e.dataID == id && e.rewinds && k.stored(r.user, v) < e.tick && e.tick < a.tick
		}
		// A pull that left in the same instant may have been made before the news came.
		instant := moment{math.MaxInt, a.time}
		return a.versionAt == versionAt{db, v} && a.tick < r.end.tick && !a.beforeRestart &&
			slices.ContainsFunc(k.edits[r.user], undone) && !k.justSteppedBack(r.client, r.user, a.moment) && k.unseen(r.call, db, instant)
	})
}

// justSteppedBack reports whether the client, at that moment, remembered a recent step back.
func (k *checker) justSteppedBack(client, user int, at moment) bool {
	for _, w := range slices.Backward(k.watched[user]) {
		switch {
		case w.time > at.time:
		case w.client != client, w.kind.Has(cache.Removed | cache.Dropped):
			return false
		case w.kind.Has(cache.SteppedBack) && w.time < at.time:
			return at.time < w.time+settle
		}
	}
	return false
}

// deletedOutOfReach reports whether c's user may stay stale after the recovery. They
// were deleted, but their own database has not answered for them since the warm start,
// and the redirect agent names no host for them. An agent that had lost its table would
// do the same.
func (k *checker) deletedOutOfReach(c *call) bool {
	return k.access == redirected && c.doubt == cache.DoubtWarmStart && c.client > 0 && k.absent(c) &&
		!slices.ContainsFunc(k.requests, func(q *request) bool {
			return q.user == c.user && q.sent.tick > k.handOvers[c.client-1].tick && q.result == mc.ResultRedirectIndication
		})
}
