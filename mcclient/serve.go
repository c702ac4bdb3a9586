package mcclient

import (
	"net"

	"github.com/mcxprofile/mcxprofile/internal/transport"
)

// Serve takes the connections that peers open, since many agents and databases dial
// their clients. It returns [ErrClosed] once the client is closed, or else the error
// that ended the listener, and closes the listener in either case. Links outlive it.
// It may run on several listeners at once.
//
// Only a host that is named in Peers is let in; any other gets 3010. The client goes on
// dialling a peer whose link is down, and RFC 6733 5.6.4 settles a double connection.
//
// A peer that begins with TLS is served with [Config.TLS], so the listener can be a
// plain one. A peer listed with aaas:// must show a certificate for its name. For any
// other, the name proves nothing without IPsec: whoever can reach the listener can
// claim it, and then supply profiles. Set [Config.AcceptFrom].
func (c *Client) Serve(listener net.Listener) error {
	err := c.dispatcher.Pool.Serve(listener)
	if err == nil {
		err = ErrClosed
	}
	return errorf("serve on %v: %w", listener.Addr(), err)
}

// Listen returns a listener for [Client.Serve], with the DSCP and SCTP settings of
// [Config.Link]. The network is "tcp" or "sctp". An SCTP address may name several
// homes, as in "192.0.2.1/192.0.2.2:3868".
func (c *Client) Listen(network, address string) (net.Listener, error) {
	options := c.cfg.transportOptions()
	options.TLS = nil // Serve uses the one in force
	listener, err := transport.Listen(network, address, options)
	if err != nil {
		return nil, errorf("listen on %.120q: %w", address, err)
	}
	return listener, nil
}
