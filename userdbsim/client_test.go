package userdbsim_test

import (
	"context"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

var (
	alice      = mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}
	aliceVideo = mc.User{Service: mc.MCVideo, ID: alice.ID}
	bob        = mc.User{Service: mc.MCPTT, ID: "sip:bob@example.org"}
)

const (
	ptt1 = "ptt1.example.org"
	ptt2 = "ptt2.example.org"
)

// world is a network in fake time, with a database that holds profile 1 of alice.
type world struct {
	*testing.T
	net *userdbsim.Network
	db  *userdbsim.Database
}

func simulate(t *testing.T, cfg userdbsim.Config, story func(w world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		cfg.Network = userdbsim.NewNetwork()
		w := world{t, cfg.Network, userdbsim.StartTest(t, cfg)}
		w.put(alice, 1, "v1")
		story(w)
	})
}

func (w world) put(u mc.User, dataID uint32, xml string) {
	w.Helper()
	_, err := w.db.Put(u, dataID, xml)
	must(w, err)
}

// change puts a new version of alice's profile and waits for its notifications.
func (w world) change(xml string) {
	w.Helper()
	w.put(alice, 1, xml)
	must(w, w.db.WaitNotified(w.Context()))
}

func (w world) inject(f userdbsim.Fault) (remove func()) {
	w.Helper()
	remove, err := w.db.Inject(f)
	must(w, err)
	return remove
}

type reachable interface {
	URI() string
	Hosts() map[string]string
}

func (w world) connect(host string, to reachable) *client {
	w.Helper()
	c, err := dial(w, transport.Dialer{Dial: w.net.Dial}, host, to)
	must(w, err)
	return c
}

// subscriber returns a client that is subscribed to alice.
func (w world) subscriber(host string) *client {
	w.Helper()
	c := w.connect(host, w.db)
	equal(w, "subscribed", c.ask(pull(alice)).Flag, true)
	return c
}

// client is a bare Diameter client.
type client struct {
	host string
	conn *peer.Conn
	ids  *wire.IDs

	mu       sync.Mutex
	verdict  mc.Result // for notifications; 0 leaves them unanswered
	notified []wire.Message
	watch    func(*wire.Message) // in place of notified
	closedBy error
}

func dial(tb testing.TB, d transport.Dialer, host string, to reachable) (*client, error) {
	uri, err := resolve.ParseURI(to.URI())
	if err != nil {
		return nil, err
	}
	d.Hosts = to.Hosts()
	var nc net.Conn
	if nc, err = d.Connect(tb.Context(), transport.Target{Network: string(uri.Transport), Host: uri.Host, Port: uri.Port, Secure: uri.Secure}); err != nil {
		return nil, err
	}
	c := &client{host: host, ids: wire.NewIDs(host), verdict: mc.ResultSuccess}
	c.conn, err = peer.Connect(tb.Context(), nc, peer.Config{
		Host: host, Realm: "example.org", IDs: c.ids, Handler: c, Timeout: 5 * time.Second, InOrder: true, MaxInFlight: 1 << 16,
	}, uri.Host, false)
	if err != nil {
		return nil, err
	}
	tb.Cleanup(func() { c.conn.Disconnect(context.Background(), wire.Rebooting) })
	return c, nil
}

func (c *client) Request(conn *peer.Conn, req *wire.Message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.watch != nil {
		c.watch(req)
	} else {
		c.notified = append(c.notified, *req)
	}
	if c.verdict != 0 {
		ans := wire.Answer(req, c.verdict)
		conn.Answer(&ans, req.Priority)
	}
}

func (c *client) State(_ *peer.Conn, s peer.State, cause error) {
	if s == peer.Closed {
		c.locked(func() { c.closedBy = cause })
	}
}

func (*client) Faulty(*peer.Conn, *wire.Message, *wire.Fault) {}
func (*client) Restarted(*peer.Conn, uint32)                  {}

func (c *client) locked(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
}

func (c *client) answerWith(r mc.Result) { c.locked(func() { c.verdict = r }) }

func (c *client) notifications() (list []wire.Message) {
	c.locked(func() { list = slices.Clone(c.notified) })
	return list
}

// heard returns the documents of the notifications so far.
func (c *client) heard() (documents []string) {
	for _, m := range c.notifications() {
		for _, p := range m.Profiles {
			documents = append(documents, p.XML)
		}
	}
	return documents
}

type answered func(ans *wire.Message, err error)

func (f answered) Answered(_ *peer.Conn, ans *wire.Message, err error) { f(ans, err) }

// start sends a request, after filling in what it lacks.
func (c *client) start(m wire.Message, done answered) {
	m.Application, m.Request, m.Proxiable = wire.AppMC, true, true
	m.OriginHost, m.OriginRealm, m.SessionID = c.host, "example.org", c.ids.Session()
	if m.DestinationRealm == "" {
		m.DestinationRealm = "example.org"
	}
	if m.EndToEnd == 0 {
		m.EndToEnd = c.ids.EndToEnd()
	}
	if err := c.conn.Send(&peer.Call{Request: &m, Owner: done}); err != nil {
		done(nil, err)
	}
}

// reply is an answer, or the reason why there was none.
type reply struct {
	wire.Message
	err  error
	took time.Duration
}

func (c *client) send(m wire.Message) <-chan reply {
	replies, began := make(chan reply, 1), time.Now()
	c.start(m, func(ans *wire.Message, err error) {
		r := reply{err: err, took: time.Since(began)}
		if ans != nil {
			r.Message = *ans
		}
		replies <- r
	})
	return replies
}

func (c *client) ask(m wire.Message) reply { return <-c.send(m) }

// pull returns a request that pulls and subscribes.
func pull(u mc.User, edits ...func(*wire.Message)) wire.Message {
	m := wire.Message{User: u, Flag: true, DataIDs: []wire.DataIdentification{wire.Identify(u.Service)}}
	m.Command = wire.DataPull
	return edit(m, edits...)
}

func update(u mc.User, profiles ...wire.ProfileData) wire.Message {
	return wire.Message{Header: wire.Header{Command: wire.DataUpdate}, User: u, Profiles: profiles}
}

func edit(m wire.Message, edits ...func(*wire.Message)) wire.Message {
	for _, e := range edits {
		e(&m)
	}
	return m
}

func clearFlag(m *wire.Message) { m.Flag = false }
func setFlag(m *wire.Message)   { m.Flag = true }

func at(level int) func(*wire.Message) { return func(m *wire.Message) { m.Priority = mc.DRMP(level) } }
func to(host string) func(*wire.Message) {
	return func(m *wire.Message) { m.DestinationHost = host }
}

func offering(vector uint64) func(*wire.Message) {
	return func(m *wire.Message) { m.Overload = wire.Overload{Supported: true, Vector: vector} }
}

func profile(dataID, sequence uint32, xml string) mc.Profile {
	return mc.Profile{DataID: dataID, Sequence: sequence, XML: xml}
}

func data(dataID, sequence uint32, xml string) wire.ProfileData {
	return wire.Full(profile(dataID, sequence, xml))
}

func list[T any](values ...T) []T { return values }

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func equal[T any](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty(), cmpopts.EquateComparable(mc.Priority{})); diff != "" {
		tb.Errorf("%s (-want +got):\n%s", what, diff)
	}
}
