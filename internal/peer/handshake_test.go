package peer_test

import (
	"crypto/tls"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

func TestBothEndsLearnWhoTheOtherIs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := pair(t, peer.Config{StateID: 3}, peer.Config{StateID: 4, Relay: true})
		equal(t, "server", client.Peer(), peer.Identity{Host: theirHost, Realm: realm, StateID: 4, Relay: true})
		equal(t, "client", server.Peer(), peer.Identity{Host: ourHost, Realm: realm, StateID: 3})
		is(t, pull(t, client, "a", ordinary).outcome(t), nil)
		is(t, send(t, server, notification("b")).outcome(t), nil)
	})
}

// answerWith runs Connect against a peer whose answer is changed by edit.
func answerWith(t *testing.T, edit func(*wire.Message)) (*peer.Conn, error) {
	near, far := memoryPipe(t)
	go newScript(t, far).serve(edit)
	return peer.Connect(t.Context(), near, named(peer.Config{}, ourHost), theirHost, false)
}

func TestLinkOpensWhereverOurApplicationIsListed(t *testing.T) {
	for name, edit := range map[string]func(*wire.Message){
		"last":            func(m *wire.Message) { m.Capabilities = capabilities(4, 16777251, 16777217, wire.AppMC) },
		"only as a relay": func(m *wire.Message) { m.Capabilities = capabilities(wire.AppRelay) },
		"by a loud host":  func(m *wire.Message) { m.OriginHost = strings.ToUpper(theirHost) },
	} {
		inBubble(t, name, func(t *testing.T) {
			equal(t, "state", tidy(t, must(answerWith(t, edit))(t)).State(), peer.Open)
		})
	}
}

func TestFailedHandshakeNamesItsCause(t *testing.T) {
	for name, tc := range map[string]struct {
		edit   func(*wire.Message)
		result mc.Result
		is     error
		text   string
	}{
		"3010": {edit: func(m *wire.Message) { m.Result = mc.ResultUnknownPeer }, result: mc.ResultUnknownPeer, text: `add "ptt1.example.org"`},
		"5010": {edit: func(m *wire.Message) { m.Result = mc.ResultNoCommonApplication }, result: mc.ResultNoCommonApplication, text: "16777351"},
		"success without our application": {
			edit: func(m *wire.Message) { m.Capabilities = capabilities(4) }, result: mc.ResultNoCommonApplication, text: "16777351",
		},
		"hostile text": {
			edit:   func(m *wire.Message) { m.Result, m.ErrorMessage = mc.ResultUnableToComply, "no\nway" },
			result: mc.ResultUnableToComply, text: `"no`,
		},
		"another host":    {edit: func(m *wire.Message) { m.OriginHost = "db2.example.org" }, is: peer.ErrWrongIdentity, text: "db2.example.org"},
		"another command": {edit: func(m *wire.Message) { *m = *baseRequest(wire.DeviceWatchdog) }, is: peer.ErrUnexpectedMessage, text: "280"},
		"another id":      {edit: func(m *wire.Message) { m.HopByHop++ }, is: peer.ErrUnexpectedMessage},
	} {
		inBubble(t, name, func(t *testing.T) {
			_, err := answerWith(t, tc.edit)
			failed, ok := errors.AsType[*peer.HandshakeError](err)
			if !ok || failed.Result != tc.result || !strings.Contains(err.Error(), tc.text) || strings.Contains(err.Error(), "\n") {
				t.Fatalf("got %v, want result %v and one line with %q", err, tc.result, tc.text)
			}
			if tc.is != nil {
				is(t, err, tc.is)
			}
		})
	}
}

func TestSilentPeerCannotHoldAHandshake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cfg, start := named(peer.Config{Timeout: time.Second}, ourHost), time.Now()
		near, _ := memoryPipe(t)
		_, err := peer.Connect(t.Context(), near, cfg, "", false)
		is(t, err, peer.ErrTimeout)
		near, _ = memoryPipe(t)
		_, err = peer.Accept(t.Context(), near, cfg)
		is(t, err, peer.ErrTimeout)
		equal(t, "time for both", time.Since(start), 10*time.Second)
	})
}

func onlyInbandTLS() *wire.Capabilities {
	c := capabilities(wire.AppMC)
	c.InbandSecurity = []uint32{1}
	return c
}

func TestInbandSecurityIsIgnoredOnALinkThatBeganWithTLS(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ca := testcert.New(t)
		client := ca.Config(theirHost)
		client.ServerName = ourHost
		near, far := memoryPipe(t)
		s, req := newScript(t, tls.Client(far, client)), baseRequest(wire.CapabilitiesExchange)
		req.Capabilities = onlyInbandTLS()
		go s.say(req)
		c := must(peer.Accept(t.Context(), tls.Server(near, ca.Config(ourHost)), named(peer.Config{}, ourHost)))(t)
		equal(t, "result", s.expect(wire.CapabilitiesExchange).Result, mc.ResultSuccess)
		c.Abort(nil)
		<-c.Done()
	})
}

func TestAcceptSaysWhyItRefusesAndCloses(t *testing.T) {
	for want, caps := range map[mc.Result]*wire.Capabilities{
		mc.ResultNoCommonSecurity:    onlyInbandTLS(),
		mc.ResultNoCommonApplication: capabilities(4),
		mc.ResultUnknownPeer:         capabilities(wire.AppMC),
		mc.ResultMissingAVP:          {Product: "no address", Applications: []uint32{wire.AppMC}},
	} {
		inBubble(t, want.String(), func(t *testing.T) {
			near, far := memoryPipe(t)
			s, req, h := newScript(t, far), baseRequest(wire.CapabilitiesExchange), &handler{}
			req.Capabilities = caps
			s.say(req)
			cfg := peer.Config{Handler: h, Admit: func(peer.Identity) mc.Result { return mc.ResultUnknownPeer }}
			_, err := peer.Accept(t.Context(), near, named(cfg, ourHost))
			if failed, ok := errors.AsType[*peer.HandshakeError](err); !ok || failed.Result != want {
				t.Errorf("got %v, want %v", err, want)
			}
			equal(t, "result", s.expect(wire.CapabilitiesExchange).Result, want)
			_, err = s.next()
			is(t, err, io.EOF)
			equal(t, "states", h.states.all(), nil)
		})
	}
}

func TestOriginHostMustMatchTheCertificate(t *testing.T) {
	for end, names := range [][2]string{{ourHost, "other.example.org"}, {"other.example.org", theirHost}} {
		synctest.Test(t, func(t *testing.T) {
			ca := testcert.New(t)
			client, server := ca.Config(names[0]), ca.Config(names[1])
			client.ServerName, server.ClientAuth = names[1], tls.RequireAnyClientCert
			near, far := memoryPipe(t)
			conns, errs := handshake(tls.Client(near, client), tls.Server(far, server), peer.Config{}, peer.Config{})
			is(t, errs[end], peer.ErrWrongIdentity)
			if other := conns[1-end]; other != nil {
				<-other.Done()
			}
		})
	}
}
