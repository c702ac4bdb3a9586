package resolve

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/mcxprofile/mcxprofile/internal/identity"
)

// Transport is the transport protocol that a Diameter URI names.
type Transport string

// The transports that carry Diameter.
const (
	TCP  Transport = "tcp"
	SCTP Transport = "sctp"
)

const (
	plainPort    = 3868
	securePort   = 5868 // RFC 6733 11.4
	maxHostBytes = 255
)

// URI is a DiameterURI (RFC 6733 4.3.1).
type URI struct {
	Secure    bool   // aaas://
	Host      string // a name in lower case, or an IP address without brackets
	Port      uint16
	Transport Transport // empty if the URI names none
}

// ParseURI reads a URI such as "aaa://db1.example.org:3868;transport=tcp", in any
// letter case. The port defaults to 3868, or 5868 for aaas://. Beyond RFC 6733,
// the host may be an IP address; one of version 6 stands in brackets.
func ParseURI(s string) (URI, error) {
	u, err := parseURI(strings.TrimSpace(s))
	if err != nil {
		return URI{}, fmt.Errorf("bad Diameter URI %.120q: %w", s, err)
	}
	return u, nil
}

func parseURI(s string) (URI, error) {
	var u URI
	scheme, rest, _ := strings.Cut(s, "://")
	switch strings.ToLower(scheme) {
	case "aaa":
		u.Port = plainPort
	case "aaas":
		u.Secure, u.Port = true, securePort
	default:
		return u, errors.New(`it must begin with aaa:// or aaas://, as in "aaa://db1.example.org:3868;transport=tcp"`)
	}
	authority, params, hasParams := strings.Cut(rest, ";")
	if err := u.setAuthority(authority); err != nil || !hasParams {
		return u, err
	}
	for param := range strings.SplitSeq(strings.ToLower(params), ";") {
		if err := u.setParam(param); err != nil {
			return u, err
		}
	}
	return u, nil
}

func (u *URI) setAuthority(s string) error {
	host, port, hasPort := strings.Cut(s, ":")
	switch {
	case strings.HasPrefix(s, "["):
		literal, rest, closed := strings.Cut(s[1:], "]")
		addr, err := netip.ParseAddr(literal)
		port, hasPort = strings.CutPrefix(rest, ":")
		if !closed || err != nil || !addr.Is6() || rest != "" && !hasPort || addr.Zone() != "" && !isName(addr.Zone()) {
			return errors.New("brackets must hold an IPv6 address, as in [2001:db8::1]:3868")
		}
		u.Host = addr.String()
	case strings.Contains(port, ":"):
		return errors.New("it has too many colons; put an IPv6 address in brackets")
	case !isName(host):
		return errors.New("the host must be an IP address or a DNS name of letters, digits, hyphens and dots, with no user or path")
	default:
		u.Host = string(identity.KeyOf(host))
	}
	if hasPort {
		n, err := strconv.ParseUint(port, 10, 16)
		if err != nil || n == 0 {
			return errors.New("the port must be a number from 1 to 65535")
		}
		u.Port = uint16(n)
	}
	return nil
}

func (u *URI) setParam(param string) error {
	switch name, value, _ := strings.Cut(param, "="); {
	case name == "transport" && u.Transport != "":
		return errors.New("it names a transport twice")
	case name == "transport" && Transport(value) != TCP && Transport(value) != SCTP:
		return errors.New("the transport must be tcp or sctp")
	case name == "transport":
		u.Transport = Transport(value)
	case name == "protocol" && value != "diameter":
		return errors.New("the protocol must be diameter")
	case name != "protocol":
		return fmt.Errorf("unknown parameter %.40q; use transport=tcp or transport=sctp", name)
	}
	return nil
}

// isName admits underscores, which DNS host names may not have but those of
// containers do.
func isName(s string) bool {
	for label := range strings.SplitSeq(strings.TrimSuffix(s, "."), ".") {
		if label == "" || strings.ContainsFunc(label, func(r rune) bool {
			return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && r != '-' && r != '_'
		}) {
			return false
		}
	}
	return len(s) <= maxHostBytes
}

// String returns the URI in the form that [ParseURI] reads, with its port.
func (u URI) String() string {
	s := "aaa://"
	if u.Secure {
		s = "aaas://"
	}
	s += net.JoinHostPort(u.Host, strconv.Itoa(int(u.Port)))
	if u.Transport != "" {
		s += ";transport=" + string(u.Transport)
	}
	return s
}
