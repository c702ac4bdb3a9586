package cache

import (
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
)

// numbers holds one Sequence-Number for each of some of a user's profiles.
type numbers []number

type number struct {
	dataID, sequence uint32
	unnamed          bool // it is that of the sole profile, whatever its id
}

// raise takes in the numbers of some profiles, and reports whether each was the
// highest so far. Profiles without a number say nothing.
func (ns *numbers) raise(profiles []mc.Profile, unnamed bool) (highest bool) {
	highest = true
	for _, p := range profiles {
		at := slices.IndexFunc(*ns, func(n number) bool { return n.dataID == p.DataID })
		switch {
		case !mc.SequenceAhead(p.Sequence, 0):
		case at < 0 && len(*ns) < maxProfiles:
			*ns = append(*ns, number{p.DataID, p.Sequence, unnamed})
		case at >= 0 && mc.SequenceAhead(p.Sequence, (*ns)[at].sequence):
			(*ns)[at].sequence = p.Sequence
		default:
			highest = false
		}
	}
	return highest
}

// standing says how the profiles of an answer compare with some numbers.
type standing uint8

const (
	reached    standing = iota // every profile has its number, or a later one
	unnumbered                 // there is no telling
	behind                     // a profile is older, or missing
)

func (ns numbers) compare(d draft) (worst standing) {
	for _, n := range ns {
		at := slices.IndexFunc(d.profiles, func(p mc.Profile) bool { return p.DataID == n.dataID })
		switch anonymous := n.unnamed || d.unnamed; {
		case anonymous && len(d.profiles) > 1:
			worst = max(worst, unnumbered)
			continue
		case anonymous:
			at = 0
		case at < 0:
			return behind
		}
		switch got := d.profiles[at].Sequence; {
		case got == 0:
			worst = max(worst, unnumbered)
		case mc.SequenceAhead(n.sequence, got):
			return behind
		}
	}
	return worst
}

// heard is rule 5's memory: the highest numbers of the notifications that we have
// answered with success. Only a user who has had a notification has one.
type heard struct {
	numbers numbers
	from    *Origin // the host that is known to have them
	at      instant // of the last notification
	other   *heard  // what a second database has notified. It counts again if the first steps back
}

// hear remembers an accepted notification's numbers, and reports whether they are
// the highest so far. Only a host in the user's realm can be a replica.
func (ev event) hear(e *entry, n *Notification) (highest bool) {
	from := e.binding
	if from == nil || !identity.Same(from.Host, n.Host) {
		if from != nil && from.Host != "" && n.Realm != "" && !identity.Same(from.Realm, n.Realm) {
			return true
		}
		from = &Origin{Host: n.Host, Realm: n.Realm}
	}
	if e.heard == nil {
		e.heard = new(heard)
	}
	h := e.heard
	var before *heard // set if another host has notified until now
	if h.from != nil && !identity.Same(h.from.Host, from.Host) {
		before = &heard{numbers: slices.Clone(h.numbers), from: h.from, at: h.at}
	}
	if h.at, highest = ev.now, h.numbers.raise(n.Profiles, n.Unnamed); !highest {
		if before != nil && ev.isDatabase(from) {
			h.hearSecond(from, n)
		}
		return false
	}
	if before != nil && ev.isDatabase(before.from) {
		h.other = before
	}
	if h.from = from; e.target == toNotifier && !ev.isDatabase(from) {
		e.target = toBinding // the user's own database has not been asked for this version
	}
	return true
}

// hearSecond remembers another database's notification, which had nothing newer.
func (h *heard) hearSecond(from *Origin, n *Notification) {
	if h.other == nil || !identity.Same(h.other.from.Host, from.Host) {
		h.other = &heard{from: from}
	}
	h.other.at = h.at
	h.other.numbers.raise(n.Profiles, n.Unnamed)
}

// isDatabase reports whether a host has ever answered a pull.
func (ev event) isDatabase(host *Origin) bool { return ev.databases.find(host.Host) != nil }

// lags reports whether an answer is older than a notification from another host.
func (ev event) lags(e *entry, a *answer) bool {
	return e.heard != nil && (ev.lagsBehind(e.heard, e, a) || ev.lagsBehind(e.heard.other, e, a))
}

// lagsBehind is lags for one notifier. That host itself may step back, and so may
// the host that the settings name.
func (ev event) lagsBehind(h *heard, e *entry, a *answer) bool {
	if h == nil || h.numbers.compare(a.profiles) != behind || a.from.is(h.from.Host) || a.Configured {
		return false
	}
	if e.target == toSettings && h.from.Realm != "" && !identity.Same(h.from.Realm, a.Origin.Realm) {
		return false // the settings have moved the user to another realm
	}
	if h == e.heard && a.from == e.database && ev.notifierIsFrontEnd(e, a.from) {
		return ev.now < h.at+ev.cfg.Settle
	}
	return ev.now < h.at+ev.cfg.MaxStale
}

// notifierIsFrontEnd reports whether a user's notifier can only be a front end of db.
// It was asked and has never answered, and db has no replica that it could belong to.
func (ev event) notifierIsFrontEnd(e *entry, db *database) bool {
	return e.target == toNotifier && db.replica == nil && !ev.isDatabase(e.heard.from)
}

// askNotifier chooses where to pull a user from, after an answer that lags. It reports
// whether that host has yet to be asked as the notifier.
func (ev event) askNotifier(e *entry, a *answer) (newLead bool) {
	h, asked := e.heard, e.target == toNotifier
	known := h != nil && ev.isDatabase(h.from)
	switch {
	case h != nil && h.other != nil && !ev.lagsBehind(h, e, a): // the first has stepped back
		e.heard, e.target = h.other, toNotifier
	case h == nil, !known && !asked && a.from != e.database:
		e.target = toBinding
		return false
	case !asked:
		e.target = toNotifier
	case known:
		return false
	// The user's own database lacks the version, and the notifier takes no requests. It
	// may be a front end of whichever database has answered in its place, or of the replica.
	case a.from != e.database:
		h.from = a.from.shareBinding(a.Origin)
	case e.database.replica != nil:
		h.from = e.database.replica
	default:
		return false
	}
	return true
}

// confirmHeard takes in a fresh answer that does not lag.
func (ev event) confirmHeard(e *entry, a *answer) {
	if e.heard == nil {
		return
	}
	if other := e.heard.other; other != nil && other.numbers.compare(a.profiles) == behind {
		e.heard.other = nil
	}
	switch e.heard.numbers.compare(a.profiles) {
	case reached:
		if ev.notifierIsFrontEnd(e, a.from) {
			e.heard.from = a.from.shareBinding(a.Origin)
		}
	case behind:
		e.heard.numbers = nil
	case unnumbered:
	}
}
