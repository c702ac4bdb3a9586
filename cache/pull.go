package cache

import (
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Puller is a cache's way to the databases. None of its methods may block.
type Puller interface {
	// Prepare returns the means to send p. It is called with the cache locked,
	// and must not call the cache.
	Prepare(p *Pull) Flight
	// Ready reports whether any link is open.
	Ready() bool
}

// Flight sends one pull.
type Flight interface {
	// Start sends the pull. The flight calls [Pull.Sending] before each attempt
	// that is not a retransmission, and in the end [Pull.Done], exactly once.
	Start()
	// Promote raises the pull's priority, and reports whether it could: not once
	// the pull is on the wire.
	Promote(mc.Priority) bool
}

// Origin says where a user's requests go.
type Origin struct {
	Host, Realm string // of the database that answered
	Peer        string // the link that its answer came on
	AskedRealm  string // [Ask.Realm] of the first pull
}

// Pull is one Data-Pull that the cache wants sent. Its fields do not change.
type Pull struct {
	User      mc.User // as written, to be sent
	Key       mc.User // normalised
	Subscribe bool
	DataID    uint32
	HasDataID bool
	Priority  mc.Priority
	Origin    Origin // only AskedRealm is set for a user who is not yet bound
	Cached    string // the user's first document, if we have one: most answers repeat it

	cache  *Cache
	entry  *entry
	flight Flight
	done   chan struct{}

	promoted   mc.Priority // Priority, or what it was raised to
	background *source     // whose queue it came from, if nobody asked for it
	started    bool
	abandoned  bool // the user was unsubscribed meanwhile
	superseded bool // another pull's fresh answer came first

	stamped bool // it started at once, so the stamp of its making can serve its first attempt
	sent    tick
	sentAt  instant
	base    *version // what we had when it was sent

	view     View // the result, once done
	err      error
	closed   bool // Close ended it, and its flight may still be running
	outdated bool // other reads may have been given a newer version than view
}

// traffic is what an entry needs only while it has pulls.
type traffic struct {
	pulls   []*Pull // in the order in which they may start
	first   [1]*Pull
	crossed []crossing
}

// part names what a pull asks for.
type part struct {
	dataID uint32
	single bool
}

// newPull adds a pull for e. The caller starts it, once unlocked, if p.started.
func (c *Cache) newPull(e *entry, subscribe bool, what part, ask Ask) *Pull {
	p := &Pull{
		User: mc.User{Service: e.service, ID: e.written}, Key: e.key(),
		Subscribe: subscribe, DataID: what.dataID, HasDataID: what.single, Priority: ask.Priority,
		cache: c, entry: e, done: make(chan struct{}), promoted: ask.Priority,
		sent: c.nextTick(), sentAt: c.now(), base: e.version,
	}
	if e.origin != nil {
		p.Origin = *e.origin
	}
	if e.version != nil {
		p.Cached = e.version.profiles[0].XML
	}
	if ask.Realm != "" {
		p.Origin.AskedRealm = ask.Realm
	}
	p.flight = c.puller.Prepare(p)
	c.stats.Pulls++

	c.unplan(e)
	if e.traffic == nil {
		e.traffic = new(traffic)
		e.traffic.pulls = e.traffic.first[:0]
	}
	t := e.traffic
	if !subscribe && t.unsubscribing() && c.emergency(ask.Priority) {
		// An emergency waits for nothing. Going first is safe, because the
		// subscribes behind the unsubscribe then wait for this pull too.
		t.pulls, p.started = slices.Insert(t.pulls, 0, p), true
		return p
	}
	t.pulls = append(t.pulls, p)
	p.started = !slices.ContainsFunc(t.pulls, func(q *Pull) bool { return q.Subscribe != subscribe })
	p.stamped = p.started
	return p
}

// finish removes p, and returns the pulls whose turn has come (rule 1).
func (t *traffic) finish(p *Pull) (next []*Pull) {
	t.pulls = slices.DeleteFunc(t.pulls, func(q *Pull) bool { return q == p })
	for _, q := range t.pulls {
		if q.Subscribe != t.pulls[0].Subscribe {
			break
		}
		if !q.started {
			q.started = true
			next = append(next, q)
		}
	}
	return next
}

func (t *traffic) unsubscribing() bool {
	return t != nil && slices.ContainsFunc(t.pulls, func(p *Pull) bool { return !p.Subscribe })
}

// shared returns the most urgent pull that will load the whole user, or nil.
func (t *traffic) shared() (best *Pull) {
	if t == nil {
		return nil
	}
	for _, p := range t.pulls {
		if p.Subscribe && !p.HasDataID && !p.abandoned && (best == nil || p.promoted.Above(best.promoted)) {
			best = p
		}
	}
	return best
}

// wanted reports whether we have a subscription for the user, or mean to.
func (e *entry) wanted() bool {
	return e != nil && (e.version != nil || e.holds > 0 || e.traffic.shared() != nil)
}

// Sending says that a new request for p is about to leave. Its answer will
// reflect everything that the database did before this call.
func (p *Pull) Sending() {
	c := p.cache
	// An earlier stamp is always safe, and with no trouble since it costs nothing.
	// Keeping it spares most misses a turn at the lock.
	first := p.stamped
	if p.stamped = false; first && tick(c.lastTrouble.Load()) < p.sent {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	p.sent, p.sentAt, p.base, p.superseded = c.nextTick(), c.now(), p.entry.version, false
}

// endPulls wakes the callers of every pull, for Close.
func (c *Cache) endPulls() {
	for i := range c.index.shards {
		for e := range c.index.shards[i].all() {
			if e.traffic == nil {
				continue
			}
			for _, p := range e.traffic.pulls {
				p.closed = true
				close(p.done)
			}
		}
	}
}

// Outcome is how a pull ended.
type Outcome struct {
	Err    error     // what the callers get; nil for a success
	Result mc.Result // 0 if no answer decided it
	Shed   bool      // it was throttled, and never sent

	Profiles   []mc.Profile // at least one, each with a document, unless Err is set
	Unnamed    bool         // a profile came without its User-Data-Id
	Subscribed bool
	Origin     Origin
	StateID    uint32

	Resent     bool // the answer is to a retransmission, and so may be an old one
	Unanswered bool // some attempt got no answer, and may yet take effect
}

// news returns the profiles of an answer as a notification would bring them.
func (o *Outcome) news() *Notification {
	return &Notification{Host: o.Origin.Host, StateID: o.StateID, Profiles: o.Profiles, Unnamed: o.Unnamed, answer: true}
}

// Done ends the pull and wakes its callers. It does not keep o.Profiles.
func (p *Pull) Done(o *Outcome) {
	c, e := p.cache, p.entry
	c.mu.Lock()
	if c.closed {
		c.mu.Unlock()
		return // Close has ended it
	}
	p.err = o.Err
	c.inheritDoubt(e)
	c.takeOutcome(p, o)
	next := e.traffic.finish(p)
	if len(e.traffic.pulls) == 0 {
		e.traffic = nil
	}
	if p.background != nil {
		c.backgroundDone(p.background)
	}
	c.plan(e)
	p.base = nil
	c.mu.Unlock()

	close(p.done)
	for _, q := range next {
		q.flight.Start()
	}
}
