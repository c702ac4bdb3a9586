package mcclient

import (
	"context"
	"fmt"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/readable"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
	"github.com/mcxprofile/mcxprofile/throttle"
)

// LinkState is the condition of a link (RFC 3539 section 3.4.1).
type LinkState string

// The states of a link. Only an open one carries requests.
const (
	LinkDown       LinkState = "down"
	LinkConnecting LinkState = "connecting"
	LinkReopen     LinkState = "reopen" // connected again, and waiting for the watchdogs to be answered
	LinkOpen       LinkState = "open"
	LinkSuspect    LinkState = "suspect" // its watchdog is unanswered
	LinkClosed     LinkState = "closed"
)

var linkStates = map[peer.State]LinkState{
	peer.Down: LinkDown, peer.Connecting: LinkConnecting, peer.Reopen: LinkReopen,
	peer.Open: LinkOpen, peer.Suspect: LinkSuspect, peer.Closed: LinkClosed,
}

// LinkStatus describes one link.
type LinkStatus struct {
	URI         string
	Redirected  bool   // a redirect opened it, not Config.Peers
	Accepted    bool   // the peer opened the latest connection; see Client.Serve
	Host, Realm string // as the peer last gave them
	State       LinkState
	Since       time.Time
	LastError   error // it stays when the link recovers

	// CertificateExpires is when the peer's TLS certificate expires, while connected.
	CertificateExpires time.Time `json:",omitzero"`

	Opens, FailedDials uint64
	// Queued and InFlight count requests. Window is the present cap on ordinary ones in
	// flight: the sum of the limits of the databases that the link leads to.
	Queued, InFlight, Window int
}

// Status is a client's condition at one moment.
type Status struct {
	Links     []LinkStatus
	Databases []DatabaseStatus
	Overload  []throttle.Status // the reports in force
	Snapshot  SnapshotStatus
	// CertificateExpires is when our own TLS certificate expires. For a callback in
	// Config.TLS, that is the certificate which it last gave.
	CertificateExpires time.Time `json:",omitzero"`
}

// Status returns the client's condition.
func (c *Client) Status() Status {
	s := Status{Links: c.links(), Databases: c.databases(), Overload: c.throttle.Active(), CertificateExpires: c.dispatcher.Pool.Settings().Dialer.OwnExpiry()}
	if c.saver != nil {
		s.Snapshot = c.saver.report()
	}
	return s
}

func (c *Client) links() (all []LinkStatus) {
	for _, l := range c.dispatcher.Pool.Status() {
		var queued, window int
		if l.State == peer.Open {
			queued, window = c.dispatcher.Window(l.URI.String())
		}
		all = append(all, LinkStatus{
			URI: l.URI.String(), Redirected: l.Role == route.ForRedirect, Host: l.Peer.Host, Realm: l.Peer.Realm,
			State: linkStates[l.State], Since: l.Since, LastError: readable.Error(l.LastError),
			Opens: l.Opens, FailedDials: l.FailedDials, Accepted: l.Accepted, CertificateExpires: l.CertificateExpires,
			Queued: l.Queued + queued, InFlight: l.InFlight, Window: window,
		})
	}
	return all
}

// WaitReady waits until a link is open. If ctx ends first, the error says what is
// wrong with each link.
func (c *Client) WaitReady(ctx context.Context) error {
	err := c.dispatcher.Pool.WaitReady(ctx)
	if c.closed() {
		err = ErrClosed
	}
	if err != nil {
		return errorf("%w", err)
	}
	return nil
}

// linksDown returns nil if a link is open, and otherwise what is wrong with each.
func (c *Client) linksDown() error {
	if c.dispatcher.Pool.Ready() {
		return nil
	}
	err := ErrUnreachable
	for _, l := range c.dispatcher.Pool.Status() {
		if err = fmt.Errorf("%w: %v is %v", err, l.URI, l.State); l.LastError != nil {
			err = fmt.Errorf("%w: %w", err, l.LastError)
		}
	}
	return err
}
