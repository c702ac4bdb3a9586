package dispatch

import (
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
)

// Disturbance is a sign that a database's notifications may have been missed.
type Disturbance uint8

// The disturbances.
const (
	LinkLost Disturbance = iota
	LinkSuspect
	LinkRestored
	Undeliverable // a request to the host brought 3002
	Timeouts      // several in a row to the host, with no answer from it between
	Unreadable    // a notification showed neither its user nor its sender
)

func (d Disturbance) String() string {
	return [...]string{"link lost", "link suspect", "link restored", "undeliverable", "timeouts", "unreadable notification"}[d]
}

// State implements peer.Handler.
func (l *link) State(c *peer.Conn, s peer.State, _ error) {
	before := peer.State(l.state.Swap(uint32(s)))
	wasUp := before == peer.Reopen || before == peer.Open || before == peer.Suspect
	if l.d.closed.Load() || l.retired.Load() {
		return
	}
	if !wasUp && (s == peer.Reopen || s == peer.Open) {
		id := c.Peer()
		l.identity.Store(&identity{strings.ToLower(id.Host), strings.ToLower(id.Realm), id.Relay})
		l.load.Store(0)
		l.Restarted(c, id.StateID)
	}
	switch s {
	case peer.Open:
		l.openedAt.Store(new(time.Now()))
		openedBefore, dialFailed := l.opened.Swap(true), l.failedAt.Swap(0) != 0
		if openedBefore || dialFailed {
			l.disturb(LinkRestored)
		}
	case peer.Suspect:
		l.disturb(LinkSuspect)
	case peer.Closed:
		if wasUp {
			l.disturb(LinkLost)
		}
	}
}

// Restarted implements peer.Handler.
func (l *link) Restarted(_ *peer.Conn, stateID uint32) {
	if stateID != 0 {
		l.d.cfg.Handler.StateID(l.host(), stateID)
	}
}

// disturb reports trouble for every database whose notifications this link can
// carry. A database without an open link of its own may use any agent, whichever
// one our requests went through.
func (l *link) disturb(why Disturbance) {
	own, carried := l.host(), l.carried.load()
	mayBeAgent := l.agent() || l.configured && !l.database()
	direct := names{}
	for _, other := range l.d.allLinks() {
		if other != l && other.conn() != nil {
			direct[other.host()] = true
		}
	}
	l.d.cfg.Handler.Disturbed(func(host string) bool {
		return host == own || carried[host] || carried.full() || mayBeAgent && !direct[host]
	}, why)
}

func (d *Dispatcher) disturbHost(name string, why Disturbance) {
	d.cfg.Handler.Disturbed(func(host string) bool { return host == name }, why)
}

const timeoutsInARow = 3

// timeoutRuns counts each host's timeouts since its last answer.
type timeoutRuns struct {
	any   atomic.Bool // spares answers the lock
	mu    sync.Mutex
	hosts map[string]timeoutRun
}

type timeoutRun struct {
	count    int
	reported time.Time
}

// note counts the timeout of an attempt begun at start, and reports whether it
// completes a run. Attempts from before the last run's end belong to that one.
func (t *timeoutRuns) note(host string, start time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.hosts == nil || len(t.hosts) >= maxNames {
		t.hosts = map[string]timeoutRun{}
	}
	run := t.hosts[host]
	if start.Before(run.reported) {
		return false
	}
	if run.count++; run.count == timeoutsInARow {
		run = timeoutRun{reported: time.Now()}
	}
	t.hosts[host] = run
	t.any.Store(true)
	return run.count == 0
}

func (t *timeoutRuns) answered(host string) {
	if !t.any.Load() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.hosts, host)
	t.any.Store(len(t.hosts) > 0)
}
