package mcclient_test

import (
	"bytes"
	"context"
	"errors"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func (n *topology) shutdown(c *mcclient.Client, limit time.Duration) error {
	ctx, cancel := context.WithTimeout(n.Context(), limit)
	defer cancel()
	return c.Shutdown(ctx)
}

func TestShutdownUnderLoadLeavesNoSubscriptionAndAFullSnapshot(t *testing.T) {
	path := filepath.Join(t.TempDir(), "profiles.snapshot")
	inTopology(t, func(n *topology) {
		users := numberedUsers(600)
		db := n.database("db1", users...)
		n.connect("db1", savingTo(path))
		n.client.Pin(users[:500]...)
		time.Sleep(10 * time.Second)
		n.fault(db, userdbsim.Fault{User: users[1], Result: mc.ResultTooBusy, Times: 3})
		n.fault(db, userdbsim.Fault{Command: userdbsim.Pull, Delay: 10 * time.Millisecond, Jitter: 10 * time.Millisecond})

		var load sync.WaitGroup
		for first := range 4 {
			load.Go(func() {
				for i := first; ; i += 7 {
					if _, err := n.client.Get(n.Context(), users[len(users)-1-i%200]); errors.Is(err, mcclient.ErrClosed) {
						return
					} else if err != nil {
						n.Error(err)
					}
					time.Sleep(time.Millisecond)
				}
			})
		}
		time.Sleep(50 * time.Millisecond)
		n.must(n.shutdown(n.client, time.Minute))
		load.Wait()
		if left := db.Subscriptions(); len(left) > 0 {
			n.Errorf("these subscriptions remain: %v", left)
		}
		if !slices.ContainsFunc(db.Requests(), func(r userdbsim.Request) bool {
			return r.User == users[0] && !r.Subscribe && r.Priority == mc.DRMP(15)
		}) {
			n.Error("the unsubscribe did not have the background priority")
		}
		n.connect("db1", savingTo(path))
		if loaded := n.client.Status().Snapshot.Loaded; loaded < 500 {
			n.Errorf("the snapshot has %d users", loaded)
		}
	})
}

func TestUnsubscribedUserIsNotTrustedDuringShutdown(t *testing.T) {
	inTopology(t, func(n *topology) {
		db := n.database("db1", alice, bob)
		n.connect("db1")
		n.client.Pin(alice, bob)
		time.Sleep(time.Second)
		n.fault(db, userdbsim.Fault{User: bob, Result: mc.ResultTooBusy})
		done := make(chan error)
		go func() { done <- n.shutdown(n.client, 10*time.Second) }()
		time.Sleep(time.Second)
		if !n.stale(alice) {
			n.Error("alice is trusted without a subscription")
		}
		wantError(n, n.client.Health(), mcclient.ErrClosed)
		err := <-done
		wantError(n, err, context.DeadlineExceeded, mcclient.ErrTooBusy)
		n.mentions(err, "1 of 2 subscriptions may remain")
	})
}

func TestShutdownInAnOutage(t *testing.T) {
	for name, c := range map[string]struct {
		outage, limit, took time.Duration
		err                 error
	}{
		"that passes":            {5 * time.Second, time.Hour, 0, nil},
		"ends with its context":  {time.Hour, 10 * time.Second, 10 * time.Second, context.DeadlineExceeded},
		"ends without a context": {time.Hour, 100 * time.Hour, time.Minute, mcclient.ErrUnreachable},
	} {
		t.Run(name, func(t *testing.T) {
			inTopology(t, func(n *topology) {
				db := n.database("db1", alice)
				n.connect("db1")
				n.pull(alice, "db1:2001")
				db.Down()
				defer time.AfterFunc(c.outage, func() { _ = db.Up() }).Stop()
				began := time.Now()
				wantError(n, n.shutdown(n.client, c.limit), c.err)
				if took, left := time.Since(began), db.Subscriptions(); c.err == nil && len(left) > 0 || c.err != nil && took != c.took {
					n.Errorf("it took %v, and left %v", took, left)
				}
				_, err := n.client.Get(n.Context(), alice)
				wantError(n, err, mcclient.ErrClosed)
			})
		})
	}
}

// The recipe of docs/operations.md, with the database away while green starts.
func TestBlueHandsOverToGreen(t *testing.T) {
	inTopology(t, func(n *topology) {
		roster := numberedUsers(100)
		db := n.database("db1", roster...)
		n.connect("db1")
		blue := n.client
		blue.Pin(roster...)
		time.Sleep(5 * time.Second)
		db.Down()

		n.connect("db1", func(c *mcclient.Config) { c.OriginHost = "ptt1-green.example.org" })
		green := n.client
		var stream bytes.Buffer
		n.must(blue.WriteSnapshot(&stream))
		n.must(green.ReadSnapshot(&stream))
		green.Pin(roster...)
		if view, err := green.Get(n.Context(), roster[0]); err != nil || !view.Stale() {
			n.Fatalf("green reads %v, %v", view, err)
		}

		n.must(db.Up())
		time.Sleep(time.Minute)
		n.wantTroubled()
		n.must(n.shutdown(blue, time.Minute))
		n.change(db, roster...)
		synctest.Wait()
		for _, u := range roster {
			if n.cached(u, db); !slices.Equal(db.Subscribers(u), []string{"ptt1-green.example.org"}) {
				n.Fatalf("%v has the subscribers %v", u, db.Subscribers(u))
			}
		}
	})
}

// The other recipe: the move goes to a database that lacks most users, and back.
func TestMoveToAnIncompleteDatabaseCanBeUndone(t *testing.T) {
	inTopology(t, func(n *topology) {
		roster := numberedUsers(100)
		old, next := n.database("db1", roster...), n.database("db2", roster[:10]...)
		n.connect("db1", toHost("db1"))
		n.client.Pin(roster...)
		time.Sleep(5 * time.Second)

		n.reconfigure("db1 db2", toHost("db1"))
		n.reconfigure("db1 db2", toHost("db2"))
		time.Sleep(time.Minute)
		n.cached(roster[0], next)
		wantError(n, n.client.Health(), mcclient.ErrMassRemoval)
		_, err := n.client.Get(mcclient.WithEmergency(n.Context()), roster[99])
		n.must(err)

		n.reconfigure("db1 db2", toHost("db1"))
		time.Sleep(10 * time.Second)
		n.must(n.client.Health())
		for _, u := range roster {
			n.cached(u, old)
		}
	})
}

func TestEveryShutdownReportsTheSubscriptionsThatRemain(t *testing.T) {
	inTopology(t, func(n *topology) {
		db := n.database("db1", alice)
		n.connect("db1")
		n.pull(alice, "db1:2001")
		n.must(n.client.Close())
		wantError(n, n.shutdown(n.client, time.Minute), mcclient.ErrClosed)

		n.connect("db1")
		n.pull(alice, "db1:2001")
		db.Down()
		first := make(chan error)
		go func() { first <- n.shutdown(n.client, time.Hour) }()
		synctest.Wait()
		began := time.Now()
		for _, err := range []error{n.shutdown(n.client, time.Second), <-first, n.shutdown(n.client, time.Hour)} {
			n.mentions(err, "1 of 1 subscriptions may remain")
		}
		if took := time.Since(began); took != time.Second {
			n.Errorf("they took %v", took)
		}
	})
}
