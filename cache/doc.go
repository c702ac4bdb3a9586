// Package cache decides what is known of each user, and what stays in memory.
// Servers use it through package mcclient.
//
// # The promise
//
// A read gives the database's current version, or says that it may not. While
// there is no reason for doubt, a change shows as soon as its notification is
// answered; one whose notification was lost without any sign shows within
// [Config.Revalidate]. A profile steps back to an older version only when the
// database itself says so.
//
// # The state machine
//
// TS 29.283 has no expiry, no reset and no replay, and its messages can overtake
// each other. So each user is in one of three states:
//
//	           fresh pull                  any doubt
//	absent  --------------->  trusted  ----------------------->  in doubt
//	                                   <-----------------------
//	                                          fresh pull
//
// A pull is fresh when it asks for the whole user, was first sent after the last
// reason for doubt, and was not resent. Only its answer can make a user trusted,
// take a profile away, or lower a number. Anything else that carries a profile
// can only move it forward, and starts doubt if it does not fit. Eviction,
// unsubscribing, and a fresh "user unknown" lead back to absent.
//
// # The rules
//
// Comments in this package cite these by number.
//
//  1. A pull with the flag clear unsubscribes (6.2.1.3), so every other pull for
//     a cached user sets it. A user's subscribes and unsubscribes take turns.
//  2. Only a confirmed subscription is cached (6.2.1.2), unless
//     [Config.UnsubscribedTTL] is set. A held user stays, in doubt.
//  3. The entry exists before its pull leaves. Misses share the pull, and
//     notifications that overtake it are replayed on its answer.
//  4. A number that is ahead is applied, and an exact repeat changes nothing.
//  5. When unsure, ask: any other notification is accepted but not applied, and
//     the user is in doubt. A stranger's is refused and changes nothing.
//  6. Refusing a notification ends the subscription (6.2.3.2), perhaps after our
//     next subscribe. So a subscription made within [Config.Settle] of a
//     refusal, or of an unsubscribe of uncertain fate, is made again: once
//     [Config.RequestTimeout] has passed since then, and once Settle has.
//  7. Doubt falls on all of a database's users or on one; see [Doubt]. Users in
//     doubt are pulled again unasked, held ones first.
//  8. Only a fresh pull ends doubt or steps back. For [Config.Settle] after a
//     step back, notifications cause pulls: they may be from the old history.
//  9. Reading a user in doubt waits briefly for a fresh pull, then gives the last
//     version, marked stale.
//  10. Eviction sends nothing. The user's next notification is refused.
//  11. Imported users begin in doubt, with their true age.
//
// The package does no I/O. It asks a [Puller] to send pulls, and is told what
// came back.
package cache
