package transport

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"syscall"
)

// handshake secures c as the client, or closes it. It changes config.
func handshake(ctx context.Context, c net.Conn, config *tls.Config, host string) (net.Conn, error) {
	config.ServerName = cmp.Or(config.ServerName, host)
	secured := tls.Client(c, config)
	if err := secured.HandshakeContext(ctx); err != nil {
		_ = Abort(c)
		return nil, fmt.Errorf("TLS handshake: %w", err)
	}
	return &tlsClient{Conn: secured}, nil
}

// tlsClient keeps the reason why a server refused our certificate. In TLS 1.3 that
// alert comes after our side of the handshake has ended (RFC 8446 4.4.2.4), and
// the first Write may fail on the closed socket before any Read has seen the alert.
type tlsClient struct {
	*tls.Conn
	wrote atomic.Bool
}

func (c *tlsClient) NetConn() net.Conn { return c.Conn }

func (c *tlsClient) Write(p []byte) (int, error) {
	first := !c.wrote.Swap(true)
	n, err := c.Conn.Write(p)
	if first && (errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ECONNRESET)) {
		// The peer is gone, so this does not wait.
		_, readErr := c.Read(make([]byte, 1))
		if alert, ok := errors.AsType[*net.OpError](readErr); ok && alert.Op == "remote error" {
			return n, readErr
		}
	}
	return n, err
}

// Secure returns a listener whose connections speak TLS; the handshake runs
// within the first Read, under its deadline. Unless c.ClientAuth says otherwise,
// clients must present a certificate (RFC 6733 13.1) that c.ClientCAs, or failing
// that c.RootCAs, verifies.
func Secure(l net.Listener, c *tls.Config) net.Listener {
	return tls.NewListener(l, serverConfig(c))
}

func serverConfig(c *tls.Config) *tls.Config {
	config := mutual(c)
	if choose := c.GetConfigForClient; choose != nil {
		config.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
			chosen, err := choose(hello)
			if chosen == nil || err != nil {
				return nil, err
			}
			return mutual(chosen), nil
		}
	}
	return config
}

func mutual(c *tls.Config) *tls.Config {
	c = c.Clone()
	if c.ClientAuth == tls.NoClientCert {
		c.ClientAuth = tls.RequireAndVerifyClientCert
	}
	c.ClientCAs = cmp.Or(c.ClientCAs, c.RootCAs)
	return c
}

// Secured reports whether c speaks TLS.
func Secured(c net.Conn) bool {
	_, ok := layer[*tls.Conn](c)
	return ok
}

// VerifyIdentity checks that the peer's certificate was issued to the Origin-Host
// that it claims. A plain link passes, and so does a client without a certificate
// on a listener whose ClientAuth allows that.
func VerifyIdentity(c net.Conn, originHost string) error {
	secured, ok := layer[*tls.Conn](c)
	if !ok {
		return nil
	}
	state := secured.ConnectionState()
	if !state.HandshakeComplete {
		return errors.New("the TLS handshake has not finished")
	}
	if len(state.PeerCertificates) == 0 {
		return nil
	}
	if leaf := state.PeerCertificates[0]; leaf.VerifyHostname(originHost) != nil {
		return fmt.Errorf("the peer's Origin-Host %.255q is not among the DNS names of its certificate, %.255q",
			originHost, leaf.DNSNames[:min(len(leaf.DNSNames), 8)])
	}
	return nil
}

// PeerCertificates returns the chain that the peer presented, its own certificate
// first, or nil on a plain link.
func PeerCertificates(c net.Conn) []*x509.Certificate {
	if secured, ok := layer[*tls.Conn](c); ok {
		return secured.ConnectionState().PeerCertificates
	}
	return nil
}

// StillTrusts reports whether d's authorities accept a chain that was accepted under
// old's. A config that verifies by its own code is not asked.
func (d *Dialer) StillTrusts(old *Dialer, chain []*x509.Certificate) bool {
	if len(chain) == 0 || d.TLS.InsecureSkipVerify || old.TLS != nil && d.TLS.RootCAs.Equal(old.TLS.RootCAs) && d.TLS.ClientCAs.Equal(old.TLS.ClientCAs) {
		return true
	}
	intermediates := x509.NewCertPool()
	for _, c := range chain[1:] {
		intermediates.AddCert(c)
	}
	signedBy := func(roots *x509.CertPool) bool {
		_, err := chain[0].Verify(x509.VerifyOptions{Roots: roots, Intermediates: intermediates, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}})
		return err == nil
	}
	return signedBy(d.TLS.RootCAs) || d.TLS.ClientCAs != nil && signedBy(d.TLS.ClientCAs)
}
