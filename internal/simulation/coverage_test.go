package simulation

import (
	"errors"
	"slices"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// coverage counts what the runs brought about, since checks prove nothing in runs
// where nothing went wrong.
type coverage struct {
	reads, staleReads, shed, lostUpdates, stepsBack, dropped, removed, wraps, requests, resent, redirects, refusals int
	warmUsers, unconfirmed, lagAnswers, emptyAnswers, movedUsers                                                    int
}

func (c *coverage) counts() []int {
	return []int{
		c.reads, c.staleReads, c.shed, c.lostUpdates, c.stepsBack, c.dropped, c.removed, c.wraps, c.requests, c.resent, c.redirects, c.refusals,
		c.warmUsers, c.unconfirmed, c.lagAnswers, c.emptyAnswers, c.movedUsers,
	}
}

func count[T any](all []T, match func(T) bool) (n int) {
	for _, item := range all {
		if match(item) {
			n++
		}
	}
	return n
}

func (c *coverage) add(s *schedule, j *journal) {
	c.reads += count(j.calls, func(c *call) bool { return c.profiles != nil })
	c.staleReads += count(j.calls, func(c *call) bool { return c.stale })
	c.shed += count(j.calls, func(c *call) bool { return errors.Is(c.err, mcclient.ErrThrottled) })
	c.lostUpdates += count(j.calls, func(c *call) bool { return c.op == update && errors.Is(c.err, mcclient.ErrOutcomeUnknown) })
	changes := slices.Concat(j.watched[:]...)
	c.stepsBack += count(changes, func(w watched) bool { return w.kind.Has(cache.SteppedBack) })
	c.dropped += count(changes, func(w watched) bool { return w.kind.Has(cache.Dropped) })
	c.removed += count(changes, func(w watched) bool { return w.kind.Has(cache.Removed) })
	c.wraps += count(changes, func(w watched) bool {
		return w.old != nil && w.new != nil && w.old[0].Sequence == mc.MaxSequence && w.new[0].Sequence == 1
	})
	c.requests += len(j.requests)
	c.resent += count(j.requests, func(q *request) bool { return q.sent != q.firstSent })
	c.redirects += count(j.requests, func(q *request) bool { return q.result == mc.ResultRedirectIndication })
	c.refusals += len(j.refusals)
	c.warmUsers += count(j.calls, func(c *call) bool { return c.doubt == cache.DoubtWarmStart })
	c.movedUsers += count(j.calls, func(c *call) bool { return c.doubt == cache.DoubtReconfigured })
	c.unconfirmed += count(j.requests, func(q *request) bool { return s.unsubscribedTTL > 0 && q.unconfirmed() })
	c.lagAnswers += count(j.requests, (&checker{schedule: s, journal: j}).fromLaggingStandby)
	c.emptyAnswers += count(j.requests, func(q *request) bool {
		return s.storage == withStandby && q.db == standby && q.result == mc.ResultUserUnknown
	})
}
