package mcclient

import (
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/pool"
)

// Stats holds a client's gauges, and its counts since New. Package mcprom exports
// them to Prometheus.
type Stats struct {
	Cache     cache.Stats
	Peers     []PeerStats
	Shed      [mc.PriorityLevels]uint64 // throttled requests, by DRMP level
	Redirects uint64
	Failovers uint64 // pulls that were pending on a link when it failed
	// RefusedConnections counts those that [Client.Serve] did not let in.
	RefusedConnections uint64
}

// PeerStats counts the answers on one link.
type PeerStats struct {
	Peer       string // its URI, or "other" beyond 128 peers
	Results    map[mc.Result]uint64
	Timeouts   uint64
	Answers    uint64
	Latency    []LatencyBucket
	LatencySum time.Duration

	// IgnoredAVPs counts the faulty AVPs, in any message, that were ignored because
	// they had no M bit and were not needed.
	IgnoredAVPs uint64
}

// LatencyBucket counts all the answers that came within a bound.
type LatencyBucket struct {
	Within time.Duration
	Count  uint64
}

// Stats returns the current figures.
func (c *Client) Stats() Stats {
	d := c.dispatcher.Stats()
	s := Stats{Cache: c.cache.Stats(), Shed: d.Shed, Redirects: d.Redirects, Failovers: d.Failovers, RefusedConnections: c.dispatcher.Pool.Refused()}
	for _, p := range c.dispatcher.Pool.Stats() {
		peer := PeerStats{Peer: p.Peer, Results: p.Results, Timeouts: p.Timeouts, LatencySum: p.LatencySum, IgnoredAVPs: p.IgnoredAVPs}
		for i, bound := range pool.LatencyBounds() {
			peer.Answers += p.Latency[i]
			peer.Latency = append(peer.Latency, LatencyBucket{bound, peer.Answers})
		}
		peer.Answers += p.Latency[pool.LatencyBuckets]
		s.Peers = append(s.Peers, peer)
	}
	return s
}

// Doubts counts the stale users for each reason. While any user is stale it looks at
// every user in memory, so use it for metrics, not on the call path.
func (c *Client) Doubts() []cache.DoubtStats { return c.cache.Doubts() }
