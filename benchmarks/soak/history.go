package main

import (
	"fmt"
	"hash/maphash"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// instant is a time, counted from the start of the run.
type instant = time.Duration

const never = instant(math.MaxInt64 / 2)

// grace is how long a change may take to show when nothing is wrong, and is added
// to every bound. It covers a busy machine, and the timeout of our own update.
const grace = 3 * time.Second

// version is one period in which a database had a profile. After a restore the
// same profile can have two.
type version struct {
	sum  uint64
	from instant
	// outdated is when a later version's notification was first answered.
	outdated instant
}

// cause is a fault that the client cannot see at once (docs/cache.md).
type cause string

const (
	inFlight  cause = "within the grace"
	late      cause = "late messages"
	silent    cause = "silent peer"
	backlog   cause = "database's backlog"
	lost      cause = "notification lost"
	forgotten cause = "subscriptions forgotten"
	restored  cause = "restore from backup"
)

// excuse says that a change made from one time to another may go unseen for a while.
type excuse struct {
	cause    cause
	from, to instant
	until    instant       // when every such change must show
	within   time.Duration // how soon after it was made each one must
}

// history is what one database has had, and the judge of reads of its users.
// It keeps each version until horizon after it was replaced, and all those of a bad
// user, whose stale version may be as old as the run.
type history struct {
	horizon time.Duration
	seed    maphash.Seed

	mu       sync.Mutex
	versions map[mc.User][]version
	bad      map[mc.User]bool
	excuses  []*excuse // by from
	tally    tally
}

func newHistory(horizon time.Duration) *history {
	return &history{horizon: horizon, seed: maphash.MakeSeed(), versions: map[mc.User][]version{}, bad: map[mc.User]bool{}}
}

// markBad records that u's pulls will always fail.
func (h *history) markBad(u mc.User) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.bad[u] = true
}

func (h *history) sum(p mc.Profile) uint64 { return maphash.Comparable(h.seed, p) }

// changed records that the database has p from now on.
func (h *history) changed(u mc.User, p mc.Profile, now instant) {
	v := version{sum: h.sum(p), from: now, outdated: never}
	h.mu.Lock()
	defer h.mu.Unlock()
	list := h.versions[u]
	for len(list) > 1 && list[1].from < now-h.horizon && !h.bad[u] {
		list = list[1:]
	}
	h.versions[u] = append(list, v)
}

// answered records that the client has acknowledged p, as it stood at sent.
func (h *history) answered(u mc.User, p mc.Profile, sent, now instant) {
	sum := h.sum(p)
	h.mu.Lock()
	defer h.mu.Unlock()
	list, found := h.versions[u], false
	for i, v := range slices.Backward(list) {
		if found {
			list[i].outdated = min(v.outdated, now)
		}
		found = found || v.sum == sum && v.from <= sent
	}
}

// allow adds an excuse. Call it before the fault begins.
func (h *history) allow(e excuse) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.excuses = slices.DeleteFunc(h.excuses, func(old *excuse) bool { return old.until < e.from-h.horizon })
	h.excuses = append(h.excuses, &e)
}

// sign records a fault that the client must notice. It then pulls every user
// again, which repairs whatever it missed during earlier faults.
func (h *history) sign(now instant) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, e := range h.excuses {
		if e.cause == forgotten || e.cause == lost && e.to < now {
			e.to, e.until = min(e.to, now), min(e.until, now)
		}
	}
}

// deadline returns when a change made at the given time must show, and why no sooner.
func (h *history) deadline(made instant) (instant, cause) {
	deadline, why := made+grace, inFlight
	for _, e := range h.excuses {
		// A fault also strikes an earlier change whose notification is still on its way.
		if until := min(e.until, made+e.within) + grace; e.from <= deadline && made <= e.to && until > deadline {
			deadline, why = until, e.cause
		}
	}
	return deadline, why
}

// read is one call's outcome. The call was made no earlier than start.
type read struct {
	user    mc.User
	profile mc.Profile
	stale   bool
	start   instant
}

// judge counts a read, and returns an error if it breaks the promise.
func (h *history) judge(r read) error {
	sum := h.sum(r.profile)
	h.mu.Lock()
	defer h.mu.Unlock()
	list := h.versions[r.user]
	// Judge the read by the latest such period, which is the most favourable to the client.
	i := len(list) - 1
	for i >= 0 && list[i].sum != sum {
		i--
	}
	switch {
	case i < 0:
		return fmt.Errorf("the database has had no such version in the last %v", h.horizon)
	case r.stale:
		h.tally.stale++
		return nil
	case i == len(list)-1 || list[i+1].from >= r.start:
		h.tally.current++
		return nil
	}

	v, lag := list[i], r.start-list[i+1].from
	if h.outlivedRestore(v, r.start) {
		h.tally.noteBehind(restored, lag)
		return nil
	}
	if v.outdated < r.start {
		return fmt.Errorf("it is trusted, %v after a newer version was acknowledged", r.start-v.outdated)
	}
	for _, missed := range list[i+1:] {
		if deadline, why := h.deadline(missed.from); r.start > deadline {
			return fmt.Errorf("it is trusted, %v after a change that had to show within %v (%s)", r.start-missed.from, deadline-missed.from, why)
		}
	}
	why := inFlight
	if lag > grace {
		_, why = h.deadline(list[i+1].from)
	}
	h.tally.noteBehind(why, lag)
	return nil
}

// outlivedRestore reports whether v's notification may have arrived after a
// restore that left no sign. Its number is then ahead, and the client takes it for a
// new version.
func (h *history) outlivedRestore(v version, now instant) bool {
	return slices.ContainsFunc(h.excuses, func(e *excuse) bool {
		return e.cause == restored && v.from <= e.to && e.from <= v.from+maxDelay && now <= e.until+maxDelay
	})
}

// tally counts the reads that kept the promise.
type tally struct {
	current, stale int
	behind         map[cause]lagging
}

// lagging sums up the trusted reads that missed a change, within its bound.
type lagging struct {
	reads int
	worst time.Duration
}

func (t *tally) noteBehind(why cause, lag time.Duration) { t.addBehind(why, lagging{1, lag}) }

func (t *tally) addBehind(why cause, l lagging) {
	if t.behind == nil {
		t.behind = map[cause]lagging{}
	}
	t.behind[why] = lagging{t.behind[why].reads + l.reads, max(t.behind[why].worst, l.worst)}
}

func (t *tally) trusted() int {
	n := t.current
	for _, l := range t.behind {
		n += l.reads
	}
	return n
}

func (h *history) addTo(t *tally) {
	h.mu.Lock()
	defer h.mu.Unlock()
	t.current += h.tally.current
	t.stale += h.tally.stale
	for why, l := range h.tally.behind {
		t.addBehind(why, l)
	}
}
