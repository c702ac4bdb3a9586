package resolve

import (
	"cmp"
	"sync"

	"github.com/mcxprofile/mcxprofile/internal/recent"
	"github.com/mcxprofile/mcxprofile/mc"
)

const defaultCapacity = 1 << 16

// Binding says where a user's later requests go (TS 29.283 7.1.10). The zero
// value is no binding.
type Binding struct {
	Host  string // the Origin-Host of the database that answered
	Realm string // its Origin-Realm
	Peer  string // the URI of the link that the answer came on
}

// Bindings remembers the bindings of the most recently bound users. The zero
// value is ready, and it is safe for concurrent use. Users are compared as given,
// so normalise them first.
type Bindings struct {
	// Capacity is the most bindings kept; 65,536 by default. Set it before use.
	Capacity int

	mu    sync.Mutex
	users recent.Map[mc.User, Binding]
}

// Get returns u's binding, or the zero Binding.
func (t *Bindings) Get(u mc.User) Binding {
	t.mu.Lock()
	defer t.mu.Unlock()
	b, _ := t.users.Get(u)
	return b
}

// Set binds u. The zero Binding drops the one that u has.
func (t *Bindings) Set(u mc.User, b Binding) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if b == (Binding{}) {
		t.users.Delete(u)
		return
	}
	t.users.Put(u, b, cmp.Or(t.Capacity, defaultCapacity))
}
