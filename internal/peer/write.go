package peer

import (
	"errors"
	"fmt"
	"runtime"
	"sync"

	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

const (
	// batchBytes ends a batch. It bounds what an emergency can find ahead of it,
	// apart from one large message.
	batchBytes = 32 << 10
	// keptBytes is the largest encoding buffer that is used again.
	keptBytes = 128 << 10
	// progressBytes written count as a sign that the peer reads. Socket buffers
	// can fake that only until they are full.
	progressBytes = 256 << 10
)

var scratch = sync.Pool{New: func() any { return new([]byte) }}

// Answer encodes an answer and queues it at priority p, behind whatever of that
// priority is queued and free to leave. It fills in an empty origin and never
// blocks. An answer that cannot be encoded is replaced by 5012.
func (c *Conn) Answer(ans *wire.Message, p mc.Priority) {
	if ans.OriginHost == "" {
		ans.OriginHost = c.cfg.Host
	}
	if ans.OriginRealm == "" {
		ans.OriginRealm = c.cfg.Realm
	}
	buf := scratch.Get().(*[]byte)
	defer scratch.Put(buf)
	frame, err := wire.Append((*buf)[:0], ans)
	if err != nil {
		if frame, err = unableToComply(ans, err); err != nil {
			return // what must be echoed is itself too large
		}
	}
	if cap(frame) <= keptBytes {
		*buf = frame
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.push(frame, c.lane(p))
}

// unableToComply encodes what stands in for an answer that cannot be sent.
func unableToComply(ans *wire.Message, why error) ([]byte, error) {
	short := wire.Answer(ans, mc.ResultUnableToComply)
	short.OriginHost, short.OriginRealm, short.ErrorMessage = ans.OriginHost, ans.OriginRealm, why.Error()
	return wire.Append(nil, &short)
}

func (c *Conn) refuse(req *wire.Message, r mc.Result) {
	ans := wire.Answer(req, r)
	c.Answer(&ans, req.Priority)
}

func (c *Conn) pushBase(m *wire.Message, lane int) {
	frame, err := wire.Append(nil, m)
	if err != nil {
		c.abandon(err)
		return
	}
	c.push(frame, lane)
}

func (c *Conn) push(frame []byte, lane int) {
	switch {
	case c.aborted:
	case c.queue.frameBytes > owedBytesFatal:
		c.abandon(ErrNotReading)
	default:
		c.queue.pushFrame(frame, lane)
		c.work.Signal()
	}
}

func (c *Conn) writable() bool { return c.queue.ready(c.mayCall()) != 0 }

func (c *Conn) wakeWriter() {
	if c.writable() {
		c.work.Signal()
	}
}

// writer is the state of the write loop.
type writer struct {
	*Conn
	oneByOne bool // each Write is one SCTP message
	batch    []byte
	urgent   bool // the batch holds an emergency
	written  int
	unmarked wire.Message
}

func (c *Conn) writeLoop() {
	w := writer{Conn: c, oneByOne: transport.MessageOriented(c.nc)}
	for w.await() {
		w.fill()
		if !w.urgent && !w.oneByOne && len(w.batch) < batchBytes {
			// Those who are about to send get to share the system call.
			runtime.Gosched()
			w.fill()
		}
		if err := w.flush(); err != nil {
			c.mu.Lock()
			// A peer that closed straight after Disconnect-Peer may have left answers to read.
			c.shut(fmt.Errorf("write: %w", err), max(c.answersUntil-c.now(), 0))
			c.mu.Unlock()
			return
		}
	}
}

// await accounts for the last batch and waits until there is more to write.
func (w *writer) await() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.written >= progressBytes {
		w.written = 0
		w.watchdog.peerReads(w.now())
	}
	if w.paused {
		w.heard(w.now()) // the silence is of our own making
		w.room.Signal()
	}
	if w.State() == Closed && w.queue.frames == 0 {
		w.shut(ErrClosed, linger)
	}
	for !w.aborted && !w.writable() {
		w.work.Wait()
	}
	return !w.aborted
}

// fill moves messages from the queue to the batch, the most urgent first.
func (w *writer) fill() {
	w.encoding.Lock()
	defer w.encoding.Unlock()
	w.mu.Lock()
	defer w.mu.Unlock()
	now := w.now()
	for len(w.batch) < batchBytes && w.writable() {
		mayCall := w.mayCall()
		w.urgent = w.urgent || w.queue.ready(mayCall)&w.emergencyLanes != 0
		call, frame := w.queue.pop(mayCall)
		if call == nil {
			w.batch = append(w.batch, frame...)
			continue
		}
		w.launch(call, now)
		w.mu.Unlock()
		err := w.encode(call.Request)
		w.mu.Lock()
		if err != nil {
			w.unsendable(call, err)
			continue
		}
		call.stage = stageSent
	}
}

func (w *writer) encode(req *wire.Message) error {
	if w.cfg.OmitPriority {
		w.unmarked = *req
		w.unmarked.Priority = mc.Priority{}
		req = &w.unmarked
	}
	batch, err := wire.Append(w.batch, req)
	if err == nil {
		w.batch = batch
	}
	return err
}

func (w *writer) flush() error {
	batch := w.batch
	w.batch, w.urgent, w.written = batch[:0], false, w.written+len(batch)
	if cap(batch) > keptBytes {
		w.batch = nil
	}
	for rest := batch; len(rest) > 0; {
		frame := rest[:frameLength(rest)]
		rest = rest[len(frame):]
		w.tap(frame, true)
		if w.oneByOne {
			if err := w.writeOne(frame); err != nil {
				return err
			}
		}
	}
	if w.oneByOne || len(batch) == 0 {
		return nil
	}
	_, err := w.nc.Write(batch)
	return err
}

// writeOne writes one SCTP message. If it is too large for the socket, only its
// own exchange fails.
func (w *writer) writeOne(frame []byte) error {
	_, tooLarge := w.nc.Write(frame)
	if !errors.Is(tooLarge, transport.ErrMessageSize) {
		return tooLarge
	}
	var m wire.Message
	_ = new(wire.Decoder).Decode(frame, &m) // the ids are read even from a faulty message
	if !m.Request {
		if short, err := unableToComply(&m, tooLarge); err == nil {
			w.tap(short, true)
			_, err = w.nc.Write(short)
			return err
		}
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if call := w.pending.byHop[m.HopByHop]; call != nil {
		call.stage = stageEncoding
		w.unsendable(call, tooLarge)
	}
	return nil
}

func (w *writer) unsendable(call *Call, why error) {
	w.pending.unanswered = max(w.pending.unanswered-1, 0)
	w.fail(call, why)
	w.poke()
}
