// Package control works out how much traffic an overloaded server should ask for.
//
// The server sees only what its clients let through, so the controller is a
// feedback loop. It scales what it allows by the ratio of the arrivals that it
// wants to those that it counted. It aims at its capacity, corrected so that a short
// queue remains. That queue keeps the server busy through random gaps in the
// arrivals, and absorbs the rounding of a loss report to whole percents.
package control

import (
	"math"
	"time"
)

const (
	standingQueue = 0.6  // of the queue's limit
	minShare      = 0.01 // no report stops all traffic, for only an answer can end one
	gentleGain    = 0.3  // the part of an error that is corrected when it may be random
	rateFloor     = 0.9  // of an even share; a lower rate would only punish the clients that comply
	stopShort     = 1.2  // a large cut aims this much too high, since the count behind it is partly random
	maxClients    = 4096
)

// Controller follows a server's load. The zero value is for unlimited capacity.
type Controller struct {
	capacity   float64
	queueLimit float64
	period     time.Duration

	// The current measurement.
	start       time.Time
	arrivals    float64
	rateClients map[string]struct{} // kept for as long as an overload lasts

	load               float64 // arrivals over capacity, as last measured
	active             bool
	share              float64 // of the offered traffic, for clients that shed
	rate               float64 // requests a second, for each client that limits its rate
	usesLoss, usesRate bool
	calm               int // measurements in a row with room to spare
	excess             int // measurements in a row with far too much
}

// Configure sets the requests that can be served in a second, 0 for any number,
// and the length of the queue.
func (c *Controller) Configure(capacity float64, queueLimit int) {
	if capacity == 0 {
		*c = Controller{}
		return
	}
	c.capacity, c.queueLimit = capacity, float64(queueLimit)
	// Long enough to count some 50 requests.
	c.period = min(max(time.Duration(50/capacity*float64(time.Second)), 250*time.Millisecond), time.Second)
}

// Arrive counts a request. byRate says that its client is told a rate and not a share.
func (c *Controller) Arrive(now time.Time, client string, byRate bool, queued int) {
	if c.capacity == 0 {
		return
	}
	if !c.active && c.arrivals == 0 {
		c.start = now
	}
	c.Advance(now, queued)
	if now.Before(c.start) {
		return
	}
	c.arrivals++
	c.usesLoss, c.usesRate = c.usesLoss || !byRate, c.usesRate || byRate
	if byRate && len(c.rateClients) < maxClients {
		if c.rateClients == nil {
			c.rateClients = map[string]struct{}{}
		}
		c.rateClients[client] = struct{}{}
	}
}

// Advance ends the current measurement if it is due. There is no timer: without
// requests there are no answers to carry a report.
func (c *Controller) Advance(now time.Time, queued int) {
	elapsed := now.Sub(c.start)
	if c.capacity == 0 || elapsed < c.period {
		return
	}
	expected := c.capacity * elapsed.Seconds()
	c.load = c.arrivals / expected
	backlog := (float64(queued) - standingQueue*c.queueLimit) / c.capacity // in seconds of work
	wanted := min(max(1-backlog/2, 0.9), 1.1)
	c.start = now

	switch {
	case c.active:
		c.adjust(wanted, expected, queued, elapsed)
	case c.load > 1 && float64(queued) > standingQueue*c.queueLimit:
		c.active, c.calm, c.excess = true, 0, 0
		c.share, c.rate = max(min(wanted/c.load, 1), minShare), c.evenShare()
		c.settle()
	default:
		c.usesLoss, c.usesRate = false, false
	}
	c.arrivals = 0
	if !c.active {
		clear(c.rateClients)
	}
}

func (c *Controller) evenShare() float64 { return c.capacity / float64(max(len(c.rateClients), 1)) }

func (c *Controller) adjust(wanted, expected float64, queued int, elapsed time.Duration) {
	if c.calm++; queued > 0 || c.load >= 1 {
		c.calm = 0
	}
	factor := wanted / max(c.load, minShare)
	// A count of n varies at random by about the square root of n.
	chance := max(3/math.Sqrt(expected), 0.25)
	if c.excess++; c.load-wanted <= chance {
		c.excess = 0
	}
	// Too little traffic wastes capacity, while too much is only refused, and may be
	// a backlog that the clients admitted before the report. So the controller lowers
	// the traffic more slowly than it raises it.
	if wanted-c.load > chance || c.calm > 2 || c.excess > 2 {
		if c.excess > 0 {
			factor *= stopShort
		}
		c.excess = 0
		c.settle()
	} else {
		factor = math.Pow(factor, gentleGain)
	}
	c.share = min(max(c.share*factor, minShare), 1)
	c.rate = min(max(c.rate*factor, rateFloor*c.evenShare()), 2*c.capacity)
	unbound := (!c.usesLoss || c.share == 1) && (!c.usesRate || c.rate >= 2*c.capacity)
	if unbound && c.load < 1 || elapsed > 10*c.period {
		c.active = false
	}
}

// settle leaves the clients time to hear of a large step before its effect is
// measured. Otherwise the same error would be corrected twice.
func (c *Controller) settle() { c.start = c.start.Add(c.period / 2) }

// Demand is what the server asks of its clients.
type Demand struct {
	Percent uint32 // to shed
	Rate    uint32 // requests a second for each client
}

// Demand returns what to ask for, and whether the server is overloaded.
func (c *Controller) Demand() (Demand, bool) {
	return Demand{uint32(math.Round(100 * (1 - c.share))), uint32(math.Max(math.Round(c.rate), 1))}, c.active
}

// Spare returns the share of the capacity that is unused, from 0 to 1.
func (c *Controller) Spare() float64 {
	if c.active {
		return 0
	}
	return max(1-c.load, 0)
}
