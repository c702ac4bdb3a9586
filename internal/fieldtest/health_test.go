package fieldtest

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// Whatever the client cannot repair, it reports.

// stateLog keeps the changes of state that a client logs for its databases.
type stateLog struct {
	slog.Handler
	mu     sync.Mutex
	states []string
}

func (*stateLog) Enabled(context.Context, slog.Level) bool { return true }

func (l *stateLog) Handle(_ context.Context, r slog.Record) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if state, ok := strings.CutPrefix(r.Message, "database is "); ok {
		l.states = append(l.states, state)
	}
	return nil
}

func (l *stateLog) WithAttrs([]slog.Attr) slog.Handler { return l }

func (l *stateLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Join(l.states, ", ")
}

func (w world) statusOf(c *mcclient.Client, db *userdbsim.Database) mcclient.DatabaseStatus {
	w.Helper()
	all := c.Status().Databases
	at := slices.IndexFunc(all, func(s mcclient.DatabaseStatus) bool { return s.Host == db.Host() })
	if at < 0 {
		w.Fatalf("%s is not among %+v", db.Host(), all)
	}
	return all[at]
}

func TestEachStateOfADatabaseShowsInStatusAndHealthAndIsLoggedOnce(t *testing.T) {
	type row struct {
		state  mcclient.DatabaseState
		impose func(world, *userdbsim.Database) (lift func())
		why    string
		health error // that Health wraps, if it can be tested for
	}
	habit := func(h userdbsim.Habits) func(world, *userdbsim.Database) func() {
		return func(_ world, db *userdbsim.Database) func() {
			db.SetHabits(h)
			return func() { db.SetHabits(userdbsim.Habits{}) }
		}
	}
	fault := func(f userdbsim.Fault) func(world, *userdbsim.Database) func() {
		return func(w world, db *userdbsim.Database) func() { return w.inject(db, f) }
	}
	shut := func(w world, db *userdbsim.Database) func() {
		w.must(db.ReportOverload(userdbsim.Report{Percent: 100, Validity: 2 * time.Minute}))
		return db.EndOverload
	}
	stop := func(w world, db *userdbsim.Database) func() {
		db.Down()
		return func() { w.must(db.Up()) }
	}
	rows := map[string]row{
		"no subscriptions": {mcclient.DatabaseUncached, habit(userdbsim.Habits{NoPullFlags: true}), "UnsubscribedTTL", nil},
		"a clock for id":   {mcclient.DatabaseUnsettled, habit(userdbsim.Habits{ClockStateID: true}), "IgnoreStateID", nil},
		"a 100% report":    {mcclient.DatabaseShut, shut, "overload report", mcclient.ErrThrottled},
		"always 5012":      {mcclient.DatabaseRefusing, fault(userdbsim.Fault{Result: mc.ResultUnableToComply}), "UNABLE_TO_COMPLY", mcclient.ErrUnableToComply},
		"no answers":       {mcclient.DatabaseDown, fault(userdbsim.Fault{Drop: true}), "", mcclient.ErrUnreachable},
		"stopped":          {mcclient.DatabaseDown, stop, "", mcclient.ErrUnreachable},
	}
	for path, behindAgent := range map[string]bool{"direct": false, "behind an agent": true} {
		t.Run(path, func(t *testing.T) {
			playEach(t, rows, func(w world, r row) {
				users := crowd("user", 90)
				db := w.database("db1", users...)
				log := &stateLog{Handler: slog.DiscardHandler}
				cfg := w.config(w.reach(db, behindAgent))
				cfg.Logger = slog.New(log)
				c := w.start(cfg)
				w.load(c, users[:30])
				s := w.statusOf(c, db)
				want(w, "at first", s, mcclient.DatabaseStatus{Host: db.Host(), Realm: realm, State: mcclient.DatabaseUp, Users: 30, Limit: 256})

				lift := r.impose(w, db)
				w.offer(c.Get, users[30:60], 1)()
				s, err := w.statusOf(c, db), c.Health()
				want(w, "state", s.State, r.state)
				w.report(s.Why != nil && strings.Contains(s.Why.Error(), r.why), "the reason is %v; want %q in it", s.Why, r.why)
				want(w, "healthy", err == nil, r.state == mcclient.DatabaseUncached)
				w.report(err == nil || strings.Contains(err.Error(), r.why), "Health is %v; want %q in it", err, r.why)
				if r.health != nil {
					w.wantError(err, r.health)
				}
				want(w, "logged", log.String(), string(r.state))

				lift()
				time.Sleep(5 * time.Minute)
				w.wantAllServed("calls after the repair", w.offer(c.Get, users[60:], 1)())
				s = w.statusOf(c, db)
				want(w, "state after the repair", s.State, mcclient.DatabaseUp)
				want(w, "users in doubt", s.InDoubt, 0)
				w.must(errors.Join(s.Why, c.Health()))
				want(w, "logged in all", log.String(), string(r.state)+", up")
			})
		})
	}
}

func TestStatusCountsFailingUsersWhileTheirDatabaseIsUp(t *testing.T) {
	play(t, func(w world) {
		others := crowd("other", 10)
		db := w.database("db1", append(others, alice, bob)...)
		w.inject(db, userdbsim.Fault{User: bob, Result: mc.ResultUnableToComply})
		c := w.client(db)
		w.load(c, append(others, alice))
		w.inject(db, userdbsim.Fault{User: alice, Result: mc.ResultUnableToComply})
		w.offer(c.Refresh, []mc.User{alice, bob}, 1)()
		s := w.statusOf(c, db)
		want(w, "state", s.State, mcclient.DatabaseUp)
		want(w, "failing users, one cached and one not", s.Failing, 2)
		w.must(c.Health())

		db.ClearFaults()
		w.wantAllServed("calls after the repair", w.offer(c.Refresh, []mc.User{alice, bob}, 1)())
		want(w, "failing users after the repair", w.statusOf(c, db).Failing, 0)
	})
}

// partner starts a database in another realm.
func (w world) partner(realm string, users ...mc.User) *userdbsim.Database {
	db := userdbsim.StartTest(w, userdbsim.Config{Realm: realm, Network: w.net})
	for _, u := range users {
		w.put(db, u, "<first/>")
	}
	return db
}

func TestDeadPartnerFailsItsRealmsHealthButNotTheClients(t *testing.T) {
	playEach(t, map[string]bool{"direct": false, "behind an agent": true}, func(w world, behindAgent bool) {
		const abroad = "partner.example.net"
		visitor := mc.User{Service: mc.MCPTT, ID: "sip:visitor@" + abroad}
		home, partner := w.database("db1", alice), w.partner(abroad, visitor)
		cfg := w.config(home, partner)
		if behindAgent {
			cfg = w.config(w.proxy("proxy", home, partner))
		}
		cfg.RealmFor = func(u mc.User) string { return u.ID[strings.IndexByte(u.ID, '@')+1:] }
		c := w.start(cfg)
		w.load(c, []mc.User{alice, visitor})
		w.must(c.RealmHealth(abroad))

		partner.Down()
		w.offer(c.Refresh, []mc.User{visitor}, 1)()
		time.Sleep(5 * time.Second)
		w.wantError(c.RealmHealth(abroad), mcclient.ErrUnreachable)
		w.wantError(c.RealmHealth("Partner.Example.NET."), mcclient.ErrUnreachable)
		w.must(errors.Join(c.Health(), c.RealmHealth(realm), c.ServiceHealth(mc.MCPTT), c.RealmHealth("never.example.net")))

		w.must(partner.Up())
		time.Sleep(time.Minute)
		w.must(c.RealmHealth(abroad))
	})
}

func TestDeadDatabaseOfOneServiceFailsThatServicesHealthAndTheClients(t *testing.T) {
	play(t, func(w world) {
		camera := mc.User{Service: mc.MCVideo, ID: "sip:camera@example.org"}
		voice, video := w.database("db1", alice), w.partner("video.example.org", camera)
		cfg := w.config(voice, video)
		cfg.Services = map[mc.Service]mcclient.Destination{mc.MCVideo: {Realm: video.Realm()}}
		c := w.start(cfg)
		w.load(c, []mc.User{alice, camera})

		video.Down()
		time.Sleep(5 * time.Second)
		w.wantError(c.ServiceHealth(mc.MCVideo), mcclient.ErrUnreachable)
		w.wantError(c.Health(), mcclient.ErrUnreachable)
		w.must(errors.Join(c.ServiceHealth(mc.MCPTT), c.ServiceHealth(mc.MCData)))
		want(w, "a service that does not exist is healthy", c.ServiceHealth(0) == nil, false)
	})
}

func TestIgnoreStateIDKeepsUsersTrustedWhenTheIDIsAClock(t *testing.T) {
	play(t, func(w world) {
		users := crowd("user", 60)
		db := w.database("db1", users...)
		db.SetHabits(userdbsim.Habits{ClockStateID: true})
		cfg := w.config(db)
		cfg.IgnoreStateID = true
		c := w.start(cfg)
		pulls := pullsFromNow(db)
		w.wantAllServed("calls", w.offer(c.Get, users, 1)())
		time.Sleep(5 * time.Minute) // watchdogs bring the id too
		want(w, "pulls", pulls(), len(users))
		want(w, "users trusted", trusted(c, users...), len(users))
		w.must(c.Health())
	})
}

func TestProbesNameTheProbeIDAndSubscribeToNothing(t *testing.T) {
	type row struct {
		set, sent   string
		behindAgent bool
	}
	playEach(t, map[string]row{
		"by default":      {"", "sip:mcxprofile-probe@" + realm, false},
		"as set":          {"sip:monitor@example.org", "sip:monitor@example.org", false},
		"behind an agent": {"", "sip:mcxprofile-probe@" + realm, true},
	}, func(w world, r row) {
		db := w.database("db1", alice, mc.User{Service: mc.MCPTT, ID: r.sent})
		cfg := w.config(w.reach(db, r.behindAgent))
		cfg.ProbeID = r.set
		c := w.start(cfg)
		lift := w.inject(db, userdbsim.Fault{Drop: true})
		w.offer(c.Get, []mc.User{alice}, 1)()
		time.Sleep(10 * time.Second)
		w.wantError(c.Health(), mcclient.ErrUnreachable)
		lift()
		time.Sleep(10 * time.Second)
		w.must(c.Health()) // with no call, so a probe has found that out
		for _, request := range db.Requests() {
			if request.User != alice {
				want(w, "the probe's ID", request.User.ID, r.sent)
			}
		}
		want(w, "subscriptions", len(db.Subscriptions()), 0)
		want(w, "users cached", c.Stats().Cache.Users, 0)
	})
}

func TestOnlyAnEmergencyIsRetriedAfter4100(t *testing.T) {
	play(t, func(w world) {
		db := w.database("db1", alice, bob)
		c := w.client(db)
		for _, u := range []mc.User{alice, bob} {
			w.inject(db, userdbsim.Fault{User: u, Result: mc.ResultUserDataNotAvailable, Times: 1})
		}
		_, err := emergency(c.Get)(w.Context(), alice)
		w.must(err)
		_, err = c.Get(w.Context(), bob)
		w.wantError(err, mcclient.ErrDataNotAvailable)

		w.inject(db, userdbsim.Fault{Result: mc.ResultUserDataNotAvailable})
		pulls := pullsFromNow(db)
		_, err = emergency(c.Get)(w.Context(), bob)
		w.wantError(err, mcclient.ErrDataNotAvailable)
		atMost(w, "pulls of an emergency that always gets 4100", pulls(), 5)
	})
}

func TestHealthFailsForADatabaseThatIsDownFromTheStart(t *testing.T) {
	play(t, func(w world) {
		voice, video := w.database("voice", alice), w.database("video")
		video.Down()
		cfg := w.config(voice, video)
		cfg.Services = map[mc.Service]mcclient.Destination{mc.MCVideo: {Host: video.Host()}}
		c := w.start(cfg)
		w.fetch(c, alice)
		w.wantError(c.Health(), mcclient.ErrUnreachable)
		w.must(c.ServiceHealth(mc.MCPTT))
		w.must(video.Up())
		time.Sleep(time.Minute)
		w.must(c.Health())
	})
}

// A server that is not ready gets no calls, so no call can show that another way serves.
func TestHealthFindsAnotherWayWithoutACall(t *testing.T) {
	playEach(t, map[string]func(w world, db *userdbsim.Database) *mcclient.Client{
		"a replica whose link once reopened": func(w world, db *userdbsim.Database) *mcclient.Client {
			replica := w.database("replica", alice)
			c := w.client(db, replica)
			w.fetch(c, alice)
			replica.Cut("")
			time.Sleep(time.Minute)
			db.Down()
			return c
		},
		"an agent": func(w world, db *userdbsim.Database) *mcclient.Client {
			cfg := w.config(db, w.proxy("proxy", db))
			cfg.DestinationHost = db.Host()
			var barred atomic.Bool
			cfg.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
				if barred.Load() && strings.HasPrefix(address, db.Host()) {
					return nil, errors.New("barred by a firewall")
				}
				return w.net.Dial(ctx, network, address)
			}
			c := w.start(cfg)
			w.fetch(c, alice)
			barred.Store(true)
			db.Cut("ptt1." + realm)
			return c
		},
	}, func(w world, loseDirectLink func(world, *userdbsim.Database) *mcclient.Client) {
		c := loseDirectLink(w, w.database("db1", alice))
		time.Sleep(time.Minute)
		want(w, "the first link is open", c.Status().Links[0].State == mcclient.LinkOpen, false)
		w.must(c.Health())
	})
}

func TestProbeLeavesNoUserTrustedWithoutASubscription(t *testing.T) {
	play(t, func(w world) {
		db := w.database("db1", alice)
		first, second := w.proxy("first", db), w.proxy("second", db)
		cfg := w.config(first, second)
		cfg.ProbeID = alice.ID
		c := w.start(cfg)
		w.hold(c, alice)
		w.inject(second, userdbsim.Fault{Command: userdbsim.Pull, Delay: time.Second})
		second.Cut("ptt1." + realm)
		time.Sleep(10 * time.Second)
		w.put(db, alice, "<second/>")
		time.Sleep(time.Second)
		want(w, "the old version is trusted", trusts(c, alice, "<first/>"), false)
	})
}

func TestDatabaseThatReconfigureTookAwayHidesNoFault(t *testing.T) {
	playEach(t, map[string]bool{"direct": false, "behind an agent": true}, func(w world, behindAgent bool) {
		users := crowd("user", 30)
		old, next := w.database("old", users...), w.database("next", users...)
		c := w.client(w.reach(old, behindAgent))
		w.load(c, users[:10])
		w.must(c.Reconfigure(w.config(next)))
		time.Sleep(time.Minute)
		w.must(c.Health())
		want(w, "databases shown", len(c.Status().Databases), 1)

		w.inject(next, userdbsim.Fault{Result: mc.ResultUnableToComply})
		w.offer(c.Get, users[10:], 1)()
		w.wantError(c.Health(), mcclient.ErrUnableToComply)
	})
}
