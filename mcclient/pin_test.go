package mcclient_test

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

func TestPinnedRosterLoadsAfterAnOutage(t *testing.T) {
	inTopology(t, func(n *topology) {
		roster := numberedUsers(300)
		db := n.database("db1", roster...)
		db.Down()
		n.connect("db1")
		began := time.Now()
		hold := n.client.Pin(roster...)
		if s := n.client.Stats().Cache; s.Held != len(roster) || time.Since(began) != 0 {
			n.Fatalf("%d users are held after %v", s.Held, time.Since(began))
		}
		time.Sleep(2 * time.Hour)
		n.must(db.Up())
		time.Sleep(time.Minute)
		for _, u := range roster {
			n.cached(u, db)
		}
		if p := lastRequest(db).Priority; p != mc.DRMP(15) {
			n.Errorf("the roster was pulled at priority %v", p)
		}
		wantError(n, n.client.Unsubscribe(n.Context(), roster[0]), mcclient.ErrHeld)

		hold.Release()
		hold.Release()
		if s := n.client.Stats().Cache; s.Held != 0 || s.Users != len(roster) {
			n.Errorf("after the release the cache has %+v", s)
		}
	})
}

func TestPinnedUserWhoIsCreatedLaterLoadsFromTheirRealm(t *testing.T) {
	inTopology(t, func(n *topology) {
		n.database("db1", alice)
		partner := n.database("db.partner.example")
		n.connect("db1 db.partner.example", func(c *mcclient.Config) {
			c.RealmFor = func(mc.User) string { return "partner.example" }
		})
		n.client.Pin(alice)
		time.Sleep(time.Hour)
		if pulls := partner.Stats().Pulls; pulls == 0 || pulls > 150 {
			n.Errorf("an unknown user cost %d pulls in an hour", pulls)
		}
		n.change(partner, alice)
		time.Sleep(2 * time.Minute)
		n.cached(alice, partner)
	})
}

func TestPinReportsInvalidUsersAndAFullBudget(t *testing.T) {
	inTopology(t, func(n *topology) {
		roster := numberedUsers(4000)
		n.database("db1", roster...)
		var log bytes.Buffer
		n.connect("db1", func(c *mcclient.Config) {
			c.MaxBytes, c.Logger = 1<<20, slog.New(slog.NewTextHandler(&log, nil))
		})
		n.client.Pin(append(roster, mc.User{Service: mc.MCPTT})...)
		time.Sleep(time.Minute)
		synctest.Wait()
		if users := n.client.Stats().Cache.Users; users != len(roster) {
			n.Errorf("%d users are loaded, want %d", users, len(roster))
		}
		wantError(n, n.client.Health(), mcclient.ErrOverBudget)
		n.must(n.client.Close())
		if !strings.Contains(log.String(), `"some users cannot be pinned" users=1`) {
			n.Errorf("the log is:\n%s", &log)
		}
		n.client.Pin(alice).Release() // on a closed client
	})
}
