package userdbsim

import (
	"context"
	"net"
	"sync"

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

// nextStateID returns least, or more if host has used that value before. Fake
// time can stand still between two lives of a node, so the clock will not do.
func (n *Network) nextStateID(host string, least uint32) uint32 {
	if n == nil {
		return least
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.stateIDs[host] = max(least, n.stateIDs[host]+1)
	return n.stateIDs[host]
}
