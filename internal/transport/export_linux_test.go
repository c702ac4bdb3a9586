//go:build !386

package transport

import (
	"net"
	"time"

	"github.com/ishidawataru/sctp"
)

// KernelTuning reads back what the kernel applies to an association.
func KernelTuning(c net.Conn) (o SCTPOptions, err error) {
	err = c.(*sctpConn).control(func(fd int) error {
		duration := func(ms uint32) time.Duration { return time.Duration(ms) * time.Millisecond }
		rto, err := getOption[rtoInfo](fd, sctp.SCTP_RTOINFO)
		if err != nil {
			return err
		}
		paths, err := getOption[pathParams](fd, sctp.SCTP_PEER_ADDR_PARAMS)
		if err != nil {
			return err
		}
		status, err := getOption[sctp.Status](fd, sctp.SCTP_STATUS)
		o = SCTPOptions{
			RTOInitial: duration(rto.Initial), RTOMin: duration(rto.Min), RTOMax: duration(rto.Max),
			Heartbeat: duration(paths.Heartbeat), PathMaxRetransmits: int(paths.MaxRetransmits), Streams: int(status.Ostreams),
		}
		return err
	})
	return o, err
}
