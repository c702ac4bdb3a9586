// Package route decides where a request goes, and what follows each attempt
// (TS 29.283 7.1.6 and 7.1.10). It does no I/O and reads no clock: the links and
// the report of an attempt go in, and an [Action] comes out.
//
// This file is the whole state machine. A request is in one state. An attempt ends
// with one [Outcome]. The two select a list of moves in the table of rules, and the
// request makes the first of them that is possible. If none is, the request ends
// with the most telling of its failures.
//
// Before any of this, a request goes round a database that is down, or a link that
// has yet to prove itself, if another way is open. That way may lead to a database
// that holds other users. So instead of ending with "unknown", such a request goes
// back to what it skipped. To the user's own database it goes back after any failure.
package route

import "slices"

// state says where a request is going, and what it can still fall back on.
type state uint8

const (
	toBoundHost         state = iota // the database that last answered for the user
	toDestination                    // the configured realm or host; for an unsubscribe, the bound host
	throughAgents                    // the same realm, but not by a link to a database
	toTargets                        // the hosts that a redirect has just named
	toRememberedTargets              // hosts that we knew already: from an earlier redirect, or the binding
	toOutdatedTargets                // the rest of those, once one has shown that our memory is wrong
	finished
)

// Outcome is how one attempt ended. [Route.Classify] finds it for an answer. The
// dispatcher knows more in a few cases (UpdateLost, OptionRefused), and names it
// itself where there is no answer.
type Outcome uint8

// The outcomes.
const (
	Succeeded     Outcome = iota + 1
	Conflict              // 5105 or 4101: this host has the profile, and another writer
	UpdateLost            // an update left, and nobody can say whether it was made
	Redirected            // 3006
	OptionRefused         // base 5001 for an AVP that we can do without
	Unknown               // the database does not have the user
	Undeliverable         // 3002, 3003, 3005 or 3007: this peer has no way there
	WrongGuess            // the same, from a peer that we only hoped was a proxy
	PathBusy              // 3004 from an agent, or too many requests are queued
	Refused               // any other error, or a malformed answer
	Shed                  // by an overload report, or after a wait for the database
	TimedOut
	DroppedEarly // a timeout on a link that had only just opened
	LinkLost
	NoOpenLink // no suitable link opened in time
	outcomes
)

// A move is one way to go on. Each says when it is possible.
type move uint8

const (
	again              move = iota // always: the same way once more, waiting for the link if need be
	otherHop                       // another open link leads to the same place, which has not itself refused
	awaitHop                       // another link, which is not open yet, leads there
	askAgents                      // a database beside us said "unknown", and only an agent knows of others (7.1.6)
	nextTarget                     // the redirect has a target left
	startOver                      // always: drop the binding, and go to the configured destination
	startOverIfOpen                // the same, if an open link leads there
	startOverAtReplica             // the same, if the user is not cached and another database has an open link
)

// rule gives the moves for one outcome in each state, best first.
type rule struct {
	toBoundHost, toDestination, throughAgents []move
	// toTargets also serves the remembered targets. The outdated ones add startOver.
	toTargets []move
}

func try(moves ...move) []move { return moves }

// rules is the state machine. Succeeded, Conflict and UpdateLost have no row, since
// they end the request: going on to a replica could lose an update, or make it twice.
var rules = [outcomes]rule{
	// Outcome     toBoundHost, toDestination, throughAgents, toTargets
	Redirected:    {nil, nil, nil, try(nextTarget)}, // by now in a state with targets, if it named any
	OptionRefused: {try(again), try(again), try(again), try(again)},
	Unknown:       {try(startOver), try(askAgents), nil, try(nextTarget)},
	Undeliverable: {try(otherHop, startOver), try(otherHop), try(otherHop), try(nextTarget)},
	WrongGuess:    {try(otherHop, startOver), try(awaitHop), try(awaitHop), nil},
	PathBusy:      {try(otherHop), try(otherHop), try(otherHop), try(nextTarget)},
	Refused:       {nil, nil, nil, try(nextTarget)},
	Shed:          {try(startOverAtReplica), nil, nil, try(nextTarget)},
	TimedOut:      {try(otherHop, startOverIfOpen), try(otherHop), try(otherHop), try(nextTarget)},
	DroppedEarly:  {try(otherHop, again), try(otherHop, again), try(otherHop, again), try(nextTarget, again)},
	LinkLost:      {try(again), try(again), try(again), try(again)},
	NoOpenLink:    {try(startOverIfOpen), nil, nil, try(nextTarget)},
}

// moves returns what may follow an outcome in this state.
func (s state) moves(o Outcome) []move {
	switch rule := &rules[o]; s {
	case toBoundHost:
		return rule.toBoundHost
	case toDestination:
		return rule.toDestination
	case throughAgents:
		return rule.throughAgents
	case toOutdatedTargets:
		return append(slices.Clip(rule.toTargets), startOver)
	default:
		return rule.toTargets
	}
}

func (s state) hasTargets() bool { return s >= toTargets && s < finished }
