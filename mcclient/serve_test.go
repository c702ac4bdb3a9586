package mcclient_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/transport/sctptest"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

const dialler = "db1.example.org"

// served is a client that cannot reach its peer, and waits to be dialled.
type served struct {
	*testing.T
	*mcclient.Client
	cfg  mcclient.Config
	dial func() (net.Conn, error)
	log  bytes.Buffer
}

// behindFirewall is a Dial whose packets are dropped.
func behindFirewall(ctx context.Context, _, _ string) (net.Conn, error) {
	<-ctx.Done()
	return nil, ctx.Err()
}

func newServed(t *testing.T, options ...func(*mcclient.Config)) *served {
	t.Helper()
	s := &served{T: t, cfg: baseConfig(urisOf("db1")...)}
	s.cfg.Dial, s.cfg.Logger = behindFirewall, slog.New(slog.NewTextHandler(&s.log, nil))
	for _, option := range options {
		option(&s.cfg)
	}
	s.Client = newClient(t, s.cfg)
	return s
}

func (s *served) serve(listener net.Listener, err error) {
	s.Helper()
	wantError(s, err, nil)
	ended := make(chan error, 1)
	go func() { ended <- s.Serve(listener) }()
	s.Cleanup(func() {
		_ = s.Close()
		wantError(s, <-ended, mcclient.ErrClosed)
	})
}

func servedInMemory(t *testing.T, story func(*served), options ...func(*mcclient.Config)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s, network := newServed(t, options...), transport.NewMemory()
		s.serve(network.Listen("ptt1:3868"))
		s.dial = func() (net.Conn, error) { return network.Dial(t.Context(), "tcp", "ptt1:3868") }
		story(s)
	})
}

// call connects to the client as a database of the given name, with TLS unless it is nil.
func (s *served) call(host string, secure *tls.Config) (*peer.Conn, error) {
	s.Helper()
	nc, err := s.dial()
	wantError(s, err, nil)
	if secure != nil {
		secure.ServerName = ptt1
		nc = tls.Client(nc, secure)
	}
	c, err := peer.Connect(s.Context(), nc, peer.Config{Host: host, Realm: "example.org", Handler: new(anyUser)}, ptt1, false)
	if err == nil {
		s.Cleanup(func() { c.Disconnect(context.Background(), wire.Rebooting) })
	}
	return c, err
}

// anyUser answers every pull, each with a higher number.
type anyUser struct{ pulls atomic.Uint32 }

func (h *anyUser) Request(c *peer.Conn, req *wire.Message) {
	ans := wire.Answer(req, mc.ResultSuccess)
	ans.Flag, ans.Profiles = req.Flag, []wire.ProfileData{wire.Full(mc.Profile{DataID: 1, Sequence: h.pulls.Add(1), XML: "<profile/>"})}
	ans.User = req.User
	c.Answer(&ans, req.Priority)
}
func (*anyUser) Faulty(*peer.Conn, *wire.Message, *wire.Fault) {}
func (*anyUser) State(*peer.Conn, peer.State, error)           {}
func (*anyUser) Restarted(*peer.Conn, uint32)                  {}

func (s *served) wantWorking(_ *peer.Conn, err error) {
	s.Helper()
	wantError(s, err, nil)
	wantError(s, s.WaitReady(s.Context()), nil)
	if view, err := s.Refresh(s.Context(), alice); err != nil || view.Stale() {
		s.Fatalf("read %v, %v", view, err)
	}
	if l := s.Status().Links; len(l) != 1 || !l[0].Accepted || l[0].Host != dialler {
		s.Errorf("the links are %+v", l)
	}
}

func (s *served) wantRefused(want mc.Result, host string, secure *tls.Config) {
	s.Helper()
	_, err := s.call(host, secure)
	if refusal, ok := errors.AsType[*peer.HandshakeError](err); !ok || refusal.Result != want {
		s.Errorf("%s got %v, want %v", host, err, want)
	}
}

func TestPeerThatDialsIsServedAndMayComeBack(t *testing.T) {
	servedInMemory(t, func(s *served) {
		first, err := s.call(dialler, nil)
		s.wantWorking(first, err)
		s.wantRefused(mc.ResultElectionLost, dialler, nil)

		first.Abort(nil)
		time.Sleep(time.Hour)
		if view, _ := s.Peek(alice); !view.Stale() {
			s.Error("alice is trusted without a link")
		}
		_, err = s.call(strings.ToUpper(dialler), nil)
		wantError(s, err, nil)
		time.Sleep(time.Minute)
		if view, _ := s.Peek(alice); view.Stale() {
			s.Errorf("%v, though the link is back", view)
		}
	})
}

func serveOnLoopback(t *testing.T, network string) {
	t.Helper()
	s := newServed(t, func(c *mcclient.Config) { c.AcceptFrom = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")} })
	listener, err := s.Listen(network, "127.0.0.1:0")
	s.serve(listener, err)
	target := transport.Target{Network: network, Host: "127.0.0.1", Port: netip.MustParseAddrPort(listener.Addr().String()).Port()}
	from := transport.Dialer{Options: transport.Options{LocalAddrs: []netip.Addr{netip.MustParseAddr("127.0.0.1")}}}
	s.dial = func() (net.Conn, error) { return from.Connect(t.Context(), target) }
	s.wantWorking(s.call(dialler, nil))
}

func TestServeOverTCP(t *testing.T) { serveOnLoopback(t, "tcp") }

func TestServeOverSCTP(t *testing.T) {
	sctptest.Require(t)
	serveOnLoopback(t, "sctp")
}

func TestStrangersAreRefusedWithoutFloodingTheLog(t *testing.T) {
	servedInMemory(t, func(s *served) {
		for range 100 {
			s.wantRefused(mc.ResultUnknownPeer, "db2.example.org", nil)
		}
		synctest.Wait()
		refused := s.Stats().RefusedConnections
		_ = s.Close()
		if lines := strings.Count(s.log.String(), "not that of a peer in Peers"); refused != 100 || lines != 5 {
			s.Errorf("%d refusals are counted, and %d logged", refused, lines)
		}
	})
}

func TestSecurePeerMustProveItsName(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ca, other, network := testcert.New(t), testcert.New(t), transport.NewMemory()
		s := newServed(t, func(c *mcclient.Config) { c.Peers, c.TLS = []string{"aaas://" + dialler}, ca.Config(ptt1) })
		s.serve(network.Listen("ptt1:3868"))
		s.dial = func() (net.Conn, error) { return network.Dial(t.Context(), "tcp", "ptt1:3868") }

		s.wantRefused(mc.ResultUnknownPeer, dialler, nil)
		s.wantRefused(mc.ResultUnknownPeer, dialler, ca.Config("db2.example.org"))
		s.wantRefused(0, dialler, &tls.Config{RootCAs: ca.Pool()})
		s.wantRefused(0, dialler, &tls.Config{RootCAs: ca.Pool(), Certificates: other.Config(dialler).Certificates})
		s.wantWorking(s.call(dialler, ca.Config(dialler)))
		if status := s.Status(); !status.CertificateExpires.After(time.Now()) || !status.Links[0].CertificateExpires.After(time.Now()) {
			t.Errorf("the status is %+v", status)
		}
	})
}

func TestListenersOwnTLSMustVerifyASecurePeer(t *testing.T) {
	for auth, want := range map[tls.ClientAuthType]bool{tls.RequireAnyClientCert: false, tls.RequireAndVerifyClientCert: true} {
		synctest.Test(t, func(t *testing.T) {
			ca, network := testcert.New(t), transport.NewMemory()
			s := newServed(t, func(c *mcclient.Config) { c.Peers, c.TLS = []string{"aaas://" + dialler}, ca.Config(ptt1) })
			listener, err := network.Listen("ptt1:3868")
			config := ca.Config(ptt1)
			config.ClientAuth, config.ClientCAs = auth, ca.Pool()
			s.serve(tls.NewListener(listener, config), err)
			s.dial = func() (net.Conn, error) { return network.Dial(t.Context(), "tcp", "ptt1:3868") }
			if _, err := s.call(dialler, ca.Config(dialler)); (err == nil) != want {
				t.Errorf("with %v the peer got %v", auth, err)
			}
		})
	}
}

func TestAcceptFromShutsOtherAddressesOut(t *testing.T) {
	servedInMemory(t, func(s *served) {
		from := func(prefix string) {
			s.cfg.AcceptFrom = []netip.Prefix{netip.MustParsePrefix(prefix)}
			wantError(s, s.Reconfigure(s.cfg), nil)
		}
		from("127.0.0.0/8")
		c, err := s.call(dialler, nil)
		s.wantWorking(c, err)
		from("192.0.2.0/24")
		<-c.Done()
		s.wantRefused(0, dialler, nil)
	})
}

func TestHandshakeThatHasBegunMeetsTheNewAcceptFrom(t *testing.T) {
	servedInMemory(t, func(s *served) {
		early, err := s.dial()
		wantError(s, err, nil)
		synctest.Wait()
		s.cfg.AcceptFrom = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
		wantError(s, s.Reconfigure(s.cfg), nil)
		s.dial = func() (net.Conn, error) { return early, nil }
		s.wantRefused(mc.ResultUnknownPeer, dialler, nil)
	})
}

func TestSilentConnectionsAreBoundedAndKeepNoPeerOut(t *testing.T) {
	servedInMemory(t, func(s *served) {
		var open atomic.Int32
		for range 200 {
			nc, err := s.dial()
			wantError(s, err, nil)
			open.Add(1)
			go func() {
				_, _ = io.Copy(io.Discard, nc)
				_ = nc.Close()
				open.Add(-1)
			}()
			synctest.Wait()
		}
		if open.Load() != 64 {
			s.Errorf("%d silent connections are open", open.Load())
		}
		s.wantWorking(s.call(dialler, nil))
		time.Sleep(11 * time.Second)
		if open.Load() != 0 {
			s.Errorf("%d silent connections are still open", open.Load())
		}
	})
}

// Two clients stand for both ends. Each has sent its request before either answers.
func TestElectionKeepsTheConnectionThatTheLowerNameDialled(t *testing.T) {
	for range 20 {
		synctest.Test(t, func(t *testing.T) {
			network, names := transport.NewMemory(), [2]string{"a.example.org", "B.example.org"}
			var ends [2]*served
			var listeners [2]net.Listener
			for i, name := range names {
				listeners[i], _ = network.Listen(name + ":3868")
			}
			for i, name := range names {
				ends[i] = newServed(t, func(c *mcclient.Config) { c.OriginHost, c.Peers, c.Dial = name, urisOf(names[1-i]), network.Dial })
			}
			synctest.Wait()
			for i, end := range ends {
				end.serve(listeners[i], nil)
			}
			time.Sleep(time.Minute)
			for i, end := range ends {
				if l := end.Status().Links[0]; l.State != mcclient.LinkOpen || l.Opens != 1 || l.FailedDials != 0 || l.Accepted != (i == 1) {
					t.Errorf("%s has %+v", names[i], l)
				}
			}
		})
	}
}
