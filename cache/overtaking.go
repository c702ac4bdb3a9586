package cache

import (
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
)

// overtakingUpdate is a profile that arrived while a pull was in flight. It may be
// newer than the pull's answer, and is replayed on it (rule 3).
type overtakingUpdate struct {
	at      tick
	by      carrier
	host    string
	stateID uint32
	profile mc.Profile
	unnamed bool
}

// carrier is what brought an update.
type carrier uint8

const (
	byNotification carrier = iota
	byStranger             // a notification that counts only if its sender also answers the pull
	byAnswer               // to another pull. It may be from before a restore, so it fits only as a repeat
	byOverflow             // stands for updates that there was no room for, and fits no answer
)

// maxOvertaking bounds the updates that are kept for one user's pulls.
const maxOvertaking = 16

// record keeps n's profiles for the answers that they may have overtaken.
func (ps *pulls) record(at tick, n *Notification, by carrier) {
	if !ps.loading() {
		return
	}
	for _, p := range n.Profiles {
		u := overtakingUpdate{at: at, by: by, host: n.Host, stateID: n.StateID, profile: p, unnamed: n.Unnamed}
		ps.overtaking = slices.DeleteFunc(ps.overtaking, u.replaces)
		if len(ps.overtaking) == maxOvertaking {
			ps.overtaking, u = ps.overtaking[:0], overtakingUpdate{at: at, by: byOverflow}
		}
		ps.overtaking = append(ps.overtaking, u)
	}
}

func (u overtakingUpdate) replaces(old overtakingUpdate) bool {
	return old.by != byOverflow && u.host == old.host && u.stateID == old.stateID && u.unnamed == old.unnamed &&
		u.profile.DataID == old.profile.DataID &&
		(u.profile == old.profile || mc.SequenceAhead(u.profile.Sequence, old.profile.Sequence))
}

// overtaken reports whether any update has arrived since a pull was sent.
func (ps *pulls) overtaken(sent tick) bool {
	return slices.ContainsFunc(ps.overtaking, func(u overtakingUpdate) bool { return u.at > sent && u.by != byStranger })
}

// replay applies to an answer the updates that arrived since its pull was sent,
// and reports whether they all fitted. While settling, only repeats fit (rule 8).
func (ps *pulls) replay(answer draft, sent tick, o *Outcome, settling bool) (_ draft, fits bool) {
	fits = true
	// Without numbers there is no telling whether the update or the answer is newer.
	unordered := settling || slices.ContainsFunc(answer.profiles, func(p mc.Profile) bool { return p.Sequence == 0 })
	for _, u := range ps.overtaking {
		sameHost := identity.Same(u.host, o.Origin.Host)
		if u.at < sent || u.by == byStranger && !sameHost {
			continue
		}
		if u.by == byOverflow || !sameHost || u.stateID != o.StateID && u.stateID != 0 && o.StateID != 0 {
			fits = false
			continue
		}
		next, ordering := draft{profiles: slices.Clone(answer.profiles), unnamed: answer.unnamed}.advance(u.profile, u.unnamed)
		switch {
		case ordering == unsure, ordering == ahead && (unordered || u.by == byAnswer):
			fits = false
		case ordering == ahead:
			answer = next
		}
	}
	return answer, fits
}
