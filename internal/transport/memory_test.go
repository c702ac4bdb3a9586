package transport_test

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/nettest"

	"github.com/mcxprofile/mcxprofile/internal/transport"
)

func memoryListener(t *testing.T) (*transport.Memory, net.Listener) {
	t.Helper()
	m := transport.NewMemory()
	l, err := m.Listen(dbHost + ":3868")
	check(t, err)
	return m, l
}

func memoryLink(t *testing.T) (client, server net.Conn) {
	t.Helper()
	m, l := memoryListener(t)
	return link(t, l, transport.Dialer{Dial: m.Dial})
}

func TestMemoryKeepsTheContractOfNetConn(t *testing.T) {
	nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
		client, server := memoryLink(t)
		return client, server, func() { _, _ = client.Close(), server.Close() }, nil
	})
}

func TestMemoryWriteBlocksAtAFullBufferUntilItsDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := memoryLink(t)
		carry(t, client, server, 1<<20)
		start := time.Now()
		check(t, client.SetWriteDeadline(start.Add(time.Hour)))
		n, err := client.Write(make([]byte, 1<<20))
		if n != 256<<10 || !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(start) != time.Hour {
			t.Errorf("Write = %d, %v after %v; want 256 KiB and a timeout after 1h", n, err, time.Since(start))
		}
	})
}

func TestMemoryDeadlineMovesUnderABlockedRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, _ := memoryLink(t)
		start := time.Now()
		check(t, client.SetDeadline(start.Add(time.Minute)))
		time.AfterFunc(time.Second, func() { _ = client.SetDeadline(start.Add(time.Hour)) })
		if _, err := client.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(start) != time.Hour {
			t.Errorf("Read = %v after %v; want a timeout after 1h", err, time.Since(start))
		}
	})
}

func TestMemoryDeliversWhatWasWrittenBeforeTheEnd(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(net.Conn) error
		want error
	}{"Close": {net.Conn.Close, nil}, "Abort": {transport.Abort, syscall.ECONNRESET}} {
		t.Run(name, func(t *testing.T) {
			client, server := memoryLink(t)
			_, err := io.WriteString(client, "last words")
			check(t, errors.Join(err, c.end(client)))
			if got, err := io.ReadAll(server); string(got) != "last words" || !errors.Is(err, c.want) {
				t.Errorf("read %q, %v; want the last words and %v", got, err, c.want)
			}
			if _, err := server.Write([]byte{0}); !errors.Is(err, syscall.EPIPE) {
				t.Errorf("Write to an ended link = %v, want EPIPE", err)
			}
		})
	}
}

func TestMemoryAddressIsHeldUntilItsListenerCloses(t *testing.T) {
	m, l := memoryListener(t)
	const shouted = "DB1.Example.ORG:3868"
	if _, err := m.Listen(shouted); !errors.Is(err, syscall.EADDRINUSE) {
		t.Errorf("second Listen = %v, want EADDRINUSE", err)
	}
	unaccepted, err := m.Dial(t.Context(), "sctp", shouted)
	check(t, errors.Join(err, l.Close()))
	if _, err := unaccepted.Read(make([]byte, 1)); !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("Read on a connection never accepted = %v, want a reset", err)
	}
	if _, err := l.Accept(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("Accept = %v, want net.ErrClosed", err)
	}
	if _, err := m.Dial(t.Context(), "tcp", shouted); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("Dial = %v, want a refusal", err)
	}

	again, err := m.Listen(shouted)
	check(t, err)
	_ = l.Close() // must not take the address from its new holder
	client, server := link(t, again, transport.Dialer{Dial: m.Dial})
	near, far := transport.LocalAddrs(client)[0], transport.LocalAddrs(server)[0]
	if near == far || !near.IsLoopback() || !far.IsLoopback() {
		t.Errorf("the ends are %v and %v, want two loopback addresses", near, far)
	}
}
