package mctap_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/mctap"
)

// streams reassembles a capture into the bytes sent in each direction, named
// "from > to". It fails on a gap or an overlap in the sequence numbers.
func streams(t *testing.T, path string) map[string]string {
	t.Helper()
	file, err := os.ReadFile(path)
	must(t, err)
	r, err := pcapgo.NewReader(bytes.NewReader(file))
	must(t, err)
	content, next := map[string]string{}, map[string]uint32{}
	for {
		data, info, err := r.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return content
		}
		must(t, err)
		packet := gopacket.NewPacket(data, r.LinkType(), gopacket.Default)
		ips, tcp := packet.NetworkLayer().NetworkFlow(), packet.TransportLayer().(*layers.TCP)
		from, to := fmt.Sprintf("%v:%d", ips.Src(), tcp.SrcPort), fmt.Sprintf("%v:%d", ips.Dst(), tcp.DstPort)
		name := from + " > " + to
		if tcp.SYN {
			next[name] = tcp.Seq + 1
			continue
		}
		if tcp.Seq != next[name] || tcp.Ack != next[to+" > "+from] || !info.Timestamp.Equal(noon) {
			t.Fatalf("%s: sequence %d and ack %d at %v, after %v", name, tcp.Seq, tcp.Ack, info.Timestamp, next)
		}
		next[name] += uint32(len(tcp.Payload))
		content[name] += string(tcp.Payload)
	}
}

func TestEveryKindOfLinkBecomesTCPToPort3868(t *testing.T) {
	large := strings.Repeat("0123456789", 20_000)
	for name, c := range map[string]struct {
		local, remote     net.Addr
		dialler, listener string
	}{
		"IPv4":           {tcp("10.0.0.1:40000"), tcp("10.0.0.2:3868"), "10.0.0.1:40000", "10.0.0.2:3868"},
		"TLS port":       {tcp("10.0.0.1:40000"), tcp("10.0.0.2:5868"), "10.0.0.1:40000", "10.0.0.2:3868"},
		"IPv6":           {tcp("[fe80::1%eth0]:40000"), tcp("[fe80::2]:99"), "fe80::1:40000", "fe80::2:3868"},
		"SCTP":           {otherAddr("10.0.0.1/10.0.1.1:3868"), otherAddr("10.0.0.2/10.0.1.2:3868"), "10.0.0.1:3869", "10.0.0.2:3868"},
		"mixed families": {otherAddr("[::1]/10.0.0.1:7"), tcp("10.0.0.2:8"), "::1:7", "10.0.0.2:3868"},
		"not IP":         {otherAddr("pipe"), nil, "192.0.2.1:49152", "192.0.2.2:3868"},
	} {
		t.Run(name, func(t *testing.T) {
			frame := func(sent bool, data string) mc.Frame {
				return mc.Frame{Local: c.local, Remote: c.remote, Sent: sent, Data: []byte(data)}
			}
			got := streams(t, captured(t, frame(true, "ask"), frame(false, large), frame(true, " again"), frame(false, "!")))
			want := map[string]string{c.dialler + " > " + c.listener: "ask again", c.listener + " > " + c.dialler: large + "!"}
			if diff := cmp.Diff(want, got); diff != "" {
				t.Errorf("%.2000s", diff)
			}
		})
	}
}

func TestLinksStayApartWhenTheirPortsAreRewritten(t *testing.T) {
	client, one, two := tcp("127.0.0.1:40000"), tcp("127.0.0.1:1001"), tcp("127.0.0.1:1002")
	got := streams(t, captured(t,
		mc.Frame{Local: client, Remote: one, Sent: true, Data: []byte("to one")},
		mc.Frame{Local: client, Remote: two, Sent: true, Data: []byte("to two")},
		mc.Frame{Local: one, Remote: client, Data: []byte("as one saw it")},
	))
	want := map[string]string{
		"127.0.0.1:40000 > 127.0.0.1:3868": "to one",
		"127.0.0.1:40001 > 127.0.0.1:3868": "to two",
		"127.0.0.1:40002 > 127.0.0.1:3868": "as one saw it",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestLinkThatOutlivesThousandsOfOthersLosesNothing(t *testing.T) {
	var frames []mc.Frame
	for port := 10_000; port <= 15_000; port++ {
		frames = append(frames, mc.Frame{Local: tcp(fmt.Sprint("10.0.0.1:", port)), Remote: tcp("10.0.0.2:3868"), Sent: true, Data: []byte("x")})
	}
	got := streams(t, captured(t, append(frames, frames[0])...))
	if first := got["10.0.0.1:10000 > 10.0.0.2:3868"]; len(got) != len(frames) || first != "xx" {
		t.Errorf("%d streams, and the first holds %q", len(got), first)
	}
}

func TestCaptureIsPrivateEvenIfTheFileWasNot(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no file modes")
	}
	dir := t.TempDir()
	old := filepath.Join(dir, "old")
	must(t, os.WriteFile(old, make([]byte, 1000), 0o600))
	must(t, os.Chmod(old, 0o666))
	for _, path := range []string{old, filepath.Join(dir, "new")} {
		tap, err := mctap.CreateCapture(path)
		must(t, err)
		info, err := os.Stat(path)
		must(t, errors.Join(err, tap.Close()))
		if info.Mode() != 0o600 || len(streams(t, path)) != 0 {
			t.Errorf("%s has mode %v and %d bytes", path, info.Mode(), info.Size())
		}
	}
}

func TestCaptureInAMissingFolderFailsAtOnce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "missing", "x.pcap")
	if _, err := mctap.CreateCapture(path); !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v", err)
	}
}
