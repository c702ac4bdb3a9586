package userdbsim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// endpoint is one entry of Config.Listen.
type endpoint struct {
	uri   resolve.URI // port 0 is replaced once bound, so that Up binds the same one
	addrs []netip.Addr
}

func parseEndpoint(text string, cfg *nodeConfig) (endpoint, error) {
	bad := func(problem string) (endpoint, error) {
		return endpoint{}, fmt.Errorf("listen address %.80q %s", text, problem)
	}
	e := endpoint{uri: resolve.URI{Host: strings.ToLower(cfg.host), Transport: resolve.TCP, Port: 3868}}
	scheme, rest, found := strings.Cut(strings.ToLower(strings.TrimSpace(text)), "://")
	if !found {
		scheme, rest = "", scheme
	}
	switch {
	case scheme == "" && rest == "":
		return bad("is empty; give one such as 127.0.0.1:3868")
	case scheme == "tls" && cfg.tls == nil:
		return bad("needs a certificate; set TLS")
	case scheme == "tls", scheme == "" && cfg.tls != nil:
		e.uri.Secure, e.uri.Port = true, 5868
	case scheme == "sctp":
		e.uri.Transport = resolve.SCTP
	case scheme != "tcp" && scheme != "":
		return bad("has an unknown scheme; use tcp://, sctp:// or tls://")
	}

	hosts, port := rest, ""
	if i := strings.LastIndexByte(rest, ':'); i > strings.LastIndexByte(rest, ']') {
		hosts, port = rest[:i], rest[i+1:]
		if strings.Contains(hosts, ":") && !strings.Contains(hosts, "[") {
			return bad("has too many colons; put an IPv6 address in brackets, as in [::1]:3868")
		}
	} else if strings.Trim(rest, "0123456789") == "" {
		hosts, port = "", rest
	}
	if port != "" {
		number, err := strconv.ParseUint(port, 10, 16)
		if err != nil {
			return bad("has a bad port; use 1 to 65535, or 0 for a free one")
		}
		if number != 0 || cfg.network == nil {
			e.uri.Port = uint16(number)
		}
	}
	if cfg.network != nil {
		return e, nil
	}
	for host := range strings.SplitSeq(hosts, "/") {
		if host == "" || host == "localhost" {
			host = "127.0.0.1"
		}
		addr, err := netip.ParseAddr(strings.Trim(host, "[]"))
		if err != nil {
			return bad("has no IP address; give one such as 127.0.0.1:3868, or 0.0.0.0:3868 for all")
		}
		e.addrs = append(e.addrs, addr)
	}
	if len(e.addrs) > 1 && e.uri.Transport != resolve.SCTP {
		return bad("has several IP addresses, which only sctp:// can take")
	}
	return e, nil
}

func (e *endpoint) listen(cfg *nodeConfig) (net.Listener, error) {
	options := transport.Options{SCTP: transport.SCTPOptions(cfg.sctp)}
	if e.uri.Secure {
		options.TLS = cfg.tls
	}
	port := strconv.Itoa(int(e.uri.Port))
	if cfg.network != nil {
		l, err := cfg.network.memory.Listen(net.JoinHostPort(cfg.host, port))
		if err == nil && e.uri.Secure {
			l = transport.Secure(l, cfg.tls)
		}
		return l, err
	}
	hosts := make([]string, len(e.addrs))
	for i, addr := range e.addrs {
		if hosts[i] = addr.String(); addr.Is6() {
			hosts[i] = "[" + hosts[i] + "]"
		}
	}
	l, err := transport.Listen(string(e.uri.Transport), strings.Join(hosts, "/")+":"+port, options)
	if err != nil {
		return nil, err
	}
	bound := l.Addr().String()
	number, err := strconv.ParseUint(bound[strings.LastIndexByte(bound, ':')+1:], 10, 16)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("listener's address %q has no port", bound), l.Close())
	}
	e.uri.Port = uint16(number)
	return l, nil
}

// reachedAt returns the addresses that a client on this machine dials.
func (e *endpoint) reachedAt() string {
	hosts := make([]string, len(e.addrs))
	for i, addr := range e.addrs {
		switch addr {
		case netip.IPv4Unspecified():
			hosts[i] = "127.0.0.1"
		case netip.IPv6Unspecified():
			hosts[i] = "::1"
		default:
			hosts[i] = addr.String()
		}
	}
	return strings.Join(hosts, "/")
}

// URI returns the Diameter URI of the first listen address, such as
// "aaa://db1.example.org:3868;transport=tcp".
func (n *node) URI() string { return n.firstURI().String() }

func (n *node) firstURI() resolve.URI {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.endpoints[0].uri
}

// URIs returns the Diameter URI of each listen address.
func (n *node) URIs() []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	uris := make([]string, len(n.endpoints))
	for i, e := range n.endpoints {
		uris[i] = e.uri.String()
	}
	return uris
}

// Hosts maps the node's name to the IP addresses of its first listen address,
// so that no DNS is needed. It fits mcclient.Config.Hosts. On a [Network], where
// nodes are dialled by name, it is empty.
func (n *node) Hosts() map[string]string {
	if n.cfg.network != nil {
		return map[string]string{}
	}
	return map[string]string{n.name: n.endpoints[0].reachedAt()}
}

// listen opens every endpoint, or none.
func (n *node) listen() error {
	for i := range n.endpoints {
		l, err := n.endpoints[i].listen(&n.cfg)
		if err != nil {
			n.stopListening()
			return fmt.Errorf("userdbsim: %s cannot listen: %w", n.cfg.host, err)
		}
		n.listeners = append(n.listeners, l)
	}
	for _, l := range n.listeners {
		n.running.Go(func() { n.acceptAll(l) })
	}
	return nil
}

func (n *node) stopListening() {
	for _, l := range n.listeners {
		_ = l.Close() // nothing is buffered in a listener
	}
	n.listeners = nil
}

func (n *node) acceptAll(l net.Listener) {
	for pause := time.Duration(0); ; {
		nc, err := l.Accept()
		if !n.adopt(l, nc) {
			return
		}
		if err == nil {
			pause = 0
			continue
		}
		// Most likely the process is out of file descriptors, which is temporary.
		if pause == 0 {
			n.log.Warn("cannot accept", "error", err)
		}
		pause = min(cmp.Or(2*pause, 5*time.Millisecond), 100*time.Millisecond)
		time.Sleep(pause)
	}
}

// adopt serves nc, which may be nil, and reports whether l is still in use.
func (n *node) adopt(l net.Listener, nc net.Conn) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !slices.Contains(n.listeners, l) {
		if nc != nil {
			_ = transport.Abort(nc) // the peer is only being turned away
		}
		return false
	}
	if nc == nil {
		return true
	}
	g := n.newGate(nc)
	g.dismissed = n.links.Dismiss
	cfg := n.peerConfig(func() *gate { return g })
	n.running.Go(func() {
		c, err := peer.Accept(context.Background(), g, cfg)
		switch {
		case err == nil && g.dismissed:
			c.Disconnect(context.Background(), wire.DoNotWantToTalkToYou)
		case err == nil:
			<-c.Done()
		case !g.cut.Load():
			n.log.Warn("link refused", "from", nc.RemoteAddr().String(), "error", err)
		}
		n.mu.Lock()
		defer n.mu.Unlock()
		n.dropGate(g)
	})
	return true
}
