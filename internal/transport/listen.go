package transport

import (
	"context"
	"errors"
	"net"
)

// Listen listens on "tcp" or "sctp". An SCTP address may name several homes, as
// in "127.0.0.1/127.0.0.2:3868". With o.TLS set the listener is as from [Secure].
func Listen(network, address string, o Options) (net.Listener, error) {
	if err := checkNetwork(network, o.TLS != nil); err != nil {
		return nil, err
	}
	if err := o.Validate(); err != nil {
		return nil, err
	}
	if network == "sctp" {
		homes, err := parseEndpoints(address, 0)
		if err != nil {
			return nil, err
		}
		return listenSCTP(homes, o)
	}
	if c := o.TLS; c != nil && len(c.Certificates) == 0 && c.GetCertificate == nil && c.GetConfigForClient == nil {
		return nil, errors.New("a TLS listener needs a certificate: set Certificates or GetCertificate")
	}
	config := net.ListenConfig{Control: o.markTCP}
	config.SetMultipathTCP(false) // older kernels refuse a DSCP on an MPTCP socket
	l, err := config.Listen(context.Background(), network, address)
	if err != nil || o.TLS == nil {
		return l, err
	}
	return Secure(l, o.TLS), nil
}
