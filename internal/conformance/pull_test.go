package conformance

import (
	"net"
	"slices"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// pullRow is a pull by the MCPTT server, and what must come of it.
type pullRow struct {
	name       string
	given      states
	user       mc.User
	request    avps // after User-Identifier
	answer     avps
	subscribed bool // a later change to the user is notified
}

func runPulls(t *testing.T, rows []pullRow) {
	for _, row := range rows {
		t.Run(row.name, func(t *testing.T) {
			l := newLab(t)
			l.enter(row.given)
			sameAVPs(t, "the answer", row.answer, l.ptt.ask(dataPull, append(avps{user(row.user)}, row.request...)...))
			l.expectSubscribed(l.ptt, row.user, row.subscribed)
		})
	}
}

func returned(flags uint32, profiles ...mc.Profile) avps {
	return avps{result(2001), dataOf(profiles...), pullAnswerFlags(flags)}
}

func TestSimulatorTakesEachStepOfAPull(t *testing.T) {
	var (
		read      = avps{kinds(mcpttBit), pullFlags(0)}
		subscribe = avps{kinds(mcpttBit), pullFlags(1)}
		denied    = permitted(userdbsim.Permission{Host: cms, Pull: true})
		readOnly  = permitted(userdbsim.Permission{Pull: true})
		current   = version(1, 7)
	)
	runPulls(t, []pullRow{
		{"6.2.1.3 an unknown ID gets 5001", nil, nobody, subscribe, avps{experimental(5001)}, false},
		{"6.2.1.3 an ID is known only in its own service", nil, mc.User{Service: mc.MCVideo, ID: bob.ID},
			avps{kinds(mcvideoBit), pullFlags(1)}, avps{experimental(5001)}, false},
		{"6.2.1.3 unrecognised data gets 5670", nil, alice,
			avps{identification(2, 1), pullFlags(1)}, avps{experimental(5670), identification(2, 1)}, false},
		{"6.2.1.3 5670 names only the unrecognised of several data, and table 6.2.1-2 returns none", nil, alice,
			avps{kinds(mcpttBit), identification(2, 4), pullFlags(1)}, avps{experimental(5670), identification(2, 4)}, false},
		{"6.2.1.3 5670 names only the unsupported of several bits", nil, alice,
			avps{kinds(mcpttBit | mcdataBit), pullFlags(1)}, avps{experimental(5670), kinds(mcdataBit)}, false},
		{"6.2.1.3 data that may not be read gets 5102 and is named", states{denied}, alice, subscribe,
			avps{experimental(5102), kinds(mcpttBit)}, false},
		{"6.2.1.3 data that is being updated gets 4100", states{beingUpdated(alice)}, alice, subscribe, avps{experimental(4100)}, false},
		{"6.2.1.3 another user's update delays nothing", states{beingUpdated(bob)}, alice, subscribe, returned(1, current), true},
		{"6.2.1.3 a subscription that is not allowed leaves the flag clear", states{readOnly}, alice, subscribe, returned(0, current), false},
		{"6.2.1.3 a subscription that is allowed is made and sets the flag", nil, alice, subscribe, returned(1, current), true},
		{"6.2.1.3 a second subscription is the same one", states{subscribed(alice)}, alice, subscribe, returned(1, current), true},
		{"6.2.1.3 a clear flag ends the subscription and is answered clear", states{subscribed(alice)}, alice, read, returned(0, current), false},
		{"6.2.1.3 absent flags are clear", states{subscribed(alice)}, alice, read[:1], returned(0, current), false},
		{"6.2.1.3 a database error gets 5012 and stops the processing", states{databaseError}, alice, subscribe, avps{result(5012)}, false},
		{"6.2.1.3 success includes all of the user's profiles", nil, bob, read, returned(0, stock()[bob]...), false},

		{"6.2.1.3 order: the ID before the data", nil, nobody, avps{identification(2, 1)}, avps{experimental(5001)}, false},
		{"6.2.1.3 order: the ID before the permission", states{denied}, nobody, subscribe, avps{experimental(5001)}, false},
		{"6.2.1.3 order: the data before the permission", states{denied}, alice,
			avps{kinds(mcpttBit), identification(2, 1)}, avps{experimental(5670), identification(2, 1)}, false},
		{"6.2.1.3 order: the permission before the update in progress", states{denied, beingUpdated(alice)}, alice, subscribe,
			avps{experimental(5102), kinds(mcpttBit)}, false},
		{"6.2.1.3 order: an error stops the processing before a clear flag unsubscribes",
			states{subscribed(alice), beingUpdated(alice)}, alice, read, avps{experimental(4100)}, true},

		{"table 6.2.1-1 User-Data-Id chooses one profile", nil, bob, append(read, dataID(2)), returned(0, version(2, 5)), false},
		{"table 6.2.1-1 an unknown User-Data-Id gets 5670", nil, bob, append(subscribe, dataID(3)), avps{experimental(5670), kinds(mcpttBit)}, false},
		{"table 6.2.1-1 the requested data is mandatory", nil, alice, avps{pullFlags(1)}, avps{result(5005), failed(tgpp(4501, group(nil)))}, false},
	})
}

func TestSimulatorSubscribesTheOriginHostAndNotTheLink(t *testing.T) {
	l := newLab(t)
	const behind = "ptt2.example.net"
	l.ptt.ask(dataPull, append(subscription(alice), identity(avp.OriginHost, behind))...)
	l.subscribe(l.cms, alice)
	l.ptt.ask(dataPull, user(alice), kinds(mcpttBit), pullFlags(0)) // ends neither of the two
	must(t, l.db.PutVersion(alice, version(1, 8)))

	l.expectNotification(l.cms, alice, version(1, 8))
	sameAVPs(t, "the destination", avps{identity(avp.DestinationHost, behind)}, only(l.ptt.request(notificationData).AVP, avp.DestinationHost))
	l.expectNotification(l.ptt, alice)
}

// 6.2.1.3: "the data returned is not corrupted due to the race condition".
func TestSimulatorNeverReturnsHalfAnUpdate(t *testing.T) {
	const rounds = 200
	l := newLab(t)
	var whole [][]string
	var updates, pulls []*diam.Message
	for i := range uint32(rounds + 1) {
		pair := versions{version(1, 3+i), version(2, 5+i)}
		whole = append(whole, show(returned(0, pair...)))
		if i > 0 {
			updates = append(updates, l.cms.send(dataUpdate, l.cms.compose(dataUpdate, avps{user(bob), dataOf(pair...), updateFlags(1)})))
			pulls = append(pulls, l.ptt.send(dataPull, l.ptt.compose(dataPull, avps{user(bob), kinds(mcpttBit)})))
		}
	}
	for i := range rounds {
		sameAVPs(t, "the update's answer", avps{result(2001)}, l.cms.answerTo(updates[i]))
		got := show(l.ptt.answerTo(pulls[i]))
		if !slices.ContainsFunc(whole, func(w []string) bool { return slices.Equal(w, got) }) {
			t.Fatalf("a pull returned a state that the database never had: %s", got)
		}
	}
}

func TestSimulatorKeepsTheRulesOfClause7(t *testing.T) {
	var (
		done    = returned(1, version(1, 7))
		with    = func(more ...*diam.AVP) avps { return append(avps{kinds(mcpttBit), pullFlags(1)}, more...) }
		proxies = avps{proxyInfo("b.example.net", "\x00\xff"), proxyInfo("a.example.net", "first")}
		none    = withoutM(features(0))
	)
	runPulls(t, []pullRow{
		{"7.1.1 Proxy-Info is echoed in order", nil, alice, with(proxies...), slices.Concat(done, proxies), true},
		{"7.1.1 a second Auth-Session-State gets 5009", nil, alice, with(sessionState(1), sessionState(0)), avps{result(5009), failed(sessionState(0))}, false},
		{"7.1.6 a request may name the host", nil, alice, with(identity(avp.DestinationHost, databaseHost)), done, true},
		{"7.1.6 another host gets 3002", nil, alice, with(identity(avp.DestinationHost, "db2.example.org")), avps{result(3002)}, false},
		{"7.1.6 another realm gets 3003", nil, alice, with(identity(avp.DestinationRealm, "example.com")), avps{result(3003)}, false},
		{"7.2.2 Vendor-Specific-Application-Id is ignored and not echoed", nil, alice, with(vendorApplication(16777217)), done, true},
		{"7.1.9 features that are offered are answered with none", nil, alice, with(withoutM(features(1))), slices.Insert(slices.Clone(done), 1, none), true},
		{"7.1.9 features that are demanded get 5011", nil, alice, with(features(1)), avps{experimental(5011), none}, false},
		{"7.3.1 an unknown AVP with M gets base 5001", nil, alice, with(foreign()), avps{result(5001), failed(foreign())}, false},
		{"7.3.1 an unknown AVP without M is ignored", nil, alice, with(withoutM(foreign())), done, true},
		{"7.3.1 a wrong M bit on a known AVP is ignored", nil, alice, avps{withoutM(kinds(mcpttBit)), withoutM(pullFlags(1))}, done, true},
		{"7.3.12 undefined bits of the requested data are discarded", nil, alice, avps{kinds(mcpttBit | 1<<63), pullFlags(1)}, done, true},
		{"7.3.13 undefined flags are discarded", nil, alice, avps{kinds(mcpttBit), pullFlags(^uint32(1))}, returned(0, version(1, 7)), false},
		{"C.2.3 an answer at its request's priority has no DRMP", nil, alice, with(drmp(2)), done, true},
		{"A.2 an offer of overload control is answered with one algorithm", nil, alice, with(overloadFeatures(0x1 | 0x4 | 0x10)), append(done, overloadFeatures(0x1)), true},
	})
}

// go-diameter's client keeps the answer to itself, so this exchange is made by hand.
func TestSimulatorAdvertisesTheApplication(t *testing.T) {
	l := newLab(t)
	conn, err := net.Dial("tcp", l.address())
	must(t, err)
	defer conn.Close()
	req := diam.NewRequest(diam.CapabilitiesExchange, 0, l.ptt.parser)
	for _, a := range (avps{
		identity(avp.OriginHost, "ptt2.example.net"), identity(avp.OriginRealm, serverRealm),
		base(avp.HostIPAddress, datatype.Address(net.IPv4(127, 0, 0, 1))), base(avp.VendorID, datatype.Unsigned32(0)),
		withoutM(base(avp.ProductName, datatype.UTF8String("go-diameter"))), vendorApplication(application),
	}) {
		req.AddAVP(a)
	}
	_, err = req.WriteTo(conn)
	must(t, err)
	ans, err := diam.ReadMessage(conn, l.ptt.parser)
	must(t, err)
	sameAVPs(t, "the result", avps{result(2001)}, only(ans.AVP, avp.ResultCode))
	l.ptt.checkCapabilities(ans)
}
