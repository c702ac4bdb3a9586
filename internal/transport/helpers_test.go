package transport_test

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/mcxprofile/mcxprofile/internal/transport"
)

const (
	dbHost     = "db1.example.org"
	clientHost = "ptt1.example.org"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("error = %v, want one with %q", err, text)
	}
}

func listen(t *testing.T, network, address string, o transport.Options) net.Listener {
	t.Helper()
	l, err := transport.Listen(network, address, o)
	check(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

// target names l as dbHost.
func target(t *testing.T, l net.Listener) transport.Target {
	t.Helper()
	address := l.Addr().String()
	port, err := strconv.ParseUint(address[strings.LastIndexByte(address, ':')+1:], 10, 16)
	check(t, err)
	return transport.Target{Network: l.Addr().Network(), Host: dbHost, Port: uint16(port)}
}

// link returns both ends of a new connection to l.
func link(t *testing.T, l net.Listener, d transport.Dialer) (client, server net.Conn) {
	t.Helper()
	if d.Hosts == nil && d.Dial == nil {
		d.Hosts = map[string]string{dbHost: l.Addr().String()}
	}
	client, err := d.Connect(t.Context(), target(t, l))
	check(t, err)
	t.Cleanup(func() { _ = transport.Abort(client) })
	server, err = l.Accept()
	check(t, err)
	t.Cleanup(func() { _ = transport.Abort(server) })
	return client, server
}

// carry checks that one Write of n bytes arrives intact.
func carry(t *testing.T, from, to net.Conn, n int) {
	t.Helper()
	sent, got := make([]byte, n), make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(n)}).Read(sent)
	written := make(chan error, 1)
	go func() {
		_, err := from.Write(sent)
		if err != nil {
			_ = to.Close() // ends the Read
		}
		written <- err
	}()
	_, err := io.ReadFull(to, got)
	check(t, <-written)
	check(t, err)
	if !bytes.Equal(sent, got) {
		t.Fatalf("%d bytes arrived changed", n)
	}
}

// fill writes until a Write fails, and returns why.
func fill(c net.Conn) error {
	for block := make([]byte, 32<<10); ; {
		if _, err := c.Write(block); err != nil {
			return err
		}
	}
}
