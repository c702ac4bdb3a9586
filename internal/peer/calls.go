package peer

import (
	"encoding/binary"
	"fmt"
	"sync/atomic"

	"github.com/mcxprofile/mcxprofile/internal/list"
	"github.com/mcxprofile/mcxprofile/internal/urgency"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Call is a request that awaits its answer. It may be embedded by value, and
// sent again, on any Conn, once it is done.
type Call struct {
	Request *wire.Message
	Owner   Owner
	// Expected is a document that the answer is likely to hold, if one is known.
	// It spares a resync a copy of every profile that has not changed.
	Expected string

	// conn is set while the call is pending, and its lock guards the rest. It is
	// atomic so that a late Promote or Cancel on another Conn is harmless.
	conn     atomic.Pointer[Conn]
	stage    stage
	lane     int
	ticket   uint64 // its place in the write queue
	hopByHop uint32
	deadline instant
	place    urgency.Place[Call] // while it is unsent
	age      list.Node[Call]     // among all unsent calls, or all pending ones
}

type stage uint8

const (
	stageQueued   stage = iota
	stageEncoding       // the writer is reading Request
	stageSent
)

// Owner learns the outcome of a call.
type Owner interface {
	// Answered is called exactly once for each accepted Send, with an answer or a
	// *CallError. An answer comes on the read loop and is valid during the call
	// only. Answered may call Send, and must not block.
	Answered(c *Conn, ans *wire.Message, err error)
}

// failure is a call that has left the tables and whose Owner is yet to be told.
type failure struct {
	owner Owner
	err   *CallError
}

// pendingCalls is the table of calls that have been written.
type pendingCalls struct {
	byHop       map[uint32]*Call
	calls       list.List[Call] // oldest first, which is also by deadline
	emergencies int
	expecting   atomic.Int32 // calls with an Expected document; read without the lock
	unanswered  int          // includes calls that we gave up, which the peer may still answer
}

// Send queues a call at the priority of its request, and sets the request's
// Hop-by-Hop id. It never blocks and calls no Owner. Unless it returns an error,
// a *CallError, the request belongs to the Conn until the call is done.
func (c *Conn) Send(call *Call) error {
	lane := c.lane(call.Request.Priority)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.State() != Open {
		return &CallError{Err: c.refusal}
	}
	now := c.now()
	if c.stalled(lane, now) || !c.makeRoom(call, lane) {
		return &CallError{Err: ErrQueueFull}
	}
	c.hopByHop++
	call.Request.HopByHop, call.hopByHop = c.hopByHop, c.hopByHop
	call.stage, call.deadline = stageQueued, now+c.cfg.Timeout
	call.conn.Store(c)
	c.queue.pushCall(call, lane)
	c.wakeBy(call.deadline)
	c.wakeWriter()
	return nil
}

// stalled reports whether a lane's oldest call has waited for a quarter of its
// time. A queue that stands only delays every call, so a newcomer is better
// refused at once. A burst still gets in whole.
func (c *Conn) stalled(lane int, now instant) bool {
	oldest := c.queue.oldestCall(lane)
	return oldest != nil && !c.emergency(lane) && !c.cfg.InOrder && oldest.deadline-now < c.cfg.Timeout-c.cfg.Timeout/4
}

// makeRoom pushes a less urgent call out of a full queue, if there is one.
func (c *Conn) makeRoom(call *Call, lane int) bool {
	limit := c.cfg.MaxQueued
	if c.emergency(lane) {
		limit += limit/8 + 1
	}
	shed := c.queue.calls.ToShed(call, levelOf(lane), limit)
	if shed != nil && shed != call {
		c.fail(shed, ErrQueueFull)
		c.poke()
	}
	return shed != call
}

// Promote raises an unsent call, and its request, to priority p. It reports
// whether the call is unsent and now has at least that priority.
func (c *Conn) Promote(call *Call, p mc.Priority) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.unsent(call) {
		return false
	}
	if lane := c.lane(p); lane < call.lane {
		call.Request.Priority = p
		// It waits afresh, or the urgent caller would inherit a timeout that is nearly
		// spent, and its new lane would look stalled.
		c.queue.removeCall(call)
		call.deadline = c.now() + c.cfg.Timeout
		c.queue.pushCall(call, lane)
		c.wakeWriter()
	}
	return true
}

// Cancel withdraws a call and reports true, if it is unsent. Its Owner is not called then.
func (c *Conn) Cancel(call *Call) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.unsent(call) {
		return false
	}
	c.release(call)
	return true
}

// Pending returns how many calls are unsent and how many unanswered.
func (c *Conn) Pending() (queued, inFlight int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.queue.calls.Len(), len(c.pending.byHop)
}

func (c *Conn) lane(p mc.Priority) int {
	if c.cfg.InOrder {
		return farewellLane - 1
	}
	return laneOf(p.Or(c.cfg.DefaultPriority))
}

func (c *Conn) emergency(lane int) bool { return c.emergencyLanes&(1<<lane) != 0 }

func (c *Conn) unsent(call *Call) bool { return call.conn.Load() == c && call.stage == stageQueued }

// mayCall returns the lanes that have room for another request in flight.
func (c *Conn) mayCall() (lanes uint32) {
	if c.State() != Open {
		return 0
	}
	if c.pending.emergencies < c.cfg.MaxInFlight {
		lanes |= c.emergencyLanes
	}
	if len(c.pending.byHop)-c.pending.emergencies < c.cfg.MaxInFlight {
		lanes |= ^c.emergencyLanes
	}
	return lanes
}

// launch puts a call that has left the queue in flight.
func (c *Conn) launch(call *Call, now instant) {
	call.stage, call.deadline = stageEncoding, now+c.cfg.Timeout
	c.pending.byHop[call.hopByHop] = call
	c.pending.calls.Push(&call.age, call)
	c.pending.unanswered++
	if call.Expected != "" {
		c.pending.expecting.Add(1)
	}
	if c.emergency(call.lane) {
		c.pending.emergencies++
	}
	c.wakeBy(call.deadline)
}

// release takes a call out of the tables. Whoever does so completes it, which
// is why that happens once.
func (c *Conn) release(call *Call) {
	if call.stage == stageQueued {
		c.queue.removeCall(call)
	} else {
		delete(c.pending.byHop, call.hopByHop)
		if call.Expected != "" {
			c.pending.expecting.Add(-1)
		}
		c.pending.calls.Remove(&call.age)
		if c.emergency(call.lane) {
			c.pending.emergencies--
		}
		c.wakeWriter()
	}
	call.conn.Store(nil)
}

// fail releases a call and leaves it to the supervisor to tell its Owner.
func (c *Conn) fail(call *Call, err error) {
	c.failures = append(c.failures, failure{call.Owner, &CallError{Sent: call.stage == stageSent, Err: err}})
	c.release(call)
}

// failAll fails every call, oldest first, so that they fail over in order.
func (c *Conn) failAll(err error) {
	for c.pending.calls.First() != nil {
		c.fail(c.pending.calls.First(), err)
	}
	c.failUnsent(err)
}

func (c *Conn) failUnsent(err error) {
	for c.queue.unsent.First() != nil {
		c.fail(c.queue.unsent.First(), err)
	}
}

// expire fails the calls that are overdue, and returns when the next one will be.
func (c *Conn) expire(now instant) instant {
	next := never
	for _, calls := range []*list.List[Call]{&c.pending.calls, &c.queue.unsent} {
		for calls.First() != nil && calls.First().deadline <= now {
			c.fail(calls.First(), ErrTimeout)
		}
		if calls.First() != nil {
			next = min(next, calls.First().deadline)
		}
	}
	return next
}

// expected returns the document that the call with the frame's Hop-by-Hop id
// expects. A wrong guess costs only a comparison.
func (c *Conn) expected(frame []byte) string {
	if c.pending.expecting.Load() == 0 {
		return ""
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if call := c.pending.byHop[binary.BigEndian.Uint32(frame[12:])]; call != nil {
		return call.Expected
	}
	return ""
}

// complete hands an application answer to its call. One that matches no call is
// dropped (RFC 6733 section 3): usually it is merely late.
func (c *Conn) complete(ans *wire.Message, fault *wire.Fault) {
	c.mu.Lock()
	now := c.now()
	c.heard(now)
	c.watchdog.peerReads(now)
	c.pending.unanswered = max(c.pending.unanswered-1, 0)
	call := c.pending.byHop[ans.HopByHop]
	if call == nil || call.stage != stageSent {
		c.mu.Unlock()
		return
	}
	if fault == nil {
		fault = mismatch(call.Request, ans)
	}
	if ans.EndToEnd != call.Request.EndToEnd {
		c.notice(oddEndToEnd)
	}
	owner := call.Owner
	c.release(call)
	c.mu.Unlock()

	if fault != nil {
		owner.Answered(c, nil, &CallError{Sent: true, Err: fault})
		return
	}
	owner.Answered(c, ans, nil)
}

// mismatch keeps one user's profile from being taken for another's.
func mismatch(req, ans *wire.Message) *wire.Fault {
	switch {
	case ans.Command != req.Command:
		return &wire.Fault{
			Result: mc.ResultCommandUnsupported,
			Reason: fmt.Sprintf("the answer is for command %d, not %d", ans.Command, req.Command),
		}
	case ans.SessionID == req.SessionID:
		return nil
	case ans.SessionID == "" && ans.Error && !ans.Result.Success() && ans.EndToEnd == req.EndToEnd:
		return nil // the error form may omit it (RFC 6733 7.2)
	}
	return &wire.Fault{
		Result: mc.ResultUnknownSessionID,
		Reason: fmt.Sprintf("the answer has Session-Id %.100q, not %.100q", ans.SessionID, req.SessionID),
	}
}
