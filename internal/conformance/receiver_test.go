package conformance

import (
	"slices"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/mcxprofile/mcxprofile/mc"
)

// noticeRow is a notification to a client that has two profiles of alice and one
// of bob, and what must come of it.
type noticeRow struct {
	name    string
	request avps
	answer  avps
	alice   memory

	without    []uint32 // the codes of required AVPs to leave out
	bobInDoubt bool
}

var (
	before = versions{version(1, 7), version(2, 2)}
	after  = versions{version(1, 8), version(2, 2)}
)

// change is the notification that turns before into after, with more AVPs.
func change(more ...*diam.AVP) avps { return append(avps{user(alice), dataOf(after[0])}, more...) }

func runNotices(t *testing.T, rows []noticeRow) {
	for _, row := range rows {
		t.Run(row.name, func(t *testing.T) {
			b := newBench(t)
			b.load(alice, before...)
			b.load(bob, version(1, 3))

			req := b.db.send(notificationData, except(b.db.compose(notificationData, row.request), row.without...))
			sameAVPs(t, "the answer", row.answer, b.db.answerTo(req))
			b.expectMemory(alice, row.alice)
			b.expectMemory(bob, memory{versions{version(1, 3)}, row.bobInDoubt})

			// The same link still serves, and brings a pull for each user in doubt.
			var want, got []string
			for u, doubt := range map[mc.User]bool{alice: row.alice.Stale, bob: row.bobInDoubt} {
				if doubt {
					want = append(want, show(subscription(u))...)
					got = append(got, show(only(b.db.request(dataPull).AVP, 3102, 4501, 4504))...)
				}
			}
			same(t, "the pulls", slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(got)))
			sameAVPs(t, "the next answer", avps{experimental(5001)}, b.db.ask(notificationData, user(carol), dataOf(version(1, 1))))
		})
	}
}

func TestClientTakesEachStepOfANotification(t *testing.T) {
	var (
		success  = avps{result(2001)}
		applied  = trusted(after...)
		unknown  = data(withoutM(foreign()))
		largest  = mc.Profile{DataID: 1, Sequence: 8, XML: strings.Repeat("x", mc.MaxProfileBytes)}
		tooLarge = mc.Profile{DataID: 2, Sequence: 3, XML: largest.XML + "x"}
		both     = versions{version(1, 8), version(2, 3)}
		proxies  = avps{proxyInfo("b.example.org", "\x00\xff\x01"), proxyInfo("a.example.org", "first"), proxyInfo("b.example.org", "again")}
		none     = withoutM(features(0))
	)
	runNotices(t, []noticeRow{
		{name: "6.2.3.3 success updates the profile and its number", request: change(), answer: success, alice: applied},
		{name: "6.2.3.3 each of several profiles is updated", request: avps{user(alice), dataOf(both...)}, answer: success, alice: trusted(both...)},
		{name: "6.2.3.3 an ID that is not served gets 5001", request: avps{user(nobody), dataOf(after[0])}, answer: avps{experimental(5001)}, alice: trusted(before...)},
		{name: "6.2.3.3 unrecognised data gets 5100 and is named", request: avps{user(alice), unknown}, answer: avps{experimental(5100), kinds(mcpttBit)}, alice: doubted(before...)},
		{name: "6.2.3.3 so does unrecognised data with M beside a profile", request: avps{user(alice), data(profile(after[0]), foreign())}, answer: avps{experimental(5100), kinds(mcpttBit)}, alice: doubted(before...)},
		{name: "6.2.3.3 data that is not subscribed to gets 5107 and is named", request: avps{user(aliceVideo), dataOf(after[0])}, answer: avps{experimental(5107), kinds(mcvideoBit)}, alice: doubted(before...)},
		{name: "6.2.3.3 a profile at the limit is accepted", request: avps{user(alice), dataOf(largest)}, answer: success, alice: trusted(largest, before[1])},
		{name: "6.2.3.3 too much data gets 5008 and all is discarded", request: avps{user(alice), dataOf(after[0], tooLarge)}, answer: avps{experimental(5008)}, alice: doubted(before...)},
		{name: "6.2.3.3 order: the ID before the data", request: avps{user(nobody), unknown}, answer: avps{experimental(5001)}, alice: trusted(before...)},
		{name: "6.2.3.3 order: the data before the subscription", request: avps{user(aliceData), unknown}, answer: avps{experimental(5100), kinds(mcdataBit)}, alice: doubted(before...)},
		{name: "6.2.3.3 order: the subscription before the size", request: avps{user(aliceData), dataOf(tooLarge)}, answer: avps{experimental(5107), kinds(mcdataBit)}, alice: doubted(before...)},

		{name: "6.2.3.3 departure: an older number brings a pull", request: avps{user(alice), dataOf(version(1, 6))}, answer: success, alice: doubted(before...)},
		{name: "6.2.3.3 departure: so does no number", request: avps{user(alice), data(profileData(document("<new/>"), dataID(1)))}, answer: success, alice: doubted(before...)},
		{name: "6.2.3.3 departure: so does no User-Data-Id among several", request: avps{user(alice), data(profileData(document("<new/>"), sequence(8)))}, answer: success, alice: doubted(before...)},
		{name: "6.2.3.3 departure: so does no data", request: avps{user(alice)}, answer: success, alice: doubted(before...)},
		{name: "6.2.3.3 departure: so does another host of the realm", request: change(identity(avp.OriginHost, "db2.example.org")), answer: success, alice: doubted(before...)},
		{
			name: "RFC 6733 2.9 a stranger gets 5003 and changes nothing", answer: avps{result(5003)}, alice: trusted(before...),
			request: change(identity(avp.OriginHost, "db1.example.com"), identity(avp.OriginRealm, "example.com")),
		},

		{name: "RFC 6733 6.2 every Proxy-Info is echoed in order", request: change(append(proxies, identity(avp.RouteRecord, databaseHost))...), answer: slices.Concat(success, proxies), alice: applied},
		{name: "RFC 6733 6.2 in a refusal too", request: append(avps{user(nobody)}, proxies...), answer: append(avps{experimental(5001)}, proxies...), alice: trusted(before...)},
		{name: "RFC 6733 6.2 and in a protocol error", request: change(append(proxies, identity(avp.DestinationHost, cms))...), answer: append(avps{result(3002)}, proxies...), alice: trusted(before...)},
		{name: "RFC 6733 6.1.4 a request that names this host is local in any realm", request: change(identity(avp.DestinationRealm, databaseRealm)), answer: success, alice: applied},
		{name: "C.2.2 an answer at its request's priority has no DRMP", request: change(drmp(2)), answer: success, alice: applied},
		{name: "C.2.2 an undefined DRMP costs nothing", request: change(drmp(16)), answer: success, alice: applied},
		{name: "7.1.9 features that are offered are answered with none", request: change(withoutM(features(1))), answer: append(success, none), alice: applied},
		{name: "7.1.9 a demand for no feature is met", request: change(features(0)), answer: append(success, none), alice: applied},
		{name: "7.1.9 features that are demanded get 5011", request: change(features(1)), answer: avps{experimental(5011), none}, alice: doubted(before...)},
		{name: "7.2.2 Vendor-Specific-Application-Id is ignored and not echoed", request: change(vendorApplication(16777217)), answer: success, alice: applied},
		{name: "7.3.17 undefined flags are discarded", request: change(notificationFlags(^uint32(0))), answer: success, alice: applied},
		{name: "7.3.22 an extension without M beside a profile is no cause for refusal", request: avps{user(alice), data(withoutM(foreign()), profile(after[0]))}, answer: success, alice: applied},
	})
}

func TestClientAnswersAMalformedNotificationAndDoubtsWhomItMayConcern(t *testing.T) {
	var (
		doubt   = doubted(before...)
		proxy   = proxyInfo("a.example.org", "state")
		blank   = func(code uint32) *diam.AVP { return base(code, datatype.OctetString("")) }
		refused = func(code uint32, culprit *diam.AVP) avps { return avps{result(code), failed(culprit)} }
		notText = tgpp(4500, datatype.OctetString("sip:\xff@example.org"))
		// The header of a Sequence-Number that claims 256 bytes.
		overrun = data(tgpp(4511, datatype.OctetString("\x00\x00\x11\xa0\xc0\x00\x01\x00\x00\x00\x28\xaf")))
		twoIDs  = userIdentifier(serviceID(alice), serviceID(aliceVideo))
	)
	runNotices(t, []noticeRow{
		{name: "5001 an unknown AVP with M", request: change(foreign(), proxy), answer: append(refused(5001, foreign()), proxy), alice: doubt},
		{name: "5001 inside a profile", request: avps{user(alice), data(profileData(document("<new/>"), foreign()))}, answer: refused(5001, foreign()), alice: doubt},
		{name: "5004 an undefined value before the user", request: append(avps{sessionState(2)}, change()...), answer: refused(5004, sessionState(2)), alice: doubt},
		{name: "5005 no Destination-Host", request: change(), without: []uint32{avp.DestinationHost}, answer: refused(5005, blank(avp.DestinationHost)), alice: doubt},
		{name: "5005 no Auth-Session-State", request: change(), without: []uint32{avp.AuthSessionState}, answer: refused(5005, sessionState(0)), alice: doubt},
		{name: "5007 two IDs", request: avps{twoIDs, dataOf(after[0])}, answer: refused(5007, twoIDs), alice: doubt},
		{name: "5009 a second Data", request: change(dataOf(before[0])), answer: refused(5009, dataOf(before[0])), alice: doubt},
		{name: "5014 a member longer than its group", request: avps{user(alice), overrun}, answer: refused(5014, sequence(0)), alice: doubt},

		{name: "5005 no user: all of the sender's", request: change()[1:], answer: refused(5005, userIdentifier()), alice: doubt, bobInDoubt: true},
		{name: "5004 an unreadable user: all of the sender's", request: avps{userIdentifier(notText), dataOf(after[0])}, answer: refused(5004, notText), alice: doubt, bobInDoubt: true},
		{
			name: "5005 no user and no sender: all of the link's", request: change()[1:], without: []uint32{avp.OriginHost},
			answer: refused(5005, blank(avp.OriginHost)), alice: doubt, bobInDoubt: true,
		},
	})
}
