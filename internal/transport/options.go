// Package transport opens the connections that Diameter runs over: SCTP, TCP,
// TLS over TCP, and in-memory pipes for tests. All are a [net.Conn] with working
// deadlines; the functions of this package tell the few differences that matter.
package transport

import (
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/field"
)

// ErrNoSCTP reports that SCTP was asked for on a system that has none.
var ErrNoSCTP = errors.New(`this kernel has no SCTP; on Linux load the sctp module, or add ";transport=tcp" to the URI`)

// ErrMessageSize reports a message that SCTP's send buffer cannot be made to hold.
// None of it was written, and the connection is still good.
var ErrMessageSize = errors.New("the message is larger than SCTP's send buffer")

// Options are the settings that dialling and listening share.
type Options struct {
	// LocalAddrs are the addresses to dial from. SCTP binds them all; TCP takes
	// the first that reaches the peer. A listener ignores them.
	LocalAddrs []netip.Addr
	// DSCP marks every packet of the link (RFC 2474); 0 leaves it unmarked.
	DSCP uint8
	SCTP SCTPOptions
	// TLS holds our certificate and the authorities that we trust.
	TLS *tls.Config
}

// SCTPOptions tune an association (RFC 9260 16). A zero keeps the kernel's setting.
type SCTPOptions struct {
	RTOInitial, RTOMin, RTOMax time.Duration
	Heartbeat                  time.Duration
	PathMaxRetransmits         int
	// Streams is the number offered in each direction. Messages are read from all
	// of them, and sent on the first, which keeps them in order.
	Streams int
}

const maxDSCP = 63

// Validate reports the first setting that cannot work.
func (o Options) Validate() error {
	if o.DSCP > maxDSCP {
		return field.Errorf("DSCP", "DSCP %d is out of range: give the 6-bit code point, 0 to %d, not the whole TOS byte", o.DSCP, maxDSCP)
	}
	for _, a := range o.LocalAddrs {
		if !a.IsValid() || a.IsMulticast() || a.IsUnspecified() && len(o.LocalAddrs) > 1 {
			return field.Errorf("LocalAddrs", "cannot dial from %v: each local address must be a unicast address of this machine", a)
		}
	}
	if c := o.TLS; c != nil && c.InsecureSkipVerify && c.VerifyConnection == nil && c.VerifyPeerCertificate == nil {
		return errors.New("TLS with InsecureSkipVerify would trust any peer: set RootCAs, or verify in VerifyConnection")
	}
	return field.Wrap("SCTP", o.SCTP.validate())
}

func (o SCTPOptions) validate() error {
	for _, t := range []struct {
		name  string
		value time.Duration
	}{{"RTOInitial", o.RTOInitial}, {"RTOMin", o.RTOMin}, {"RTOMax", o.RTOMax}, {"Heartbeat", o.Heartbeat}} {
		if t.value != 0 && (t.value < time.Millisecond || t.value > time.Hour) {
			return field.Errorf(t.name, "SCTP %s is %v: it must be from 1ms to 1h, or 0 for the kernel's setting", t.name, t.value)
		}
	}
	above := func(a, b time.Duration) bool { return b != 0 && a > b }
	switch {
	case above(o.RTOMin, o.RTOInitial) || above(o.RTOInitial, o.RTOMax) || above(o.RTOMin, o.RTOMax):
		return fmt.Errorf("SCTP needs RTOMin <= RTOInitial <= RTOMax, not %v, %v and %v", o.RTOMin, o.RTOInitial, o.RTOMax)
	case o.PathMaxRetransmits < 0 || o.PathMaxRetransmits > math.MaxUint16:
		return fmt.Errorf("SCTP PathMaxRetransmits is %d: it must be from 0 to %d", o.PathMaxRetransmits, math.MaxUint16)
	case o.Streams < 0 || o.Streams > math.MaxUint16:
		return fmt.Errorf("SCTP Streams is %d: it must be from 0 to %d", o.Streams, math.MaxUint16)
	}
	return nil
}
