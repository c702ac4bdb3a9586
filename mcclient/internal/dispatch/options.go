package dispatch

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/recent"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/throttle"
)

// lackMemory is how long an option is left out before the host is offered it again.
const lackMemory = 10 * time.Minute

// lackedOptions remembers which nodes have refused which of our optional AVPs.
// TS 29.283 sets the M bit on them, so such a node refuses every request that has one.
type lackedOptions struct {
	any   atomic.Bool // spares requests the lock and the clock
	mu    sync.Mutex
	nodes recent.Map[node, lack]
}

// node is a host, or whichever host an agent chooses for a request that names none.
type node struct {
	host   identity.Key
	behind bool
}

type lack struct {
	options wire.Options
	until   time.Time
}

func destinationOf(host, peer string) node {
	if host == "" {
		return node{identity.KeyOf(peer), true}
	}
	return node{host: identity.KeyOf(host)}
}

// add notes that origin has refused options of an attempt.
func (l *lackedOptions) add(origin identity.Key, a *Attempt, refused wire.Options) {
	l.mu.Lock()
	defer l.mu.Unlock()
	put := func(n node, options wire.Options) {
		l.nodes.Put(n, lack{l.get(n) | options, a.End.Add(lackMemory)}, identity.MaxNames)
	}
	put(node{host: origin}, refused)
	// The agent may choose another database next time, which must not lose a
	// subscription for this one's sake. A clear M bit costs it nothing.
	if a.Host == "" {
		refused &= wire.OptionalM
	}
	if refused != 0 {
		put(destinationOf(a.Host, a.Peer), refused)
	}
	l.any.Store(true)
}

// at returns the options to leave out of a request that goes the given way.
func (l *lackedOptions) at(way throttle.Route) wire.Options {
	if !l.any.Load() {
		return 0
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	lacked := l.get(destinationOf(way.Host, way.Peer)) | l.get(node{host: identity.KeyOf(way.Peer)})
	l.any.Store(l.nodes.Len() > 0)
	return lacked
}

func (l *lackedOptions) get(n node) wire.Options {
	if found, _ := l.nodes.Get(n); time.Now().Before(found.until) {
		return found.options
	}
	l.nodes.Delete(n)
	return 0
}
