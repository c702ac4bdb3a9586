//go:build !386

package transport_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/ishidawataru/sctp"
	"golang.org/x/net/nettest"
	"golang.org/x/sys/unix"

	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/transport/sctptest"
)

// sctpLink gives both ends the same options and the same addresses.
func sctpLink(t *testing.T, o transport.Options, homes ...string) (client, server net.Conn) {
	t.Helper()
	sctptest.Require(t)
	address := ""
	for _, home := range homes {
		o.LocalAddrs = append(o.LocalAddrs, netip.MustParseAddr(home))
		address += "/[" + home + "]"
	}
	return link(t, listen(t, "sctp", address[1:]+":0", o), transport.Dialer{Options: o})
}

func TestSCTPKeepsTheContractOfNetConn(t *testing.T) {
	sctptest.Require(t)
	nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
		client, server := sctpLink(t, transport.Options{}, "127.0.0.1")
		return client, server, func() { _, _ = client.Close(), server.Close() }, nil
	})
}

func TestSCTPCarriesTheLargestMessageBothWays(t *testing.T) {
	sctptest.RequireGuest(t) // elsewhere net.core.wmem_max may forbid it
	client, server := sctpLink(t, transport.Options{}, "127.0.0.1")
	carry(t, client, server, 4<<20)
	carry(t, server, client, 4<<20)
	if !transport.MessageOriented(wrapped{client}) || !transport.MessageOriented(server) {
		t.Error("an association is not MessageOriented")
	}
}

func TestSCTPWithoutPrivilegeNamesTheSysctlAndKeepsTheLink(t *testing.T) {
	sctptest.RequireGuest(t)
	// Capabilities belong to a thread; this one ends with the test, as it stays locked.
	runtime.LockOSThread()
	check(t, unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &new([2]unix.CapUserData)[0]))
	client, server := sctpLink(t, transport.Options{}, "127.0.0.1")

	profile := make([]byte, 1<<20)
	n, err := client.Write(profile)
	if n != 0 || !errors.Is(err, transport.ErrMessageSize) {
		t.Fatalf("Write = %d, %v; want 0 and ErrMessageSize", n, err)
	}
	wantError(t, err, "sysctl -w net.core.wmem_max=4194304")
	carry(t, client, server, 100)

	const sysctl = "/proc/sys/net/core/wmem_max"
	before, err := os.ReadFile(sysctl)
	check(t, errors.Join(err, os.WriteFile(sysctl, []byte("4194304"), 0)))
	defer func() { check(t, os.WriteFile(sysctl, before, 0)) }()
	_, err = client.Write(profile)
	check(t, err)
	_, err = io.ReadFull(server, profile) // through a receive buffer smaller than the message
	check(t, err)
}

func TestSCTPPacketsShowPPID46AndTheDSCP(t *testing.T) {
	sctptest.RequireGuest(t)
	capture, err := net.ListenIP("ip4:132", &net.IPAddr{IP: net.IPv4(127, 0, 0, 1)})
	check(t, err)
	defer capture.Close()
	check(t, capture.SetDeadline(time.Now().Add(time.Minute)))

	client, server := sctpLink(t, transport.Options{DSCP: 26}, "127.0.0.1")
	for text, c := range map[string]net.Conn{"from the dialler": client, "from the listener": server} {
		_, err := io.WriteString(c, text)
		check(t, err)
		packet, at := make([]byte, 1<<16), -1
		for at < 0 {
			n, err := capture.Read(packet) // IP header included
			check(t, err)
			at = bytes.Index(packet[:n], []byte(text))
		}
		// The PPID is the last field before a DATA chunk's payload (RFC 9260 3.3.1).
		if ppid, dscp := binary.BigEndian.Uint32(packet[at-4:]), packet[1]>>2; ppid != 46 || dscp != 26 {
			t.Errorf("%s: PPID %d and DSCP %d, want 46 and 26", text, ppid, dscp)
		}
	}
}

func TestSCTPReadsWholeMessagesFromEveryStream(t *testing.T) {
	sctptest.Require(t)
	l := listen(t, "sctp", "127.0.0.1:0", transport.Options{})
	const streams, size = 32, 20_000
	other, err := sctp.DialSCTPExt("sctp", nil, l.Addr().(*sctp.SCTPAddr), sctp.InitMsg{NumOstreams: streams})
	check(t, err)
	defer other.Close()
	server, err := l.Accept()
	check(t, err)
	defer server.Close()

	go func() {
		for stream := range uint16(streams) {
			info := &sctp.SndRcvInfo{Stream: stream, Flags: sctp.SCTP_UNORDERED}
			if _, err := other.SCTPWrite(bytes.Repeat([]byte{byte(stream)}, size), info); err != nil {
				t.Errorf("stream %d: %v", stream, err)
				_ = server.Close()
			}
		}
	}()
	seen := map[byte]bool{}
	for message := make([]byte, size); len(seen) < streams; seen[message[0]] = true {
		_, err := io.ReadFull(server, message)
		check(t, err)
		if bytes.Count(message, message[:1]) != size {
			t.Fatal("messages of two streams are mixed")
		}
	}
}

var quick = transport.SCTPOptions{
	RTOInitial: 200 * time.Millisecond, RTOMin: 100 * time.Millisecond, RTOMax: 400 * time.Millisecond,
	Heartbeat: 300 * time.Millisecond, PathMaxRetransmits: 2, Streams: 3,
}

func TestSCTPTuningReachesTheKernelAtBothEnds(t *testing.T) {
	client, server := sctpLink(t, transport.Options{SCTP: quick}, "127.0.0.1")
	for _, c := range []net.Conn{client, server} {
		got, err := transport.KernelTuning(c)
		if diff := cmp.Diff(quick, got); diff != "" || err != nil {
			t.Errorf("error %v; tuning (-want +got):\n%s", err, diff)
		}
	}
}

func TestSCTPTimeoutGivenAloneMovesTheOthers(t *testing.T) {
	const short, long = 100 * time.Millisecond, 2 * time.Minute
	for _, o := range []transport.SCTPOptions{{RTOMax: short}, {RTOInitial: short}, {RTOInitial: long}, {RTOMin: long}} {
		client, _ := sctpLink(t, transport.Options{SCTP: o}, "127.0.0.1")
		got, err := transport.KernelTuning(client)
		all := []time.Duration{got.RTOMin, got.RTOInitial, got.RTOMax}
		if err != nil || !slices.IsSorted(all) || !slices.Contains(all, o.RTOMin+o.RTOInitial+o.RTOMax) {
			t.Errorf("%+v gave the timeouts %v, %v", o, all, err)
		}
	}
}

func TestSCTPNamesEveryLocalAddress(t *testing.T) {
	sctptest.RequireGuest(t)
	for _, homes := range [][]string{{"127.0.0.1", "127.0.0.2"}, {"::1"}, {"127.0.0.1", "::1"}} {
		client, server := sctpLink(t, transport.Options{}, homes...)
		carry(t, client, server, 100)
		for _, c := range []net.Conn{client, server} {
			got := transport.LocalAddrs(c)
			slices.SortFunc(got, netip.Addr.Compare)
			if fmt.Sprint(got) != fmt.Sprint(homes) {
				t.Errorf("LocalAddrs = %v, want %v", got, homes)
			}
		}
	}
}

func TestSCTPSurvivesTheLossOfItsPrimaryPath(t *testing.T) {
	sctptest.RequireGuest(t)
	client, server := sctpLink(t, transport.Options{SCTP: quick}, "127.0.0.1", "127.0.0.2")
	carry(t, client, server, 100)
	sctptest.CutPath(t, "127.0.0.1")
	carry(t, client, server, 100_000)
	carry(t, server, client, 100_000)
}

func TestSCTPConnectEndsWithItsContext(t *testing.T) {
	sctptest.RequireGuest(t)
	to := target(t, listen(t, "sctp", "127.0.0.1:0", transport.Options{}))
	to.Host = "127.0.0.1"
	sctptest.CutPath(t, to.Host)
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if _, err := new(transport.Dialer).Connect(ctx, to); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("Connect = %v, want the context's deadline", err)
	}
}

func TestSCTPCloseFreesWhoeverWaits(t *testing.T) {
	client, _ := sctpLink(t, transport.Options{}, "127.0.0.1")
	l := listen(t, "sctp", "127.0.0.1:0", transport.Options{})
	check(t, client.SetWriteDeadline(time.Now().Add(time.Second)))
	if err := fill(client); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("Write to a peer that does not read = %v, want a timeout", err)
	}
	check(t, client.SetWriteDeadline(time.Time{}))

	ended := make(chan error)
	go func() { ended <- fill(client) }()
	go func() { _, err := client.Read(make([]byte, 1)); ended <- err }()
	go func() { _, err := l.Accept(); ended <- err }()
	runtime.Gosched()
	check(t, errors.Join(transport.Abort(client), l.Close()))
	for _, err := range []error{<-ended, <-ended, <-ended, l.Close()} {
		if !errors.Is(err, net.ErrClosed) {
			t.Errorf("error = %v, want net.ErrClosed", err)
		}
	}
}

func TestSCTPPeerCanTellAbortFromClose(t *testing.T) {
	for want, end := range map[error]func(net.Conn) error{io.EOF: net.Conn.Close, syscall.ECONNRESET: transport.Abort} {
		client, server := sctpLink(t, transport.Options{}, "127.0.0.1")
		check(t, end(client))
		if _, err := server.Read(make([]byte, 1)); !errors.Is(err, want) {
			t.Errorf("Read = %v, want %v", err, want)
		}
	}
}

func TestSCTPRestartsOnItsPortAndLeavesNoDescriptor(t *testing.T) {
	sctptest.Require(t)
	descriptors := func() int {
		open, err := os.ReadDir("/proc/self/fd")
		check(t, err)
		return len(open)
	}
	before, address := descriptors(), "127.0.0.1:0"
	for range 100 {
		l := listen(t, "sctp", address, transport.Options{})
		address = l.Addr().String()
		d := transport.Dialer{Hosts: map[string]string{dbHost: address}}
		client, server := link(t, l, d)
		check(t, errors.Join(l.Close(), server.Close(), client.Close()))
		if _, err := d.Connect(t.Context(), target(t, l)); !errors.Is(err, syscall.ECONNREFUSED) {
			t.Fatalf("Connect to a closed port = %v, want a refusal", err)
		}
	}
	if after := descriptors(); after != before {
		t.Errorf("%d descriptors are open, %d before", after, before)
	}
}
