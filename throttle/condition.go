package throttle

import "time"

// restartGrace is how long after a report's end a lower sequence number is taken
// for a late answer. After that, it means that the reporting node has begun again from 0.
const restartGrace = 3 * time.Second

// sequenceMemory is how long after its end a report may be repeated without effect.
// After that, the same number belongs to a new overload.
const sequenceMemory = time.Minute

// Under a rate, the share shed is averaged over so many requests, or over so long
// if that is fewer.
const (
	smoothingRequests = 64
	smoothingTime     = 500 * time.Millisecond
)

// condition is the overload state of one host or realm (RFC 7683 5.2.1.1). It is
// in force until expires, eases until recovered, and after that only remembers
// its sequence number.
type condition struct {
	report    Report
	sequence  uint64 // the latest, which may be that of the report that ended this one
	expires   time.Time
	recovered time.Time

	loss     shedder
	pacer    *pacer  // nil unless the report gives a rate above 0
	share    float64 // how much is being shed, which is where recovery starts
	measured time.Time
}

// accepts reports whether a report with this number replaces the stored one.
func (c *condition) accepts(sequence uint64, now time.Time) bool {
	return newer(sequence, c.sequence) || sequence != c.sequence && now.Sub(c.expires) >= restartGrace ||
		now.Sub(c.expires) >= sequenceMemory
}

func (c *condition) update(r Report, now time.Time, recovery time.Duration) {
	if !c.affects(now) {
		*c = condition{report: r, expires: now, recovered: now}
	}
	c.sequence = r.Sequence
	if r.lifetime() == 0 {
		if c.inForce(now) {
			c.expires, c.recovered = now, now.Add(recovery)
		}
		return
	}
	c.report, c.expires = r, now.Add(r.lifetime())
	c.recovered = c.expires.Add(recovery)

	switch {
	case r.stopsAll():
		c.share = 1
	case r.Algorithm == Loss:
		c.share, c.pacer = float64(r.Percent)/100, nil
		c.loss.setCut(c.share)
	case c.pacer == nil:
		c.loss, c.pacer = shedder{}, newPacer(float64(r.Rate))
	default:
		c.pacer.setRate(now, float64(r.Rate))
	}
}

func (c *condition) inForce(now time.Time) bool { return now.Before(c.expires) }
func (c *condition) affects(now time.Time) bool { return now.Before(c.recovered) }

func (c *condition) allows(r request) bool {
	switch {
	case !c.inForce(r.at):
		// The report has ended, and the gradual recovery is only our own caution. So it
		// sheds no emergency.
		c.ease(r.at)
		return r.emergency || c.loss.allows(r)
	case c.report.stopsAll():
		return false
	case c.report.Algorithm == Rate:
		return c.pacer.allows(r)
	default:
		return c.loss.allows(r)
	}
}

// ease lowers the cut in a straight line from its last value to nothing.
func (c *condition) ease(now time.Time) {
	c.loss.setCut(c.share * float64(c.recovered.Sub(now)) / float64(c.recovered.Sub(c.expires)))
}

func (c *condition) record(r request, sent bool) {
	switch {
	case !c.inForce(r.at):
		c.ease(r.at)
		c.loss.record(r, sent)
	case c.report.stopsAll():
	case c.report.Algorithm == Rate:
		c.pacer.record(r, sent)
		c.measure(r.at, sent)
	default:
		c.loss.record(r, sent)
	}
}

func (c *condition) measure(now time.Time, sent bool) {
	weight := min(max(1.0/smoothingRequests, float64(now.Sub(c.measured))/float64(smoothingTime)), 1)
	c.measured = now
	c.share -= weight * c.share
	if !sent {
		c.share += weight
	}
}

func (c *condition) status(now time.Time) Status {
	return Status{Report: c.report, Expires: c.expires, Recovering: !c.inForce(now)}
}
