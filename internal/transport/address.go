package transport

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

	"github.com/mcxprofile/mcxprofile/internal/identity"
)

// endpoint is a name or an IP address, and a port.
type endpoint struct {
	host string
	port uint16
}

func (e endpoint) String() string { return net.JoinHostPort(e.host, strconv.Itoa(int(e.port))) }

// parseEndpoints reads hosts joined by "/" or ",". One without a port takes the
// last port in the list, so that "a/b:3868" means both on 3868, or else fallback.
func parseEndpoints(list string, fallback uint16) ([]endpoint, error) {
	var (
		all  []endpoint
		last uint16
	)
	for item := range strings.SplitSeq(strings.ReplaceAll(list, ",", "/"), "/") {
		e, err := parseEndpoint(strings.TrimSpace(item))
		if err != nil {
			return nil, fmt.Errorf(`bad address %.120q: %w; write it as "192.0.2.1", "[2001:db8::1]:3868" or "192.0.2.1/192.0.2.2:3868"`, list, err)
		}
		all, last = append(all, e), cmp.Or(e.port, last)
	}
	for i := range all {
		all[i].port = cmp.Or(all[i].port, last, fallback)
	}
	return all, nil
}

func parseEndpoint(s string) (endpoint, error) {
	if a, err := netip.ParseAddr(strings.Trim(s, "[]")); err == nil {
		return endpoint{host: a.String()}, nil
	}
	// A number alone is a port, or the length of a prefix such as 192.0.2.1/24.
	if strings.Trim(s, "0123456789.") == "" || strings.ContainsAny(s, " \t\r\n") {
		return endpoint{}, fmt.Errorf("%.40q is neither an IP address nor a name", s)
	}
	if !strings.Contains(s, ":") {
		return endpoint{host: s}, nil
	}
	host, port, err := net.SplitHostPort(s)
	if err != nil {
		return endpoint{}, errors.New("it is not a host and a port")
	}
	n, err := strconv.ParseUint(port, 10, 16)
	if err != nil {
		return endpoint{}, errors.New("the port must be a number up to 65535")
	}
	return endpoint{host, uint16(n)}, nil
}

// sharedPort returns the one port that all the addresses of an SCTP endpoint have.
func sharedPort(homes []endpoint) (uint16, error) {
	for _, e := range homes[1:] {
		if e.port != homes[0].port {
			return 0, fmt.Errorf("the addresses of an SCTP endpoint share one port, but %v and %v differ", homes[0], e)
		}
	}
	return homes[0].port, nil
}

// resolveHomes looks up each host. An empty one stands for every local address.
func resolveHomes(ctx context.Context, homes []endpoint) (addrs []netip.Addr, port uint16, err error) {
	if port, err = sharedPort(homes); err != nil {
		return nil, 0, err
	}
	for _, e := range homes {
		found := []netip.Addr{netip.IPv6Unspecified()}
		if a, err := netip.ParseAddr(e.host); err == nil {
			found[0] = a
		} else if e.host != "" {
			if found, err = net.DefaultResolver.LookupNetIP(ctx, "ip", e.host); err != nil {
				return nil, 0, err
			}
		}
		for _, a := range found {
			if a = a.Unmap(); !slices.Contains(addrs, a) {
				addrs = append(addrs, a)
			}
		}
	}
	return addrs, port, nil
}

// sameName compares two DNS names.
func sameName(a, b string) bool {
	return identity.Same(a, b)
}
