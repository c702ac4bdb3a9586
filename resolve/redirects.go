package resolve

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/recent"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Usage is Redirect-Host-Usage: which later requests a redirect also covers
// (RFC 6733 6.13).
type Usage uint32

// The values of Redirect-Host-Usage.
const (
	DontCache Usage = iota
	AllSession
	AllRealm
	RealmAndApplication
	AllApplication
	AllHost
	AllUser
)

// precedence is the order of RFC 6733 6.13. AllSession would come first, but no
// session of TS 29.283 has a second request.
func precedence() [5]Usage {
	return [...]Usage{AllUser, RealmAndApplication, AllRealm, AllApplication, AllHost}
}

// Request is what decides whether a redirect covers a request.
type Request struct {
	User  mc.User // normalised; the commands have no User-Name, so AllUser means this
	Realm string  // Destination-Realm
	Host  string  // the node that redirected it, or that it would be sent to
}

type scope struct {
	usage   Usage
	service mc.Service
	name    string
}

func (r Request) scope(u Usage) scope {
	switch u {
	case AllUser:
		return scope{u, r.User.Service, r.User.ID}
	case AllRealm, RealmAndApplication:
		return scope{usage: u, name: string(identity.KeyOf(r.Realm))}
	case AllHost:
		return scope{usage: u, name: string(identity.KeyOf(r.Host))}
	}
	return scope{usage: u}
}

type redirect struct {
	targets []URI
	expires time.Time
}

// Redirects remembers the redirects of one application for as long as their
// senders allow. The zero value is ready, and it is safe for concurrent use.
type Redirects struct {
	// Capacity is the most redirects kept; 65,536 by default. Set it before use.
	Capacity int

	mu     sync.Mutex
	scopes recent.Map[scope, redirect]
}

// Remember records that r was redirected to targets, with the answer's
// Redirect-Host-Usage and Redirect-Max-Cache-Time. Without a cache time, or with
// a usage that covers no later request, it does nothing.
func (t *Redirects) Remember(r Request, targets []URI, usage Usage, cacheTime time.Duration) {
	if order := precedence(); cacheTime <= 0 || len(targets) == 0 || !slices.Contains(order[:], usage) {
		return
	}
	// Keep one more target than can be tried, so that a shortened list is not taken for
	// a complete one.
	entry := redirect{slices.Clone(targets[:min(len(targets), MaxAttempts+1)]), time.Now().Add(cacheTime)}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.scopes.Put(r.scope(usage), entry, cmp.Or(t.Capacity, defaultCapacity))
}

// Lookup returns the targets of the most specific redirect that covers r, in
// order, or nil.
func (t *Redirects) Lookup(r Request) []URI {
	t.mu.Lock()
	defer t.mu.Unlock()
	_, entry := t.find(r)
	return slices.Clone(entry.targets)
}

// Forget drops the redirect that Lookup would give for r. Call it when one of its
// targets proves unreachable (RFC 6733 6.14), or none of them serves the request.
func (t *Redirects) Forget(r Request) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s, _ := t.find(r)
	t.scopes.Delete(s)
}

func (t *Redirects) find(r Request) (scope, redirect) {
	if t.scopes.Len() == 0 {
		return scope{}, redirect{}
	}
	for _, usage := range precedence() {
		s := r.scope(usage)
		if entry, ok := t.scopes.Get(s); ok {
			if time.Now().Before(entry.expires) {
				return s, entry
			}
			t.scopes.Delete(s)
		}
	}
	return scope{}, redirect{}
}
