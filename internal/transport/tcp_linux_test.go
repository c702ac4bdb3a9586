package transport_test

import (
	"errors"
	"net"
	"net/netip"
	"syscall"
	"testing"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/net/nettest"

	"github.com/mcxprofile/mcxprofile/internal/transport"
)

func TestDSCPMarksBothEndsOfATCPLink(t *testing.T) {
	marked := transport.Options{DSCP: 26}
	classOf := map[string]func(net.Conn) (int, error){
		"127.0.0.1:0": func(c net.Conn) (int, error) { return ipv4.NewConn(c).TOS() },
	}
	if nettest.SupportsIPv6() {
		classOf["[::1]:0"] = func(c net.Conn) (int, error) { return ipv6.NewConn(c).TrafficClass() }
	}
	for address, class := range classOf {
		client, server := link(t, listen(t, "tcp", address, marked), transport.Dialer{Options: marked})
		for _, c := range []net.Conn{client, server} {
			if got, err := class(c); got != 26<<2 {
				t.Errorf("%v has class %d, %v; want DSCP 26", c.LocalAddr(), got, err)
			}
		}
	}
}

func TestTCPDialsFromTheChosenAddressAndAbortsWithAReset(t *testing.T) {
	from := transport.Options{LocalAddrs: []netip.Addr{netip.MustParseAddr("127.0.0.7")}}
	client, server := link(t, listen(t, "tcp", "127.0.0.1:0", transport.Options{}), transport.Dialer{Options: from})
	if got := server.RemoteAddr().(*net.TCPAddr).IP.String(); got != "127.0.0.7" {
		t.Errorf("the connection came from %s, want 127.0.0.7", got)
	}
	check(t, transport.Abort(client))
	if _, err := server.Read(make([]byte, 1)); !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("Read = %v, want a reset", err)
	}
}
