package peer

import (
	"errors"
	"fmt"
	"io"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// When answers pile up unwritten the reader pauses, so that the transport slows
// the peer down: a burst loses nothing, and a peer that never reads falls silent
// and is closed by the watchdog. But if both ends paused, neither would resume.
// So an end that expects answers reads on for longer, and in the end says 3004,
// which takes little room. It pauses only for more requests than MaxInFlight allows.
const (
	owedAnswers     = 16384
	owedBytes       = 4 << 20
	owedBytesBusy   = 64 << 20
	owedBytesPaused = owedBytesBusy + 2*wire.MaxMessageBytes
	owedBytesFatal  = 256 << 20 // reached only by answers that are given later
)

func (c *Conn) owesTooMuch() bool {
	limit := owedBytes
	if c.pending.unanswered > 0 {
		limit = owedBytesPaused
	}
	return c.queue.frameBytes > limit || c.queue.frames > max(owedAnswers, 4*c.cfg.MaxInFlight)
}

func (c *Conn) readLoop() {
	var m wire.Message
	for {
		fault, err := c.read(&m)
		switch {
		case err != nil:
			c.readFailed(err)
			return
		case m.Request:
			c.serve(&m, fault)
		case isBase(m.Command):
			c.baseAnswered(&m, fault)
		default:
			c.complete(&m, fault)
		}
	}
}

func isBase(c wire.Command) bool {
	return c == wire.CapabilitiesExchange || c == wire.DeviceWatchdog || c == wire.DisconnectPeer
}

// read waits for a whole message. Only that counts for the watchdog, so one that
// is dribbled cannot hold the link open.
func (c *Conn) read(m *wire.Message) (*wire.Fault, error) {
	frame, err := c.framer.Next()
	if err != nil {
		if skipped, ok := errors.AsType[*wire.SkippedError](err); ok {
			return c.decoder.DecodeSkipped(skipped, m), nil
		}
		return nil, err
	}
	c.tap(frame, false)
	c.decoder.Expected = c.expected(frame)
	fault := c.decoder.Decode(frame, m)
	if m.IgnoredAVPs > 0 {
		c.countIgnored(m.IgnoredAVPs)
	}
	return fault, nil
}

func (c *Conn) countIgnored(avps int) {
	if counter := c.cfg.IgnoredAVPs; counter != nil {
		counter.Add(uint64(avps))
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.notice(oddOptionalAVP)
}

func (c *Conn) readFailed(err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if errors.Is(err, io.EOF) {
		c.shut(fmt.Errorf("peer closed the connection: %w", err), 0)
		return
	}
	c.abandon(fmt.Errorf("read: %w", err)) // RFC 6733 2.1: a stream that cannot be parsed is reset
}

// heard tells the watchdog of a message.
func (c *Conn) heard(now instant) {
	if c.watchdog.state == Suspect {
		c.poke()
	}
	c.watchdog.received(now)
}

func (c *Conn) serve(req *wire.Message, fault *wire.Fault) {
	c.mu.Lock()
	c.heard(c.now())
	for c.owesTooMuch() && c.State() != Closed {
		c.paused = true
		c.room.Wait()
		c.paused = false
	}
	if c.State() == Closed {
		// Both ends may say goodbye at once. Other requests are the peer's to fail over.
		if req.Command == wire.DisconnectPeer && !c.owesTooMuch() {
			c.acknowledge(req)
		}
		c.mu.Unlock()
		return
	}
	busy := c.queue.frameBytes > owedBytesBusy
	c.serving.Store(true)
	c.mu.Unlock()

	if busy && fault == nil && !isBase(req.Command) {
		// The handler must hear of it: a notification that is refused is a change missed.
		fault = &wire.Fault{Result: mc.ResultTooBusy, Reason: "too many answers are unread"}
	}
	switch {
	case fault != nil:
		c.cfg.Handler.Faulty(c, req, fault)
		ans := fault.Answer(req)
		c.Answer(&ans, req.Priority)
	case isBase(req.Command):
		c.serveBase(req)
	default:
		c.cfg.Handler.Request(c, req)
	}
	c.serving.Store(false)
	if c.State() == Closed {
		c.poke()
	}
}

func (c *Conn) serveBase(req *wire.Message) {
	if req.Command == wire.DeviceWatchdog {
		c.checkStateID(req)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch req.Command {
	case wire.DeviceWatchdog:
		c.acknowledge(req)
	case wire.DisconnectPeer:
		// The peer closes when it has our answer (RFC 6733 5.4). The writer
		// shortens the wait for that once all is written. Until then, answers that
		// were already on their way are taken.
		c.answersUntil = c.now() + linger
		c.acknowledge(req)
		c.shut(&DisconnectError{req.DisconnectCause}, c.cfg.handshakeTimeout())
	default: // capabilities are exchanged once (RFC 6733 5.3)
		ans := c.baseAnswer(req, mc.ResultUnableToComply)
		ans.Capabilities = c.capabilities()
		c.pushBase(&ans, baseLane)
	}
}

func (c *Conn) acknowledge(req *wire.Message) {
	ans := c.baseAnswer(req, mc.ResultSuccess)
	c.pushBase(&ans, baseLane)
}

// baseAnswered takes an answer of the base protocol. Even a malformed one shows
// that the peer is alive, which is all that we asked.
func (c *Conn) baseAnswered(ans *wire.Message, fault *wire.Fault) {
	c.mu.Lock()
	if ans.Command != c.asked.Command || ans.HopByHop != c.asked.HopByHop {
		if c.State() != Closed {
			c.notice(oddBaseAnswer)
		}
		c.mu.Unlock()
		c.complete(ans, fault) // it fails a call whose id it bears
		return
	}
	if fault != nil {
		c.notice(oddBaseAnswer)
	}
	if ans.EndToEnd != c.asked.EndToEnd {
		c.notice(oddEndToEnd)
	}
	c.asked = wire.Header{}
	c.mu.Unlock()

	// A restart is told before the link is said to be open again.
	if ans.Command == wire.DeviceWatchdog && c.State() != Closed {
		c.checkStateID(ans)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case ans.Command == wire.DisconnectPeer:
		c.shut(ErrClosed, 0)
	case c.State() != Closed:
		c.obey(c.watchdog.answered(c.now()))
		c.poke()
	}
}

// checkStateID looks for a restart of the peer (RFC 6733 8.16).
func (c *Conn) checkStateID(m *wire.Message) {
	c.mu.Lock()
	restarted := m.OriginStateID != 0 && m.OriginStateID != c.peer.StateID
	if restarted {
		c.peer.StateID = m.OriginStateID
	}
	c.mu.Unlock()
	if restarted {
		c.cfg.Handler.Restarted(c, m.OriginStateID)
	}
}
