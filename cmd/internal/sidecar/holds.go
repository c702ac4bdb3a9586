package sidecar

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

const (
	defaultTTL = time.Hour // as for a registration (RFC 3261 10.2.1.1)
	maxTTL     = 7 * 24 * time.Hour
)

// leaseKey names a lease. The HTTP client chooses the name, so a renewal is the same
// request as the first one, and restores the lease after this server has restarted.
type leaseKey struct {
	user mc.User // normalised
	name string
}

// lease is a hold that ends unless it is renewed, so that a dead client holds nothing for long.
type lease struct {
	hold    *mcclient.Hold
	expires time.Time
	timer   *time.Timer
}

type leases struct {
	mu    sync.Mutex
	byKey map[leaseKey]*lease
}

func (r *request) leaseKey() (leaseKey, error) {
	u, err := r.user.Normalize()
	// Without the copies, a lease would keep the whole request line in memory.
	return leaseKey{mc.User{Service: u.Service, ID: strings.Clone(u.ID)}, strings.Clone(r.leaseName)}, err
}

func (a *API) hold(w http.ResponseWriter, r *request) error {
	key, err := r.leaseKey()
	if err != nil {
		return err
	}
	status := http.StatusOK
	if !a.leases.renew(key, r.ttl) {
		if err := a.newLease(r, key); err != nil {
			return err
		}
		status = http.StatusCreated
	}
	return reply(w, status, struct {
		Service    mc.Service `json:"service"`
		ID         string     `json:"id"`
		Name       string     `json:"name"`
		TTLSeconds float64    `json:"ttl_seconds"`
	}{key.user.Service, key.user.ID, key.name, r.ttl.Seconds()})
}

func (a *API) newLease(r *request, key leaseKey) error {
	most := r.settings.MaxHolds
	if r.urgent() {
		most *= 2 // ordinary holds cannot use up an emergency's room
	}
	if a.leases.count() >= most {
		return errTooManyHolds
	}
	if r.wait == no {
		if r.realm != "" {
			return badParameter("realm", errors.New("a user who loads in the background is asked for in the service's own realm; leave out wait=false"))
		}
		if s := a.client.Stats().Cache; s.HeldBytes > s.MaxBytes && !r.urgent() { // Pin itself refuses nobody
			return mcclient.ErrOverBudget
		}
		return a.leases.add(key, a.client.Pin(r.user), r.ttl, most)
	}
	take := func(ctx context.Context) error {
		hold, err := a.client.Hold(ctx, r.user)
		if err != nil {
			return err
		}
		return a.leases.add(key, hold, r.ttl, most)
	}
	err := a.await(r, 1, take)
	if isNoRoom(err) {
		if _, inMemory := a.client.Peek(r.user); inMemory {
			return a.await(r, 0, take)
		}
	}
	return err
}

func (a *API) release(w http.ResponseWriter, r *request) error {
	key, err := r.leaseKey()
	if err != nil {
		return err
	}
	if !a.leases.release(key) {
		return errNoHold
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

func (ls *leases) count() int {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return len(ls.byKey)
}

// renew reports whether there is such a lease.
func (ls *leases) renew(key leaseKey, ttl time.Duration) bool {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return ls.renewLocked(key, ttl)
}

func (ls *leases) renewLocked(key leaseKey, ttl time.Duration) bool {
	l := ls.byKey[key]
	if l != nil {
		l.expires = time.Now().Add(ttl)
		l.timer.Reset(ttl)
	}
	return l != nil
}

// add takes over a hold, and releases it if it is not needed or there is no room.
func (ls *leases) add(key leaseKey, hold *mcclient.Hold, ttl time.Duration, most int) error {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	switch {
	case ls.renewLocked(key, ttl): // another request was faster
		hold.Release()
		return nil
	case len(ls.byKey) >= most:
		hold.Release()
		return errTooManyHolds
	case ls.byKey == nil:
		ls.byKey = map[leaseKey]*lease{}
	}
	ls.byKey[key] = &lease{hold, time.Now().Add(ttl), time.AfterFunc(ttl, func() { ls.expire(key) })}
	return nil
}

// expire spares a lease that was renewed while its timer was firing.
func (ls *leases) expire(key leaseKey) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if l := ls.byKey[key]; l != nil && !time.Now().Before(l.expires) {
		ls.releaseLocked(key)
	}
}

// release reports whether there was such a lease.
func (ls *leases) release(key leaseKey) bool {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return ls.releaseLocked(key)
}

func (ls *leases) releaseLocked(key leaseKey) bool {
	l := ls.byKey[key]
	if l != nil {
		l.timer.Stop()
		l.hold.Release()
		delete(ls.byKey, key)
	}
	return l != nil
}

func (ls *leases) releaseAll() {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for key := range ls.byKey {
		ls.releaseLocked(key)
	}
}
