package conformance

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
	"github.com/fiorix/go-diameter/v4/diam/sm"
	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience bounds each wait, so that a message that never comes fails its own row.
const patience = 20 * time.Second

// The two realms differ, so that a test fails if one is used for the other.
const (
	databaseRealm = "example.org"
	databaseHost  = "db1.example.org"
	serverRealm   = "example.net"
	ptt           = "ptt1.example.net"
	cms           = "cms1.example.net"
)

var (
	alice      = mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}
	aliceVideo = mc.User{Service: mc.MCVideo, ID: alice.ID}
	aliceData  = mc.User{Service: mc.MCData, ID: alice.ID}
	bob        = mc.User{Service: mc.MCPTT, ID: "sip:bob@example.org"}
	nobody     = mc.User{Service: mc.MCPTT, ID: "sip:nobody@example.org"}
)

// version returns a profile whose document tells it from every other version.
func version(id, number uint32) mc.Profile {
	return mc.Profile{DataID: id, Sequence: number, XML: fmt.Sprintf("<profile id='%d' version='%d'/>", id, number)}
}

type versions = []mc.Profile

// The dictionary only tells go-diameter which AVPs are grouped. Codes, flags and
// values are compared as they are on the wire.
var dictionary = sync.OnceValues(wire.Dictionary)

// node is one go-diameter end of a link to one of ours.
type node struct {
	t           *testing.T
	host, realm string
	// The origin that each message of the other end must give.
	peerHost, peerRealm string

	parser   *dict.Parser
	settings *sm.Settings
	conn     diam.Conn

	requests, answers chan *diam.Message
	sent              uint32
	sessions          map[string]bool // of the requests received
}

func newNode(t *testing.T, host, realm, peerHost, peerRealm string) *node {
	t.Helper()
	parser, err := dictionary()
	must(t, err)
	return &node{
		t: t, host: host, realm: realm, peerHost: peerHost, peerRealm: peerRealm, parser: parser,
		settings: &sm.Settings{
			OriginHost: datatype.DiameterIdentity(host), OriginRealm: datatype.DiameterIdentity(realm),
			ProductName: "go-diameter", Dict: parser,
		},
		requests: make(chan *diam.Message, 1024), answers: make(chan *diam.Message, 1024),
		sessions: map[string]bool{},
	}
}

// machine returns go-diameter's state machine, which leaves us all but the
// capabilities exchange, the watchdog and Disconnect-Peer.
func (n *node) machine() *sm.StateMachine {
	machine := sm.New(n.settings)
	machine.HandleFunc("ALL", func(_ diam.Conn, m *diam.Message) {
		if m.Header.CommandFlags&diam.RequestFlag != 0 {
			n.requests <- m
		} else {
			n.answers <- m
		}
	})
	machine.HandleIdx(diam.CommandIndex{Code: diam.DisconnectPeer, Request: true}, diam.HandlerFunc(func(c diam.Conn, _ *diam.Message) { c.Close() }))
	return machine
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same[T any](t *testing.T, what string, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func sameAVPs(t *testing.T, what string, want, got avps) {
	t.Helper()
	same(t, what, show(want), show(got))
}

func receive[T any](t *testing.T, what string, from <-chan T) T {
	t.Helper()
	select {
	case v := <-from:
		return v
	case <-time.After(patience):
		t.Fatalf("no %s came", what)
		panic("unreachable")
	}
}

// compose returns the AVPs of a request with the given body. An AVP of the body
// replaces the usual one with its code.
func (n *node) compose(command uint32, body avps) avps {
	n.sent++
	head := avps{
		base(avp.SessionID, datatype.UTF8String(fmt.Sprintf("%s;1;%d", n.host, n.sent))),
		sessionState(1), identity(avp.OriginHost, n.host), identity(avp.OriginRealm, n.realm),
		identity(avp.DestinationRealm, n.peerRealm),
	}
	if command == notificationData {
		head = slices.Insert(head, 4, identity(avp.DestinationHost, n.peerHost))
	}
	for _, a := range body {
		head = except(head, a.Code)
	}
	return append(head, body...)
}

func (n *node) write(m *diam.Message, list avps) *diam.Message {
	n.t.Helper()
	for _, a := range list {
		m.AddAVP(a)
	}
	_, err := m.WriteTo(n.conn)
	must(n.t, err)
	return m
}

// send writes a request with exactly these AVPs.
func (n *node) send(command uint32, list avps) *diam.Message {
	n.t.Helper()
	return n.write(diam.NewMessage(command, diam.RequestFlag|diam.ProxiableFlag, application, 0, 0, n.parser), list)
}

// ask sends a request and returns the body of its answer.
func (n *node) ask(command uint32, body ...*diam.AVP) avps {
	n.t.Helper()
	return n.answerTo(n.send(command, n.compose(command, body)))
}

// answerTo returns the body of the next answer, having checked what RFC 6733 6.2
// and 7.2 and TS 29.283 7.1.4 ask of every one.
func (n *node) answerTo(req *diam.Message) avps {
	n.t.Helper()
	ans := receive(n.t, "answer", n.answers)
	want := *req.Header
	want.MessageLength, want.CommandFlags = ans.Header.MessageLength, diam.ProxiableFlag
	if code := only(ans.AVP, avp.ResultCode); len(code) == 1 && code[0].Data.(datatype.Unsigned32)/1000 == 3 {
		want.CommandFlags |= diam.ErrorFlag
	} else {
		sameAVPs(n.t, "Auth-Session-State", avps{sessionState(1)}, only(ans.AVP, avp.AuthSessionState))
	}
	same(n.t, "the answer's header", want, *ans.Header)
	sameAVPs(n.t, "the Session-Id, which comes first", only(req.AVP, avp.SessionID), only(ans.AVP[:1], avp.SessionID))
	n.checkOrigin(ans)
	return body(ans)
}

func (n *node) checkOrigin(m *diam.Message) {
	n.t.Helper()
	sameAVPs(n.t, "the origin", avps{identity(avp.OriginHost, n.peerHost), identity(avp.OriginRealm, n.peerRealm)},
		only(m.AVP, avp.OriginHost, avp.OriginRealm))
}

// request returns the next request, having checked what RFC 6733 8.8 and
// TS 29.283 7.1.4 and 7.2 ask of every one.
func (n *node) request(command uint32) *diam.Message {
	n.t.Helper()
	req := receive(n.t, "request", n.requests)
	want := *req.Header
	want.Version, want.CommandFlags, want.CommandCode, want.ApplicationID = 1, diam.RequestFlag|diam.ProxiableFlag, command, application
	same(n.t, "the request's header", want, *req.Header)
	session := string(req.AVP[0].Data.Serialize())
	if req.AVP[0].Code != avp.SessionID || !strings.HasPrefix(session, n.peerHost+";") || n.sessions[session] {
		n.t.Errorf("the request begins with %s, not with a new Session-Id of its sender", show(req.AVP[:1]))
	}
	n.sessions[session] = true
	sameAVPs(n.t, "Auth-Session-State", avps{sessionState(1)}, only(req.AVP, avp.AuthSessionState))
	n.checkOrigin(req)
	return req
}

func (n *node) answer(req *diam.Message, body ...*diam.AVP) {
	n.t.Helper()
	h := req.Header
	n.write(diam.NewMessage(h.CommandCode, diam.ProxiableFlag, h.ApplicationID, h.HopByHopID, h.EndToEndID, n.parser), slices.Concat(
		req.AVP[:1], avps{sessionState(1), identity(avp.OriginHost, n.host), identity(avp.OriginRealm, n.realm)}, body))
}

// checkCapabilities checks a capabilities request or answer against TS 29.283 7.1.3
// and 7.1.7.
func (n *node) checkCapabilities(m *diam.Message) {
	n.t.Helper()
	n.checkOrigin(m)
	sameAVPs(n.t, "the applications and their vendors",
		avps{base(avp.SupportedVendorID, datatype.Unsigned32(vendor3GPP)), vendorApplication(application)},
		only(m.AVP, avp.SupportedVendorID, avp.VendorSpecificApplicationID, avp.AuthApplicationID, avp.AcctApplicationID))
	sameAVPs(n.t, "the manufacturer, of which there is none", avps{base(avp.VendorID, datatype.Unsigned32(0))}, only(m.AVP, avp.VendorID))
	same(n.t, "the count of Host-IP-Address and Product-Name", 2, len(only(m.AVP, avp.HostIPAddress, avp.ProductName)))
}
