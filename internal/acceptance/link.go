package acceptance

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// link is one connection. It matches answers to requests, and leaves all else to its session.
type link struct {
	conn    net.Conn
	session *session
	closed  chan struct{}
	err     error // set before closed is

	writing sync.Mutex

	mu       sync.Mutex
	hopByHop uint32
	// pending keeps a request that has timed out, so that its late answer can still be
	// matched.
	pending map[uint32]pendingRequest
}

type pendingRequest struct {
	request *message
	answer  chan *message
}

func newLink(conn net.Conn, s *session) *link {
	l := &link{conn: conn, session: s, closed: make(chan struct{}), hopByHop: s.ids.EndToEnd(), pending: map[uint32]pendingRequest{}}
	go func() {
		l.err = l.read()
		_ = transport.Abort(conn) // the read's error is the one to report
		close(l.closed)
	}()
	return l
}

func (l *link) isOpen() bool {
	if l == nil {
		return false
	}
	select {
	case <-l.closed:
		return false
	default:
		return true
	}
}

func (l *link) close() {
	_ = l.conn.Close() // nothing is left to say on it
	<-l.closed
}

func (l *link) read() error {
	for framer := wire.NewFramer(l.conn); ; {
		frame, err := framer.Next()
		if err != nil {
			return err
		}
		l.tap(frame, false)
		m := readMessage(bytes.Clone(frame))
		if m.Request {
			l.session.auditor.inspect(m)
			if err := l.session.serve(l, m); err != nil {
				return err
			}
			continue
		}
		l.mu.Lock()
		p, found := l.pending[m.HopByHop]
		delete(l.pending, m.HopByHop)
		l.mu.Unlock()
		m.request = p.request
		l.session.auditor.inspect(m)
		if found {
			p.answer <- m
		}
	}
}

func (l *link) tap(frame []byte, sent bool) {
	if tap := l.session.cfg.Tap; tap != nil {
		tap.Record(mc.Frame{Time: time.Now(), Local: l.conn.LocalAddr(), Remote: l.conn.RemoteAddr(), Sent: sent, Data: frame})
	}
}

func (l *link) write(frame []byte, deadline time.Time) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.tap(frame, true)
	err := l.conn.SetWriteDeadline(deadline)
	if err == nil {
		_, err = l.conn.Write(frame)
	}
	if err != nil {
		_ = transport.Abort(l.conn) // a part of the message may have left
	}
	return err
}

// exchange sends a request and returns its answer, or else the request and an error.
// It keeps to ctx's deadline, but an interruption does not end the wait: a
// subscription must have been made before it is ended.
func (l *link) exchange(ctx context.Context, request wire.Message, edits ...edit) (*message, error) {
	l.mu.Lock()
	l.hopByHop++
	request.HopByHop = l.hopByHop
	l.mu.Unlock()
	frame, err := wire.Append(nil, &request)
	if err != nil {
		return nil, err
	}
	for _, e := range edits {
		frame = e.apply(frame)
	}
	p := pendingRequest{readMessage(frame), make(chan *message, 1)}
	l.mu.Lock()
	l.pending[request.HopByHop] = p
	l.mu.Unlock()

	wait, late := l.session.cfg.Timeout, fmt.Errorf("no answer came within %v", l.session.cfg.Timeout)
	if end, ok := ctx.Deadline(); ok && time.Until(end) < wait {
		wait, late = time.Until(end), stopped{errOutOfTime}
	}
	timer := time.NewTimer(wait)
	defer timer.Stop()
	if err := l.write(frame, time.Now().Add(wait)); err != nil {
		<-l.closed // so that the next check connects again
		return p.request, fmt.Errorf("the request could not be sent: %w", err)
	}
	select {
	case answer := <-p.answer:
		return answer, nil
	case <-timer.C:
		return p.request, late
	case <-l.closed:
	}
	select {
	case answer := <-p.answer: // it came just before the end
		return answer, nil
	default:
		return p.request, fmt.Errorf("the link was lost before the answer came: %w", l.err)
	}
}
