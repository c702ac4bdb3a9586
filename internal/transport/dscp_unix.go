//go:build unix

package transport

import (
	"cmp"
	"fmt"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// markTCP runs before the socket connects or listens, so the handshake is marked too.
func (o Options) markTCP(network, _ string, c syscall.RawConn) (err error) {
	controlErr := c.Control(func(fd uintptr) { err = mark(int(fd), strings.HasSuffix(network, "6"), o.DSCP) })
	return cmp.Or(controlErr, err)
}

func mark(fd int, ipv6 bool, dscp uint8) error {
	if dscp == 0 {
		return nil
	}
	class := int(dscp) << 2 // the low two bits are ECN's
	// An IPv6 socket may carry IPv4 too; not every system lets it be marked.
	err := unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, class)
	if ipv6 {
		err = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_TCLASS, class)
	}
	if err != nil {
		return fmt.Errorf("set DSCP %d: %w", dscp, err)
	}
	return nil
}
