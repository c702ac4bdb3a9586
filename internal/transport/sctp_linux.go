//go:build !386

package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

// The sctp package's own connections block a thread each and know no deadlines.
// So it supplies only types and constants, and the descriptor is given
// to Go's poller as an os.File.

// sctpSocket is a non-blocking one-to-one socket.
type sctpSocket struct {
	file   *os.File
	raw    syscall.RawConn
	local  *sctp.SCTPAddr
	closed atomic.Bool
}

// adopt takes ownership of fd.
func adopt(fd int) *sctpSocket {
	s := &sctpSocket{file: os.NewFile(uintptr(fd), "sctp")}
	s.raw, _ = s.file.SyscallConn() // fails only for a nil file
	return s
}

// control runs f on the descriptor, which cannot be closed meanwhile.
func (s *sctpSocket) control(f func(fd int) error) (err error) {
	controlErr := s.raw.Control(func(fd uintptr) { err = f(int(fd)) })
	return s.cause(cmp.Or(controlErr, err))
}

// cause turns an error of a file into that of a socket.
func (s *sctpSocket) cause(err error) error {
	if err != nil && s.closed.Load() {
		return net.ErrClosed
	}
	if pathErr, ok := errors.AsType[*os.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

func (s *sctpSocket) Close() error {
	if s.closed.Swap(true) {
		return net.ErrClosed
	}
	return s.file.Close()
}

// openSCTP returns a configured socket that can use all of addrs.
func openSCTP(addrs []netip.Addr, o Options) (int, error) {
	family := unix.AF_INET
	if needIPv6(addrs) {
		family = unix.AF_INET6
	}
	fd, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_SCTP)
	switch {
	case errors.Is(err, unix.EPROTONOSUPPORT), errors.Is(err, unix.ESOCKTNOSUPPORT):
		return -1, ErrNoSCTP
	case err != nil:
		return -1, os.NewSyscallError("socket", err)
	}
	if err := cmp.Or(configureSCTP(fd, o.SCTP), mark(fd, family == unix.AF_INET6, o.DSCP)); err != nil {
		_ = unix.Close(fd)
		return -1, err
	}
	return fd, nil
}

func needIPv6(addrs []netip.Addr) bool {
	return slices.ContainsFunc(addrs, func(a netip.Addr) bool { return !a.Unmap().Is4() })
}

func sctpAddr(addrs []netip.Addr, port uint16) *sctp.SCTPAddr {
	addr := &sctp.SCTPAddr{Port: int(port)}
	for _, a := range addrs {
		addr.IPAddrs = append(addr.IPAddrs, net.IPAddr{IP: a.Unmap().AsSlice(), Zone: a.Zone()})
	}
	return addr
}

func dialSCTP(ctx context.Context, homes []endpoint, o Options) (net.Conn, error) {
	addrs, port, err := resolveHomes(ctx, homes)
	if err != nil {
		return nil, err
	}
	remote := sctpAddr(addrs, port)
	fd, err := openSCTP(slices.Concat(addrs, o.LocalAddrs), o)
	if err != nil {
		return nil, err
	}
	s := adopt(fd)
	c, err := s.connect(ctx, o.LocalAddrs, remote)
	if err != nil {
		_ = s.Close()
		return nil, opError("dial", remote, err)
	}
	return c, nil
}

func (s *sctpSocket) connect(ctx context.Context, from []netip.Addr, to *sctp.SCTPAddr) (net.Conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	err := s.control(func(fd int) error {
		if len(from) > 0 {
			if err := bindAll(fd, sctpAddr(from, 0)); err != nil {
				return fmt.Errorf("bind %v: %w", from, err)
			}
		}
		return connectAll(fd, to)
	})
	if err != nil && !errors.Is(err, unix.EINPROGRESS) {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = s.file.SetWriteDeadline(time.Unix(1, 0)) })
	waitErr := s.raw.Write(func(fd uintptr) bool {
		var done bool
		done, err = connected(int(fd))
		return done
	})
	if !stop() {
		return nil, ctx.Err()
	}
	if err := cmp.Or(waitErr, err); err != nil {
		return nil, err
	}
	return s.established(to), nil
}

// connected tells whether a connect has ended, and how.
func connected(fd int) (bool, error) {
	errno, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_ERROR)
	if err != nil {
		return true, err
	}
	if errno != 0 {
		return true, unix.Errno(errno)
	}
	_, err = unix.Getpeername(fd)
	return err == nil, nil
}

// established learns the addresses of both ends. An association that has ended
// already has no addresses, so peer is used instead. Its first Read says why it
// ended.
func (s *sctpSocket) established(peer *sctp.SCTPAddr) *sctpConn {
	c := &sctpConn{sctpSocket: s, remote: peer}
	s.local = new(sctp.SCTPAddr)
	_ = s.control(func(fd int) error {
		local, _ := socketAddrs(fd, sctp.SCTP_GET_LOCAL_ADDRS)
		remote, _ := socketAddrs(fd, sctp.SCTP_GET_PEER_ADDRS)
		s.local, c.remote = cmp.Or(local, s.local), cmp.Or(remote, peer)
		return nil
	})
	return c
}

type sctpConn struct {
	*sctpSocket
	remote *sctp.SCTPAddr
}

func (c *sctpConn) LocalAddr() net.Addr                { return c.local }
func (c *sctpConn) RemoteAddr() net.Addr               { return c.remote }
func (c *sctpConn) SetDeadline(t time.Time) error      { return c.cause(c.file.SetDeadline(t)) }
func (c *sctpConn) SetReadDeadline(t time.Time) error  { return c.cause(c.file.SetReadDeadline(t)) }
func (c *sctpConn) SetWriteDeadline(t time.Time) error { return c.cause(c.file.SetWriteDeadline(t)) }

// Read returns bytes of any stream. The kernel finishes one message before it
// begins another, so they can be framed as TCP's are.
func (c *sctpConn) Read(p []byte) (int, error) {
	n, err := c.file.Read(p)
	return n, connError("read", c, c.cause(err))
}

// Write sends p as one SCTP message, whole or not at all. The send buffer grows
// only when a message needs it: what waits there cannot be overtaken by an
// emergency request.
func (c *sctpConn) Write(p []byte) (int, error) {
	n, err := c.file.Write(p)
	if errors.Is(err, unix.EMSGSIZE) {
		_ = c.control(func(fd int) error { return growBuffer(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF, len(p)) })
		n, err = c.file.Write(p)
	}
	if errors.Is(err, unix.EMSGSIZE) {
		err = fmt.Errorf("%w: to send %d bytes, raise the limit with sysctl -w net.core.wmem_max=%d",
			ErrMessageSize, len(p), max(len(p), largestMessage))
	}
	return n, connError("write", c, c.cause(err))
}

// SetLinger with 0 makes Close send an ABORT.
func (c *sctpConn) SetLinger(seconds int) error {
	return c.control(func(fd int) error {
		return unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1, Linger: int32(seconds)})
	})
}

type sctpListener struct {
	*sctpSocket
	ipv6 bool
	dscp uint8
}

func listenSCTP(homes []endpoint, o Options) (net.Listener, error) {
	addrs, port, err := resolveHomes(context.Background(), homes)
	if err != nil {
		return nil, err
	}
	fd, err := openSCTP(addrs, o)
	if errors.Is(err, unix.EAFNOSUPPORT) && homes[0].host == "" {
		addrs = []netip.Addr{netip.IPv4Unspecified()}
		fd, err = openSCTP(addrs, o)
	}
	if err != nil {
		return nil, err
	}
	s, local := adopt(fd), sctpAddr(addrs, port)
	err = s.control(func(fd int) (err error) {
		// A restarted process must be able to bind the port while old associations are
		// still shutting down.
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1); err != nil {
			return err
		}
		if err := bindAll(fd, local); err != nil {
			return err
		}
		if err := unix.Listen(fd, unix.SOMAXCONN); err != nil {
			return err
		}
		s.local, err = socketAddrs(fd, sctp.SCTP_GET_LOCAL_ADDRS)
		return err
	})
	if err != nil {
		_ = s.Close()
		return nil, opError("listen", local, err)
	}
	return sctpListener{s, needIPv6(addrs), o.DSCP}, nil
}

func (l sctpListener) Addr() net.Addr { return l.local }

func (l sctpListener) Accept() (net.Conn, error) {
	var (
		fd  int
		err error
	)
	waitErr := l.raw.Read(func(listening uintptr) bool {
		for {
			fd, _, err = unix.Accept4(int(listening), unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC)
			if !errors.Is(err, unix.EINTR) && !errors.Is(err, unix.ECONNABORTED) {
				return !errors.Is(err, unix.EAGAIN)
			}
		}
	})
	if err := cmp.Or(waitErr, err); err != nil {
		return nil, opError("accept", l.local, l.cause(err))
	}
	// Unlike TCP's, an accepted socket does not inherit the DSCP. Setting it cannot fail
	// here, since it succeeded on the listener.
	_ = mark(fd, l.ipv6, l.dscp)
	return adopt(fd).established(new(sctp.SCTPAddr)), nil
}
