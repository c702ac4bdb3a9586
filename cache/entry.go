package cache

import (
	"strings"

	"github.com/mcxprofile/mcxprofile/mc"
)

// entry is all that is known of one user. It exists while it has a version, a
// hold or a pull.
type entry struct {
	id string // normalised
	face
	service mc.Service

	class    class // the queue that it waits in, if any
	failures uint8 // of pulls in a row
	refused  bool  // the last pull was answered with an error
	dirty    bool  // in budget.dirty
	offered  bool  // to ristretto

	hash    uint64
	written string  // the ID as the first caller wrote it, which is what we send
	origin  *Origin // where its requests go
	traffic *traffic

	doubted   tick    // the last sign of trouble for this user alone
	since     instant // trusted: when confirmed. In doubt: when last thought current
	refreshAt instant // when a trusted user is next pulled
	notBefore instant // of the next background pull
	hazard    instant // rule 6: what may yet undo the subscription
	settledAt instant // rule 8: when notifications are believed again

	links [2]link
	timer int32 // position in schedule.timers, plus one
	holds int32
	cost  int64
}

// face is the part of an entry that readers see. Only show changes it.
type face struct {
	version      *version // nil while absent
	source       *source
	confirmed    tick // 0 unless trusted
	doubt        Doubt
	unsubscribed bool // rule 2
}

func (f *face) trusted() bool {
	return f.confirmed != 0 && uint64(f.confirmed) > f.source.doubted.Load()
}

func (e *entry) key() mc.User { return mc.User{Service: e.service, ID: e.id} }

// lookup returns the entry for a normalised user, or nil. Doubt that has fallen
// on its whole database is brought home to it first.
func (c *Cache) lookup(key mc.User) *entry {
	e := c.index.find(key)
	if e == nil || e.confirmed == 0 || e.trusted() {
		return e
	}
	c.inheritDoubt(e)
	return c.index.find(key) // doubt drops a user who is not subscribed
}

// create makes an entry. The IDs are copied, since they may be slices of a whole
// SIP message.
func (c *Cache) create(key mc.User, written string) *entry {
	e := &entry{service: key.Service, id: strings.Clone(key.ID)}
	if e.written = e.id; written != e.id {
		e.written = strings.Clone(written)
	}
	e.source = c.source("")
	e.source.entries++
	c.index.add(e)
	return e
}

// show gives e a new face, and keeps in step all that follows from it: the
// gauges, its database's lists, the budget and the watchers. Why adds what the
// two faces cannot tell.
func (c *Cache) show(e *entry, next face, why ChangeKind) {
	old := e.face
	if next == old {
		return
	}
	before := View{v: old.version, doubt: old.doubt}
	if next.source != old.source {
		c.unplan(e)
		old.source.entries--
		next.source.entries++
	}
	if next.confirmed != old.confirmed {
		if old.confirmed != 0 {
			old.source.trustedList(old.unsubscribed).remove(e)
		}
		if next.confirmed != 0 {
			next.source.trustedList(next.unsubscribed).push(e)
		}
	}
	c.count(old, -1)
	c.count(next, +1)

	c.index.setFace(e, next)
	if next.version != old.version {
		c.charge(e)
	}
	if len(c.watchers) > 0 {
		c.announce(e, before, why)
	}
}

func (c *Cache) count(f face, n int) {
	if f.version == nil {
		return
	}
	c.stats.Users += n
	if f.doubt != NoDoubt {
		c.stats.InDoubt += n
	}
	if f.doubt == DoubtDenied {
		c.stats.Denied += n
	}
}

// forget makes the user absent.
func (c *Cache) forget(e *entry, why ChangeKind) {
	c.show(e, face{source: e.source}, why)
}

func (c *Cache) view(e *entry) View {
	v := View{v: e.version, doubt: e.doubt}
	if v.Stale() {
		v.age = c.now() - e.since
	}
	return v
}
