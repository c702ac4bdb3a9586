package userdbsim

import (
	"context"
	"net"
	"sync"
	"sync/atomic"

	"github.com/mcxprofile/mcxprofile/internal/transport"
)

// Network joins databases, agents and clients in memory. It needs no socket,
// so fake time passes in a testing/synctest bubble. Make it inside the bubble.
type Network struct {
	memory *transport.Memory

	mu       sync.Mutex
	stateIDs map[string]uint32 // the latest of each host
}

// NewNetwork returns a network on which nobody listens yet.
func NewNetwork() *Network {
	return &Network{memory: transport.NewMemory(), stateIDs: map[string]uint32{}}
}

// Dial connects to a node at an address such as "db1.example.org:3868",
// whatever the network. It fits mcclient.Config.Dial.
func (n *Network) Dial(ctx context.Context, network, address string) (net.Conn, error) {
	return n.memory.Dial(ctx, network, address)
}

// socketStateID is the highest Origin-State-Id of this process's nodes on sockets,
// which have no Network to remember it.
var socketStateID atomic.Uint32

// nextStateID returns least, or more if host may have used that value before. A node
// can start twice in one second, so the clock alone is not enough.
func (n *Network) nextStateID(host string, least uint32) uint32 {
	for n == nil {
		last := socketStateID.Load()
		if next := max(least, last+1); socketStateID.CompareAndSwap(last, next) {
			return next
		}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.stateIDs[host] = max(least, n.stateIDs[host]+1)
	return n.stateIDs[host]
}
