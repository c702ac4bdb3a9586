package resolve

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/identity"
)

// ErrNotAllowed means that a redirect named a target that we will not connect to.
var ErrNotAllowed = errors.New("redirect target not allowed")

// Target reads a Redirect-Host that arrived on the link to from. One that names no
// transport takes that link's. A secured link never redirects to a plain one.
func Target(from URI, redirectHost string) (URI, error) {
	u, err := ParseURI(redirectHost)
	switch {
	case err != nil:
		return URI{}, err
	case from.Secure && !u.Secure:
		return URI{}, fmt.Errorf("%w: %v is plain and the redirect came over TLS; have %s name it with aaas://", ErrNotAllowed, u, from.Host)
	case u.Secure && u.Transport == SCTP:
		return URI{}, fmt.Errorf("%w: %v needs DTLS, which is not supported; have %s name it with transport=tcp", ErrNotAllowed, u, from.Host)
	case u.Secure:
		u.Transport = TCP
	case u.Transport == "":
		u.Transport = from.Transport
	}
	return u, nil
}

// AllowList says which redirect targets may be connected to (RFC 6733 2.9).
type AllowList struct {
	Peers []URI          // allowed at their own port
	Hosts []string       // allowed at any port
	Allow func(URI) bool // optional; asked about a target that nothing else allows
}

// Check returns nil if target is on the list or has a name in the request's
// destination realm, and otherwise an error that is [ErrNotAllowed].
func (a AllowList) Check(target URI, realm string) error {
	listed := slices.ContainsFunc(a.Hosts, func(h string) bool { return identity.Same(h, target.Host) })
	if listed || containsNode(a.Peers, target) || target.InRealm(realm) || a.Allow != nil && a.Allow(target) {
		return nil
	}
	return fmt.Errorf("%w: %v is outside the realm %s; list it among the peers or hosts if you trust it", ErrNotAllowed, target, realm)
}

// InRealm reports whether the URI's host is a name in the given domain.
func (u URI) InRealm(realm string) bool {
	if !identity.KeyOf(u.Host).Within(identity.KeyOf(realm)) {
		return false
	}
	_, err := netip.ParseAddr(u.Host)
	return err != nil
}
