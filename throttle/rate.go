package throttle

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/mcxprofile/mcxprofile/mc"
)

// The sizes of a pacer's allowances, in requests.
const (
	// minBurst is the tolerance that RFC 8582 8.3.1 suggests.
	minBurst = 5
	// overdraft is what a level may borrow from the levels below it.
	overdraft = 24
	// minReserve is the room that emergencies have from the start.
	minReserve = 48
	// reserveGrowth is the room that each other request sent adds to the reserve,
	// up to one second's worth. Such traffic is what will repay a burst.
	reserveGrowth = 0.25
)

// jitter is the unevenness in a fast sender's timing that costs it nothing.
const jitter = 20 * time.Millisecond

// pacer is the rate algorithm: one token bucket, with a threshold for each
// priority (RFC 8582 8.3.2). The thresholds follow the traffic. A level that fits
// within the rate, together with those above it, may overdraw the bucket; the
// first level that does not fit gets the tokens that remain; and the levels below
// that get only tokens that would otherwise be lost.
//
// Emergencies do the same within a reserve, deeper than any overdraft.
type pacer struct {
	bucket  *rate.Limiter
	reserve float64
	last    time.Time
	seen    [mc.PriorityLevels]time.Time
	// backlog is, for each level, the queue that the requests offered at that
	// level and above would form if they were served at the rate.
	backlog [mc.PriorityLevels]float64
}

func newPacer(perSecond float64) *pacer {
	return &pacer{bucket: rate.NewLimiter(rate.Limit(perSecond), burstFor(perSecond)), reserve: minReserve}
}

func burstFor(perSecond float64) int {
	const most = 1 << 30 // fits an int everywhere
	return int(min(max(minBurst, perSecond*jitter.Seconds()), most))
}

func (p *pacer) setRate(now time.Time, perSecond float64) {
	p.bucket.SetLimitAt(now, rate.Limit(perSecond))
	p.bucket.SetBurstAt(now, burstFor(perSecond))
}

func (p *pacer) allows(r request) bool {
	return p.bucket.TokensAt(r.at) >= p.threshold(r)
}

// threshold returns how many tokens the bucket must hold for r to be sent.
func (p *pacer) threshold(r request) float64 {
	served := p.served(r.at)
	fits := func(level int) bool { return level < 0 || p.backlog[level]-served < overdraft }

	need := 1.0
	switch {
	case !fits(r.level - 1):
		need = minBurst
	case fits(r.level) && p.seenBelow(r):
		// Staggered, so that a level at the end of its overdraft blocks none above.
		need -= overdraft + float64(mc.PriorityLevels-1-r.level)
	}
	if r.emergency {
		need -= p.reserve
	}
	return need
}

func (p *pacer) served(now time.Time) float64 {
	return now.Sub(p.last).Seconds() * float64(p.bucket.Limit())
}

// seenBelow reports whether there is lower traffic to repay an overdraft.
func (p *pacer) seenBelow(r request) bool {
	for _, at := range p.seen[r.level+1:] {
		if r.at.Sub(at) < lull {
			return true
		}
	}
	return false
}

func (p *pacer) record(r request, sent bool) {
	served := p.served(r.at)
	for level := range p.backlog {
		p.backlog[level] = max(0, p.backlog[level]-served)
		if level >= r.level {
			p.backlog[level] = min(p.backlog[level]+1, 2*overdraft)
		}
	}
	p.last, p.seen[r.level] = r.at, r.at
	if !sent {
		return
	}
	// Exempt emergencies could otherwise run up a debt without end.
	if p.bucket.TokensAt(r.at) > -(p.reserve + 2*overdraft) {
		p.bucket.ReserveN(r.at, 1)
	}
	if !r.emergency {
		p.reserve = min(p.reserve+reserveGrowth, minReserve+float64(p.bucket.Limit()))
	}
}
