package peer_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	gocmp "github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	ourHost   = "ptt1.example.org"
	theirHost = "db1.example.org"
	realm     = "example.org"
	address   = theirHost + ":3868"
	tw        = peer.DefaultWatchdog
	jitter    = 2 * time.Second
)

var (
	emergency  = mc.DRMP(0)
	ordinary   = mc.Priority{}
	background = mc.DRMP(15)
)

func must[T any](v T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		if err != nil {
			tb.Fatal(err)
		}
		return v
	}
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := gocmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func between[T cmp.Ordered](t *testing.T, what string, got, least, most T) {
	t.Helper()
	if got < least || got > most {
		t.Errorf("%s: %v, want %v to %v", what, got, least, most)
	}
}

func is(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("error is %v, want %v", err, want)
	}
}

// inBubble runs a subtest in fake time.
func inBubble(t *testing.T, name string, f func(*testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, f) })
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// record is a list that goroutines share.
type record[T any] struct {
	mu    sync.Mutex
	items []T
}

func (r *record[T]) add(item T) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.items = append(r.items, item)
}

func (r *record[T]) all() []T {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.items)
}

type logLines struct{ record[string] }

func (l *logLines) Write(p []byte) (int, error) {
	l.add(string(p))
	return len(p), nil
}

func (l *logLines) count(text string) int { return strings.Count(strings.Join(l.all(), ""), text) }

func request(command wire.Command, session string, p mc.Priority) *wire.Message {
	return &wire.Message{
		Header:    wire.Header{Command: command, Application: wire.AppMC, Request: true, Proxiable: true, EndToEnd: 7},
		SessionID: session, Priority: p,
		OriginHost: ourHost, OriginRealm: realm, DestinationHost: theirHost, DestinationRealm: realm,
		User: mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"},
	}
}

func notification(session string) *wire.Message {
	return request(wire.NotificationData, session, ordinary)
}

func baseRequest(command wire.Command) *wire.Message {
	return &wire.Message{Header: wire.Header{Command: command, Request: true, HopByHop: 5}, OriginHost: theirHost, OriginRealm: realm}
}

func answer(req *wire.Message, r mc.Result) *wire.Message {
	ans := wire.Answer(req, r)
	ans.OriginHost, ans.OriginRealm = theirHost, realm
	return &ans
}

func capabilities(applications ...uint32) *wire.Capabilities {
	return &wire.Capabilities{Addresses: []netip.Addr{netip.MustParseAddr("127.0.0.9")}, Product: "script", Applications: applications}
}

func capabilitiesAnswer(req *wire.Message) *wire.Message {
	ans := answer(req, mc.ResultSuccess)
	ans.Capabilities = capabilities(wire.AppMC)
	return ans
}

func profile(size int) []wire.ProfileData {
	return []wire.ProfileData{wire.Full(mc.Profile{XML: strings.Repeat("x", size)})}
}

// handler answers every request with success, unless serve is set, and records the rest.
type handler struct {
	serve    func(*peer.Conn, *wire.Message)
	onState  func(*peer.Conn, peer.State)
	states   record[peer.State]
	causes   record[error]
	faults   record[mc.Result]
	restarts record[uint32]
}

func (h *handler) Request(c *peer.Conn, req *wire.Message) {
	if h.serve != nil {
		h.serve(c, req)
		return
	}
	ans := wire.Answer(req, mc.ResultSuccess)
	c.Answer(&ans, req.Priority)
}

func (h *handler) Faulty(_ *peer.Conn, _ *wire.Message, f *wire.Fault) { h.faults.add(f.Result) }
func (h *handler) Restarted(_ *peer.Conn, id uint32)                   { h.restarts.add(id) }

func (h *handler) State(c *peer.Conn, s peer.State, cause error) {
	h.states.add(s)
	h.causes.add(cause)
	if h.onState != nil {
		h.onState(c, s)
	}
}

func (h *handler) cause() error { return errors.Join(h.causes.all()...) }

type ownerFunc func(*peer.Conn, *wire.Message, error)

func (f ownerFunc) Answered(c *peer.Conn, ans *wire.Message, err error) { f(c, ans, err) }

// call records its outcomes, of which there should be one.
type call struct {
	peer.Call
	outcomes record[error]
}

func newCall(req *wire.Message) *call {
	c := &call{}
	c.Request, c.Owner = req, ownerFunc(func(_ *peer.Conn, _ *wire.Message, err error) { c.outcomes.add(err) })
	return c
}

func send(t *testing.T, conn *peer.Conn, req *wire.Message) *call {
	t.Helper()
	c := newCall(req)
	if err := conn.Send(&c.Call); err != nil {
		t.Fatal(err)
	}
	return c
}

func pull(t *testing.T, conn *peer.Conn, session string, p mc.Priority) *call {
	t.Helper()
	return send(t, conn, request(wire.DataPull, session, p))
}

func (c *call) outcome(t *testing.T) error {
	t.Helper()
	synctest.Wait()
	outcomes := c.outcomes.all()
	if len(outcomes) != 1 {
		t.Fatalf("call %s has outcomes %v, want one", c.Request.SessionID, outcomes)
	}
	return outcomes[0]
}

// failed checks a call's failure. A nil want stands for any.
func (c *call) failed(t *testing.T, want error, sent bool) {
	t.Helper()
	err := c.outcome(t)
	if failure, ok := errors.AsType[*peer.CallError](err); !ok || failure.Sent != sent || want != nil && !errors.Is(err, want) {
		t.Errorf("call %s: %v; want %v with Sent %t", c.Request.SessionID, err, want, sent)
	}
}

// script is the other end of a connection, played by the test.
type script struct {
	t *testing.T
	net.Conn
	framer *wire.Framer
}

func newScript(t *testing.T, nc net.Conn) *script {
	t.Cleanup(func() { nc.Close() })
	return &script{t, nc, wire.NewFramer(nc)}
}

func (s *script) next() (*wire.Message, error) {
	frame, err := s.framer.Next()
	if err != nil {
		return nil, err
	}
	m := new(wire.Message)
	if fault := new(wire.Decoder).Decode(frame, m); fault != nil {
		s.t.Errorf("%v:\n%s", fault, wire.Dump(frame))
	}
	return m, nil
}

func (s *script) expect(command wire.Command) *wire.Message {
	s.t.Helper()
	m := must(s.next())(s.t)
	if m.Command != command {
		s.t.Fatalf("got %v, want %v", m.Command, command)
	}
	return m
}

func encode(t *testing.T, messages ...*wire.Message) (b []byte) {
	for _, m := range messages {
		b = must(wire.Append(b, m))(t)
	}
	return b
}

func (s *script) say(messages ...*wire.Message) {
	s.t.Helper()
	must(s.Write(encode(s.t, messages...)))(s.t)
}

// sessions reads and answers n messages, and returns their Session-Ids.
func (s *script) sessions(n int) string {
	var ids []string
	for range n {
		m := must(s.next())(s.t)
		ids = append(ids, m.SessionID)
		if m.Request {
			s.say(answer(m, mc.ResultSuccess))
		}
	}
	return strings.Join(ids, " ")
}

// serve answers requests, after edit if there is one, until the connection ends.
func (s *script) serve(edit func(ans *wire.Message)) {
	for {
		req, err := s.next()
		if err != nil {
			return
		}
		if !req.Request {
			continue
		}
		ans := capabilitiesAnswer(req)
		if edit != nil {
			edit(ans)
		}
		_, _ = s.Write(encode(s.t, ans))
	}
}

// withAVP returns a message with raw bytes added at its end.
func withAVP(frame []byte, avp ...byte) []byte {
	frame = append(bytes.Clone(frame), avp...)
	frame[1], frame[2], frame[3] = byte(len(frame)>>16), byte(len(frame)>>8), byte(len(frame))
	return frame
}

func memoryPipe(t *testing.T) (near, far net.Conn) {
	network := transport.NewMemory()
	l := must(network.Listen(address))(t)
	defer l.Close()
	return must(network.Dial(t.Context(), "tcp", address))(t), must(l.Accept())(t)
}

// named fills in what every Config needs.
func named(cfg peer.Config, host string) peer.Config {
	cfg.Host, cfg.Realm = host, realm
	if cfg.Handler == nil {
		cfg.Handler = &handler{}
	}
	return cfg
}

// tidy ends a test by checking that no call is left.
func tidy(t *testing.T, c *peer.Conn) *peer.Conn {
	t.Cleanup(func() {
		if queued, inFlight := c.Pending(); queued+inFlight != 0 {
			t.Errorf("%d calls are still queued and %d in flight", queued, inFlight)
		}
		c.Abort(nil)
		<-c.Done()
	})
	return c
}

// connectOver opens a Conn on near to a script on far.
func connectOver(t *testing.T, near, far net.Conn, cfg peer.Config, reopen bool) (*peer.Conn, *script) {
	s := newScript(t, far)
	var exchange sync.WaitGroup
	exchange.Go(func() { s.say(capabilitiesAnswer(s.expect(wire.CapabilitiesExchange))) })
	defer exchange.Wait()
	return tidy(t, must(peer.Connect(t.Context(), near, named(cfg, ourHost), theirHost, reopen))(t)), s
}

func connect(t *testing.T, cfg peer.Config) (*peer.Conn, *script) {
	near, far := memoryPipe(t)
	return connectOver(t, near, far, cfg, false)
}

// handshake runs both ends of ours against each other.
func handshake(near, far net.Conn, client, server peer.Config) (conns [2]*peer.Conn, errs [2]error) {
	var accepting sync.WaitGroup
	accepting.Go(func() { conns[1], errs[1] = peer.Accept(context.Background(), far, named(server, theirHost)) })
	conns[0], errs[0] = peer.Connect(context.Background(), near, named(client, ourHost), "", false)
	accepting.Wait()
	return conns, errs
}

func pair(t *testing.T, client, server peer.Config) (near, far *peer.Conn) {
	a, b := memoryPipe(t)
	conns, errs := handshake(a, b, client, server)
	return tidy(t, must(conns[0], errs[0])(t)), tidy(t, must(conns[1], errs[1])(t))
}

// block fills the pipe with one large request, so that the writer is stuck until
// the script reads the session "plug".
func block(t *testing.T, c *peer.Conn) *call {
	plug := request(wire.DataUpdate, "plug", ordinary)
	plug.Profiles = profile(300 << 10)
	defer synctest.Wait()
	return send(t, c, plug)
}

// site is a Link and what it dials: each connection goes to the test through scripts.
type site struct {
	*peer.Link
	handler handler
	log     logLines
	dials   record[time.Time]
	scripts chan *script
}

// newSite starts a Link. wrap, if set, may replace or refuse each connection.
func newSite(t *testing.T, wrap func(net.Conn) (net.Conn, error)) *site {
	s := &site{scripts: make(chan *script, 1)}
	s.Link = peer.NewLink(peer.LinkConfig{
		Config: named(peer.Config{Handler: &s.handler}, ourHost),
		Name:   theirHost, ExpectHost: theirHost,
		Logger: slog.New(slog.NewTextHandler(&s.log, nil)),
		Dial: func(ctx context.Context) (near net.Conn, err error) {
			s.dials.add(time.Now())
			if ctx.Err() != nil || t.Context().Err() != nil {
				return nil, errors.New("the test is over")
			}
			near, far := memoryPipe(t)
			if wrap != nil {
				if near, err = wrap(near); err != nil {
					return nil, fmt.Errorf("dial: %w", err)
				}
			}
			select {
			case s.scripts <- &script{t, far, wire.NewFramer(far)}:
			default:
			}
			return near, nil
		},
	})
	t.Cleanup(func() {
		if c := s.Conn(); c != nil {
			queued, inFlight := c.Pending()
			equal(t, "pending calls", queued+inFlight, 0)
		}
		s.Close(context.Background())
		equal(t, "state", s.Status().State, peer.Closed)
	})
	return s
}

// open takes the next connection and plays the peer until the Link is open.
func (s *site) open() *script {
	far := <-s.scripts
	for synctest.Wait(); s.Conn() == nil; synctest.Wait() {
		far.say(capabilitiesAnswer(must(far.next())(far.t)))
	}
	return far
}
