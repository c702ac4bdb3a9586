package simulation

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

const (
	ms = time.Millisecond
	// The client assumes that no message takes longer than settle. One may meet a
	// silence, a queue, and a delay at each of two nodes.
	maxDelay   = 4 * time.Second
	maxSilence = settle - 3*maxDelay - time.Second
)

// generator makes one schedule. Each schedule draws on a few kinds of trouble and
// dwells on one user, which finds more than an even mix of everything does.
type generator struct {
	*rand.Rand
	schedule
	hot      int
	now      time.Duration
	nextFree map[op]time.Duration // lasting troubles of one kind do not overlap
}

func oneOf[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g *generator) chance(percent int) bool { return g.IntN(100) < percent }

func generate(seed uint64) *schedule {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0x29283)), nextFree: map[op]time.Duration{}}
	g.setUp(seed)
	var troubles []func()
	if !g.quiet {
		all := []func(){
			g.messageFault, g.messageFault, g.messageFault, g.linkFault, g.silentLink, g.amnesia, g.rewind, g.deletion,
			g.overload, g.denial, g.lagging, g.crossedPull, g.lateGoodbye, g.lateHistory, g.lateAnswer, g.lostAnswer,
		}
		for range 1 + g.IntN(4) {
			troubles = append(troubles, oneOf(g, all...))
		}
	}
	share := oneOf(g, 5, 15, 30)
	for len(g.steps) < 40 {
		if troubles != nil && g.chance(share) {
			oneOf(g, troubles...)()
		} else {
			g.traffic()
		}
	}
	return &g.schedule
}

func (g *generator) setUp(seed uint64) {
	g.schedule = schedule{
		seed: seed, quiet: g.chance(10), maxBytes: 1 << 20, watchdog: time.Minute,
		access:  oneOf(g, direct, direct, proxied, proxied, redirected),
		storage: oneOf(g, single, single, sharded, replicated),
		usage:   oneOf(g, userdbsim.DontCache, userdbsim.AllUser),
	}
	if g.access == direct && g.storage == sharded {
		g.storage = single // finding a user's shard takes an agent (TS 29.283 7.1.10)
	}
	g.hot = g.IntN(len(users))
	for u := range users {
		for range oneOf(g, 1, 1, 2) {
			g.first[u] = append(g.first[u], oneOf[uint32](g, 1, 7, mc.MaxSequence-3, mc.MaxSequence))
		}
	}
	if g.quiet {
		return
	}
	if g.chance(30) {
		g.maxBytes = oneOf[int64](g, 800, 1500, 2200) // one to three users
	}
	g.habits = userdbsim.Habits{
		NoSequence: g.chance(8), NoDataID: g.chance(8), NoPullFlags: g.chance(4), NoStateID: g.chance(15),
		NoOverloadControl: g.chance(4), NoAtomicUpdates: g.chance(10), RefusalEndsAllServices: g.chance(50),
	}
}

// add appends a step after a random gap.
func (g *generator) add(s step) {
	g.then(oneOf(g, 0, 0, 0, ms, ms, 20*ms, 150*ms, 400*ms, 1100*ms, 3*time.Second, 8*time.Second), s)
}

// then appends a step after the given gap.
func (g *generator) then(gap time.Duration, s step) {
	if g.quiet && len(g.steps) > 0 && (!g.orderly(s) || !g.orderly(g.steps[len(g.steps)-1])) {
		gap = max(gap, ms)
	}
	s.gap, g.now = gap, g.now+gap
	g.steps = append(g.steps, s)
}

// orderly reports whether a step can race others without giving cause for doubt.
func (g *generator) orderly(s step) bool {
	return s.op == get || s.op == hold || s.op == change && g.access == direct && g.storage == single
}

// alone adds a lasting step, unless one of its kind is still in force.
func (g *generator) alone(kind op, s step, rest time.Duration) {
	if g.now >= g.nextFree[kind] {
		g.add(s)
		g.nextFree[kind] = g.now + s.lasts + rest
	}
}

func (g *generator) user() int {
	if g.chance(60) {
		return g.hot
	}
	return g.IntN(len(users))
}

func (g *generator) database() string { return oneOf(g, g.homes(g.user())...) }

func (g *generator) node() string {
	return oneOf(g, append(g.agents(), g.database(), g.database())...)
}

func (g *generator) span() time.Duration {
	return oneOf(g, 300*ms, 1500*ms, 5*time.Second, 15*time.Second, 40*time.Second)
}

func (g *generator) delay() time.Duration {
	return oneOf(g, 10*ms, 100*ms, 500*ms, 900*ms, 1500*ms, maxDelay)
}

// on returns a step about one user. Where the database names no profiles, a user's
// set of them stays fixed: a notification of a second one could not be told from a
// change to the first.
func (g *generator) on(user int, what op) step {
	s := step{op: what, user: user}
	switch what {
	case change, changeOne, deleteProfile, update, fetchProfile:
		s.dataID = 1 + g.Uint32N(uint32(len(g.first[user])))
		if !g.habits.NoDataID && (what == change || !g.quiet) && g.chance(10) {
			s.dataID = 1 + g.Uint32N(maxDataID)
		}
	}
	switch what {
	case get, hold, refresh, fetch, fetchProfile, unsubscribe, update, updateAll:
		if s.emergency = g.chance(20); !g.quiet && g.chance(10) {
			s.patience = oneOf(g, 5*ms, 300*ms)
		}
	}
	return s
}

func (g *generator) traffic() {
	g.add(g.on(g.user(), oneOf(g,
		get, get, get, get, get, get, get, get, change, change, change, change, change, change,
		hold, release, unsubscribe, unsubscribe, refresh, refresh, fetch, fetchProfile, update, updateAll)))
}

func (g *generator) messageFault() {
	s := step{op: inject, node: g.node(), lasts: g.span()}
	f := &s.fault
	f.Command = oneOf(g, userdbsim.Pull, userdbsim.Pull, userdbsim.Notify, userdbsim.Notify, userdbsim.Update)
	f.Answer, f.Rate, f.Times = g.chance(50), oneOf(g, 0, 0, 0.5), oneOf(g, 0, 0, 1, 2)
	if g.chance(50) {
		f.User = users[g.user()]
	}
	switch g.IntN(8) {
	case 0:
		f.Drop = true
	case 1:
		f.Cut, f.Times = true, 1+g.IntN(2)
	case 2:
		f.Reorder, f.Delay = true, g.delay()
	case 3:
		f.Duplicate, f.Delay, s.node = true, g.delay(), g.database()
	case 4:
		// Only requests are refused: a forged answer would be a lie, not a fault.
		f.Command, f.Answer = oneOf(g, userdbsim.Pull, userdbsim.Pull, userdbsim.Update), false
		f.Result = oneOf(g, mc.ResultTooBusy, mc.ResultUnableToDeliver, mc.ResultUnableToComply, mc.ResultUserDataNotAvailable)
		if g.chance(5) {
			s.lasts = revalidate + time.Minute
		}
	case 5:
		f.Jitter = g.delay()
	default:
		f.Delay = g.delay()
	}
	g.add(s)
}

func (g *generator) linkFault() {
	if g.chance(50) {
		g.add(step{op: cut, node: g.node()})
	} else {
		g.alone(down, step{op: down, node: g.node(), lasts: g.span()}, callTime)
	}
}

func (g *generator) silentLink() {
	g.watchdog = 6 * time.Second
	s := step{op: oneOf(g, silence, blackHole), node: g.node(), lasts: g.span()}
	if s.op == silence {
		s.lasts = min(s.lasts, maxSilence)
	}
	g.alone(silence, s, settle)
}

func (g *generator) amnesia() {
	g.add(step{
		op: oneOf(g, restart, restart, forget), node: g.database(),
		restart: userdbsim.RestartOptions{KeepSubscriptions: g.chance(30), KeepStateID: g.chance(20)},
	})
}

func (g *generator) rewind() {
	db := g.database()
	g.add(step{op: oneOf(g, backUp, restore, restore), node: db})
	if g.chance(40) {
		g.then(0, step{op: restart, node: db, restart: userdbsim.RestartOptions{KeepSubscriptions: g.chance(30)}})
	}
}

func (g *generator) deletion() {
	if u := g.user(); !g.habits.NoDataID || len(g.first[u]) == 1 {
		g.add(g.on(u, oneOf(g, deleteProfile, deleteUser)))
	}
}

func (g *generator) overload() {
	g.alone(reportLoad, step{
		op: oneOf(g, reportLoad, reportLoad, lowCapacity), node: g.database(), lasts: g.span(),
		report: oneOf(g, userdbsim.Report{Percent: 50}, userdbsim.Report{Percent: 100}, userdbsim.Report{Algorithm: userdbsim.Rate, PerSecond: 1}),
	}, ms)
}

func (g *generator) denial() {
	g.alone(denyAll, step{op: oneOf(g, denyAll, denyWatch), node: g.database(), lasts: g.span()}, ms)
}

func (g *generator) lagging() {
	s := g.on(g.user(), changeOne)
	s.node = oneOf(g, g.homes(s.user)...)
	if g.add(s); g.chance(30) {
		g.alone(down, step{op: down, node: s.node, lasts: g.span()}, callTime)
	}
}

// The rest set the scene for races that chance alone seldom brings about.

// strike makes the next such message of the hot user meet a fault.
func (g *generator) strike(f userdbsim.Fault) {
	f.User, f.Times = users[g.hot], 1
	g.add(step{op: inject, node: oneOf(g, g.homes(g.hot)...), lasts: 5 * time.Second, fault: f})
}

// flurry adds steps about the hot user, close together.
func (g *generator) flurry(ops ...op) {
	for _, what := range ops {
		g.then(oneOf(g, 0, ms, ms, 30*ms), g.on(g.hot, what))
	}
}

// crossedPull makes things happen while a pull's answer is on its way.
func (g *generator) crossedPull() {
	g.flurry(oneOf(g, unsubscribe, get))
	g.strike(userdbsim.Fault{Command: userdbsim.Pull, Answer: g.chance(80), Delay: oneOf(g, 200*ms, 900*ms)})
	g.flurry(oneOf(g, get, refresh, fetchProfile))
	for range 2 + g.IntN(4) {
		g.flurry(oneOf(g, change, change, change, get, get, refresh, update, unsubscribe))
	}
}

// lateGoodbye lets a refusal or an unsubscribe arrive after the next subscribe.
func (g *generator) lateGoodbye() {
	g.flurry(get)
	if g.chance(50) {
		g.strike(userdbsim.Fault{Command: userdbsim.Pull, Delay: maxDelay})
		if g.flurry(unsubscribe); g.chance(30) {
			g.then(ms, step{op: cut, node: oneOf(g, g.homes(g.hot)...)})
		}
	} else {
		g.strike(userdbsim.Fault{Command: userdbsim.Notify, Delay: 100 * ms})
		g.strike(userdbsim.Fault{Command: userdbsim.Notify, Answer: true, Delay: g.delay()})
		g.flurry(change, unsubscribe)
	}
	g.add(g.on(g.hot, get))
}

// lateHistory lets a notification arrive after its change was undone.
func (g *generator) lateHistory() {
	db := oneOf(g, g.homes(g.hot)...)
	g.add(step{op: backUp, node: db})
	g.flurry(get, change)
	g.strike(userdbsim.Fault{Command: userdbsim.Notify, Delay: maxDelay, Duplicate: g.chance(50)})
	g.flurry(change)
	g.then(ms, step{op: restore, node: db})
	g.flurry(oneOf(g, refresh, change))
}

// lateAnswer lets an answer arrive after what it tells of was undone.
func (g *generator) lateAnswer() {
	db := oneOf(g, g.homes(g.hot)...)
	g.flurry(get)
	g.strike(userdbsim.Fault{Command: userdbsim.Notify, Drop: true})
	g.strike(userdbsim.Fault{Command: userdbsim.Pull, Answer: true, Delay: 900 * ms})
	g.then(0, step{op: backUp, node: db})
	g.flurry(change, oneOf(g, refresh, fetchProfile))
	g.then(ms, step{op: restore, node: db})
	g.flurry(refresh)
}

// lostAnswer makes a pull be resent, and be given the answer from before a change.
func (g *generator) lostAnswer() {
	g.strike(userdbsim.Fault{Command: userdbsim.Pull, Answer: true, Drop: true})
	g.flurry(refresh)
	g.strike(userdbsim.Fault{Command: userdbsim.Notify, Drop: true})
	g.flurry(change)
	g.then(ms, step{op: cut, node: oneOf(g, slices.Concat(g.agents(), g.homes(g.hot))...)})
}
