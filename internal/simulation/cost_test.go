package simulation

import (
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// checkCost checks that there is a reason for each of a user's pulls, so that a
// client cannot keep the promise by asking all the time.
func (k *checker) checkCost(user int) {
	var (
		asked, unasked, failed int
		last, end              time.Duration
	)
	for _, q := range k.requests {
		if q.user != user || !q.pull || q.result == mc.ResultRedirectIndication {
			continue
		}
		switch {
		case !q.result.Success() || q.atTimeout || q.unconfirmed() || k.fromLaggingStandby(q):
			if q.background {
				failed++
			}
		case !q.background:
			asked++
		case q.sent.time-last < revalidate*2/5: // any later, and it is a revalidation
			unasked++
		}
		if q.result.Success() && q.whole && q.subscribe && q.sent == q.firstSent && (k.quiet || q.background) {
			last = q.sent.time
		}
		end = q.sent.time
	}

	calls, causes := k.callsThatPull(user), 0
	if !k.quiet {
		causes = k.causes(user)
		calls += k.probesAsked()
	}
	if asked > calls {
		k.fail("cost", user, "%d pulls for calls that needed %d", asked, calls)
	}
	if unasked > causes {
		k.fail("cost", user, "%d pulls unasked, with cause for %d", unasked, causes)
	}
	// Retries start fast, and slow down to one in a few seconds, over two paths.
	if limit := 5*len(k.steps) + int(end/time.Second); failed > limit || k.quiet && failed > 0 || k.frames > maxFrames {
		k.fail("back-off", user, "%d background pulls failed in %v, among %d messages", failed, end, k.frames)
	}
}

// fromLaggingStandby reports whether the standby answered while it lacked a change. A
// client that knows better must ask again, as it does after a failure.
func (k *checker) fromLaggingStandby(q *request) bool {
	if k.storage != withStandby || q.db != standby || !q.background {
		return false
	}
	has := map[string]state{}
	for _, e := range k.edits[q.user] {
		if e.tick < q.sent.tick {
			s := has[e.db]
			s[e.dataID] = e.version
			has[e.db] = s
		}
	}
	return has[primary] != has[standby]
}

// callsThatPull returns how many successful pulls the user's calls may take.
func (k *checker) callsThatPull(user int) (n int) {
	type miss struct {
		time      time.Duration
		emergency bool
	}
	shared := map[miss]bool{}
	for _, c := range k.calls {
		switch {
		case c.user != user || c.op == peek:
		case c.op != get && c.op != hold:
			n++
		case !k.quiet:
			n += 3 // an answer may be in doubt as it arrives
		case c.missed:
			shared[miss{c.begin.time, c.emergency}] = true
		}
	}
	return n + len(shared)
}

// probesAsked returns how many pulls of cached users, at ordinary priority, may be probes.
func (k *checker) probesAsked() int {
	const each = 3 // failed request, until the database is found to be up or down
	return each * count(k.requests, func(q *request) bool {
		return !q.decided() && q.result != mc.ResultRedirectIndication || q.result.Transient() || q.result == mc.ResultUnableToComply ||
			q.result == mc.ResultUserDataCannotBeNotified
	})
}

// checkProbes checks that the probe user is pulled only after a fault, and sparingly.
func (k *checker) checkProbes() {
	if len(k.probes) == 0 {
		return
	}
	last := k.probes[len(k.probes)-1].time
	if k.quiet || len(k.probes) > 5*len(k.steps)+int(last/time.Second) || last > k.faultsEnd()+recovery {
		k.fail("probes", 0, "%d probes, the last at %v", len(k.probes), last)
	}
}

// faultsEnd returns when the calls began that come after the recovery, less that time.
func (k *checker) faultsEnd() time.Duration {
	return k.calls[slices.IndexFunc(k.calls, func(c *call) bool { return c.recovered })].begin.time - recovery
}

// causes returns how many pulls the client may make in the background, besides those
// for revalidation.
func (k *checker) causes(user int) (n int) {
	const lateMessage = 3 // one at once, and two to make the subscription again
	for _, s := range k.signs {
		if s.user == everyone {
			n += 2 // a link's loss is followed by its return
		}
	}
	for _, a := range k.arrivals {
		if k.documents[a.version].user == user {
			n++
		}
	}
	// The client remembers refusals by hash, so another user's may count.
	n += lateMessage * len(k.refusals)
	for _, q := range k.requests {
		switch {
		case q.result == mc.ResultRedirectIndication:
		case !q.subscribe && (!q.decided() || !q.pull && q.answered.time > q.sent.time):
			n += lateMessage // a slow update's caller may have given up
		case !q.decided(), q.user == user && (!q.background || !q.confirmed):
			n++
		}
	}
	return n
}
