package mcclient_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestLinkCutForAnHourResubscribesByItselfAndIsLoggedOnce(t *testing.T) {
	inTopology(t, func(n *topology) {
		var log bytes.Buffer
		db := n.database("db1", alice)
		n.connect("db1", func(c *mcclient.Config) { c.Logger = slog.New(slog.NewTextHandler(&log, nil)) })
		n.pull(alice, "db1:2001")

		db.Down()
		db.Restart(userdbsim.RestartOptions{})
		n.change(db, alice)
		time.Sleep(time.Hour)
		if l := n.link(0); !n.stale(alice) || l.LastError == nil || l.FailedDials < 100 {
			n.Fatalf("alice should be stale and the link redialling: %+v", l)
		}
		wantError(n, n.client.Health(), mcclient.ErrUnreachable)

		n.must(db.Up())
		time.Sleep(time.Minute)
		n.cached(alice, db)
		n.change(db, alice)
		n.cached(alice, db)
		n.must(n.client.Health())

		n.must(n.client.Close())
		if down, open := strings.Count(log.String(), "link is down"), strings.Count(log.String(), "link is open"); down != 1 || open != 2 {
			n.Errorf("want open, down, open in the log:\n%s", &log)
		}
	})
}

func TestLinkIdleForADayStillBringsNotifications(t *testing.T) {
	inTopology(t, func(n *topology) {
		db := n.database("db1", alice)
		n.connect("db1", func(c *mcclient.Config) { c.Revalidate = 1000 * time.Hour })
		n.pull(alice, "db1:2001")
		time.Sleep(24 * time.Hour)
		n.change(db, alice)
		n.cached(alice, db)
		if l, pulls := n.link(0), db.Stats().Pulls; l.Opens != 1 || pulls != 1 {
			n.Errorf("after %d pulls the link is %+v; want one pull on one connection", pulls, l)
		}
	})
}

func TestSilentPeerPutsItsUsersInDoubtAtSuspectAndIsThenClosed(t *testing.T) {
	inTopology(t, func(n *topology) {
		db1, db2 := n.database("db1", alice, bob), n.database("db2", alice, bob)
		n.connect("db1 db2")
		n.pull(alice, "db1:2001")
		db1.Silence("")
		for n.link(0).State == mcclient.LinkOpen {
			time.Sleep(100 * time.Millisecond)
		}
		time.Sleep(time.Second)
		n.cached(alice, db2)
		n.pull(bob, "db2:2001")

		time.Sleep(26 * time.Second) // Tw is 30 s, give or take 2
		if l := n.link(0); l.State != mcclient.LinkSuspect {
			n.Fatalf("before Tw has passed the link is %+v", l)
		}
		time.Sleep(6 * time.Second)
		if l := n.link(0); l.State == mcclient.LinkSuspect || l.State == mcclient.LinkOpen {
			n.Fatalf("after Tw has passed the link is %+v", l)
		}
	})
}

func TestHundredPendingPullsOfADeadPeerAreEachResentOnce(t *testing.T) {
	for _, peers := range []string{"db1 db2", "db1"} {
		t.Run(peers, func(t *testing.T) {
			inTopology(t, func(n *topology) {
				users := numberedUsers(100)
				db1, heir := n.database("db1", users...), n.database("db2", users...)
				n.fault(db1, userdbsim.Fault{Drop: true, Times: 100})
				n.connect(peers)
				wait := n.start(n.Context(), users...)
				if l := n.link(0); l.InFlight != 100 {
					n.Fatalf("the link is %+v, want 100 in flight", l)
				}
				ids := map[mc.User]uint32{}
				for _, req := range db1.Requests() {
					ids[req.User] = req.EndToEnd
				}
				db1.ClearRecord()
				if peers == "db1" {
					heir = db1
					db1.Cut("")
				} else {
					db1.Down()
				}

				n.must(errors.Join(wait()...))
				for _, req := range heir.Requests() {
					if req.Retransmit != (req.EndToEnd == ids[req.User]) {
						n.Errorf("%+v: want T with the first End-to-End id only, and once", req)
					} else if req.Retransmit {
						delete(ids, req.User)
					}
				}
				if failovers := n.client.Stats().Failovers; len(ids) > 0 || failovers != 100 {
					n.Errorf("%d pulls were not resent, and %d failovers are counted", len(ids), failovers)
				}
				time.Sleep(time.Minute)
				for _, u := range users {
					n.cached(u, heir)
				}
				for _, l := range n.client.Status().Links {
					if l.Queued+l.InFlight != 0 {
						n.Errorf("requests are left on %+v", l)
					}
				}
			})
		})
	}
}

func TestThousandDroppedLinksLeaveNothingBehind(t *testing.T) {
	inTopology(t, func(n *topology) {
		var open atomic.Int32
		db := n.database("db1", alice)
		n.connect("db1", func(c *mcclient.Config) {
			c.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
				conn, err := n.net.Dial(ctx, network, address)
				if err != nil {
					return nil, err
				}
				open.Add(1)
				return &closeHook{conn, sync.OnceFunc(func() { open.Add(-1) })}, nil
			}
		})
		n.pull(alice, "db1:2001")
		synctest.Wait()
		before := runtime.NumGoroutine()
		for range 1000 {
			db.Cut("")
			n.change(db, alice)
			time.Sleep(2 * time.Second)
			n.cached(alice, db)
		}
		if l, more := n.link(0), runtime.NumGoroutine()-before; l.Opens != 1001 || open.Load() != 1 || more > 100 {
			n.Errorf("%d connections are open and there are %d more goroutines; the link is %+v", open.Load(), more, l)
		}
	})
}

type closeHook struct {
	net.Conn
	closed func()
}

func (c *closeHook) Close() error {
	c.closed()
	return c.Conn.Close()
}

// awaitSecondWithNoDial returns when a call can start a dial at once. Within a second
// of the last dial, it would have to wait.
func (n *topology) awaitSecondWithNoDial() {
	sameDials := func(a, b mcclient.LinkStatus) bool { return a.FailedDials == b.FailedDials }
	for quiet := false; !quiet; {
		before := n.client.Status().Links
		time.Sleep(time.Second)
		quiet = slices.EqualFunc(before, n.client.Status().Links, sameDials)
	}
}

func TestCallWithNoLinkFailsEarlyWithEachLinksCause(t *testing.T) {
	for name, tc := range map[string]struct {
		connect func(*topology)
		want    []string
	}{
		"unknown peer": {
			func(n *topology) { n.scriptedPeer(mc.ResultUnknownPeer, wire.AppMC, func(net.Conn) {}) },
			[]string{"DIAMETER_UNKNOWN_PEER"},
		},
		"no common application": {
			func(n *topology) { n.scriptedPeer(mc.ResultNoCommonApplication, 4, func(net.Conn) {}) },
			[]string{"DIAMETER_NO_COMMON_APPLICATION"},
		},
		"wrong identity": {func(n *topology) {
			n.database("db1")
			n.connect("alias", func(c *mcclient.Config) { c.Hosts = map[string]string{"alias.example.org": "db1.example.org"} })
		}, []string{"db1.example.org", "name the peer by its Origin-Host"}},
		"two causes": {func(n *topology) {
			n.connect("db1", func(c *mcclient.Config) {
				c.Peers = append(c.Peers, "aaa://db2.example.org")
				c.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
					if network == "sctp" {
						return nil, transport.ErrNoSCTP
					}
					return n.net.Dial(ctx, network, address)
				}
			})
		}, []string{"refused", "this kernel has no SCTP"}},
	} {
		t.Run(name, func(t *testing.T) {
			inTopology(t, func(n *topology) {
				tc.connect(n)
				time.Sleep(time.Hour)
				n.awaitSecondWithNoDial()
				began := time.Now()
				_, err := n.client.Get(n.Context(), alice)
				wantError(n, err, mcclient.ErrUnreachable, mcclient.ErrNotSent)
				n.mentions(err, tc.want...)
				if took := time.Since(began); took > attemptTimeout/2 {
					n.Errorf("the call took %v", took)
				}
				ctx, cancel := context.WithTimeout(n.Context(), time.Second)
				defer cancel()
				n.mentions(n.client.WaitReady(ctx), tc.want...)
			})
		})
	}
}

func TestCallCutsShortTheBackOffAndTheRestThatAPeerAskedFor(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.connect("db1")
		time.Sleep(time.Hour)
		db := n.database("db1", alice, bob)
		_, err := n.client.Fetch(n.Context(), alice)
		n.want(err, "db1:2001")

		n.must(db.Disconnect("", userdbsim.Busy))
		time.Sleep(10 * time.Second)
		if len(db.Peers()) > 0 {
			n.Fatal("the client redialled a busy peer with nothing to send")
		}
		n.pull(bob, "db1:2001")
	})
}

func TestErrorsTellNeverSentFromOutcomeUnknown(t *testing.T) {
	inTopology(t, func(n *topology) {
		db := n.database("db1", alice, bob)
		n.connect("db1")
		n.fault(db, userdbsim.Fault{Drop: true})
		time.Sleep(time.Second) // a pull on a brand-new link would be sent twice
		n.pull(alice, "db1:lost", mcclient.ErrTimeout, mcclient.ErrOutcomeUnknown)

		wait := n.start(n.Context(), bob)
		db.Down()
		n.want(wait()[0], "db1:lost db1:unsent", mcclient.ErrUnreachable, mcclient.ErrOutcomeUnknown)
		n.update(alice, "db1:unsent", mcclient.ErrUnreachable, mcclient.ErrNotSent)
	})
}

// slowDial makes connections take until release is closed, and then carry one request at a time.
func (n *topology) slowDial(release <-chan struct{}) func(*mcclient.Config) {
	return func(c *mcclient.Config) {
		c.Link.MaxInFlight = 1
		c.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
			select {
			case <-release:
			case <-ctx.Done():
			}
			return n.net.Dial(ctx, network, address)
		}
	}
}

func TestRequestsWaitingForALinkLeaveByPriority(t *testing.T) {
	inTopology(t, func(n *topology) {
		users, release := numberedUsers(4), make(chan struct{})
		db := n.database("db1", users...)
		n.connect("db1", n.slowDial(release))
		var waits []func() []error
		for i, level := range []int{15, 12, 5, 14} {
			waits = append(waits, n.start(mcclient.WithPriority(n.Context(), mc.DRMP(level)), users[i]))
		}
		go func() { _, _ = n.client.Get(mcclient.WithPriority(n.Context(), mc.DRMP(3)), users[3]) }() // promotes that pull
		ctx, cancel := context.WithTimeout(n.Context(), time.Millisecond)
		defer cancel()
		_, err := n.client.Update(ctx, users[0], mcclient.Update{Profiles: []mc.Profile{{DataID: 1, Sequence: 1, XML: "<late/>"}}})
		wantError(n, err, context.DeadlineExceeded, mcclient.ErrNotSent)

		close(release)
		for _, wait := range waits {
			n.must(wait()[0])
		}
		var levels []int
		for _, req := range db.Requests() {
			levels = append(levels, req.Priority.Level())
		}
		if want := []int{3, 5, 12, 15}; !slices.Equal(levels, want) {
			n.Errorf("the database got priorities %v, want %v", levels, want)
		}
	})
}

func TestWaitForALinkEndsAtRequestTimeoutOrClose(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.connect("db1", n.slowDial(nil))
		began := time.Now()
		n.pull(alice, "db1:unsent", mcclient.ErrUnreachable, mcclient.ErrNotSent)
		if took := time.Since(began); took != attemptTimeout {
			n.Errorf("the call took %v, want %v", took, attemptTimeout)
		}
		wait := n.start(n.Context(), bob)
		n.must(n.client.Close())
		wantError(n, wait()[0], mcclient.ErrClosed)
	})
}
