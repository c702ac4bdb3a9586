package conformance

import (
	"fmt"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/sm"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// carol's one profile is at the last sequence number.
var carol = mc.User{Service: mc.MCPTT, ID: "sip:carol@example.org"}

// stock is what the simulator holds at the start of each row.
func stock() map[mc.User]versions {
	return map[mc.User]versions{
		alice: {version(1, 7)}, aliceVideo: {version(1, 17)}, aliceData: {version(1, 27)},
		bob: {version(1, 3), version(2, 5)}, carol: {version(1, 65535)},
	}
}

// profileLimit is the largest profile that the simulator takes in these tests.
const profileLimit = 100

// lab is the simulator with two go-diameter clients.
type lab struct {
	t        *testing.T
	db       *userdbsim.Database
	ptt, cms *node
}

func newLab(t *testing.T) *lab {
	t.Helper()
	l := &lab{t: t, db: userdbsim.StartTest(t, userdbsim.Config{MaxProfileBytes: profileLimit, Timeout: time.Minute})}
	for u, profiles := range stock() {
		for _, p := range profiles {
			must(t, l.db.PutVersion(u, p))
		}
	}
	l.ptt, l.cms = l.connect(ptt), l.connect(cms)
	return l
}

func (l *lab) address() string {
	uri, err := resolve.ParseURI(l.db.URI())
	must(l.t, err)
	return fmt.Sprintf("127.0.0.1:%d", uri.Port)
}

func (l *lab) connect(host string) *node {
	n := newNode(l.t, host, serverRealm, databaseHost, databaseRealm)
	client := &sm.Client{
		Handler: n.machine(), Dict: n.parser, RetransmitInterval: patience,
		VendorSpecificApplicationID: avps{vendorApplication(application)},
	}
	var err error
	n.conn, err = client.Dial(l.address())
	must(l.t, err)
	l.t.Cleanup(n.conn.Close)
	return n
}

func bitOf(u mc.User) uint64 {
	return map[mc.Service]uint64{mc.MCPTT: mcpttBit, mc.MCVideo: mcvideoBit, mc.MCData: mcdataBit}[u.Service]
}

// subscription is the body of a pull that subscribes.
func subscription(u mc.User) avps { return avps{user(u), kinds(bitOf(u)), pullFlags(1)} }

func (l *lab) subscribe(n *node, u mc.User) {
	l.t.Helper()
	sameAVPs(l.t, "the subscription's answer", avps{result(2001), pullAnswerFlags(1)}, except(n.ask(dataPull, subscription(u)...), 4513))
}

// notifications returns those that n has been sent so far. The simulator keeps a
// link's messages in order, so they precede the answer to one more request.
func (l *lab) notifications(n *node) []*diam.Message {
	l.t.Helper()
	n.ask(dataPull, subscription(nobody)...)
	var list []*diam.Message
	for len(n.requests) > 0 {
		list = append(list, n.request(notificationData))
	}
	return list
}

// expectNotification checks that n has had just one notification, of these
// profiles, or none if there are none. It answers with success.
func (l *lab) expectNotification(n *node, u mc.User, profiles ...mc.Profile) {
	l.t.Helper()
	var want, got [][]string
	if len(profiles) > 0 {
		want = append(want, show(avps{identity(avp.DestinationHost, n.host), identity(avp.DestinationRealm, n.realm), user(u), dataOf(profiles...)}))
	}
	for _, req := range l.notifications(n) {
		got = append(got, show(body(req)))
		n.answer(req, result(2001))
	}
	same(l.t, "the notifications to "+n.host, want, got)
}

// expectSubscribed changes u, and checks whether n is told.
func (l *lab) expectSubscribed(n *node, u mc.User, subscribed bool) {
	l.t.Helper()
	p, err := l.db.Put(u, 1, "<changed/>")
	must(l.t, err)
	if subscribed {
		l.expectNotification(n, u, p)
	} else {
		l.expectNotification(n, u)
	}
}

func dataOf(profiles ...mc.Profile) *diam.AVP {
	var members avps
	for _, p := range profiles {
		members = append(members, profile(p))
	}
	return data(members...)
}

// A state is something that holds before a row's request is sent.
type (
	state  func(*lab)
	states = []state
)

func (l *lab) enter(given states) {
	for _, s := range given {
		s(l)
	}
}

func permitted(list ...userdbsim.Permission) state {
	return func(l *lab) { must(l.t, l.db.SetPermissions(list)) }
}

func subscribed(u mc.User) state { return func(l *lab) { l.subscribe(l.ptt, u) } }

func beingUpdated(u mc.User) state {
	return func(l *lab) {
		_, err := l.db.BeginUpdate(u)
		must(l.t, err)
	}
}

func databaseError(l *lab) {
	_, err := l.db.Inject(userdbsim.Fault{Result: mc.ResultUnableToComply, Times: 1})
	must(l.t, err)
}
