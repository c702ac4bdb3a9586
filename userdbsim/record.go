package userdbsim

import (
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Request is the record of a request that a node received.
type Request struct {
	Time    time.Time // of its arrival
	Command Command
	Host    string // its Origin-Host, in lower case
	Peer    string // the neighbour that it came from: Host, or an agent

	DestinationHost, DestinationRealm string

	User      mc.User // normalised
	DataID    uint32  // the one profile that a pull asked for, if HasDataID
	HasDataID bool
	Subscribe bool // a pull's flag; clear means unsubscribe
	Atomic    bool // an update's flag

	Priority   mc.Priority
	EndToEnd   uint32
	Retransmit bool // the T bit

	Duplicate bool // it was given the answer to an earlier copy
	// Result is what the node decided, before any fault struck the answer. It is
	// zero if the request was lost.
	Result mc.Result
}

// Notification is the record of a notification that a database sent, or could not.
type Notification struct {
	Sent, Done time.Time
	Host       string // the subscriber, in lower case
	Peer       string // the neighbour that it went to; empty if it never left
	User       mc.User
	Profiles   []mc.Profile
	Result     mc.Result // zero if it was given up
	Err        error     // why it was given up
}

// Stats holds a node's counters. Those after Faults are zero for an agent.
type Stats struct {
	Pulls, Updates uint64 // requests received
	Succeeded      uint64 // requests answered with a 2xxx result
	Malformed      uint64 // requests that could not be decoded
	Oversized      uint64 // links reset for a message above Links.MaxMessageBytes
	Faults         uint64 // messages that a fault struck

	Duplicates uint64 // requests given an earlier answer
	Shed       uint64 // requests refused for want of capacity

	Notified  uint64 // notifications answered, with any result
	GivenUp   uint64 // notifications never answered
	Coalesced uint64 // changes that joined a notification which was still waiting

	Users, Subscriptions int
	Queued               int  // requests waiting for capacity
	Overloaded           bool // a report asks for less traffic
}

// Requests returns the latest requests, in the order in which they were decided.
func (n *node) Requests() []Request {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.record.All()
}

// Stats returns the counters.
func (n *node) Stats() Stats {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.stats
}

// Stats returns the counters.
func (db *Database) Stats() Stats {
	db.mu.Lock()
	defer db.mu.Unlock()
	s := db.stats
	s.Users, s.Queued = len(db.accounts), db.queue.length
	s.Overloaded = db.overloaded(time.Now())
	return s
}

// Notifications returns the latest notifications, in the order in which they
// were answered or given up.
func (db *Database) Notifications() []Notification {
	db.mu.Lock()
	defer db.mu.Unlock()
	return db.notified.All()
}

// ClearRecord forgets the requests and notifications so far. The counters stay.
func (db *Database) ClearRecord() {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.record.Clear()
	db.notified.Clear()
}
