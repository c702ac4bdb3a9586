package transport

import (
	"bytes"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"time"
)

// pipeBytes is how much may be written and unread, like a socket's buffers.
const pipeBytes = 256 << 10

// flow is one direction of an in-memory connection. It waits on a sync.Cond,
// which synctest counts as durable blocking.
type flow struct {
	mu      sync.Mutex
	changed sync.Cond
	unread  bytes.Buffer
	reader  side
	writer  side
	writing bool // a Write is under way; another must not interleave with it
	reset   bool // the writer closes abruptly
}

// side is the state of the reader or the writer of a flow.
type side struct {
	closed   bool
	deadline time.Time
	timer    *time.Timer // wakes waiters at the deadline; nil until one waits
}

func (s *side) err() error {
	switch {
	case s.closed:
		return net.ErrClosed
	case !s.deadline.IsZero() && !time.Now().Before(s.deadline):
		return os.ErrDeadlineExceeded
	}
	return nil
}

// wait sleeps until the flow changes or the deadline of s passes.
func (f *flow) wait(s *side) {
	if s.timer == nil && !s.deadline.IsZero() {
		s.timer = time.AfterFunc(time.Until(s.deadline), func() { f.update(s, func() {}) })
	}
	f.changed.Wait()
}

// update changes s and has the waiters look again.
func (f *flow) update(s *side, change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
	if s.timer != nil {
		s.timer.Stop()
		s.timer = nil
	}
	f.changed.Broadcast()
}

func (f *flow) read(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for {
		switch err := f.reader.err(); {
		case err != nil:
			return 0, err
		case f.unread.Len() > 0 || len(p) == 0:
			f.changed.Broadcast()
			return f.unread.Read(p)
		case f.writer.closed && f.reset:
			return 0, syscall.ECONNRESET
		case f.writer.closed:
			return 0, io.EOF
		}
		f.wait(&f.reader)
	}
}

func (f *flow) write(p []byte) (n int, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for f.writing {
		f.changed.Wait() // the Write under way has the same deadline
	}
	f.writing = true
	defer func() {
		f.writing = false
		f.changed.Broadcast()
	}()
	for {
		if err := f.writer.err(); err != nil {
			return n, err
		}
		if f.reader.closed {
			return n, syscall.EPIPE
		}
		fits := min(len(p)-n, pipeBytes-f.unread.Len())
		f.unread.Write(p[n : n+fits])
		if n += fits; n == len(p) {
			return n, nil
		}
		if fits > 0 {
			f.changed.Broadcast()
		}
		f.wait(&f.writer)
	}
}

// pipeEnd is one end of an in-memory connection.
type pipeEnd struct {
	in, out       *flow
	local, remote net.Addr
}

func newPipe(a, b net.Addr) (*pipeEnd, *pipeEnd) {
	there, back := new(flow), new(flow)
	there.changed.L, back.changed.L = &there.mu, &back.mu
	return &pipeEnd{back, there, a, b}, &pipeEnd{there, back, b, a}
}

func (c *pipeEnd) Read(p []byte) (int, error) {
	n, err := c.in.read(p)
	return n, connError("read", c, err)
}

func (c *pipeEnd) Write(p []byte) (int, error) {
	n, err := c.out.write(p)
	return n, connError("write", c, err)
}

func (c *pipeEnd) Close() (err error) {
	c.in.update(&c.in.reader, func() {
		if c.in.reader.closed {
			err = net.ErrClosed
		}
		c.in.reader.closed, c.in.unread = true, bytes.Buffer{}
	})
	c.out.update(&c.out.writer, func() { c.out.writer.closed = true })
	return connError("close", c, err)
}

// SetLinger with 0 makes Close a reset, as on a socket.
func (c *pipeEnd) SetLinger(seconds int) error {
	c.out.update(&c.out.writer, func() {
		if !c.out.writer.closed {
			c.out.reset = seconds == 0
		}
	})
	return nil
}

func (c *pipeEnd) LocalAddr() net.Addr  { return c.local }
func (c *pipeEnd) RemoteAddr() net.Addr { return c.remote }

func (c *pipeEnd) SetDeadline(t time.Time) error {
	_ = c.SetReadDeadline(t)
	return c.SetWriteDeadline(t)
}

func (c *pipeEnd) SetReadDeadline(t time.Time) error {
	c.in.update(&c.in.reader, func() { c.in.reader.deadline = t })
	return nil
}

func (c *pipeEnd) SetWriteDeadline(t time.Time) error {
	c.out.update(&c.out.writer, func() { c.out.writer.deadline = t })
	return nil
}

// connError wraps an error as package net would.
func connError(op string, c net.Conn, err error) error {
	if err == nil || err == io.EOF { //nolint:errorlint // readers must return io.EOF itself
		return err
	}
	return &net.OpError{Op: op, Net: c.LocalAddr().Network(), Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: err}
}
