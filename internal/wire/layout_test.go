package wire_test

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// These helpers lay out bytes as RFC 6733 sections 3 and 4 draw them. They take
// every code and flag as a number, and share nothing with the package.

const (
	fM = 0x40
	fV = 0x80

	hR = 0x80
	hP = 0x40
	hE = 0x20
	hT = 0x10

	app                  = 16777351
	pull, update, notify = 8388728, 8388729, 8388730
)

func u32(v uint32) []byte { return binary.BigEndian.AppendUint32(nil, v) }
func u64(v uint64) []byte { return binary.BigEndian.AppendUint64(nil, v) }

func vendorAVP(code uint32, flags byte, vendor uint32, payload ...[]byte) []byte {
	body := slices.Concat(payload...)
	if flags&fV != 0 {
		body = slices.Concat(u32(vendor), body)
	}
	return slices.Concat(u32(code), u32(uint32(flags)<<24|uint32(8+len(body))), body, make([]byte, -len(body)&3))
}

func avp(code uint32, flags byte, payload ...[]byte) []byte {
	return vendorAVP(code, flags, 10415, payload...)
}

func str(code uint32, flags byte, s string) []byte { return avp(code, flags, []byte(s)) }
func num(code uint32, flags byte, v uint32) []byte { return avp(code, flags, u32(v)) }

func frame(flags byte, command, application uint32, avps ...[]byte) []byte {
	body := slices.Concat(avps...)
	return slices.Concat(u32(1<<24|uint32(20+len(body))), u32(uint32(flags)<<24|command), u32(application), u32(0x11223344), u32(0x55667788), body)
}

// withLength returns an AVP that claims to be n bytes long.
func withLength(a []byte, n int) []byte {
	return slices.Concat(a[:5], u32(uint32(n))[1:], a[8:])
}

var (
	session     = str(263, fM, "ptt.example.org;1;2")
	stateless   = num(277, fM, 1)
	host        = str(264, fM, "ptt.example.org")
	realm       = str(296, fM, "example.org")
	toHost      = str(293, fM, "db.example.net")
	toRealm     = str(283, fM, "example.net")
	success     = num(268, fM, 2001)
	aliceID     = str(4500, fV|fM, "sip:alice@example.org")
	aliceAVP    = avp(3102, fV|fM, aliceID)
	proxyBody   = slices.Concat(str(280, fM, "agent.example.org"), str(33, fM, "\x00\xffstate"))
	proxy       = avp(284, fM, proxyBody)
	profileAVP  = avp(4511, fV|fM, str(702, fV|fM, "<a/>\n"), num(4512, fV|fM, 7), num(4510, fV|fM, 2))
	requestAVPs = slices.Concat(session, stateless, host, realm, toHost, toRealm)

	alice     = mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}
	profile   = wire.Full(mc.Profile{DataID: 2, Sequence: 7, XML: "<a/>\n"})
	proxyInfo = []wire.AVP{{Code: 284, Mandatory: true, Data: proxyBody}}
)

// notification and pullAnswer are sound messages with more AVPs at the end.
func notification(more ...[]byte) []byte {
	return frame(hR|hP, notify, app, requestAVPs, aliceAVP, slices.Concat(more...))
}

func pullAnswer(more ...[]byte) []byte {
	return frame(hP, pull, app, session, success, stateless, host, realm, slices.Concat(more...))
}

var messageOptions = cmp.Options{cmpopts.EquateComparable(mc.Priority{}, netip.Addr{})}

func same[T any](t *testing.T, what string, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got, messageOptions); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func decode(b []byte) (m wire.Message, f *wire.Fault) {
	f = new(wire.Decoder).Decode(b, &m)
	return m, f
}

func mustDecode(t testing.TB, b []byte) wire.Message {
	t.Helper()
	m, f := decode(b)
	if f != nil {
		t.Fatalf("%v in\n%s", f, wire.Dump(b))
	}
	return m
}

func mustEncode(t testing.TB, m wire.Message) []byte {
	t.Helper()
	b, err := wire.Append(nil, &m)
	if err != nil {
		t.Fatal(err)
	}
	return b
}
