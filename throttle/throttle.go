package throttle

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Throttle holds the overload state of one Diameter application. It is safe for
// concurrent use, starts no goroutine, and needs no closing.
type Throttle struct {
	cfg   Config
	local *pacer // nil without a local rate

	// idle is set while nothing can refuse a request, so that Admit needs no lock.
	idle atomic.Bool

	mu         sync.Mutex
	conditions map[subject]*condition
	busyUntil  time.Time // when the last condition will have recovered
}

// subject is what a report is about.
type subject struct {
	scope  Scope
	origin identity.Key
}

// request is what the algorithms know of a request.
type request struct {
	at        time.Time
	level     int
	emergency bool
}

// alone reports whether r is an emergency with no other in the second before it.
func (r request) alone(lastEmergency time.Time) bool {
	return r.emergency && r.at.Sub(lastEmergency) >= time.Second
}

// Route is one way to send a request. Letter case and a final dot do not matter.
type Route struct {
	Peer  string // the next hop
	Host  string // Destination-Host, or "" if the request names none
	Realm string // Destination-Realm
}

// New returns a Throttle that has seen no report.
func New(cfg Config) (*Throttle, error) {
	cfg = cfg.withDefaults()
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	cfg.TrustedPeers = slices.Clone(cfg.TrustedPeers)
	t := &Throttle{cfg: cfg, conditions: make(map[subject]*condition)}
	if cfg.LocalRate > 0 {
		t.local = newPacer(cfg.LocalRate)
	}
	t.idle.Store(t.local == nil)
	return t, nil
}

// Admit decides on one request, which the caller could send by any of the routes,
// best first. It returns the index of the first route that may carry it, so that
// a request is diverted rather than shed (RFC 7683 5.2.2), and counts it as sent
// that way. If there is none, the error is a [*Refusal]. Without routes only the
// local rate applies.
//
// Admit never waits. While there is no report and no local rate it takes no lock,
// reads no clock and allocates nothing.
func (t *Throttle) Admit(p mc.Priority, routes ...Route) (int, error) {
	if t.idle.Load() {
		return 0, nil
	}
	if len(routes) == 0 {
		routes = []Route{{}}
	}
	level := p.Or(t.cfg.Default).Level()

	t.mu.Lock()
	defer t.mu.Unlock()
	r := request{at: time.Now(), level: level, emergency: level <= t.cfg.Emergency.Level()}
	t.idle.Store(t.local == nil && !r.at.Before(t.busyUntil))

	chosen, refusal := t.choose(r, routes)
	t.record(r, routes, chosen, refusal == nil)
	if refusal != nil {
		refusal.Priority = mc.DRMP(level)
		return 0, refusal
	}
	return chosen, nil
}

// choose returns the index of the last route that it considered, and a refusal
// unless that route may carry r.
func (t *Throttle) choose(r request, routes []Route) (int, *Refusal) {
	if r.emergency && t.cfg.ExemptEmergency {
		return 0, nil
	}
	if t.local != nil && !t.local.allows(r) {
		return 0, &Refusal{Local: true}
	}
	var first *condition
	for i, route := range routes {
		covering := t.covering(route, r.at)
		refuser := slices.IndexFunc(covering[:], func(c *condition) bool { return c != nil && !c.allows(r) })
		if refuser < 0 {
			return i, nil
		}
		first = cmp.Or(first, covering[refuser])
	}
	return len(routes) - 1, &Refusal{Status: first.status(r.at)}
}

// record tells each condition on the routes up to last, once, whether r went its
// way. What one report sheds thus counts towards the cut of every other, which is
// why only the strictest has any effect.
func (t *Throttle) record(r request, routes []Route, last int, sent bool) {
	if t.local != nil {
		t.local.record(r, sent)
	}
	told := make([]*condition, 0, 8)
	for i := last; i >= 0; i-- {
		for _, c := range t.covering(routes[i], r.at) {
			if c != nil && !slices.Contains(told, c) {
				c.record(r, sent && i == last)
				told = append(told, c)
			}
		}
	}
}

// covering returns the conditions of a route's destination and of its next hop.
// Either may be nil.
func (t *Throttle) covering(route Route, now time.Time) [2]*condition {
	find := func(scope Scope, origin string) *condition {
		if c := t.conditions[subject{scope, identity.KeyOf(origin)}]; c != nil && c.affects(now) {
			return c
		}
		return nil
	}
	if route.Host == "" {
		return [2]*condition{find(Realm, route.Realm), find(Host, route.Peer)}
	}
	return [2]*condition{find(Host, route.Host), find(Host, route.Peer)}
}

// Observe puts a report into effect. Pass only reports from the proper answer to
// a pending request (RFC 7683 section 10), error answers included.
//
// A report is ignored if its peer is not trusted, if its percentage is above 100,
// or if its sequence number is not newer than the last for that host or realm. So
// repeating a report does not prolong it. A few seconds after a report has ended,
// lower numbers are accepted again, since the reporter may start afresh. A minute
// after it, so is the same number.
func (t *Throttle) Observe(r Report) {
	if !r.usable() || !t.trusts(r.Peer) {
		return
	}
	key := subject{r.Scope, identity.KeyOf(r.Origin)}
	r.Origin = string(key.origin)

	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	c := t.conditions[key]
	switch {
	case c == nil:
		if len(t.conditions) >= t.cfg.MaxReports && !t.makeRoom(now.Add(r.lifetime())) {
			return
		}
		c = new(condition)
		t.conditions[key] = c
	case !c.accepts(r.Sequence, now):
		return
	}
	wasLast := c.recovered.Equal(t.busyUntil)
	c.update(r, now, t.cfg.Recovery)
	if c.recovered.After(t.busyUntil) {
		t.busyUntil = c.recovered
	} else if wasLast {
		t.busyUntil = t.lastRecovery()
	}
	t.idle.Store(t.local == nil && !now.Before(t.busyUntil))
}

// Forget ends a host's or a realm's report at once, and forgets its sequence number.
// Call it when the reporter has restarted, since it no longer knows of the report.
func (t *Throttle) Forget(scope Scope, origin string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.conditions, subject{scope, identity.KeyOf(origin)})
	t.busyUntil = t.lastRecovery()
}

func (t *Throttle) trusts(peer string) bool {
	return t.cfg.TrustedPeers == nil ||
		slices.ContainsFunc(t.cfg.TrustedPeers, func(name string) bool { return identity.Same(name, peer) })
}

// makeRoom forgets the condition that expires first, unless the newcomer would
// expire before it.
func (t *Throttle) makeRoom(expires time.Time) bool {
	var victim subject
	found := false
	for key, c := range t.conditions {
		if !c.expires.After(expires) {
			victim, expires, found = key, c.expires, true
		}
	}
	delete(t.conditions, victim)
	return found
}

func (t *Throttle) lastRecovery() (last time.Time) {
	for _, c := range t.conditions {
		if c.recovered.After(last) {
			last = c.recovered
		}
	}
	return last
}

// Active returns the reports that affect traffic now, hosts first, by name.
func (t *Throttle) Active() []Status {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	var active []Status
	for _, c := range t.conditions {
		if c.affects(now) {
			active = append(active, c.status(now))
		}
	}
	slices.SortFunc(active, func(a, b Status) int {
		return cmp.Or(cmp.Compare(a.Scope, b.Scope), cmp.Compare(a.Origin, b.Origin))
	})
	return active
}
