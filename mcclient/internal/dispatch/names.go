package dispatch

import (
	"maps"
	"sync/atomic"
)

// maxNames bounds every table whose keys come from the network.
const maxNames = 1024

// nameSet is a bounded set that only grows, and is read without a lock.
type nameSet struct {
	current atomic.Pointer[names]
}

// names is one immutable state of a nameSet.
type names map[string]bool

// full says that names may be missing from the set.
func (n names) full() bool { return len(n) >= maxNames }

func (s *nameSet) load() names {
	if n := s.current.Load(); n != nil {
		return *n
	}
	return nil
}

func (s *nameSet) add(name string) {
	for {
		old := s.current.Load()
		if old != nil && ((*old)[name] || old.full()) {
			return
		}
		grown := names{name: true}
		if old != nil {
			maps.Copy(grown, *old)
		}
		if s.current.CompareAndSwap(old, &grown) {
			return
		}
	}
}
