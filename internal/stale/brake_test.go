package stale

import (
	"testing"
	"time"
)

func TestOperatorAcceptsAMassRemoval(t *testing.T) {
	everyWay(t, func(w *world) {
		users := members(50)
		db := w.database("db1", users...)
		w.useSnapshot()
		w.connect(db)
		w.load(users...)
		removed, others := users[:30], users[30:]
		for _, u := range removed {
			db.Delete(u)
		}
		w.askAgain(users...)
		w.wantKept(removed...)

		w.client.AcceptRemovals()
		w.must(w.client.Health())
		w.wantGone(removed...)
		w.wantTrusted(allowed, others...)

		// Asking again for held users does not set the brake a second time.
		time.Sleep(10 * time.Minute)
		w.must(w.client.Health())
		db.Down()
		w.restart()
		w.wantGone(removed...)
	})
}

func TestAcceptingRemovalsAfterAWarmStartSparesTheUsersWhoAreOnlyStale(t *testing.T) {
	once(t, func(w *world) {
		users := members(50)
		db := w.database("db1", users...)
		w.useSnapshot()
		w.connect(db)
		w.load(users...)
		for _, u := range users[:30] {
			db.Delete(u)
		}
		w.askAgain(users...)
		db.Down()
		w.restart()
		w.wantKept(users...)

		w.client.AcceptRemovals()
		w.wantGone(users[:30]...)
		w.wantKept(users[30:]...)
	})
}

func TestWithoutTheBrakeAMassRemovalTakesEffectAtOnce(t *testing.T) {
	everyWay(t, func(w *world) {
		users := members(50)
		db := w.database("db1", users...)
		w.cfg.NoRemovalBrake = true
		w.connect(db)
		w.load(users...)
		w.restartEmpty(db)
		w.askAgain(users...)
		w.wantGone(users...)
		w.must(w.client.Health())
	})
}
