package identity

import (
	"maps"
	"sync/atomic"
)

// MaxNames bounds every table whose keys are names from the network.
const MaxNames = 1024

// Set is a set of names that only grows, up to [MaxNames]. The zero value is
// ready. It is safe for concurrent use, and reading takes no lock.
type Set struct {
	current atomic.Pointer[Names]
}

// Names is a [Set] at one moment. It never changes.
type Names map[Key]Name

// Has reports whether the name is in the set.
func (n Names) Has(k Key) bool {
	_, ok := n[k]
	return ok
}

// Full reports whether names may be missing for want of room.
func (n Names) Full() bool { return len(n) >= MaxNames }

// Names returns the names that are in the set now.
func (s *Set) Names() Names {
	if n := s.current.Load(); n != nil {
		return *n
	}
	return nil
}

// Add adds a name, unless the set has it in any spelling. The zero Name is ignored.
func (s *Set) Add(name Name) {
	for !name.IsZero() {
		old := s.current.Load()
		if old != nil && (old.Has(name.key) || old.Full()) {
			return
		}
		grown := Names{name.key: name}
		if old != nil {
			maps.Copy(grown, *old)
		}
		if s.current.CompareAndSwap(old, &grown) {
			return
		}
	}
}
