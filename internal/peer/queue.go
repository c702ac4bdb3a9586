package peer

import (
	"bytes"
	"encoding/binary"
	"math/bits"

	"github.com/mcxprofile/mcxprofile/internal/list"
	"github.com/mcxprofile/mcxprofile/internal/urgency"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Lanes are served in order: base protocol messages, one lane for each DRMP
// level, and last our own Disconnect-Peer request, after all that we owe.
const (
	baseLane     = 0
	farewellLane = mc.PriorityLevels + 1
)

func laneOf(p mc.Priority) int { return p.Level() + 1 }
func levelOf(lane int) int     { return lane - 1 }

const (
	ticketBytes   = 8
	keptLaneBytes = 1 << 20 // a drained lane lets go of a larger buffer
)

// writeQueue holds everything that is yet to be written: our requests as calls,
// and all other messages as frames. Tickets give the order between the two kinds.
type writeQueue struct {
	calls   urgency.Queue[Call]
	unsent  list.List[Call] // the same calls, oldest first, which is also by deadline
	tickets uint64

	lanes              [farewellLane + 1]bytes.Buffer // frames, each after its ticket
	withFrames         uint32                         // a bit for each lane
	frames, frameBytes int
}

func (q *writeQueue) pushCall(call *Call, lane int) {
	q.tickets++
	call.lane, call.ticket = lane, q.tickets
	q.calls.Push(&call.place, call, levelOf(lane))
	q.unsent.Push(&call.age, call)
}

func (q *writeQueue) removeCall(call *Call) {
	q.calls.Remove(&call.place)
	q.unsent.Remove(&call.age)
}

func (q *writeQueue) oldestCall(lane int) *Call { return q.calls.Level(levelOf(lane)).First() }

// callLanes returns a bit for each lane that has calls.
func (q *writeQueue) callLanes() uint32 { return q.calls.Levels() << 1 }

func (q *writeQueue) pushFrame(frame []byte, lane int) {
	q.tickets++
	var ticket [ticketBytes]byte
	binary.BigEndian.PutUint64(ticket[:], q.tickets)
	q.lanes[lane].Write(ticket[:])
	q.lanes[lane].Write(frame)
	q.withFrames |= 1 << lane
	q.frames++
	q.frameBytes += len(frame)
}

// ready returns the lanes that have something to write, if only those in
// mayCall can send requests.
func (q *writeQueue) ready(mayCall uint32) uint32 { return q.withFrames | q.callLanes()&mayCall }

// pop removes what is next to leave, a call or a frame, of which there must be
// one. The frame is valid until the queue is next changed.
func (q *writeQueue) pop(mayCall uint32) (*Call, []byte) {
	next := bits.TrailingZeros32(q.ready(mayCall))
	l := &q.lanes[next]
	if q.callLanes()&mayCall&(1<<next) != 0 {
		if call := q.oldestCall(next); l.Len() == 0 || call.ticket < binary.BigEndian.Uint64(l.Bytes()) {
			q.removeCall(call)
			return call, nil
		}
	}
	l.Next(ticketBytes)
	frame := l.Next(frameLength(l.Bytes()))
	q.frames--
	q.frameBytes -= len(frame)
	if l.Len() == 0 {
		q.withFrames &^= 1 << next
		if l.Cap() > keptLaneBytes {
			*l = bytes.Buffer{}
		}
	}
	return nil, frame
}

// trim lets go of the buffers of empty lanes.
func (q *writeQueue) trim() {
	for i := range q.lanes {
		if l := &q.lanes[i]; l.Len() == 0 {
			*l = bytes.Buffer{}
		}
	}
}

// frameLength returns the length of the first message in b, which we encoded.
func frameLength(b []byte) int { return int(binary.BigEndian.Uint32(b) & 0xffffff) }
