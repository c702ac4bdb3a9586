package ctlcli

import (
	"fmt"
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
)

// userState says how a user at the target of a move compares with the source.
type userState string

// The states, from the best to the worst for a move.
const (
	stateSame       userState = "same"
	stateUnknown    userState = "unknown"    // to both sides
	stateRenumbered userState = "renumbered" // the same texts, with other sequence numbers
	stateAdded      userState = "added"      // the target has a user or a profile more
	stateChanged    userState = "changed"    // a text differs
	stateLost       userState = "lost"       // the target lacks the user or a profile
	stateFailed     userState = "failed"     // a side could not be read
)

var userStates = []userState{stateSame, stateUnknown, stateRenumbered, stateAdded, stateChanged, stateLost, stateFailed}

// comparison is the result for one user.
type comparison struct {
	Service mc.Service `json:"service"`
	ID      string     `json:"id"`
	State   userState  `json:"state"` // the worst that any detail has
	Details []string   `json:"details"`
	Diff    string     `json:"diff,omitempty"`
}

func (c *comparison) note(state userState, format string, args ...any) {
	if slices.Index(userStates, state) > slices.Index(userStates, c.State) {
		c.State = state
	}
	c.Details = append(c.Details, fmt.Sprintf(format, args...))
}

// compare takes no profiles for a side that does not have the user.
func compare(u mc.User, source, target []mc.Profile) comparison {
	c := comparison{Service: u.Service, ID: u.ID, State: stateSame, Details: []string{}}
	switch {
	case len(source) == 0 && len(target) == 0:
		c.note(stateUnknown, "neither side has this user")
		return c
	case len(target) == 0:
		c.note(stateLost, "the target does not have this user")
		return c
	case len(source) == 0:
		c.note(stateAdded, "only the target has this user")
		return c
	}
	target = pairSoleProfiles(source, target)
	for _, id := range dataIDs(source, target) {
		old, inSource := findProfile(source, id)
		now, inTarget := findProfile(target, id)
		switch {
		case !inTarget:
			c.note(stateLost, "the target lacks profile %d", id)
		case !inSource:
			c.note(stateAdded, "only the target has profile %d", id)
		case old.XML != now.XML:
			c.note(stateChanged, "profile %d has another text%s", id, numbering(old.Sequence, now.Sequence))
		case old.Sequence != now.Sequence:
			c.note(stateRenumbered, "profile %d has the same text%s", id, numbering(old.Sequence, now.Sequence))
		}
	}
	return c
}

// pairSoleProfiles gives the target's only profile the source's User-Data-Id, if
// one of the databases sends none.
func pairSoleProfiles(source, target []mc.Profile) []mc.Profile {
	if len(source) == 1 && len(target) == 1 && (source[0].DataID == 0 || target[0].DataID == 0) {
		return []mc.Profile{{DataID: source[0].DataID, Sequence: target[0].Sequence, XML: target[0].XML}}
	}
	return target
}

func numbering(source, target uint32) string {
	switch {
	case source == 0 || target == 0:
		return ", and a side has no sequence number"
	case source == target:
		return fmt.Sprintf(", with the same sequence number %d", source)
	case mc.SequenceAhead(target, source):
		return fmt.Sprintf("; the target is ahead (sequence %d, against %d)", target, source)
	}
	return fmt.Sprintf("; the target is behind (sequence %d, against %d)", target, source)
}

func findProfile(profiles []mc.Profile, dataID uint32) (mc.Profile, bool) {
	if i := slices.IndexFunc(profiles, func(p mc.Profile) bool { return p.DataID == dataID }); i >= 0 {
		return profiles[i], true
	}
	return mc.Profile{}, false
}

// dataIDs returns the User-Data-Ids of two versions of a user, in order.
func dataIDs(a, b []mc.Profile) (ids []uint32) {
	for _, p := range slices.Concat(a, b) {
		ids = append(ids, p.DataID)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}
