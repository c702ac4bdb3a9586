// Package userdbsim simulates the MC Service User Database of 3GPP TS 29.283,
// and the Diameter agents in front of it, for tests and benchmarks.
//
// A database starts in one line, on a loopback socket or, given a [Network], in
// memory, where it also runs under testing/synctest:
//
//	db := userdbsim.StartTest(t, userdbsim.Config{})
//	db.Put(alice, 1, profileXML)
//	// Connect the server under test to db.URI(), with db.Hosts() for DNS.
//
// By default it follows clauses 6.2 and 6.3, and a user's notifications and
// pull answers leave in the order in which it decided them. It misbehaves on
// demand:
//
//   - A [Fault] refuses, delays, loses, repeats or reorders chosen messages.
//   - [Habits] are the lasting omissions and mistakes of real databases.
//   - [Links] limits the bit rate and the size of messages, or turns peers away.
//   - [Database.Restart], [Database.Restore], [Database.ForgetSubscriptions],
//     [Database.Down], [Database.Cut] and [Database.Silence] are single failures.
//   - A [Capacity] lets it be overloaded, and report so (RFC 7683, RFC 8582).
//
// [StartRedirectAgent] and [StartProxyAgent] resolve users among several
// databases (clause 7.1.10).
//
// "Node" means a database or an agent. The methods that the two share, for links,
// faults and the record, use that word.
//
// Data is in memory only, unless Config.Save keeps it. Every method is safe for concurrent use.
package userdbsim
