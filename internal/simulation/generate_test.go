package simulation

import (
	"math/rand/v2"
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

// generator makes one schedule. Each schedule has only a few kinds of trouble, and
// most of its steps are about one user. That finds more than an even mix does.
type generator struct {
	*rand.Rand
	schedule
	hot      int // the user whom most steps are about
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
			g.messageFault, g.messageFault, g.messageFault, g.linkFault, g.silentLink, g.lostSubscriptions, g.rewind, g.deletion,
			g.overload, g.denial, g.divergence, g.crossedPull, g.lateRefusalOrUnsubscribe, g.notificationAfterRestore, g.answerAfterRestore, g.lostAnswer,
			g.lateUpdate, g.overtakenNotification, g.warmStart, g.droppedPeer,
		}
		for range 1 + g.IntN(4) {
			troubles = append(troubles, oneOf(g, all...))
		}
		switch g.storage {
		case withStandby:
			troubles = append(troubles, g.laggingStandby, g.laggingStandby, g.emptyStandby)
		case moving:
			troubles = append(troubles, g.warmStart)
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
		seed: seed, quiet: g.chance(10), maxBytes: ampleBytes, watchdog: time.Minute, partner: noPartner,
		access:  oneOf(g, direct, direct, proxied, proxied, redirected),
		storage: oneOf(g, single, single, single, single, sharded, sharded, replicated, replicated, withStandby, withStandby, moving),
		usage:   oneOf(g, userdbsim.DontCache, userdbsim.AllUser),
	}
	if (g.storage == single || g.storage == sharded) && g.chance(30) {
		if g.partner = knownToClient; g.access != direct && g.chance(60) {
			g.partner = knownToAgent
		}
	}
	if g.access == direct && g.storage == sharded && g.partner == noPartner {
		g.storage = single // finding a user's shard within a realm takes an agent (TS 29.283 7.1.10)
	}
	if g.access == redirected && g.storage == moving {
		g.access = proxied // a redirect agent overrules DestinationHost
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
	g.movesLive = g.storage == moving && g.chance(60)
	if g.chance(30) {
		g.maxBytes = oneOf[int64](g, 800, 1500, 2200) // one to three users
	}
	g.habits = userdbsim.Habits{
		NoSequence: g.chance(8), NoDataID: g.chance(8), NoPullFlags: g.chance(4), NoStateID: g.chance(15),
		NoOverloadControl: g.chance(4), NoAtomicUpdates: g.chance(10), RefusalEndsAllServices: g.chance(50),
		NoSequenceInAnswers: g.chance(8),
	}
	if g.storage == withStandby { // without ids and numbers, nothing shows that a replica lags
		g.habits.NoSequence, g.habits.NoSequenceInAnswers, g.habits.NoDataID = false, false, false
	}
	g.secondFrontEnd = g.chance(8) || g.partner != noPartner && g.chance(30)
	if g.chance(12) {
		g.unsubscribedTTL = oneOf(g, time.Minute, 5*time.Minute)
		g.habits.NoPullFlags, g.neverSubscribes = g.chance(40), g.chance(40)
	}
}

// add appends a step after a random gap.
func (g *generator) add(s step) {
	g.then(oneOf(g, 0, 0, 0, ms, ms, 20*ms, 150*ms, 400*ms, 1100*ms, 3*time.Second, 8*time.Second), s)
}

// then appends a step after the given gap.
func (g *generator) then(gap time.Duration, s step) {
	if g.quiet && len(g.steps) > 0 && (!g.mayRace(s) || !g.mayRace(g.steps[len(g.steps)-1])) {
		gap = max(gap, ms)
	}
	s.gap, g.now = gap, g.now+gap
	g.steps = append(g.steps, s)
}

// mayRace reports whether a step can race others without giving cause for doubt.
func (g *generator) mayRace(s step) bool {
	return s.op == get || s.op == hold || s.op == change && g.access == direct && g.storage == single
}

// addLasting adds a lasting step, unless one of its kind is still in force.
func (g *generator) addLasting(kind op, s step, rest time.Duration) {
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
		// Only requests are refused: a refusal of a request that was carried out would be a
		// false answer, not a fault.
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
		g.addLasting(down, step{op: down, node: g.node(), lasts: g.span()}, callTime)
	}
}

func (g *generator) silentLink() {
	g.watchdog = 6 * time.Second
	s := step{op: oneOf(g, silence, blackHole), node: g.node(), lasts: g.span()}
	if s.op == silence {
		s.lasts = min(s.lasts, maxSilence)
	}
	g.addLasting(silence, s, settle)
}

func (g *generator) lostSubscriptions() {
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
	g.addLasting(reportLoad, step{
		op: oneOf(g, reportLoad, reportLoad, lowCapacity), node: g.database(), lasts: g.span(),
		report: oneOf(g, userdbsim.Report{Percent: 50}, userdbsim.Report{Percent: 100}, userdbsim.Report{Algorithm: userdbsim.Rate, PerSecond: 1}),
	}, ms)
}

func (g *generator) denial() {
	g.addLasting(denyAll, step{op: oneOf(g, denyAll, denyWatch), node: g.database(), lasts: g.span()}, ms)
}

func (g *generator) divergence() {
	s := g.on(g.user(), changeOne)
	if g.storage == withStandby || g.storage == moving {
		s.op = change // only one database takes changes
	}
	s.node = oneOf(g, g.homes(s.user)...)
	if g.add(s); g.chance(30) {
		g.addLasting(down, step{op: down, node: s.node, lasts: g.span()}, callTime)
	}
}
