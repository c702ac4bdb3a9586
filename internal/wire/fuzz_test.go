package wire_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

func addMessages(f *testing.F) {
	for _, s := range specimens() {
		f.Add(s.bytes)
	}
	for _, bad := range harmless() {
		f.Add(pullAnswer(bad))
	}
	for _, c := range faultyMessages() {
		if len(c.bytes) < 1<<10 { // large seeds slow the fuzzer down
			f.Add(c.bytes)
		}
	}
}

// framed mends the version and length, so that mutations reach the AVPs.
func framed(b []byte) []byte {
	b = slices.Concat(b, make([]byte, max(20-len(b), -len(b)&3)))
	binary.BigEndian.PutUint32(b, 1<<24|uint32(len(b)))
	return b
}

// FuzzFramer checks that the messages and the final error do not depend on how
// the stream is cut into reads. Repeats take it past the buffer's sizes.
func FuzzFramer(f *testing.F) {
	for i, s := range specimens() {
		f.Add(s.bytes, uint16(1)<<i, uint8(16*i))
		f.Add(s.bytes[:len(s.bytes)-i], uint16(i), uint8(0))
	}
	f.Fuzz(func(t *testing.T, part []byte, readSize uint16, repeats uint8) {
		rest := bytes.Repeat(part, int(repeats)+1)
		framer := wire.NewFramer(&chunked{rest, int(readSize) + 1})
		for {
			got, err := framer.Next()
			n := 4
			if len(rest) >= 4 {
				n = int(rest[1])<<16 | int(rest[2])<<8 | int(rest[3])
			}
			var right bool
			switch {
			case len(rest) == 0:
				right = errors.Is(err, io.EOF)
			case len(rest) >= 4 && (rest[0] != 1 || n < 20 || n%4 != 0):
				_, right = errors.AsType[*wire.FramingError](err)
			case n > 4<<20:
				right = err != nil // skipped or refused, as its header decides
			case n > len(rest):
				right = errors.Is(err, io.ErrUnexpectedEOF)
			case err == nil && bytes.Equal(got, rest[:n]):
				rest = rest[n:]
				continue
			}
			if !right {
				t.Fatalf("with %.40x to come, got %.40x and %v", rest, got, err)
			}
			return
		}
	})
}

// FuzzDecode checks that any request gets a valid answer, that any valid message
// passes through an agent unchanged, and that any bytes can be shown on a terminal.
func FuzzDecode(f *testing.F) {
	addMessages(f)
	f.Fuzz(func(t *testing.T, b []byte) {
		if _, fault := decode(b); fault == nil && !bytes.Equal(b, framed(b)) {
			t.Fatal("a bad version or length was accepted")
		}
		b = framed(b)
		if dump := wire.Dump(b); strings.ContainsFunc(dump, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
			t.Fatalf("unprintable dump %q", dump)
		}
		m, fault := decode(b)
		clear(b) // m must not alias it
		switch {
		case fault == nil:
			passOn(t, m)
		case m.Request:
			ans := fault.Answer(&m)
			ans.OriginHost, ans.OriginRealm = "db.example.net", "example.net"
			got, f := decode(mustEncode(t, ans))
			if noSession := m.SessionID == "" && f != nil && f.Result == mc.ResultMissingAVP; f != nil && !noSession {
				t.Fatalf("the answer to %v is itself faulty: %v", fault, f)
			}
			if got.Result != fault.Result || len(got.Failed) != len(fault.Failed) {
				t.Fatalf("the answer to %v says %v and quotes %v", fault, got.Result, got.Failed)
			}
		}
	})
}

// withAddress makes up for unreadable addresses, which are not kept although a
// capabilities request needs one.
func withAddress(m wire.Message) wire.Message {
	if c := m.Capabilities; c != nil && len(c.Addresses) == 0 {
		c.Addresses = []netip.Addr{netip.IPv6Loopback()}
	}
	return m
}

// passOn checks that m, once we have written it, reads back to the same bytes
// with its content intact.
func passOn(t *testing.T, m wire.Message) {
	t.Helper()
	first := mustEncode(t, withAddress(m))
	again := mustDecode(t, first)
	if second := mustEncode(t, again); !bytes.Equal(first, second) {
		t.Fatalf("written as\n%s\nand then as\n%s", wire.Dump(first), wire.Dump(second))
	}
	if again.User != m.User || again.Result != m.Result || again.Flag != m.Flag || again.Priority != m.Priority || !slices.Equal(again.Profiles, m.Profiles) {
		t.Fatalf("%+v came back as %+v", m, again)
	}
}

// FuzzAgainstGoDiameter checks that both decoders find the same values in a
// message that both accept, and that go-diameter accepts what we then write.
func FuzzAgainstGoDiameter(f *testing.F) {
	addMessages(f)
	f.Add(frame(hE, pull, 4, host, realm, num(268, fM, 3007)))
	f.Add(frame(hR, 257, 0, host, realm, avp(257, fM, []byte{0, 1, 10}), num(266, fM, 0), str(269, 0, "p")))
	dictionary := dictionary(f)
	f.Fuzz(func(t *testing.T, b []byte) {
		b = framed(b)
		m, fault := decode(b)
		if fault != nil || m.Application != 0 && m.Application != app {
			return // go-diameter has no types for an error answer of another application
		}
		if theirs, err := goDiameterReads(b, dictionary); err == nil && m.IgnoredAVPs == 0 {
			agree(t, m, theirs)
		}
		// go-diameter judges what we only carry.
		m.Failed, m.Other, m.ProxyInfo = nil, nil, nil
		written := mustEncode(t, withAddress(m))
		theirs, err := goDiameterReads(written, dictionary)
		if err != nil {
			t.Fatalf("go-diameter refuses what we wrote: %v", err)
		}
		agree(t, mustDecode(t, written), theirs)
	})
}
