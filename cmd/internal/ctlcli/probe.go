package ctlcli

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/mctap"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// probe follows a real client through the steps of opening its link, so that ping
// tries what a server would do, and on one connection.
type probe struct {
	mu   sync.Mutex
	seen progress
}

// progress describes the steps that have succeeded.
type progress struct {
	connection, tls string
	sent            bool // a Diameter message has left
	subscribed      bool // the latest answer to a pull confirms a subscription
}

// transportOptions leaves out TLS.
func transportOptions(cfg mcclient.Config) transport.Options {
	return transport.Options{LocalAddrs: cfg.Link.LocalAddrs, DSCP: cfg.Link.DSCP, SCTP: transport.SCTPOptions(cfg.Link.SCTP)}
}

// socketDialer connects as a client would without a Dial, for a Dial that wraps it.
func socketDialer(cfg mcclient.Config) transport.DialFunc {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		// An entry of Hosts is the one place where the dialler takes an address in this form.
		dialer := transport.Dialer{Options: transportOptions(cfg), Hosts: map[string]string{"peer": address}}
		return dialer.Connect(ctx, transport.Target{Network: network, Host: "peer"})
	}
}

// attach returns cfg for one peer, with the probe's hooks in it.
func (p *probe) attach(cfg mcclient.Config, peer resolve.URI) mcclient.Config {
	cfg.Peers = []string{peer.String()}
	cfg.Tap = mctap.Multi(cfg.Tap, p)
	dial := socketDialer(cfg)
	cfg.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
		began := time.Now()
		conn, err := dial(ctx, network, address)
		if err == nil {
			took := time.Since(began).Round(10 * time.Microsecond)
			p.note(func(s *progress) {
				s.connection = fmt.Sprintf("%s from %v to %v, in %v", network, conn.LocalAddr(), conn.RemoteAddr(), took)
			})
		}
		return conn, err
	}
	cfg.TLS = cfg.TLS.Clone()
	cfg.TLS.VerifyConnection = func(state tls.ConnectionState) error { // after the usual checks
		leaf := state.PeerCertificates[0]
		p.note(func(s *progress) {
			s.tls = fmt.Sprintf("%s; certificate for %v, valid until %s", tls.VersionName(state.Version), leaf.DNSNames, leaf.NotAfter.Format(time.DateOnly))
		})
		return nil
	}
	return cfg
}

// Record makes a probe an [mc.Tap].
func (p *probe) Record(f mc.Frame) {
	var m wire.Message
	_ = new(wire.Decoder).Decode(f.Data, &m) // the client judges the message; we want only its flag
	p.note(func(s *progress) {
		if s.sent = true; m.Command == wire.DataPull && !m.Request {
			s.subscribed = m.Flag
		}
	})
}

func (p *probe) note(change func(*progress)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(&p.seen)
}

func (p *probe) progress() (seen progress) {
	p.note(func(s *progress) { seen = *s })
	return seen
}
