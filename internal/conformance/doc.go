// Package conformance holds only tests. They play the other end of the simulator
// and of the client with go-diameter's own state machine, and build every AVP by
// hand from the tables of TS 29.283, so that a mistake which our two ends share
// cannot pass. Each row is named for its clause.
package conformance
