// Package simulation checks that no read is silently stale, and that no user is lost.
// It has only tests: they run the real client against the real simulator in fake time,
// on schedules made from seeds, and compare every read with the databases' own history.
//
// A run has three stages, which share nothing but plain data: a seed gives a
// schedule, playing the schedule gives a journal, and the checker judges the
// journal. See docs/testing.md.
package simulation
