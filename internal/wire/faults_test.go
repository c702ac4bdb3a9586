package wire_test

import (
	"bytes"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

type faulty struct {
	name   string
	bytes  []byte
	result mc.Result
	failed []byte // what Failed-AVP must hold
}

// nested returns depth Data AVPs, each inside the last.
func nested(depth int) []byte {
	var b []byte
	for ; depth > 0; depth-- {
		b = append(b, withLength(avp(4513, fV|fM), 12*depth)...)
	}
	return b
}

func faultyMessages() []faulty {
	request := func(avps ...[]byte) []byte { return frame(hR|hP, notify, app, avps...) }
	withUser := func(ids ...[]byte) []byte { return request(requestAVPs, avp(3102, fV|fM, ids...)) }
	withHost := func(h []byte) []byte { return request(session, stateless, h, realm, toHost, toRealm, aliceAVP) }
	inProfile := func(avps ...[]byte) []byte { return notification(avp(4513, fV|fM, avp(4511, fV|fM, avps...))) }
	answer := func(flags byte, avps ...[]byte) []byte {
		return frame(flags, pull, app, session, host, realm, slices.Concat(avps...))
	}
	unknown, foreign := num(9999, fM, 1), vendorAVP(4513, fV|fM, 193, u32(1))
	twoIDs := avp(3102, fV|fM, aliceID, str(4514, fV, "sip:v@x"))
	twoNumbers := slices.Concat(num(4512, fV|fM, 1), num(716, fV, 2))
	noVendor := avp(297, fM, num(266, fM, 0), num(298, fM, 5001))
	emptyProfile := avp(4511, fV|fM)
	fullData := avp(4513, fV|fM, bytes.Repeat(emptyProfile, 1024))
	return []faulty{
		{"unknown command", frame(hR, 316, app, requestAVPs), 3001, nil},
		{"our command in the base application", frame(hR, pull, 0, requestAVPs, aliceAVP), 3001, nil},
		{"base command in our application", frame(hR, 280, app, host, realm), 3001, nil},
		{"unknown application", frame(hR, pull, 4, requestAVPs, aliceAVP), 3007, nil},
		{"request with E", frame(hR|hE, pull, app, requestAVPs, aliceAVP), 3008, nil},
		{"success with E", answer(hE, success), 3008, nil},
		{"V bit with vendor 0", notification(vendorAVP(9999, fV|fM, 0)), 3009, avp(9999, fM)},

		{"unknown AVP with M", notification(unknown), 5001, unknown},
		{"unknown AVP with M in an answer", pullAnswer(unknown), 5001, unknown},
		{"unknown AVP with M in a profile", inProfile(unknown), 5001, unknown},
		{"another vendor's AVP with our code", notification(foreign), 5001, foreign},
		{"3GPP's AVP with a base code", notification(num(301, fV|fM, 1)), 5001, num(301, fV|fM, 1)},
		{"our code without a vendor", notification(avp(4513, fM)), 5001, avp(4513, fM)},
		{"Cx's User-Data", inProfile(str(606, fV|fM, "<a/>")), 5001, str(606, fV|fM, "<a/>")},
		{"culprit too large to quote", notification(avp(9999, fM, make([]byte, 1<<20))), 5001, avp(9999, fM)},
		{"first of two faults", notification(unknown, host), 5001, unknown},

		{"ID that is not UTF-8", withUser(str(4500, fV|fM, "sip:\xff")), 5004, str(4500, fV|fM, "sip:\xff")},
		{"Session-Id that is not UTF-8", request(str(263, fM, "\xc0\x80")), 5004, str(263, fM, "\xc0\x80")},
		{"empty Session-Id", request(avp(263, fM)), 5004, avp(263, fM)},
		{"huge Session-Id", request(str(263, fM, strings.Repeat("s", 5000))), 5004, avp(263, fM)},
		{"empty host", withHost(avp(264, fM)), 5004, avp(264, fM)},
		{"host with an escape", withHost(str(264, fM, "a\x1b[2J")), 5004, str(264, fM, "a\x1b[2J")},
		{"host of 256 bytes", withHost(str(264, fM, strings.Repeat("h", 256))), 5004, str(264, fM, strings.Repeat("h", 256))},
		{"undefined session state", request(session, num(277, fM, 2)), 5004, num(277, fM, 2)},
		{"experimental result of vendor 0", answer(0, noVendor), 5004, noVendor},
		{"nested 9 deep", notification(nested(9)), 5004, avp(4513, fV|fM)},
		{"huge Proxy-Info", notification(avp(284, fM, proxyBody, avp(9999, 0, make([]byte, 64<<10)))), 5004, avp(284, fM)},

		{"no Session-Id", request(stateless, host, realm, toHost, toRealm, aliceAVP), 5005, avp(263, fM)},
		{"no session state", request(session, host, realm, toHost, toRealm, aliceAVP), 5005, num(277, fM, 0)},
		{"no Origin-Host", withHost(nil), 5005, avp(264, fM)},
		{"notification without Destination-Host", request(session, stateless, host, realm, toRealm, aliceAVP), 5005, avp(293, fM)},
		{"no User-Identifier", request(requestAVPs), 5005, avp(3102, fV|fM)},
		{"no ID", withUser(), 5005, avp(4500, fV|fM)},
		{"no result", answer(0), 5005, num(268, fM, 0)},
		{"half a Data-Identification", pullAnswer(avp(4501, fV|fM, num(4502, fV|fM, 1))), 5005, avp(4503, fV|fM, u64(0))},
		{"overload report without a type", pullAnswer(avp(623, fM, avp(624, 0, u64(1)))), 5005, num(626, 0, 0)},
		{"Proxy-Info without its state", notification(avp(284, fM, str(280, fM, "a"))), 5005, avp(33, fM)},
		{"capabilities without an address", frame(hR, 257, 0, host, realm), 5005, avp(257, fM, make([]byte, 6))},
		{"disconnect without a cause", frame(hR, 282, 0, host, realm), 5005, num(273, fM, 0)},

		{"two IDs", request(requestAVPs, twoIDs), 5007, twoIDs},
		{"two sequence numbers", inProfile(twoNumbers), 5007, avp(4511, fV|fM, twoNumbers)},
		{"success and failure", pullAnswer(avp(297, fM, num(266, fM, 10415), num(298, fM, 5001))), 5007, success},

		{"second Origin-Host", notification(str(264, fM, "other")), 5009, str(264, fM, "other")},
		{"second ID of one service", withUser(aliceID, aliceID), 5009, aliceID},
		{"second Data in a request", notification(avp(4513, fV|fM, profileAVP), avp(4513, fV|fM)), 5009, avp(4513, fV|fM)},
		{"second document in a profile", inProfile(str(702, fV|fM, "a"), str(702, fV|fM, "b")), 5009, str(702, fV|fM, "b")},
		{"33 proxies", notification(bytes.Repeat(proxy, 33)), 5009, proxy},
		{"1,025 profiles over two Data", pullAnswer(fullData, avp(4513, fV|fM, emptyProfile)), 5009, emptyProfile},
		{"1,025 unknown AVPs", notification(bytes.Repeat(avp(9999, 0), 1025)), 5009, avp(9999, 0)},
		{"1,025 applications", frame(0, 257, 0, success, host, realm, bytes.Repeat(num(258, fM, 4), 1024), num(259, fM, 3)), 5009, num(259, fM, 3)},

		{"number of 3 bytes", notification(avp(278, fM, []byte{1, 2, 3})), 5014, avp(278, fM, []byte{1, 2, 3})},
		{"number of 8 bytes", inProfile(avp(4512, fV|fM, u64(1))), 5014, avp(4512, fV|fM, u64(1))},
		{"needed AVP without M", inProfile(avp(716, fV, u64(1))), 5014, avp(716, fV, u64(1))},
		{"required AVP without M", request(session, avp(277, 0, u64(1))), 5014, avp(277, 0, u64(1))},
		{"flags that a request needs, without M", frame(hR, pull, app, requestAVPs, aliceAVP, avp(4504, fV, u64(1))), 5014, avp(4504, fV, u64(1))},
		{"member without M of features that are demanded", notification(avp(628, fV|fM, avp(630, fV, u64(1)))), 5014, avp(630, fV, u64(1))},
		{"half a header", notification(u32(278)), 5014, num(278, 0, 0)},
	}
}

func TestFaultsGetTheirResultAndFailedAVP(t *testing.T) {
	for _, c := range faultyMessages() {
		t.Run(c.name, func(t *testing.T) {
			m, f := decode(c.bytes)
			if f == nil || f.Result != c.result {
				t.Fatalf("got %v, want %v", f, c.result)
			}
			ans := mustEncode(t, f.Answer(&m))
			if c.failed == nil {
				same(t, "Failed", nil, f.Failed)
			} else if !bytes.Contains(ans, avp(279, fM, c.failed)) {
				t.Errorf("Failed-AVP should hold %x:\n%s", c.failed, wire.Dump(ans))
			}
			same(t, "E bit", c.result/1000 == 3, ans[4]&hE != 0)
		})
	}
}

// harmless are faulty AVPs that an answer can do without.
func harmless() map[string][]byte {
	return map[string][]byte{
		"V bit with vendor 0":       vendorAVP(9999, fV, 0),
		"short Origin-State-Id":     avp(278, 0, []byte{1}),
		"empty features":            avp(628, fV),
		"unreadable features":       avp(628, fV, u32(1)),
		"32-bit load":               avp(650, 0, num(651, 0, 0), num(652, 0, 1)),
		"load with a bad source":    avp(650, 0, num(651, 0, 0), avp(652, 0, u64(1)), str(649, 0, "a b")),
		"32-bit vector":             avp(621, fM, num(622, 0, 1)),
		"report without a type":     avp(623, 0, avp(624, 0, u64(1))),
		"long member of a report":   avp(623, fM, avp(624, 0, u64(1)), num(626, 0, 0), avp(625, 0, u64(1))),
		"long flags":                avp(4505, fV, u64(1)),
		"Route-Record that is text": str(282, 0, "a b"),
	}
}

func TestFaultyAVPThatWeCanDoWithoutIsDroppedAndCountedOnce(t *testing.T) {
	report := avp(623, fM, avp(624, 0, u64(1)), num(626, 0, 0))
	for name, bad := range harmless() {
		want := mustDecode(t, pullAnswer(report))
		want.IgnoredAVPs = 1
		got := mustDecode(t, pullAnswer(bad, report))
		got.ClearOptionalM = false
		same(t, name, want, got)
	}
}

func TestFailedAVPGivesItsCodeAndVendorInEitherKindOfAnswer(t *testing.T) {
	for _, flags := range []byte{0, hE} {
		m := mustDecode(t, frame(flags, pull, app, session, host, realm, num(268, fM, 5001),
			avp(279, fM, num(4504, fV|fM, 1)), avp(279, fM, avp(4510, fV|fM))))
		same(t, "Failed", []wire.AVP{
			{Code: 4504, Vendor: mc.Vendor3GPP, Mandatory: true, Data: u32(1)}, {Code: 4510, Vendor: mc.Vendor3GPP, Mandatory: true},
		}, m.Failed)
		same(t, "name", "DPR-Flags", m.Failed[0].Name())
	}
}

func TestImpossibleAVPLengthsAreFaultsAtEveryDepth(t *testing.T) {
	places := map[string]func([]byte) []byte{
		"top level":       func(a []byte) []byte { return a },
		"Data":            func(a []byte) []byte { return avp(4513, fV|fM, a) },
		"profile":         func(a []byte) []byte { return avp(4513, fV|fM, avp(4511, fV|fM, a)) },
		"Proxy-Info":      func(a []byte) []byte { return avp(284, fM, proxyBody, a) },
		"misplaced group": func(a []byte) []byte { return avp(3102, fV|fM, avp(4511, fV|fM, a)) },
	}
	for place, wrap := range places {
		for _, a := range [][]byte{num(278, fM, 0), num(4510, fV|fM, 0)} {
			for n := range 40 {
				if n > len(a)-5 && n <= len(a) {
					continue // these lengths are possible
				}
				_, f := decode(pullAnswer(wrap(withLength(a, n))))
				if f == nil || f.Result != mc.ResultInvalidAVPLength || len(f.Failed) != 1 || !bytes.Equal(f.Failed[0].Data, u32(0)) {
					t.Errorf("%s, length %d of %d: got %#v", place, n, len(a), f)
				}
			}
		}
	}
}

func TestWhatFollowsAFaultIsStillRead(t *testing.T) {
	for name, bad := range map[string][]byte{
		"unknown AVP":         num(9999, fM, 1),
		"bad length in group": avp(4513, fV|fM, withLength(profileAVP, 3)),
		"faulty Proxy-Info":   avp(284, fM, u32(1)),
	} {
		m, f := decode(frame(hR|hP|hT, notify, app, bad, aliceAVP, proxy, requestAVPs))
		if f == nil {
			t.Fatalf("%s: no fault", name)
		}
		same(t, name+": user", alice, m.User)
		ans := f.Answer(&m)
		ans.OriginHost, ans.OriginRealm = m.OriginHost, m.OriginRealm
		want := filled(hP, wire.NotificationData, wire.Message{Result: f.Result, ErrorMessage: f.Reason, Failed: f.Failed, ProxyInfo: proxyInfo})
		same(t, name+": answer", want, mustDecode(t, mustEncode(t, ans)))
	}
}

func TestUnknownCommandIsAnsweredWithItsSessionAndProxies(t *testing.T) {
	m, f := decode(frame(hR|hP, 316, 16777251, requestAVPs, num(1407, fV|fM, 1), proxy))
	ans := f.Answer(&m)
	ans.OriginHost, ans.OriginRealm = m.OriginHost, m.OriginRealm
	want := frame(hP|hE, 316, 16777251, session, host, realm, num(268, fM, 3007), str(281, 0, "application 16777251 is not supported"), proxy)
	same(t, "answer", want, mustEncode(t, ans))
	same(t, "result", mc.ResultApplicationUnsupported, mustDecode(t, want).Result)
}

func TestBytesThatAreNotOneMessageAreRefused(t *testing.T) {
	good := notification()
	for n := range good {
		if _, f := decode(good[:n]); f == nil || f.Result != mc.ResultInvalidMessageLength {
			t.Errorf("the first %d bytes: %v", n, f)
		}
	}
	good[0] = 2
	if _, f := decode(good); f == nil || f.Result != mc.ResultUnsupportedVersion {
		t.Errorf("version 2: %v", f)
	}
}

func TestFaultNamesTheAVPAndTheResult(t *testing.T) {
	_, f := decode(notification(vendorAVP(4513, fV|fM, 193)))
	same(t, "text", "malformed message: AVP 4513 of vendor 193 is unknown and has the M bit: DIAMETER_AVP_UNSUPPORTED (5001)", f.Error())
}

// allocated returns the bytes that f allocates.
func allocated(f func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

func TestHostileMessagesCostLessMemoryThanTheirSize(t *testing.T) {
	const size = 1 << 20
	flood := func(a []byte) []byte { return bytes.Repeat(a, size/len(a)) }
	for name, body := range map[string][]byte{
		"nesting":       nested(size / 12),
		"unknown":       flood(avp(9999, 0)),
		"unknown, M":    flood(avp(9999, fM)),
		"short numbers": flood(avp(278, fM)),
		"profiles":      flood(avp(4513, fV|fM, bytes.Repeat(avp(4511, fV|fM), 1000))),
		"routes":        flood(str(282, fM, "a")),
		"failed":        flood(avp(279, fM, bytes.Repeat(avp(1, 0), 1000))),
	} {
		b := pullAnswer(body)
		var f *wire.Fault
		if n := allocated(func() { _, f = decode(b); wire.Dump(b) }); n > size/2 || f == nil {
			t.Errorf("%s: allocated %d bytes, and the fault is %v", name, n, f)
		}
	}
}

func TestEndlessHostNamesDoNotAccumulate(t *testing.T) {
	var d wire.Decoder
	var m wire.Message
	grown := retained(func() {
		for i := range 10_000 {
			name := fmt.Sprintf("%0250d", i)
			if f := d.Decode(frame(hR, 280, 0, str(264, fM, name), realm), &m); f != nil || m.OriginHost != name {
				t.Fatalf("got %q, %v", m.OriginHost, f)
			}
		}
	})
	if grown > 500<<10 {
		t.Errorf("the decoder holds %d bytes", grown)
	}
	runtime.KeepAlive(&d)
}

// retained returns how much the live heap grows across f.
func retained(f func()) int {
	live := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	before := live()
	f()
	return live() - before
}
