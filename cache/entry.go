package cache

import (
	"cmp"
	"math"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/list"
	"github.com/mcxprofile/mcxprofile/mc"
)

// entry is all that is known of one user. It exists while it has a version, a
// hold or a pull, or a version that is set aside.
type entry struct {
	id string // normalised
	visibleState
	service mc.Service

	changed  bool    // by the present event
	target   target  // of its next pull
	class    class   // the queue that it waits in, if any
	failures uint8   // of pulls in a row
	setback  setback // after its last pull
	dirty    bool    // in budget.dirty
	offered  bool    // to ristretto
	toPack   bool    // in budget.toPack, or being packed
	timer    int32   // position in schedule.timers, plus one
	holds    int32
	charged  uint32 // bytes, in the budget

	hash    uint64
	written string  // the ID as it was written when a pull last succeeded, which is what we send
	binding *Origin // where its requests go
	pulls   *pulls  // nil while it has none
	heard   *heard  // nil until it has had a notification
	aside   *aside  // nil unless it was removed lately, or has expired

	doubted     tick    // the last doubt in this user alone
	since       instant // trusted: when confirmed. In doubt: when last thought current
	pulledAt    second  // the last fresh answer
	refreshIn   uint32  // milliseconds from since until a trusted user is next pulled
	notBefore   instant // of the next background pull
	lateMessage instant // rule 6: when we sent what may yet undo the subscription
	settledAt   instant // rule 8: when notifications are believed again

	trustNode list.Node[entry] // among its database's trusted users, or those set aside
	queueNode list.Node[entry]
}

// setback says how a user's last pull ended, where that affects the next.
type setback uint8

const (
	noSetback    setback = iota
	resting              // it failed for this user alone, so reads too wait for notBefore
	causesResets         // the same, and links have been lost while their pulls were pending
)

// target says where a user's requests go.
type target uint8

const (
	toBinding  target = iota
	toSettings        // rule 11: the binding is only a hint
	toNotifier        // rule 5: the bound host lags behind another
)

// destination returns where the user's next request goes, for a caller who names
// the given realm, or none.
func (e *entry) destination(askedRealm string) (o Origin) {
	if e.binding != nil {
		o = *e.binding
	}
	switch {
	case e.target == toSettings:
		o.Host, o.Peer = "", ""
	case e.target == toNotifier && e.heard != nil:
		o.Host, o.Realm, o.Peer = e.heard.from.Host, e.heard.from.Realm, e.heard.from.Peer
	}
	o.AskedRealm = cmp.Or(askedRealm, o.AskedRealm)
	return o
}

// visibleState is the part of an entry that readers see. Only publish changes it.
type visibleState struct {
	version      *version // nil while absent
	database     *database
	confirmed    tick // 0 unless trusted
	doubt        Doubt
	unsubscribed bool // rule 2
}

func (s *visibleState) trusted() bool {
	return s.confirmed != 0 && uint64(s.confirmed) > s.database.doubted.Load()
}

// refreshAt returns when a trusted user is next pulled.
func (e *entry) refreshAt() instant { return e.since + instant(e.refreshIn)*time.Millisecond }

func (e *entry) setRefreshAt(at instant) {
	e.refreshIn = uint32(min(max(at-e.since+time.Millisecond-1, 0)/time.Millisecond, math.MaxUint32))
}

func (e *entry) key() mc.User { return mc.User{Service: e.service, ID: e.id} }

// wanted reports whether we have a subscription for the user, or mean to.
func (e *entry) wanted() bool {
	return e != nil && (e.version != nil || e.holds > 0 || e.pulls.loading())
}

// view returns what a read of e gives now. A nil entry gives no profiles.
func (e *entry) view(now instant) View {
	if e == nil {
		return View{}
	}
	v := View{v: e.version, doubt: e.doubt}
	if v.Stale() {
		v.age = now - e.since
	}
	return v
}

// lookup returns the entry for a normalised user, or nil. If the user's database
// was doubted since the entry was confirmed, it marks the entry stale first.
func (ev event) lookup(key mc.User) *entry {
	e := ev.index.find(key)
	if e != nil {
		ev.inheritDoubt(e)
		ev.reviewRemoval(e)
	}
	return e
}

// lookupOrCreate is lookup, but makes the entry if there is none. The IDs are
// copied, since they may be slices of a whole SIP message.
func (ev event) lookupOrCreate(key mc.User, written string) *entry {
	if e := ev.lookup(key); e != nil {
		return e
	}
	e := &entry{service: key.Service, id: strings.Clone(key.ID)}
	if e.written = e.id; written != e.id {
		e.written = strings.Clone(written)
	}
	e.database = ev.databases.get(identity.Name{})
	e.database.health.AddUsers(+1)
	ev.index.add(e)
	ev.spellings.add(e)
	ev.markChanged(e)
	return e
}

// withEntry calls f in an event of its own, if the user has an entry.
func (c *Cache) withEntry(u mc.User, f func(event, *entry)) {
	key, err := u.Normalize()
	if err != nil {
		return
	}
	ev := c.begin()
	defer ev.commit()
	if e := ev.lookup(key); e != nil {
		f(ev, e)
	}
}

// publish changes what readers see of e, and all that follows from that: the
// gauges, its database's lists, the budget and the watchers. why adds what a
// watcher could not tell by comparing the two states.
func (ev event) publish(e *entry, next visibleState, why ChangeKind) {
	old := e.visibleState
	if next == old {
		return
	}
	ev.markChanged(e)
	ev.discardAside(e)
	if next.database != old.database {
		ev.schedule.remove(e)
		old.database.health.AddUsers(-1)
		next.database.health.AddUsers(+1)
	}
	if next.confirmed != old.confirmed {
		if old.confirmed != 0 {
			old.database.trustedList(old.unsubscribed).Remove(&e.trustNode)
		}
		if next.confirmed != 0 {
			next.database.trustedList(next.unsubscribed).Push(&e.trustNode, e)
		}
	}
	ev.count(old, -1)
	ev.count(next, +1)

	ev.index.setVisible(e, next)
	if next.version != old.version {
		ev.budget.versionChanged(e, old.version, next.version)
	}
	ev.watchers.announce(e, View{v: old.version, doubt: old.doubt}, e.view(ev.now), why)
}

// forget makes the user absent.
func (ev event) forget(e *entry, why ChangeKind) {
	e.heard = nil
	ev.formerSubscriptions.note(e.id, ev.now)
	ev.discardAside(e)
	ev.publish(e, visibleState{database: e.database}, why)
}
