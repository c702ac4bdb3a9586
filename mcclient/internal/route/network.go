package route

import (
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// Network is the links at one moment. It never changes.
type Network struct {
	Links         []Link         // the configured ones first, in their order
	Realms, Hosts []identity.Key // the destinations that are configured
	Generation    uint64         // counts the changes
}

// Link is what is known of one link, and of the peer at its far end.
type Link struct {
	Index int // in Network.Links
	Name  string
	URI   resolve.URI
	Role  Role
	State LinkState
	// FailedAt is the generation at which a dial last failed, or 0 if the link has
	// been open since.
	FailedAt uint64

	// Unproven says that it has been reopened, or has let a request time out or lose a
	// race, and has answered nothing since.
	Unproven bool

	Peer        PeerKind
	Host, Realm identity.Name // from the latest capabilities exchange; before one, Host is from the URI
}

// Role says why a link exists.
type Role uint8

// The roles.
const (
	Configured Role = iota
	ForRedirect
)

// LinkState says whether a link can carry a request.
type LinkState uint8

// The states of a link.
const (
	FirstDial LinkState = iota // it has neither opened nor failed yet
	Open
	Down
)

// PeerKind is what a peer has shown itself to be. A proxy advertises what a
// database does (RFC 6733 2.8.2), so only its traffic tells the two apart.
type PeerKind uint8

// The kinds of peer. A peer only ever moves down this list.
const (
	Unseen   PeerKind = iota
	Database          // it has itself answered with success
	Proxy             // it has passed on another host's message
	Relay             // it advertises the relay application, as redirect agents do too
)

// Agent reports whether the peer is known to pass on or redirect requests.
func (l *Link) Agent() bool { return l.Peer >= Proxy }

// To returns the link that leads to u, or nil. Diameter allows one link to a node
// (RFC 6733 2.1), so one made by address, or by another transport, will do.
func (n *Network) To(u resolve.URI) *Link {
	var found *Link
	for i := range n.Links {
		switch l := &n.Links[i]; {
		case l.URI == u:
			return l
		case found == nil && (l.URI.Secure || !u.Secure) && l.Host.Key() == identity.Key(u.Host) && (l.Role == Configured || l.State == Open):
			found = l
		}
	}
	return found
}

// isRelay reports whether host is a peer that cannot itself be a database.
func (n *Network) isRelay(host identity.Name) bool {
	return slices.ContainsFunc(n.Links, func(l Link) bool { return l.Peer == Relay && l.Host.Is(host) })
}

// OpenLinks counts the links that are open.
func (n *Network) OpenLinks() (open int) {
	for i := range n.Links {
		if n.Links[i].State == Open {
			open++
		}
	}
	return open
}

// Unproven returns the links that must answer a probe before they carry requests.
// With no other link open, there are none.
func (n *Network) Unproven() (links []Link) {
	for _, l := range n.Links {
		if l.Unproven && l.State == Open && n.OpenLinks() > 1 {
			links = append(links, l)
		}
	}
	return links
}
