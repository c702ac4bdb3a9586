// Package cache decides what is known of each user, and what stays in memory.
// Servers use it through package mcclient: they need its [View], [Change] and
// [Doubt], but not [Cache] or [Puller].
//
// # The promise
//
// A read gives the database's current version, or says that it may not. While
// there is no reason for doubt, a change shows as soon as its notification is
// answered; one whose notification was lost without any sign shows within
// [Config.Revalidate]. A profile steps back to an older version only when a
// database says so. A user is lost only to eviction, to unsubscribing, or when
// their own database removes them.
//
// # The state machine
//
// TS 29.283 has no expiry, no reset and no replay, and its messages can overtake
// each other. So each user is in one of three states:
//
//	           fresh pull                   any doubt
//	absent  --------------->  trusted  ------------------>  in doubt
//	                                   <------------------
//	                                        fresh pull
//
// A pull is fresh when it asks for the whole user, was first sent after the last
// reason for doubt, and was not resent. Only its answer can make a user trusted,
// take a profile away, or lower a number. Anything else that carries a profile
// can only move it forward, and starts doubt if it does not fit.
//
// # The rules
//
// Comments in this package cite these by number.
//
//  1. A pull with the flag clear unsubscribes (6.2.1.3), so every other pull for
//     a cached user sets it. A user's subscribes and unsubscribes take turns.
//  2. Only a confirmed subscription is cached (6.2.1.2), unless
//     [Config.UnsubscribedTTL] is set. A held user stays, in doubt.
//  3. The entry exists before its pull leaves. Misses that would ask the same
//     share the pull, and notifications that overtake it are replayed on its answer.
//  4. A number that is ahead is applied, and an exact repeat changes nothing.
//  5. When unsure, ask. Any other notification, or one for an equal spelling of
//     the ID, is accepted and puts the user in doubt. Its number is remembered:
//     an older version from another host ends no doubt, and the notifier is
//     asked. A stranger's notification is refused and changes nothing.
//  6. Our own messages can arrive late. A subscription made within
//     [Config.Settle] of a refusal (6.2.3.2), or of an unsubscribe that got no
//     clear answer, is made again. After an update that got none, the user is in
//     doubt until a pull shows it or Settle has passed.
//  7. Doubt falls on all of a database's users or on one; see [Doubt]. Users in
//     doubt are pulled again unasked, held ones first. A user whose pulls fail
//     backs off alone.
//  8. Only a fresh pull ends doubt or steps back. For [Config.Settle] after a
//     step back, or after an answer without a number, notifications cause pulls:
//     they may be older than they look.
//  9. Reading a user in doubt waits briefly for a fresh pull, then gives the last
//     version, marked stale.
//  10. Only their own database removes a user. If it removes more than a tenth of
//     its users at once, they are kept for emergencies. Eviction sends nothing:
//     the user's next notification is refused.
//  11. Imported users begin in doubt, with their true age. So do users whose
//     destination is changed. Their next pull goes where the settings say.
//
// # The code
//
// The package does no I/O. It asks a [Puller] to send pulls, and is told what
// came back. A hit reads only the index. Everything else is an event (event.go):
// a read (read.go), the end of a pull (classify.go, then answer.go), a
// notification (notify.go), or a batch of background work (background.go).
// Past half its budget the cache packs the XML (pack.go), and only then evicts
// (budget.go).
package cache
