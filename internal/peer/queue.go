package peer

import (
	"bytes"
	"encoding/binary"
	"math/bits"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Lanes are served in order: base protocol messages, one lane for each DRMP
// level, and last our own Disconnect-Peer request, after all that we owe.
const (
	baseLane     = 0
	farewellLane = mc.PriorityLevels + 1
)

func laneOf(p mc.Priority) int { return p.Level() + 1 }

const (
	ticketBytes   = 8
	keptLaneBytes = 1 << 20 // a drained lane lets go of a larger buffer
)

// lane holds what waits at one priority. Tickets give the order between the two kinds.
type lane struct {
	calls  callList
	frames bytes.Buffer // encoded messages, each after its ticket
}

// writeQueue holds everything that is yet to be written.
type writeQueue struct {
	lanes      [farewellLane + 1]lane
	withCalls  uint32 // a bit for each lane
	withFrames uint32
	unsent     callList // oldest first, which is also by deadline
	tickets    uint64

	calls, frames, frameBytes int
}

func (q *writeQueue) pushCall(call *Call, lane int) {
	q.enter(call, lane)
	q.unsent.push(call, byDeadline)
	q.calls++
}

func (q *writeQueue) removeCall(call *Call) {
	q.leave(call)
	q.unsent.remove(call, byDeadline)
	q.calls--
}

func (q *writeQueue) enter(call *Call, lane int) {
	q.tickets++
	call.lane, call.ticket = lane, q.tickets
	q.lanes[lane].calls.push(call, byPriority)
	q.withCalls |= 1 << lane
}

func (q *writeQueue) leave(call *Call) {
	calls := &q.lanes[call.lane].calls
	if calls.remove(call, byPriority); calls.first == nil {
		q.withCalls &^= 1 << call.lane
	}
}

// lowestBelow returns the newest of the least urgent calls, if it is less urgent than lane.
func (q *writeQueue) lowestBelow(lane int) *Call {
	if lowest := bits.Len32(q.withCalls) - 1; lowest > lane {
		return q.lanes[lowest].calls.last
	}
	return nil
}

func (q *writeQueue) pushFrame(frame []byte, lane int) {
	q.tickets++
	var ticket [ticketBytes]byte
	binary.BigEndian.PutUint64(ticket[:], q.tickets)
	q.lanes[lane].frames.Write(ticket[:])
	q.lanes[lane].frames.Write(frame)
	q.withFrames |= 1 << lane
	q.frames++
	q.frameBytes += len(frame)
}

// ready returns the lanes that have something to write, if only those in
// mayCall can send requests.
func (q *writeQueue) ready(mayCall uint32) uint32 { return q.withFrames | q.withCalls&mayCall }

// pop removes what is next to leave, a call or a frame, of which there must be
// one. The frame is valid until the queue is next changed.
func (q *writeQueue) pop(mayCall uint32) (*Call, []byte) {
	next := bits.TrailingZeros32(q.ready(mayCall))
	l := &q.lanes[next]
	if call := l.calls.first; call != nil && mayCall&(1<<next) != 0 &&
		(l.frames.Len() == 0 || call.ticket < binary.BigEndian.Uint64(l.frames.Bytes())) {
		q.removeCall(call)
		return call, nil
	}
	l.frames.Next(ticketBytes)
	frame := l.frames.Next(frameLength(l.frames.Bytes()))
	q.frames--
	q.frameBytes -= len(frame)
	if l.frames.Len() == 0 {
		q.withFrames &^= 1 << next
		if l.frames.Cap() > keptLaneBytes {
			l.frames = bytes.Buffer{}
		}
	}
	return nil, frame
}

// trim lets go of the buffers of empty lanes.
func (q *writeQueue) trim() {
	for i := range q.lanes {
		if l := &q.lanes[i]; l.frames.Len() == 0 {
			l.frames = bytes.Buffer{}
		}
	}
}

// frameLength returns the length of the first message in b, which we encoded.
func frameLength(b []byte) int { return int(binary.BigEndian.Uint32(b) & 0xffffff) }
