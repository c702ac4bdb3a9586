package cache

import (
	"context"
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/internal/identity"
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

// Origin is a user's binding: where their requests go.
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
	Priority  mc.Priority // unmarked stands for that of ordinary calls
	Origin    Origin      // Host is not set for a user who is not yet bound
	Unasked   bool        // the cache wants it, and no caller
	Insists   bool        // ask Origin.Host first even if it is down or refusing: only its answer will do
	Cached    string      // the user's first document, if we have it unpacked: most answers repeat it

	cache  *Cache
	entry  *entry
	flight Flight
	done   chan struct{}

	stage      stage
	priority   mc.Priority // Priority, or what it was raised to
	background *database   // whose queue it came from, if nobody asked for it
	resyncs    bool        // that queue was one of users in doubt
	rival      *Pull       // that races it on another way
	isRival    bool        // of another pull
	abandoned  bool        // the user was unsubscribed meanwhile
	outdated   bool        // the user's destination has changed since it was made
	superseded bool        // another pull's fresh answer came first

	// What we knew when it was sent.
	sent    tick
	sentAt  instant
	base    *version
	onWire  bool // a background pull has been sent
	stamped bool // those three were set as it started, so its first attempt may keep them

	// The result, once done is closed.
	kind   answerKind
	result mc.Result
	view   View
	err    error
}

type stage uint8

const (
	awaitingTurn stage = iota // rule 1
	started
	ended
	cutOff // by Close; its flight may still be running
)

// pulls is what an entry needs only while it has pulls.
type pulls struct {
	queue      []*Pull // in the order in which they may start
	first      [1]*Pull
	outOfTurn  *Pull // the latest that pullOutOfTurn made, until newer news of the user comes
	unkept     int   // pulls whose answers reads get, though the cache does not keep them
	overtaking []overtakingUpdate
}

// part names what a pull asks for.
type part struct {
	dataID uint32
	single bool
}

// newPull adds a pull for e. It starts when the event ends, or when its turn comes.
func (ev event) newPull(e *entry, written string, subscribe bool, what part, ask Ask) *Pull {
	if ev.leaving {
		subscribe = false
		e.abandonPulls()
		ev.doubtUntilNewPull(e, DoubtUnsubscribed)
	}
	if e.version != nil || written == e.written {
		written = e.written
	} else {
		written = strings.Clone(written) // the database may know only this spelling
	}
	p := &Pull{
		User: mc.User{Service: e.service, ID: written}, Key: e.key(), Origin: e.destination(ask.Realm),
		Unasked: ask.unasked, Insists: ask.probes || e.target == toNotifier,
		Subscribe: subscribe, DataID: what.dataID, HasDataID: what.single, Priority: ask.Priority,
		cache: ev.Cache, entry: e, done: make(chan struct{}), priority: ask.Priority,
		sent: ev.nextTick(), sentAt: ev.now, base: e.version,
	}
	if e.version != nil && !e.version.first.text.packed() {
		p.Cached = e.version.first.text.data
	}
	p.flight = ev.puller.Prepare(p)
	ev.stats.Pulls++

	ev.schedule.remove(e)
	if e.pulls == nil {
		e.pulls = new(pulls)
		e.pulls.queue = e.pulls.first[:0]
	}
	if ps := e.pulls; !subscribe && ps.unsubscribing() && ev.cfg.emergency(ask.Priority) {
		// An emergency waits for nothing. Going first is safe, because the
		// subscribes behind the unsubscribe then wait for this pull too.
		ps.queue = slices.Insert(ps.queue, 0, p)
	} else {
		ps.queue = append(ps.queue, p)
	}
	ev.startTurn(e.pulls)
	p.stamped = p.stage == started
	return p
}

// pullOutOfTurn is an emergency's pull while an unsubscribe is in flight. A subscribe
// would have to wait its turn, so this pull leaves the flag clear.
func (ev event) pullOutOfTurn(e *entry, written string, what part, ask Ask, mayShare bool) *Pull {
	ps := e.pulls
	if p := ps.outOfTurn; mayShare && p != nil && p.stage == started && !p.HasDataID && !p.outdated && p.goesTo(e.destination(ask.Realm)) {
		return p
	}
	ps.outOfTurn = ev.newPull(e, written, false, what, ask)
	ps.unkept++
	return ps.outOfTurn
}

// stopSharingOutOfTurn keeps reads from joining an out-of-turn pull that was sent before
// some news of the user. Its answer may be older than that news, which is not kept.
func (e *entry) stopSharingOutOfTurn(news tick) {
	if e != nil && e.pulls != nil && e.pulls.outOfTurn != nil && e.pulls.outOfTurn.sent < news {
		e.pulls.outOfTurn = nil
	}
}

// startTurn is rule 1: it starts the pulls at the head of the queue that all
// subscribe, or all unsubscribe.
func (ev event) startTurn(ps *pulls) {
	for _, p := range ps.queue {
		if p.Subscribe != ps.queue[0].Subscribe {
			return
		}
		if p.stage == awaitingTurn {
			p.stage = started
			ev.starting = append(ev.starting, p)
		}
	}
}

func (ev event) removePull(p *Pull) {
	e := p.entry
	e.stopSharingOutOfTurn(p.sent)
	e.pulls.queue = slices.DeleteFunc(e.pulls.queue, func(q *Pull) bool { return q == p })
	if ev.startTurn(e.pulls); len(e.pulls.queue) == 0 {
		e.pulls = nil
	}
	if p.background != nil {
		ev.backgroundDone(p)
	}
	p.stage, p.base = ended, nil
	ev.markChanged(e)
}

func (ps *pulls) unsubscribing() bool {
	return ps != nil && slices.ContainsFunc(ps.queue, func(p *Pull) bool { return !p.Subscribe })
}

// loading reports whether a pull will load the whole user.
func (ps *pulls) loading() bool { return ps != nil && slices.ContainsFunc(ps.queue, (*Pull).loads) }

func (p *Pull) loads() bool { return p.Subscribe && !p.HasDataID && !p.abandoned && !p.outdated }

// goesTo reports whether p goes to the same place as a pull for o would.
func (p *Pull) goesTo(o Origin) bool {
	return o.Host != "" && p.Origin.Host != "" || o.Host == p.Origin.Host && identity.Same(o.AskedRealm, p.Origin.AskedRealm)
}

// supersede notes that by has brought a fresh answer, which the others cannot
// outrank. For a user who is not cached, "unknown" says nothing of other realms
// and other spellings.
func (ps *pulls) supersede(by *Pull, everywhere bool) {
	for _, p := range ps.queue {
		p.superseded = p.superseded || everywhere || p.User == by.User && p.goesTo(by.Origin)
	}
}

// Sending says that a new request for p is about to leave. Its answer will
// reflect everything that the database did before this call.
func (p *Pull) Sending() {
	// Once the pull has started, only its flight touches onWire and stamped, so they need no lock.
	if p.background != nil && !p.onWire {
		p.onWire = true
		p.background.backgroundSent.Add(1)
	}
	// An earlier stamp is always safe, and costs nothing unless a database has been
	// doubted since. Keeping it spares most misses a turn at the lock.
	first := p.stamped
	if p.stamped = false; first && tick(p.cache.databases.lastMissed.Load()) < p.sent {
		return
	}
	ev := p.cache.begin()
	defer ev.commit()
	p.sent, p.sentAt, p.base, p.superseded = ev.nextTick(), ev.now, p.entry.version, false
}

// wait waits until p is done. Giving up does not stop the pull, which others may share.
func (p *Pull) wait(ctx context.Context, ask Ask) error {
	select {
	case <-p.done:
	case <-ctx.Done():
		return ctx.Err()
	}
	if p.stage == cutOff {
		return ErrClosed
	}
	if ask.Waited != nil {
		ask.Waited(p.flight)
	}
	return nil
}

// cutOffPulls wakes the callers of every pull, for Close.
func (ev event) cutOffPulls() {
	for i := range ev.index.shards {
		for e := range ev.index.shards[i].all() {
			if e.pulls == nil {
				continue
			}
			for _, p := range e.pulls.queue {
				p.stage, p.err = cutOff, ErrClosed
				close(p.done)
			}
		}
	}
}
