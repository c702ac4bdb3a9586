package userdbsim

import (
	"math/rand/v2"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim/internal/ring"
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
	// Took is the time from its arrival until its answer was handed to the link,
	// with the queue and any fault's delay. It is zero while no answer has been sent.
	Took time.Duration
}

func took(in inbound, r mc.Result) time.Duration {
	if r == 0 {
		return 0
	}
	return time.Since(in.arrived)
}

// noteUnsent marks the latest request on record as waiting for its answer to be sent.
func (n *node) noteUnsent() (noteSent func()) {
	number := n.record.Added()
	if r := n.record.Numbered(number); r != nil {
		r.Took = 0
	}
	return func() {
		if r := n.record.Numbered(number); r != nil {
			r.Took = time.Since(r.Time)
		}
	}
}

// Record holds a node's latest requests or notifications, up to Config.RecordSize.
type Record[T any] struct {
	Entries []T
	First   uint64 // the serial number of Entries[0]; numbers count from 1, and clearing does not reset them
	Dropped uint64 // older entries pushed out since the record was last cleared
}

func recordOf[T any](r *ring.Ring[T]) Record[T] {
	entries := r.All()
	return Record[T]{entries, r.Added() - uint64(len(entries)) + 1, r.Dropped()}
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
func (n *node) Requests() []Request { return n.RequestRecord().Entries }

// RequestRecord returns what Requests does, and also numbers the entries and counts
// those that were dropped.
func (n *node) RequestRecord() Record[Request] {
	n.mu.Lock()
	defer n.mu.Unlock()
	return recordOf(&n.record)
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
func (db *Database) Notifications() []Notification { return db.NotificationRecord().Entries }

// NotificationRecord returns what Notifications does, and also numbers the entries and
// counts those that were dropped.
func (db *Database) NotificationRecord() Record[Notification] {
	db.mu.Lock()
	defer db.mu.Unlock()
	return recordOf(&db.notified)
}

// ClearRecord forgets the requests so far. The counters stay.
func (a *Agent) ClearRecord() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.record.Clear()
}

// ClearRecord forgets the requests and notifications so far. The counters stay.
func (db *Database) ClearRecord() {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.record.Clear()
	db.notified.Clear()
}

// Reset prepares the node for another test. It removes the faults, undoes SetLoad,
// clears the record and the counters, and starts the faults' random choices again
// from the seed.
func (n *node) Reset() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.clearFaults()
	n.load, n.dice = nil, rand.New(rand.NewPCG(n.cfg.seed, 0))
	n.record.Clear()
	n.stats = Stats{Subscriptions: n.stats.Subscriptions}
}

// Reset prepares the database for another test, as [Agent.Reset] does, and ends
// a scripted overload report. Users, subscriptions and other settings stay.
func (db *Database) Reset() {
	db.node.Reset()
	db.ClearRecord()
	db.EndOverload()
}
