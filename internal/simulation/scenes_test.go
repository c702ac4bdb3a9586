package simulation

import (
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// This file arranges the races that random steps would seldom bring about.

// faultOnce applies a fault to the next matching message about the hot user.
func (g *generator) faultOnce(f userdbsim.Fault) {
	f.User, f.Times = users[g.hot], 1
	g.add(step{op: inject, node: oneOf(g, g.homes(g.hot)...), lasts: 5 * time.Second, fault: f})
}

// closeTogether adds steps about the hot user, close together.
func (g *generator) closeTogether(ops ...op) {
	for _, what := range ops {
		g.then(oneOf(g, 0, ms, ms, 30*ms), g.on(g.hot, what))
	}
}

// crossedPull makes things happen while a pull's answer is on its way.
func (g *generator) crossedPull() {
	g.closeTogether(oneOf(g, unsubscribe, get))
	g.faultOnce(userdbsim.Fault{Command: userdbsim.Pull, Answer: g.chance(80), Delay: oneOf(g, 200*ms, 900*ms)})
	g.closeTogether(oneOf(g, get, refresh, fetchProfile))
	for range 2 + g.IntN(4) {
		g.closeTogether(oneOf(g, change, change, change, get, get, refresh, update, unsubscribe))
	}
}

// lateRefusalOrUnsubscribe lets a refusal or an unsubscribe arrive after the next subscribe.
func (g *generator) lateRefusalOrUnsubscribe() {
	g.closeTogether(get)
	if g.chance(50) {
		g.faultOnce(userdbsim.Fault{Command: userdbsim.Pull, Delay: maxDelay})
		if g.closeTogether(unsubscribe); g.chance(30) {
			g.then(ms, step{op: cut, node: oneOf(g, g.homes(g.hot)...)})
		}
	} else {
		g.faultOnce(userdbsim.Fault{Command: userdbsim.Notify, Delay: 100 * ms})
		g.faultOnce(userdbsim.Fault{Command: userdbsim.Notify, Answer: true, Delay: g.delay()})
		g.closeTogether(change, unsubscribe)
	}
	g.add(g.on(g.hot, get))
}

// notificationAfterRestore lets a notification arrive after its change was undone.
func (g *generator) notificationAfterRestore() {
	db := oneOf(g, g.homes(g.hot)...)
	g.add(step{op: backUp, node: db})
	g.closeTogether(get, change)
	g.faultOnce(userdbsim.Fault{Command: userdbsim.Notify, Delay: maxDelay, Duplicate: g.chance(50)})
	g.closeTogether(change)
	g.then(ms, step{op: restore, node: db})
	g.closeTogether(oneOf(g, refresh, change))
}

// answerAfterRestore lets an answer arrive after what it tells of was undone.
func (g *generator) answerAfterRestore() {
	db := oneOf(g, g.homes(g.hot)...)
	g.closeTogether(get)
	g.faultOnce(userdbsim.Fault{Command: userdbsim.Notify, Drop: true})
	g.faultOnce(userdbsim.Fault{Command: userdbsim.Pull, Answer: true, Delay: 900 * ms})
	g.then(0, step{op: backUp, node: db})
	g.closeTogether(change, oneOf(g, refresh, fetchProfile))
	g.then(ms, step{op: restore, node: db})
	g.closeTogether(refresh)
}

// lostAnswer makes a pull be resent, and be given the answer from before a change.
func (g *generator) lostAnswer() {
	g.faultOnce(userdbsim.Fault{Command: userdbsim.Pull, Answer: true, Drop: true})
	g.closeTogether(refresh)
	g.faultOnce(userdbsim.Fault{Command: userdbsim.Notify, Drop: true})
	g.closeTogether(change)
	g.then(ms, step{op: cut, node: oneOf(g, slices.Concat(g.agents(), g.homes(g.hot))...)})
}

// lateUpdate lets an update be stored after the client has given up on it.
func (g *generator) lateUpdate() {
	g.closeTogether(oneOf(g, get, hold, unsubscribe))
	g.faultOnce(userdbsim.Fault{Command: userdbsim.Update, Delay: oneOf(g, 1500*ms, maxDelay)})
	g.closeTogether(update)
	g.then(1100*ms, g.on(g.hot, get))
}

// overtakenNotification lets a notification arrive after the next one, and after a pull.
func (g *generator) overtakenNotification() {
	g.closeTogether(get)
	g.faultOnce(userdbsim.Fault{Command: userdbsim.Notify, Delay: g.delay()})
	g.closeTogether(change, change, refresh)
}

// failOver takes the primary away for a time, and asks for the hot user meanwhile.
func (g *generator) failOver(lasts time.Duration) {
	g.addLasting(down, step{op: down, node: primary, lasts: lasts}, callTime)
	g.closeTogether(refresh, get)
}

// laggingStandby makes a change that the standby lacks, before or after a failover.
func (g *generator) laggingStandby() {
	g.closeTogether(oneOf(g, get, hold))
	g.addLasting(lag, step{op: lag, node: standby, lasts: oneOf(g, 15*time.Second, time.Minute)}, ms)
	if g.chance(50) {
		g.closeTogether(change)
		g.failOver(g.span())
	} else {
		g.failOver(1500 * ms)
		g.then(8*time.Second, g.on(g.hot, change))
	}
}

// emptyStandby fails over to a standby that has no users.
func (g *generator) emptyStandby() {
	g.closeTogether(oneOf(g, get, hold))
	g.addLasting(lag, step{op: empty, node: standby, lasts: g.span()}, ms)
	g.failOver(g.span())
}
