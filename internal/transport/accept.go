package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"

	"github.com/ishidawataru/sctp"
)

const (
	tlsHandshakeRecord = 22 // the first byte of a ClientHello; a Diameter message begins with 1
	// maxFirstMessage bounds what a peer can make us read before we know who it is.
	maxFirstMessage = 64 << 10
)

// Accept readies a connection that a peer has opened. If the peer begins with TLS, it
// completes the handshake with d.TLS, as a listener from [Secure] would. It reports
// whether the peer has shown a certificate that was verified. ctx bounds all of that,
// and on failure c is closed.
func (d *Dialer) Accept(ctx context.Context, c net.Conn) (_ net.Conn, authenticated bool, _ error) {
	stop := context.AfterFunc(ctx, func() { _ = Abort(c) })
	ready, authenticated, err := d.accept(ctx, c)
	if !stop() {
		err = context.Cause(ctx)
	}
	if err != nil {
		_ = Abort(c)
		return nil, false, err
	}
	return ready, authenticated, nil
}

func (d *Dialer) accept(ctx context.Context, c net.Conn) (_ net.Conn, authenticated bool, _ error) {
	head := make([]byte, 4)
	if _, err := io.ReadFull(c, head); err != nil {
		return nil, false, fmt.Errorf("read: %w", err)
	}
	ready := &rewound{Conn: c, head: head}
	switch length := int(head[1])<<16 | int(head[2])<<8 | int(head[3]); {
	case head[0] != tlsHandshakeRecord && length > maxFirstMessage:
		return nil, false, errors.New("the first bytes are neither TLS nor a Diameter capabilities exchange")
	case head[0] != tlsHandshakeRecord:
		secured, ok := layer[*tls.Conn](c) // by the listener
		return ready, ok && len(secured.ConnectionState().VerifiedChains) > 0, nil
	case d.TLS == nil:
		return nil, false, errors.New("the peer begins with TLS, but there are no TLS settings")
	}
	config := serverConfig(d.tlsConfig())
	if own := config.GetClientCertificate; own != nil && config.GetCertificate == nil && len(config.Certificates) == 0 {
		config.GetCertificate = func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
			return own(&tls.CertificateRequestInfo{SignatureSchemes: hello.SignatureSchemes, Version: tls.VersionTLS13})
		}
	}
	secured := tls.Server(ready, config)
	if err := secured.HandshakeContext(ctx); err != nil {
		return nil, false, fmt.Errorf("TLS handshake: %w", err)
	}
	state := secured.ConnectionState()
	byOwnCode := len(state.PeerCertificates) > 0 && (config.VerifyConnection != nil || config.VerifyPeerCertificate != nil)
	return secured, len(state.VerifiedChains) > 0 || byOwnCode, nil
}

// rewound is a connection whose first bytes have been looked at.
type rewound struct {
	net.Conn
	head []byte
}

func (c *rewound) NetConn() net.Conn { return c.Conn }

func (c *rewound) Read(p []byte) (int, error) {
	if len(c.head) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.head)
	c.head = c.head[n:]
	return n, nil
}

// RemoteAddrs returns the peer's IP addresses: all those of an SCTP association, and
// none for a connection that is not over IP.
func RemoteAddrs(c net.Conn) (addrs []netip.Addr) {
	var ips []net.IP
	switch remote := c.RemoteAddr().(type) {
	case *net.TCPAddr:
		ips = append(ips, remote.IP)
	case *sctp.SCTPAddr:
		for _, home := range remote.IPAddrs {
			ips = append(ips, home.IP)
		}
	}
	for _, ip := range ips {
		if a, ok := netip.AddrFromSlice(ip); ok {
			addrs = append(addrs, a.Unmap())
		}
	}
	return addrs
}
