package mcclient_test

import (
	"context"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

// groupOf returns n users whom the database has, and the client has not read.
func (r *rig) groupOf(n int) []mc.User {
	members := make([]mc.User, n)
	for i := range members {
		members[i] = profilegen.User(mc.MCPTT, i)
		r.put(members[i], 1)
	}
	return members
}

func TestGetManyGivesHitsAtOnceAndMissesAsTheyArrive(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.current(alice)
		slow, nobody := r.groupOf(1)[0], mc.User{Service: mc.MCPTT, ID: "sip:nobody@example.org"}
		for u, ms := range map[mc.User]int{bob: 10, nobody: 20, slow: 300} {
			r.inject(userdbsim.Fault{User: u, Answer: true, Delay: time.Duration(ms) * time.Millisecond})
		}
		var order []mc.User
		start := time.Now()
		for got := range r.client.GetMany(r.Context(), []mc.User{slow, nobody, bob, alice, bob}) {
			order = append(order, got.User)
			if got.User == nobody {
				wantError(r, got.Err, mcclient.ErrUserUnknown)
			} else if got.Err != nil || got.View.User() != got.User {
				r.Errorf("%v: %v, %v", got.User, got.View, got.Err)
			}
			if waited := time.Since(start); got.User == alice && waited > 0 || got.User == bob && waited > 10*time.Millisecond {
				r.Errorf("%v came after %v", got.User, waited)
			}
		}
		if want := []mc.User{alice, bob, bob, nobody, slow}; !slices.Equal(order, want) {
			r.Errorf("got %v, want %v", order, want)
		}
	})
}

func TestGetManyReadsALargeGroupInFewRoundTripsAtTheCallersPriority(t *testing.T) {
	inMemory(t, func(r *rig) {
		const roundTrip = 20 * time.Millisecond
		members := r.groupOf(1000)
		r.inject(userdbsim.Fault{Answer: true, Delay: roundTrip})
		r.current(alice)
		for i, priority := range []mc.Priority{mc.DRMP(7), mc.DRMP(0)} {
			r.db.ClearRecord()
			start, read := time.Now(), 0
			for got := range r.client.GetMany(mcclient.WithPriority(r.Context(), priority), members[500*i:][:500]) {
				wantError(r, got.Err, nil)
				read++
			}
			if took := time.Since(start); read != 500 || took > 5*roundTrip {
				r.Errorf("priority %v: %d members took %v", priority, read, took)
			}
			if got := r.db.Requests()[0].Priority; got != priority {
				r.Errorf("pulled at priority %v, want %v", got, priority)
			}
		}
	})
}

func TestGetManyGivesEveryRemainingMemberTheContextsError(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.current(alice)
		members := []mc.User{alice}
		for i := range 5000 {
			members = append(members, profilegen.User(mc.MCPTT, i))
		}
		r.inject(userdbsim.Fault{Answer: true, Delay: time.Second})
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		before, seen := runtime.NumGoroutine(), map[mc.User]bool{}
		for got := range r.client.GetMany(ctx, members) {
			if seen[got.User] = true; got.User != alice {
				wantError(r, got.Err, context.Canceled)
				continue
			}
			synctest.Wait()
			if started := runtime.NumGoroutine() - before; started > len(members)/2 {
				r.Errorf("%d goroutines were started", started)
			}
			cancel()
		}
		if len(seen) != len(members) {
			r.Errorf("%d of %d members were given", len(seen), len(members))
		}
	})
}

func TestGetManyEndsWithItsLoop(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.current(alice)
		r.inject(userdbsim.Fault{Drop: true})
		start := time.Now()
		for range r.client.GetMany(r.Context(), []mc.User{bob, alice}) {
			break
		}
		if waited := time.Since(start); waited > 0 {
			r.Errorf("leaving the loop took %v", waited)
		}
	})
}

func TestGetManyGivesAnEmergencyTheStaleMembersBehindThoseWhoGetNoAnswer(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.current(alice)
		r.inject(userdbsim.Fault{Drop: true})
		time.Sleep(3 * time.Hour)
		if view, ok := r.client.Peek(alice); ok && !view.Stale() {
			r.Fatal("Alice is still trusted")
		}
		var members []mc.User
		for i := range 1100 {
			members = append(members, profilegen.User(mc.MCPTT, i))
		}
		ctx, cancel := context.WithTimeout(mcclient.WithPriority(r.Context(), mc.DRMP(0)), 200*time.Millisecond)
		defer cancel()
		for got := range r.client.GetMany(ctx, append(members, alice)) {
			if (got.Err == nil) != (got.User == alice) {
				r.Errorf("%v came with the error %v", got.User, got.Err)
			}
		}
	})
}
