package stale

import (
	"errors"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// restartEmpty restarts a database without its users, and returns them.
func (w *world) restartEmpty(db *userdbsim.Database) userdbsim.Backup {
	backup := db.Backup()
	db.Restore(userdbsim.Backup{})
	db.Restart(userdbsim.RestartOptions{})
	time.Sleep(2 * time.Second)
	return backup
}

func TestDatabaseThatRestartsEmptyAndDiesLeavesItsUsersForEmergencies(t *testing.T) {
	everyWay(t, func(w *world) {
		users := members(50)
		db := w.database("db1", users...)
		w.useSnapshot()
		w.connect(db)
		w.load(users...)
		backup := w.restartEmpty(db)
		w.askAgain(users...)
		db.Down()
		for range 2 {
			time.Sleep(10 * time.Minute)
			w.wantKept(users...)
			w.wantUnknown(users...)
			if w.client.Health() == nil {
				w.Error("Health is nil")
			}
			w.restart()
		}

		db.Restore(backup)
		w.must(db.Up())
		time.Sleep(5 * time.Minute)
		if s := w.client.Stats().Cache; s.Users != len(users) || s.InDoubt != 0 || w.client.Health() != nil {
			w.Fatalf("with no call, %d users are back, and %d in doubt; Health = %v", s.Users, s.InDoubt, w.client.Health())
		}
		w.wantTrusted(allowed, users...)
	})
}

func TestMassRemovalIsReportedBacksOffAndEndsAtMaxStale(t *testing.T) {
	once(t, func(w *world) {
		users := members(50)
		db := w.database("db1", users...)
		w.cfg.MaxStale = time.Hour
		w.connect(db)
		w.load(users...)
		w.restartEmpty(db)
		time.Sleep(50 * time.Minute)
		if pulls := db.Stats().Pulls; pulls > 50*120 {
			w.Errorf("%d pulls for 50 users in 50 minutes", pulls)
		}
		w.wantKept(users...)
		w.wantUnknown(users...)
		if w.client.Health() == nil {
			w.Error("Health is nil")
		}

		time.Sleep(20 * time.Minute)
		w.wantGone(users...)
		w.must(w.client.Health())
	})
}

func TestOneDeletedUserIsGoneAtOnceAndStaysGoneThroughAnOutage(t *testing.T) {
	story := func(others int) func(*world) {
		return func(w *world) {
			users := append(members(others), alice)
			db := w.database("db1", users...)
			w.useSnapshot()
			w.connect(db)
			w.load(users...)
			db.Delete(alice)
			w.askAgain(alice)
			w.wantGone(alice)
			w.must(w.client.Health())

			db.Down()
			time.Sleep(time.Second)
			w.wantGone(alice)
			w.restart()
			w.wantGone(alice)
			w.wantKept(users[0])
		}
	}
	once(t, story(999))
	everyWay(t, story(2))
}

func TestRemovalsBelowTheBrakesThresholdAreAccepted(t *testing.T) {
	for name, c := range map[string]struct{ users, deleted int }{"under a tenth": {400, 39}, "under twenty": {19, 19}} {
		t.Run(name, func(t *testing.T) {
			once(t, func(w *world) {
				users := members(c.users)
				db := w.database("db1", users...)
				w.connect(db)
				w.load(users...)
				for _, u := range users[:c.deleted] {
					db.Delete(u)
				}
				w.askAgain(users...)
				w.wantGone(users[:c.deleted]...)
				w.must(w.client.Health())
			})
		})
	}
}

func TestLaterMassRemovalDoesNotBringBackAUserDeletedLongBefore(t *testing.T) {
	once(t, func(w *world) {
		users := append(members(50), alice)
		db := w.database("db1", users...)
		w.connect(db)
		w.load(users...)
		db.Delete(alice)
		w.askAgain(alice)
		time.Sleep(time.Hour)
		w.restartEmpty(db)
		w.askAgain(users...)
		w.wantGone(alice)
	})
}

func TestDeletedUserIsUnknownWhateverOtherPeersThereAre(t *testing.T) {
	for name, other := range map[string]userdbsim.Config{
		"another realm's database": {Realm: north},
		"a replica":                {Host: "db2." + ourRealm},
	} {
		t.Run(name, func(t *testing.T) {
			everyWay(t, func(w *world) {
				db := w.database("db1", alice)
				w.connect(db, w.databaseWith(other))
				w.load(alice)
				db.Delete(alice)
				time.Sleep(2 * time.Hour)
				w.wantUnknown(alice)
				w.wantGone(alice)
				if pulls := db.Stats().Pulls; !w.held && pulls > 10 {
					w.Errorf("%d pulls for a user who is gone", pulls)
				}
			}, direct, proxied)
		})
	}
}

func TestUsersOwnDatabaseRemovesThemWhileAReplicaIsDown(t *testing.T) {
	everyWay(t, func(w *world) {
		primary, replica := w.database("db1", alice), w.database("db2", alice)
		w.connect(primary, replica)
		w.load(alice)
		replica.Down()
		time.Sleep(time.Second) // for the client to see that its link has closed
		primary.Delete(alice)
		if _, err := w.client.Refresh(w.Context(), alice); !errors.Is(err, mcclient.ErrUserUnknown) {
			w.Errorf("Refresh = %v", err)
		}
		w.wantGone(alice)
	}, direct, proxied)
}

func TestSoundSystemCostsOnePullForEachUser(t *testing.T) {
	everyWay(t, func(w *world) {
		users := members(30)
		primary, replica := w.database("db1", users...), w.database("db2", users...)
		w.connect(primary, replica)
		w.load(users...)
		for _, u := range users {
			w.put(primary, u, revoked)
			w.put(replica, u, revoked)
			time.Sleep(30 * time.Second) // in all, less than the first revalidation
		}
		w.wantTrusted(revoked, users...)
		if pulls := primary.Stats().Pulls + replica.Stats().Pulls; pulls != uint64(len(users)) {
			w.Errorf("%d pulls for %d users", pulls, len(users))
		}
	})
}
