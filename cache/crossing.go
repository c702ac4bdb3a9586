package cache

import (
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/mc"
)

// crossing is news of a profile that arrived while a pull was in flight.
type crossing struct {
	at       tick
	host     string
	stateID  uint32
	profile  mc.Profile
	unnamed  bool
	stranger bool
	answer   bool // to another pull, which may be from before a restore: it fits only as a repeat
	overflow bool // stands for news that there was no room for
}

// maxCrossings bounds the news kept for one user's pulls.
const maxCrossings = 16

// record keeps news for the answers that it may have overtaken (rule 3).
func (t *traffic) record(at tick, n *Notification) {
	if t.shared() == nil {
		return
	}
	for _, p := range n.Profiles {
		x := crossing{at: at, host: n.Host, stateID: n.StateID, profile: p, unnamed: n.Unnamed, stranger: n.Stranger, answer: n.answer}
		t.crossed = slices.DeleteFunc(t.crossed, x.outdates)
		if len(t.crossed) == maxCrossings {
			t.crossed, x = t.crossed[:0], crossing{at: at, overflow: true}
		}
		t.crossed = append(t.crossed, x)
	}
}

func (x crossing) outdates(old crossing) bool {
	return !old.overflow && x.host == old.host && x.stateID == old.stateID && x.unnamed == old.unnamed &&
		x.profile.DataID == old.profile.DataID &&
		(x.profile == old.profile || mc.SequenceAhead(x.profile.Sequence, old.profile.Sequence))
}

func (t *traffic) crossedSince(sent tick) bool {
	return slices.ContainsFunc(t.crossed, func(x crossing) bool { return x.at > sent && !x.stranger })
}

// replay applies to an answer the news that crossed its pull, and reports
// whether all of it fitted. While settling, only repeats fit (rule 8).
func (t *traffic) replay(answer draft, p *Pull, o *Outcome, settling bool) (_ draft, fits bool) {
	fits = true
	// Without numbers there is no telling whether the news or the answer is newer.
	unordered := settling || slices.ContainsFunc(answer.profiles, func(p mc.Profile) bool { return p.Sequence == 0 })
	for _, x := range t.crossed {
		sameHost := strings.EqualFold(x.host, o.Origin.Host)
		if x.at < p.sent || x.stranger && !sameHost {
			continue
		}
		if x.overflow || !sameHost || x.stateID != o.StateID && x.stateID != 0 && o.StateID != 0 {
			fits = false
			continue
		}
		next, verdict := draft{slices.Clone(answer.profiles), answer.unnamed}.advance(x.profile, x.unnamed)
		switch {
		case verdict == unsure, verdict == ahead && (unordered || x.answer):
			fits = false
		case verdict == ahead:
			answer = next
		}
	}
	return answer, fits
}
