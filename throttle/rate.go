package throttle

import (
	"math"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcxprofile/mcxprofile/mc"
)

// The sizes of a pacer's allowances, in requests.
const (
	// minBurst is the tolerance that RFC 8582 8.3.1 suggests.
	minBurst = 5
	// savings is what steady traffic may save beyond its burst, so that requests which
	// happen to arrive together are not shed while the mean rate is kept.
	savings = chance
	// silence is a gap between two requests that is long enough for the rate to allow
	// this many. Such a gap cancels the savings.
	silence = 16
	// overdraft is what a level may borrow from the levels below it.
	overdraft = chance
	// maxDebt is what all levels together may borrow.
	maxDebt = 3 * overdraft
	// minReserve is the room that emergencies have from the start.
	minReserve = chance
	// reserveGrowth is the room that each other request sent adds to the reserve,
	// up to one second's worth. Such traffic is what will repay a burst.
	reserveGrowth = 0.125
)

// jitter is how uneven a fast sender's timing may be without any request being shed.
const jitter = 10 * time.Millisecond

// pacer is the rate algorithm: one token bucket, with a threshold for each
// priority (RFC 8582 8.3.2). The thresholds follow the traffic. A level that fits
// within the rate, together with those above it, may overdraw the bucket; the
// first level that does not fit gets the tokens that remain; and the levels below
// that get only what it leaves unused.
//
// Emergencies do the same with a reserve of tokens that only they can see.
type pacer struct {
	bucket        *rate.Limiter
	reserve       float64
	served        float64 // what the rate has allowed since the last silence
	last          time.Time
	lastEmergency time.Time
	// backlog is, for each level, the queue that the requests offered at that
	// level and above would form if they were served at the rate.
	backlog [mc.PriorityLevels]float64
	// lenders counts down, for each level, from the last request below it. Without
	// lower traffic there is nobody to repay an overdraft.
	lenders [mc.PriorityLevels]int
}

func newPacer(perSecond float64) *pacer {
	return &pacer{bucket: rate.NewLimiter(rate.Limit(perSecond), burstFor(perSecond)+savings), reserve: minReserve}
}

func burstFor(perSecond float64) int {
	const most = 1 << 30 // fits an int everywhere
	return int(min(max(minBurst, perSecond*jitter.Seconds()), most))
}

func (p *pacer) setRate(now time.Time, perSecond float64) {
	p.bucket.SetLimitAt(now, rate.Limit(perSecond))
	p.bucket.SetBurstAt(now, burstFor(perSecond)+savings)
}

// advance accounts for the time since the last request.
func (p *pacer) advance(now time.Time) {
	served := now.Sub(p.last).Seconds() * float64(p.bucket.Limit())
	for level := range p.backlog {
		p.backlog[level] = max(0, p.backlog[level]-served)
	}
	p.served += served
	if served >= silence || p.last.IsZero() {
		p.bucket.ReserveN(now, max(0, int(p.bucket.TokensAt(now))-(p.bucket.Burst()-savings)))
		p.served = 0
	}
	p.last = now
}

func (p *pacer) allows(r request) bool {
	p.advance(r.at)
	tokens := p.bucket.TokensAt(r.at)
	// The margin is three standard deviations of a Poisson count. It starts small, so
	// that a new report takes effect at once.
	margin := min(overdraft, minBurst+3*math.Sqrt(p.served))
	if r.emergency {
		tokens, margin = tokens+p.reserve, overdraft
	}
	switch {
	case r.alone(p.lastEmergency):
		return true
	case p.backlog[r.level] < margin && (r.emergency || p.lenders[r.level] > 0):
		return tokens > -maxDebt
	case r.level > 0 && p.backlog[r.level-1] >= margin:
		return tokens >= slack
	default:
		return tokens >= 1
	}
}

func (p *pacer) record(r request, sent bool) {
	p.advance(r.at)
	for level := range p.backlog {
		if level < r.level {
			p.lenders[level] = memory
			continue
		}
		p.lenders[level] = max(0, p.lenders[level]-1)
		p.backlog[level] = min(p.backlog[level]+1, 2*overdraft)
	}
	if r.emergency {
		p.lastEmergency = r.at
	}
	if !sent {
		return
	}
	// Exempt emergencies could otherwise run up a debt without end.
	if p.bucket.TokensAt(r.at) > -(p.reserve + maxDebt) {
		p.bucket.ReserveN(r.at, 1)
	}
	if !r.emergency {
		p.reserve = min(p.reserve+reserveGrowth, minReserve+float64(p.bucket.Limit()))
	}
}
