package userdbsim

import (
	"time"

	"github.com/mcxprofile/mcxprofile/userdbsim/internal/ring"
)

// An End-to-End id may be used again after this long (RFC 6733 section 3).
const endToEndLifetime = 4 * time.Minute

// An answer can name each data element of its request. Very long requests are
// therefore not remembered. That bounds the table in bytes as well as in entries.
const maxRememberedElements = 256

// duplicateTable remembers the latest decisions.
type duplicateTable struct {
	entries ring.Ring[pastAnswer]
	slots   map[requestID]int
}

type requestID struct {
	host     string
	endToEnd uint32
}

type pastAnswer struct {
	id       requestID
	arrived  time.Time
	decision decision
}

func (t *duplicateTable) find(in inbound) (decision, bool) {
	if slot, ok := t.slots[requestID{in.host, in.EndToEnd}]; ok {
		if past := t.entries.At(slot); in.arrived.Sub(past.arrived) < endToEndLifetime {
			return past.decision, true
		}
	}
	return decision{}, false
}

func (t *duplicateTable) add(in inbound, v decision) {
	if t.entries.Limit <= 0 || len(in.DataIDs)+len(in.Profiles) > maxRememberedElements {
		return
	}
	if t.slots == nil {
		t.slots = map[requestID]int{}
	}
	id := requestID{in.host, in.EndToEnd}
	slot, old := t.entries.Add(pastAnswer{id, in.arrived, v})
	if t.slots[old.id] == slot { // unless that id has been used again since
		delete(t.slots, old.id)
	}
	t.slots[id] = slot
}

func (t *duplicateTable) clear() {
	t.entries.Clear()
	t.slots = nil
}
