package simulation

import (
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
)

// checkKept is the second promise: a user whom the true database still has is not lost
// from memory or from the snapshot, except by eviction or unsubscribing. The watcher
// shows every loss from memory, since checkAvailable holds it equal to the cache.
func (k *checker) checkKept(user int) {
	var lastTrusted time.Duration
	for _, w := range k.watched[user] {
		if w.kind.Has(cache.Removed) && !k.mayBeRemoved(user, w) {
			k.fail("removed", user, "at %v the user was removed, though their own database had them", w.time)
		}
		if w.kind.Has(cache.Dropped) && !k.mayEvict() && !k.unsubscribed(user, lastTrusted, w.time) && !k.expired(user, w.time) {
			k.fail("dropped", user, "at %v the user was dropped, though neither evicted nor unsubscribed", w.time)
		}
		if w.trusted {
			lastTrusted = w.time
		}
	}
	for _, h := range k.handOvers {
		if h.before[user] && !h.after[user] && !k.mayEvict() {
			k.fail("snapshot", user, "the warm start at %v lost the user", h.time)
		}
	}
}

func (k *checker) mayEvict() bool { return k.maxBytes < ampleBytes }

// expired reports whether UnsubscribedTTL has passed since the user's last answer. The
// watcher is then told that the user is dropped, though their version stays aside
// for an outage; package stale tests that.
func (k *checker) expired(user int, at time.Duration) bool {
	return k.unsubscribedTTL > 0 && slices.ContainsFunc(k.requests, func(q *request) bool {
		return q.user == user && q.unconfirmed() && (at == q.answered.time+k.unsubscribedTTL || at > q.answered.time+k.unsubscribedTTL && k.released(user, at))
	})
}

// released reports whether a hold on the user may have ended at that time.
func (k *checker) released(user int, at time.Duration) bool {
	return slices.ContainsFunc(k.calls, func(c *call) bool { return c.op == hold && c.user == user && c.begin.time <= at })
}

// mayBeRemoved reports whether a database that may remove the user has lately lacked them.
func (k *checker) mayBeRemoved(user int, w watched) bool {
	return slices.ContainsFunc(k.sources(w.client, user), func(db string) bool {
		return k.lacked(db, user, w.time-callTime, w.moment) &&
			(k.storage != withStandby || db == primary || k.boundToStandby(user, w.moment))
	})
}

// boundToStandby reports whether the standby may be the last database that gave the
// user. The client cannot tell its "user unknown" from a true deletion.
func (k *checker) boundToStandby(user int, at moment) bool {
	var fromPrimary, fromStandby moment
	for _, q := range k.requests {
		switch {
		case q.user != user || !q.subscribe || !q.result.Success() || q.answered.tick > at.tick:
		case q.db == standby && q.answered.after(fromStandby):
			fromStandby = q.answered
		case q.db == primary && q.whole && q.sent == q.firstSent && !q.atTimeout:
			fromPrimary = q.sent
		}
	}
	return fromStandby.tick != 0 && fromStandby.time >= fromPrimary.time
}

// unsubscribed reports whether the server was unsubscribing the user at a time. So was,
// in effect, a database that has confirmed no subscription since the user was last
// trusted: without UnsubscribedTTL, such a user may not be cached (6.2.1.2).
func (k *checker) unsubscribed(user int, lastTrusted, at time.Duration) bool {
	return slices.ContainsFunc(k.calls, func(c *call) bool {
		return c.op == unsubscribe && c.user == user && c.begin.time <= at && at <= c.end.time
	}) || k.unsubscribedTTL == 0 && slices.ContainsFunc(k.requests, func(q *request) bool {
		return q.user == user && q.unconfirmed() && lastTrusted <= q.answered.time && q.answered.time <= at
	})
}
