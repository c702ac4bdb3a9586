package userdbsim

import (
	"net"
	"sync/atomic"

	"github.com/mcxprofile/mcxprofile/internal/transport"
)

// gate is a connection that can be silenced: nothing passes either way, and
// nothing is lost, as when a network drops every packet for a time.
type gate struct {
	net.Conn
	silence atomic.Pointer[chan struct{}] // closed when the silence ends
	cut     atomic.Bool
}

// NetConn lets package transport see the connection's kind.
func (g *gate) NetConn() net.Conn { return g.Conn }

func (g *gate) Read(p []byte) (int, error) {
	n, err := g.Conn.Read(p)
	g.wait()
	return n, err
}

func (g *gate) Write(p []byte) (int, error) {
	g.wait()
	return g.Conn.Write(p)
}

func (g *gate) Close() error {
	g.resume()
	return g.Conn.Close()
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

func (g *gate) abort() {
	if !g.cut.Swap(true) {
		_ = transport.Abort(g.Conn) // it may have failed already
	}
	g.resume()
}
