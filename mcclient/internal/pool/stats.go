package pool

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// LatencyBuckets is the number of bounds that LatencyBounds returns.
const LatencyBuckets = 14

// LatencyBounds returns the inclusive upper bounds of the latency histogram.
func LatencyBounds() [LatencyBuckets]time.Duration {
	const us, ms = time.Microsecond, time.Millisecond
	return [...]time.Duration{
		250 * us, 500 * us, ms, 2500 * us, 5 * ms, 10 * ms, 25 * ms,
		50 * ms, 100 * ms, 250 * ms, 500 * ms, 1000 * ms, 2500 * ms, 5000 * ms,
	}
}

// Beyond these, peers are counted under otherPeers and results under zero.
const (
	maxCountedPeers   = 128
	maxCountedResults = 64
)

// otherPeers names the peers that are not counted singly.
const otherPeers = "other"

// PeerStats holds the counts of one link.
type PeerStats struct {
	Peer string // its URI
	// Latency counts answers in the first bucket whose bound they are within. The
	// last is for those beyond every bound.
	Latency     [LatencyBuckets + 1]uint64
	LatencySum  time.Duration
	Results     map[mc.Result]uint64
	Timeouts    uint64
	IgnoredAVPs uint64
}

type counters struct {
	mu    sync.Mutex
	peers map[string]*peerCounters // outlive their links, so that no count goes back
}

type peerCounters struct {
	timeouts, ignoredAVPs atomic.Uint64

	mu    sync.Mutex
	stats PeerStats
}

func (c *counters) forPeer(name string) *peerCounters {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.peers == nil {
		c.peers = map[string]*peerCounters{}
	}
	if c.peers[name] == nil && len(c.peers) >= maxCountedPeers {
		name = otherPeers
	}
	if c.peers[name] == nil {
		c.peers[name] = &peerCounters{stats: PeerStats{Peer: name, Results: map[mc.Result]uint64{}}}
	}
	return c.peers[name]
}

func (p *peerCounters) answered(result mc.Result, took time.Duration) {
	bounds := LatencyBounds()
	bucket, _ := slices.BinarySearch(bounds[:], took)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stats.Latency[bucket]++
	p.stats.LatencySum += took
	if len(p.stats.Results) >= maxCountedResults && p.stats.Results[result] == 0 {
		result = 0
	}
	p.stats.Results[result]++
}

func (p *peerCounters) read() PeerStats {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.stats
	s.Results, s.Timeouts, s.IgnoredAVPs = maps.Clone(s.Results), p.timeouts.Load(), p.ignoredAVPs.Load()
	return s
}

// Stats returns the counts of each link so far, by name.
func (p *Pool) Stats() (all []PeerStats) {
	c := &p.counters
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(c.peers)) {
		all = append(all, c.peers[name].read())
	}
	return all
}
