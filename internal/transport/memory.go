package transport

import (
	"context"
	"net"
	"strings"
	"sync"
	"syscall"
)

const memoryBacklog = 4096

// Memory is a network within the process. Its connections behave as TCP's do, and
// block durably, so that time advances in a [testing/synctest] bubble.
type Memory struct {
	mu        sync.Mutex
	listeners map[string]*memoryListener
	addrs     uint32 // how many were handed out
}

// NewMemory returns a network on which nobody listens yet.
func NewMemory() *Memory {
	return &Memory{listeners: make(map[string]*memoryListener)}
}

// Listen claims an address such as "db1.example.org:3868", in any letter case,
// until the listener is closed.
func (m *Memory) Listen(address string) (net.Listener, error) {
	at, err := parseEndpoint(address)
	if err != nil {
		return nil, opError("listen", memoryName(address), err)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	l := &memoryListener{network: m, key: strings.ToLower(address), addr: m.newAddr(int(at.port))}
	if m.listeners[l.key] != nil {
		return nil, opError("listen", memoryName(address), syscall.EADDRINUSE)
	}
	l.arrived.L = &m.mu
	m.listeners[l.key] = l
	return l, nil
}

// Dial connects to a listener, whatever the network. It is a [DialFunc].
func (m *Memory) Dial(ctx context.Context, _, address string) (net.Conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, opError("dial", memoryName(address), err)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	l := m.listeners[strings.ToLower(address)]
	if l == nil || len(l.waiting) == memoryBacklog {
		return nil, opError("dial", memoryName(address), syscall.ECONNREFUSED)
	}
	const firstEphemeral, ephemerals = 49152, 16384
	near, far := newPipe(m.newAddr(firstEphemeral+int(m.addrs%ephemerals)), l.addr)
	l.waiting = append(l.waiting, far)
	l.arrived.Signal()
	return near, nil
}

func (m *Memory) newAddr(port int) *net.TCPAddr {
	m.addrs++
	return &net.TCPAddr{IP: net.IP{127, byte(m.addrs >> 16), byte(m.addrs >> 8), byte(m.addrs)}, Port: port}
}

// memoryName shows an address of a Memory in an error.
type memoryName string

func (memoryName) Network() string  { return "memory" }
func (n memoryName) String() string { return string(n) }

func opError(op string, addr net.Addr, err error) error {
	return &net.OpError{Op: op, Net: addr.Network(), Addr: addr, Err: err}
}

type memoryListener struct {
	network *Memory // its lock guards the listener
	key     string
	addr    *net.TCPAddr
	arrived sync.Cond
	waiting []*pipeEnd
	closed  bool
}

func (l *memoryListener) Addr() net.Addr { return l.addr }

func (l *memoryListener) Accept() (net.Conn, error) {
	l.network.mu.Lock()
	defer l.network.mu.Unlock()
	for len(l.waiting) == 0 && !l.closed {
		l.arrived.Wait()
	}
	if l.closed {
		return nil, opError("accept", memoryName(l.key), net.ErrClosed)
	}
	c := l.waiting[0]
	l.waiting[0], l.waiting = nil, l.waiting[1:]
	return c, nil
}

func (l *memoryListener) Close() error {
	l.network.mu.Lock()
	defer l.network.mu.Unlock()
	if l.closed {
		return opError("close", memoryName(l.key), net.ErrClosed)
	}
	delete(l.network.listeners, l.key)
	for _, c := range l.waiting {
		_ = Abort(c)
	}
	l.closed, l.waiting = true, nil
	l.arrived.Broadcast()
	return nil
}
