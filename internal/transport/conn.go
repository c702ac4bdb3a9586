package transport

import (
	"net"
	"net/netip"

	"github.com/ishidawataru/sctp"
)

// layer finds a T in c or beneath it. A wrapper shows what it wraps with a
// NetConn method, as [crypto/tls.Conn] does.
func layer[T any](c net.Conn) (T, bool) {
	for {
		found, ok := c.(T)
		wrapper, wraps := c.(interface{ NetConn() net.Conn })
		if ok || !wraps {
			return found, ok
		}
		c = wrapper.NetConn()
	}
}

// LocalAddrs returns the Host-IP-Address values of a capabilities exchange: every
// local address of an SCTP association (RFC 6733 5.3.5), the one address of other
// connections, and loopback for one that has none.
func LocalAddrs(c net.Conn) (addrs []netip.Addr) {
	add := func(ip net.IP) {
		if a, ok := netip.AddrFromSlice(ip); ok {
			addrs = append(addrs, a.Unmap())
		}
	}
	switch local := c.LocalAddr().(type) {
	case *net.TCPAddr:
		add(local.IP)
	case *sctp.SCTPAddr:
		for _, home := range local.IPAddrs {
			add(home.IP)
		}
	}
	if len(addrs) == 0 {
		add(net.IPv4(127, 0, 0, 1))
	}
	return addrs
}

// MessageOriented reports whether each Write must be exactly one Diameter message,
// as on SCTP. Reads are a stream of bytes on every connection.
func MessageOriented(c net.Conn) bool {
	_, ok := c.LocalAddr().(*sctp.SCTPAddr)
	return ok
}

// Abort closes c without waiting, dropping what is unsent: a TCP RST or an SCTP
// ABORT (RFC 6733 2.1).
func Abort(c net.Conn) error {
	if socket, ok := layer[interface{ SetLinger(int) error }](c); ok {
		_ = socket.SetLinger(0) // failing that, it closes in the ordinary way
	}
	// Closing the TLS layer would wait to write an alert to a peer that may not read.
	if wrapper, ok := c.(interface{ NetConn() net.Conn }); ok {
		_ = Abort(wrapper.NetConn())
		_ = c.Close()
		return nil
	}
	return c.Close()
}
