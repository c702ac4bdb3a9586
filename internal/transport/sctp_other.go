//go:build !linux || 386

package transport

import (
	"context"
	"net"
)

func dialSCTP(context.Context, []endpoint, Options) (net.Conn, error) { return nil, ErrNoSCTP }

func listenSCTP([]endpoint, Options) (net.Listener, error) { return nil, ErrNoSCTP }
