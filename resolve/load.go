package resolve

import "math/rand/v2"

const (
	idle = 65535
	// leastWeight keeps a few requests going to a saturated node, since only its
	// answers can say that it has recovered.
	leastWeight = idle / 200
)

// Load is what a node last said of its spare capacity (RFC 8583). The zero value
// is a node that has said nothing.
type Load struct {
	Reported bool
	Value    uint64 // Load-Value: 65535 is idle and 0 is saturated
}

func (l Load) weight() uint64 {
	if !l.Reported {
		return idle
	}
	return min(max(l.Value, leastWeight), idle)
}

// Pick returns the index of one of several equal next hops, at random in
// proportion to their spare capacity (RFC 8583 6.2). A node that has reported
// nothing counts as idle. While none has, the first is picked, so that an ordered
// list of peers means a primary and its standbys.
func Pick(hops []Load) int {
	var total uint64
	reported := false
	for _, hop := range hops {
		total += hop.weight()
		reported = reported || hop.Reported
	}
	if !reported {
		return 0
	}
	i := 0
	for draw := rand.Uint64N(total); draw >= hops[i].weight(); i++ {
		draw -= hops[i].weight()
	}
	return i
}
