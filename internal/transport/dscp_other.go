//go:build !unix

package transport

import (
	"errors"
	"syscall"
)

func (o Options) markTCP(string, string, syscall.RawConn) error {
	if o.DSCP != 0 {
		return errors.New("this system lets no program set a DSCP; leave it 0 and use the system's QoS policy")
	}
	return nil
}
