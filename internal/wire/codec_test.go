package wire_test

import (
	"bytes"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

func TestMessagesAreLaidOutAsTheSpecificationSays(t *testing.T) {
	for _, s := range specimens() {
		t.Run(s.name, func(t *testing.T) {
			same(t, "encoded", s.bytes, mustEncode(t, s.message))
			same(t, "decoded", s.message, mustDecode(t, s.bytes))
		})
	}
}

func TestAppendKeepsWhatIsThereAndPadsWithZeros(t *testing.T) {
	var wg sync.WaitGroup
	for _, s := range specimens() {
		wg.Go(func() {
			dirty := bytes.Repeat([]byte{0xff}, 2000)
			got, err := wire.Append(dirty[:3], &s.message)
			if err != nil || !bytes.Equal(got, slices.Concat([]byte{0xff, 0xff, 0xff}, s.bytes)) {
				t.Errorf("%s: got %x, %v", s.name, got, err)
			}
		})
	}
	wg.Wait()
}

func TestAppendTakesAMessageOfExactlyTheLimit(t *testing.T) {
	m := filled(hP, wire.DataPull, wire.Message{Result: mc.ResultSuccess, Profiles: []wire.ProfileData{{HasXML: true}}})
	room := wire.MaxMessageBytes - len(mustEncode(t, m))
	m.Profiles[0].XML = strings.Repeat("x", room)
	b, err := wire.Append([]byte("before"), &m)
	if err != nil || mustDecode(t, b[6:]).Profiles[0] != m.Profiles[0] {
		t.Fatalf("at the limit: %v", err)
	}
	for _, excess := range []int{1, 16 << 20} {
		m.Profiles[0].XML = strings.Repeat("x", room+excess)
		if b, err := wire.Append([]byte("before"), &m); !errors.Is(err, wire.ErrTooLarge) || string(b) != "before" {
			t.Errorf("%d bytes over: got %d bytes and %v", excess, len(b), err)
		}
	}
}

func TestOnlyBaseProtocolErrorsGetTheEBit(t *testing.T) {
	for result, want := range map[mc.Result]bool{
		mc.ResultTooBusy: true, mc.ResultSuccess: false, mc.ResultUnableToComply: false, mc.NewResult(mc.Vendor3GPP, 3004): false,
	} {
		got := mustDecode(t, mustEncode(t, filled(hP, wire.DataPull, wire.Message{Result: result})))
		if got.Error != want || got.Result != result {
			t.Errorf("%v came back as %v with E %v", result, got.Result, got.Error)
		}
	}
}

func TestFieldsForeignToACommandAreNotSent(t *testing.T) {
	m := specimens()[0].message // a pull request with every field
	m.Header = wire.Header{Command: wire.DeviceWatchdog, Request: true, HopByHop: 0x11223344, EndToEnd: 0x55667788}
	m.SessionID, m.ProxyInfo, m.Other, m.Result = "", nil, nil, mc.ResultTooBusy
	same(t, "bytes", frame(hR, 280, 0, host, realm, num(278, fM, 9)), mustEncode(t, m))
}

func TestAnswerEchoesTheRequestButNotItsTBit(t *testing.T) {
	req := specimens()[0].message
	req.ClearOptionalM = true
	want := filled(hP, wire.DataPull, wire.Message{Result: mc.ResultUserUnknown, ProxyInfo: proxyInfo, ClearOptionalM: true})
	want.OriginHost, want.OriginRealm = "", ""
	same(t, "answer", want, wire.Answer(&req, mc.ResultUserUnknown))
}

func TestDecodedMessageOutlivesItsFrameAndTheNextDecode(t *testing.T) {
	var d wire.Decoder
	var m wire.Message
	var want, kept []wire.Message
	for _, s := range specimens() {
		b := slices.Clone(s.bytes)
		if f := d.Decode(b, &m); f != nil {
			t.Fatal(f)
		}
		clear(b)
		want, kept = append(want, s.message), append(kept, m)
		if d.Decode(notification(host, avp(4513, fV|fM, avp(4511, fV|fM))), &m) == nil {
			t.Fatal("no fault")
		}
	}
	same(t, "shallow copies", want, kept)
}

func TestHabitsOfRealPeersAreAccepted(t *testing.T) {
	type message = wire.Message
	answer := func(m message) message {
		m.OmitFlags = !m.Flag
		if m.Result == 0 {
			m.Result = mc.ResultSuccess
		}
		return filled(hP, wire.DataPull, m)
	}
	inProfile := func(avps ...[]byte) []byte { return pullAnswer(avp(4513, fV|fM, avp(4511, fV|fM, avps...))) }
	bare := []wire.ProfileData{{Profile: mc.Profile{XML: "\xff<a/>"}, HasXML: true}}
	document := str(702, fV|fM, "\xff<a/>")
	for name, c := range map[string]struct {
		bytes []byte
		want  message
	}{
		"no Auth-Session-State":           {frame(hP, pull, app, session, success, host, realm), answer(message{})},
		"Session-Id last":                 {frame(hP, pull, app, success, host, realm, session), answer(message{})},
		"spare header bits":               {frame(hP|0x0f, pull, app, session, success, host, realm), answer(message{})},
		"Route-Record twice in an answer": {pullAnswer(str(282, fM, "a"), str(282, fM, "b")), answer(message{RouteRecord: []string{"a", "b"}})},
		"Vendor-Specific-Application-Id":  {pullAnswer(avp(260, fM, num(266, fM, 1), num(258, fM, 4))), answer(message{})},
		"base AVP that we do not use":     {pullAnswer(str(1, fM, "u")), answer(message{Other: []wire.AVP{{Code: 1, Mandatory: true, Data: []byte("u")}}})},
		"another vendor's AVP with our code, M clear": {
			pullAnswer(vendorAVP(4505, fV, 193, u32(1))), answer(message{Other: []wire.AVP{{Code: 4505, Vendor: 193, Data: u32(1)}}}),
		},
		"wrong M bit and spare AVP bits":   {pullAnswer(num(4505, fV|0x3f, 1)), answer(message{Flag: true})},
		"undefined DRMP":                   {pullAnswer(num(301, fM, 0xffffffff)), answer(message{})},
		"document alone, in any encoding":  {inProfile(document), answer(message{Profiles: bare})},
		"group without its last padding":   {inProfile(document[:17]), answer(message{Profiles: bare})},
		"Sh's Sequence-Number":             {inProfile(num(716, fV, 7)), answer(message{Profiles: []wire.ProfileData{{Profile: mc.Profile{Sequence: 7}, HasSequence: true}}})},
		"a Data for each profile":          {pullAnswer(avp(4513, fV|fM, profileAVP), avp(4513, fV|fM, profileAVP)), answer(message{Profiles: []wire.ProfileData{profile, profile}})},
		"other data beside a profile":      {pullAnswer(avp(4513, fV|fM, num(9999, fV, 1), profileAVP)), answer(message{Profiles: []wire.ProfileData{profile}, UnknownData: true})},
		"unknown M in a group without M":   {pullAnswer(avp(650, 0, num(9999, fM, 1))), answer(message{})},
		"load without a value":             {pullAnswer(avp(650, 0, num(651, 0, 0))), answer(message{})},
		"overload report of a future type": {pullAnswer(avp(623, fM, avp(624, 0, u64(1)), num(626, 0, 3))), answer(message{})},
		"Error-Message in Latin-1":         {pullAnswer(str(281, 0, "caf\xe9")), answer(message{ErrorMessage: "caf?"})},
		"two results that agree": {
			frame(hP, pull, app, session, host, realm, avp(297, fM, num(266, fM, 10415), num(298, fM, 5001)), num(268, fM, 5012)),
			answer(message{Result: mc.ResultUserUnknown}),
		},
		"Failed-AVP that quotes bad AVPs": {
			pullAnswer(avp(279, fM, avp(268, fM, []byte{1}), withLength(num(9999, fM, 5), 4000))),
			answer(message{Failed: []wire.AVP{{Code: 268, Mandatory: true, Data: []byte{1}}, {Code: 9999, Mandatory: true, Data: u32(5)}}}),
		},
	} {
		t.Run(name, func(t *testing.T) { same(t, "message", c.want, mustDecode(t, c.bytes)) })
	}
}

func TestUndefinedFlagBitsAreIgnored(t *testing.T) {
	if m := mustDecode(t, pullAnswer(num(4505, fV|fM, 0xfffffffe))); m.Flag || m.OmitFlags {
		t.Errorf("Flag is %v and OmitFlags %v", m.Flag, m.OmitFlags)
	}
	if m := mustDecode(t, notification(num(4508, fV|fM, 1))); m.Flag {
		t.Error("a notification has no flag to set")
	}
}

func TestErrorAnswerNeedsOnlyItsOriginAndResult(t *testing.T) {
	same(t, "result", mc.ResultUnableToDeliver, mustDecode(t, frame(hE, pull, app, host, realm, num(268, fM, 3002))).Result)
}

func TestTheApplicationJudgesIDsAndDocuments(t *testing.T) {
	want := filled(hR|hP, wire.DataUpdate, wire.Message{
		User:     mc.User{Service: mc.MCPTT, ID: strings.Repeat("no URI ", 500)},
		Profiles: []wire.ProfileData{wire.Full(mc.Profile{XML: strings.Repeat("x", mc.MaxProfileBytes+1)})}, UnknownData: true,
	})
	same(t, "message", want, mustDecode(t, mustEncode(t, want)))
}

func TestNestingUpToTheLimitIsAccepted(t *testing.T) {
	same(t, "UnknownData", true, mustDecode(t, notification(nested(wire.MaxDepth))).UnknownData)
}

func TestCapabilitiesListApplicationsFromEveryPlaceAndCountBadAddresses(t *testing.T) {
	m := mustDecode(t, frame(0, 257, 0, success, host, realm,
		avp(257, fM), avp(257, fM, []byte{0, 1, 10, 0, 0}), avp(257, fM, []byte{0, 2, 10, 0, 0, 1}), avp(257, fM, []byte{0, 1, 10, 0, 0, 1}),
		num(258, fM, 4), num(259, fM, 3), avp(260, fM, num(266, fM, 1), num(266, fM, 2), num(259, fM, 9)), avp(260, fM, num(258, fM, app))))
	want := &wire.Capabilities{Addresses: []netip.Addr{netip.MustParseAddr("10.0.0.1")}, BadAddresses: 3, Applications: []uint32{4, 3, 9, app}}
	same(t, "capabilities", want, m.Capabilities)
}

func TestRelayPassesOnUnknownMandatoryAVPsButNotBadOnes(t *testing.T) {
	d, b := wire.Decoder{Relay: true}, notification(num(9999, fV|fM, 1))
	var m wire.Message
	if f := d.Decode(b, &m); f != nil {
		t.Fatal(f)
	}
	same(t, "bytes", b, mustEncode(t, m))
	if f := d.Decode(notification(num(9999, fV|fM, 1), host), &m); f == nil || f.Result != mc.ResultAVPOccursTooManyTimes {
		t.Errorf("got %v", f)
	}
}

func TestOptionalAVPsAreToldFromOtherVendorsAVPs(t *testing.T) {
	for _, code := range []uint32{301, 621, 623} {
		refused := func(a wire.AVP) wire.Options { return (&wire.Message{Failed: []wire.AVP{a}}).Refused() }
		if refused(wire.AVP{Code: code}) != wire.OptionalM || refused(wire.AVP{Code: code, Vendor: 10415}) != 0 || refused(wire.AVP{Code: code + 1}) != 0 {
			t.Errorf("wrong about code %d", code)
		}
	}
}

func TestDataIdentificationNamesOneBitForEachService(t *testing.T) {
	for bit, s := range mc.Services() {
		same(t, s.String(), wire.DataIdentification{Prefix: 1, Flags: 1 << bit}, wire.Identify(s))
		others := wire.DataIdentification{Prefix: 1, Flags: ^uint64(1 << bit)}
		if !wire.Identify(s).Has(s) || others.Has(s) || others.Has(0) || (wire.DataIdentification{Prefix: 2, Flags: 7}).Has(s) {
			t.Errorf("Has is wrong about %v", s)
		}
	}
}
