package acceptance

import (
	"fmt"
	"strings"
	"time"
)

// stateIDs remembers the Origin-State-Ids of a run. The auditor's lock guards it.
type stateIDs struct {
	first map[string]uint32 // by host
	seen  map[uint32]bool
}

func (ids *stateIDs) audit(m *message) error {
	const mostHosts, mostIDs = 1024, 16 * MaxUsers
	if m.OriginStateID == 0 {
		return errOtherKind
	}
	if len(ids.seen) < mostIDs {
		ids.seen[m.OriginStateID] = true
	}
	host := strings.ToLower(m.OriginHost)
	switch before := ids.first[host]; {
	case before == 0 && len(ids.first) < mostHosts:
		ids.first[host] = m.OriginStateID
	case before != 0 && before != m.OriginStateID:
		return fmt.Errorf("the Origin-State-Id of %.80q went from %d to %d, which a client takes for a restart", host, before, m.OriginStateID)
	}
	return nil
}

func (a *auditor) distinctStateIDs() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	return len(a.stateIDs.seen)
}

// adviseOnStateID finds an Origin-State-Id that is a clock. The checks can all end
// within one of its seconds, so this waits before it pulls. It takes two new ids in a
// row: a restart gives only one, and front ends repeat those of earlier answers.
func (s *session) adviseOnStateID() {
	const overASecond = 1100 * time.Millisecond
	if s.require(pulled) != nil || s.firstPull.OriginStateID == 0 {
		return
	}
	for range 2 {
		before := s.auditor.distinctStateIDs()
		if !s.pause(overASecond) {
			return
		}
		if _, err := s.ask(s.pull()); err != nil || s.auditor.distinctStateIDs() == before {
			return
		}
	}
	s.advise("IgnoreStateID", "true", "Its Origin-State-Id is always new, so without this a client keeps every user stale. "+
		"A restart behind an agent can then go unseen until Revalidate.")
}
