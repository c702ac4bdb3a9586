// Package stale has only tests. Each tells one story in which a client could serve an
// old profile as trusted, lose a user, or be held up by its caller's code: with
// replicas, front ends, restarts and late messages. They use the public API of
// packages mcclient and userdbsim, in fake time.
//
// Package simulation looks for the same faults with random schedules.
package stale
