package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/internal/identity"
)

// DialFunc opens a connection; network is "tcp" or "sctp".
type DialFunc = func(ctx context.Context, network, address string) (net.Conn, error)

// Dialer connects to peers. Its zero value uses DNS and the kernel's settings.
type Dialer struct {
	Options
	// Hosts is asked before DNS, in any letter case. A value is an address, or
	// several joined by "/" or ","; a port in it overrides the Target's.
	Hosts map[string]string
	// Dial, if set, replaces DNS and the sockets. It is given "host:port", taken
	// from Hosts if the name is there; for SCTP with several homes, "a/b:port".
	Dial DialFunc
	// LastGiven, if set, keeps the certificate that a callback in TLS last gave.
	LastGiven *atomic.Pointer[tls.Certificate]
}

// Target is a peer to connect to.
type Target struct {
	Network string // "tcp" or "sctp"
	Host    string
	Port    uint16
	Secure  bool // TLS
}

// Validate checks the Options and every entry of Hosts.
func (d *Dialer) Validate() error {
	seen := make(map[identity.Key]string, len(d.Hosts))
	for name, list := range d.Hosts {
		if _, err := parseEndpoints(list, 0); err != nil {
			return field.Errorf("Hosts", "in Hosts[%q]: %w", name, err)
		}
		key := identity.KeyOf(name)
		if other, twice := seen[key]; twice && other != list {
			return field.Errorf("Hosts", "%q is given twice in Hosts, with different addresses; names ignore letter case", key)
		}
		seen[key] = list
	}
	return d.Options.Validate()
}

// Connect resolves the target afresh, connects, and completes the TLS handshake
// if there is one. The context bounds all of that and nothing after it. The error
// does not repeat the target's name.
func (d *Dialer) Connect(ctx context.Context, t Target) (net.Conn, error) {
	if err := checkNetwork(t.Network, t.Secure); err != nil {
		return nil, err
	}
	if t.Secure && d.TLS == nil {
		return nil, errors.New("aaas:// needs TLS settings: a certificate of our own, and the authority that signed the peer's")
	}
	remote, err := d.endpoints(t)
	if err != nil {
		return nil, err
	}
	var c net.Conn
	if t.Network == "sctp" {
		c, err = d.connectSCTP(ctx, remote)
	} else {
		c, err = d.connectTCP(ctx, remote)
	}
	if err != nil || !t.Secure {
		return c, err
	}
	return handshake(ctx, c, d.tlsConfig(), t.Host)
}

func checkNetwork(network string, secure bool) error {
	switch {
	case network != "tcp" && network != "sctp":
		return fmt.Errorf("unknown transport %.40q; use tcp or sctp", network)
	case network == "sctp" && secure:
		return errors.New(`there is no DTLS over SCTP; use aaas:// with ";transport=tcp", or aaa:// under IPsec`)
	}
	return nil
}

// Address returns what Hosts has for a name, or "".
func (d *Dialer) Address(host string) string {
	for name, list := range d.Hosts {
		if sameName(name, host) {
			return list
		}
	}
	return ""
}

func (d *Dialer) endpoints(t Target) ([]endpoint, error) {
	if list := d.Address(t.Host); list != "" {
		return parseEndpoints(list, t.Port)
	}
	return []endpoint{{t.Host, t.Port}}, nil
}

func (d *Dialer) connectSCTP(ctx context.Context, homes []endpoint) (net.Conn, error) {
	if d.Dial == nil {
		return dialSCTP(ctx, homes, d.Options)
	}
	if _, err := sharedPort(homes); err != nil {
		return nil, err
	}
	var address strings.Builder
	for _, e := range homes[:len(homes)-1] {
		s := e.String()
		address.WriteString(s[:strings.LastIndexByte(s, ':')] + "/")
	}
	return d.Dial(ctx, "sctp", address.String()+homes[len(homes)-1].String())
}

// tcpPath is one way to try: from an address (or any, if zero) to another.
type tcpPath struct {
	from netip.Addr
	to   endpoint
}

func (d *Dialer) tcpPaths(remote []endpoint) (paths []tcpPath) {
	for _, to := range remote {
		if len(d.LocalAddrs) == 0 || d.Dial != nil {
			paths = append(paths, tcpPath{to: to})
			continue
		}
		literal, err := netip.ParseAddr(to.host)
		for _, from := range d.LocalAddrs {
			if err != nil || literal.Unmap().Is4() == from.Unmap().Is4() {
				paths = append(paths, tcpPath{from, to})
			}
		}
	}
	return paths
}

func (d *Dialer) connectTCP(ctx context.Context, remote []endpoint) (net.Conn, error) {
	paths := d.tcpPaths(remote)
	if len(paths) == 0 {
		return nil, fmt.Errorf("none of the local addresses %v has the IP version of %v", d.LocalAddrs, remote)
	}
	var failures error
	for i, p := range paths {
		c, err := d.tryTCP(ctx, p, len(paths)-i)
		switch {
		case err == nil:
			return c, nil
		case failures == nil:
			failures = err
		default:
			failures = fmt.Errorf("%w; %w", failures, err)
		}
		if ctx.Err() != nil {
			break
		}
	}
	return nil, failures
}

// tryTCP gives one path its share of the time left, so that an address that does not
// answer leaves time for the later ones.
func (d *Dialer) tryTCP(ctx context.Context, p tcpPath, pathsLeft int) (net.Conn, error) {
	if deadline, ok := ctx.Deadline(); ok && pathsLeft > 1 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Until(deadline)/time.Duration(pathsLeft))
		defer cancel()
	}
	if d.Dial != nil {
		return d.Dial(ctx, "tcp", p.to.String())
	}
	dialer := net.Dialer{Control: d.markTCP}
	if p.from.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(p.from, 0))
	}
	return dialer.DialContext(ctx, "tcp", p.to.String())
}
