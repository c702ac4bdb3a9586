package userdbsim

import (
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/transport"
)

// packetBytes is the most that one Read takes from a line of limited bit rate.
const packetBytes = 1500

var errOversized = errors.New("the message is above Links.MaxMessageBytes")

// gate is a connection that keeps to its node's limits, and can be silenced.
// While it is silent nothing passes either way, and nothing is lost, as when a
// network drops every packet for a time.
type gate struct {
	net.Conn
	limits    *limits
	dismissed bool // see Links.Dismiss
	arriving  lengthReader

	silence   atomic.Pointer[chan struct{}] // closed when the silence ends
	cut       atomic.Bool
	closed    chan struct{}
	closeOnce sync.Once
}

// NetConn lets package transport see what kind of connection is inside.
func (g *gate) NetConn() net.Conn { return g.Conn }

func (g *gate) Read(p []byte) (int, error) {
	if g.limits.in.limited() {
		p = p[:min(len(p), packetBytes)]
	}
	n, err := g.Conn.Read(p)
	g.pace(&g.limits.in, n)
	g.wait()
	if before, length := g.arriving.findOversized(p[:n], int(g.limits.maxMessageBytes.Load())); length != 0 {
		return before, fmt.Errorf("%w: it has %d bytes", errOversized, length)
	}
	return n, err
}

// Write takes whole messages. On a limited line each arrives when its last byte would.
func (g *gate) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		next := p[written:]
		if g.limits.out.limited() {
			next = next[:messageLength(next)]
			g.pace(&g.limits.out, len(next))
		}
		g.wait()
		var n int
		n, err = g.Conn.Write(next)
		written += n
	}
	return written, err
}

func (g *gate) Close() error {
	g.release()
	return g.Conn.Close()
}

func (g *gate) abort() {
	if !g.cut.Swap(true) {
		_ = transport.Abort(g.Conn) // it may have failed already
	}
	g.release()
}

// release wakes whoever waits on a gate that is closing.
func (g *gate) release() {
	g.closeOnce.Do(func() { close(g.closed) })
	g.resume()
}

// pace waits until some bytes have passed over a line.
func (g *gate) pace(l *line, bytes int) {
	if !l.limited() {
		return
	}
	passed := time.NewTimer(l.book(bytes))
	defer passed.Stop()
	select {
	case <-passed.C:
	case <-g.closed:
	}
}

func (g *gate) wait() {
	if ended := g.silence.Load(); ended != nil {
		<-*ended
	}
}

func (g *gate) hush() {
	ended := make(chan struct{})
	g.silence.CompareAndSwap(nil, &ended)
}

func (g *gate) resume() {
	if ended := g.silence.Swap(nil); ended != nil {
		close(*ended)
	}
}

// messageLength reads the first four bytes of a Diameter header.
func messageLength(header []byte) int { return int(header[1])<<16 | int(header[2])<<8 | int(header[3]) }

// lengthReader follows the message lengths in a stream of bytes.
type lengthReader struct {
	header [4]byte
	filled int // bytes of header
	body   int // bytes until the next header
}

// findOversized takes the next bytes of the stream. If a message above the limit
// begins, it returns how many of the bytes come before it, and its length.
func (r *lengthReader) findOversized(p []byte, limit int) (before, length int) {
	for at := 0; at < len(p); {
		skipped := min(r.body, len(p)-at)
		r.body, at = r.body-skipped, at+skipped
		copied := copy(r.header[r.filled:], p[at:])
		if r.filled += copied; r.filled < len(r.header) {
			break
		}
		length = messageLength(r.header[:])
		if limit != 0 && length > limit {
			return at, length
		}
		r.filled, r.body, at = 0, max(length-len(r.header), 0), at+copied
	}
	return 0, 0
}
