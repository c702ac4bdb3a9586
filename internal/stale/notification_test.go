package stale

import (
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestAnswerWithoutANumberDoesNotLetALateNotificationIn(t *testing.T) {
	for name, revoke := range map[string]func(*userdbsim.Database, mc.User, uint32, string) (mc.Profile, error){
		"a notification gave the number": (*userdbsim.Database).Put,
		"that notification was lost":     (*userdbsim.Database).PutSilently,
	} {
		t.Run(name, func(t *testing.T) {
			everyWay(t, func(w *world) {
				db := w.databaseWith(userdbsim.Config{Habits: userdbsim.Habits{NoSequenceInAnswers: true}}, alice)
				w.connect(db)
				w.load(alice)
				w.inject(db, userdbsim.Fault{Command: userdbsim.Notify, Delay: 5 * time.Second, Times: 1})
				w.put(db, alice, "<allowed again/>")
				_, err := revoke(db, alice, 1, revoked)
				w.must(err)
				time.Sleep(time.Millisecond)
				w.askAgain(alice)
				w.wantRevokedOrStale(alice, time.Minute)
				w.wantTrusted(revoked, alice)
			})
		})
	}
}

func TestSecondFrontEndOfARealmThatWeUseIsNoStranger(t *testing.T) {
	for name, load := range map[string]func(w *world){
		"the proxy chose the realm": func(w *world) { w.load(alice) },
		"RealmFor chose it": func(w *world) {
			w.cfg.RealmFor = func(mc.User) string { return north }
			w.restart()
			w.load(alice)
		},
		"the call chose it": func(w *world) {
			_, err := w.client.Get(mcclient.WithRealm(w.Context(), north), alice)
			w.must(err)
			w.load(alice)
		},
	} {
		t.Run(name, func(t *testing.T) {
			everyWay(t, func(w *world) {
				db := w.databaseWith(userdbsim.Config{Host: "fe1." + north, Realm: north, Habits: userdbsim.Habits{NotificationHost: "fe2." + north}}, alice)
				w.connect(db)
				load(w)
				w.put(db, alice, revoked)
				w.wantAccepted(db)
				w.wantRevokedOrStale(alice, 5*time.Second)
				w.wantTrusted(revoked, alice)
			}, proxied)
		})
	}
}

func TestSecondFrontEndOfOurOwnRealmIsNoStranger(t *testing.T) {
	everyWay(t, func(w *world) {
		db := w.databaseWith(userdbsim.Config{Habits: userdbsim.Habits{NotificationHost: "fe2." + ourRealm}}, alice)
		w.connect(db)
		w.load(alice)
		w.put(db, alice, revoked)
		w.wantAccepted(db)
		w.wantRevokedOrStale(alice, 5*time.Second)
		w.wantTrusted(revoked, alice)

		// No request can reach the notifier, so a later version must not wait for one to.
		_, err := db.PutSilently(alice, 1, allowed)
		w.must(err)
		w.askAgain(alice)
		w.wantTrusted(allowed, alice)
	})
}

func TestStrangersNotificationChangesNothing(t *testing.T) {
	everyWay(t, func(w *world) {
		db, stranger := w.database("db1", alice), w.databaseWith(userdbsim.Config{Realm: north})
		w.connect(db, stranger)
		w.load(alice)
		result, err := stranger.Notify(w.Context(), ourHost, alice, mc.Profile{DataID: 1, Sequence: 2, XML: revoked})
		time.Sleep(time.Minute)
		w.wantTrusted(allowed, alice)
		if pulls := w.agent.Stats().Pulls; err != nil || result != mc.ResultAuthorizationRejected || pulls != 1 {
			w.Errorf("the stranger got %v, %v, and there were %d pulls", result, err, pulls)
		}
	}, proxied)
}

func TestNotificationOfTheBareURIReachesEverySpelling(t *testing.T) {
	ob, gr := user(alice.ID+";ob"), user(alice.ID+";gr=urn:uuid:7")
	for name, spellings := range map[string][]mc.User{"one": {ob}, "several": {ob, gr}, "the bare one too": {alice, ob}} {
		t.Run(name, func(t *testing.T) {
			everyWay(t, func(w *world) {
				db := w.databaseWith(userdbsim.Config{Habits: userdbsim.Habits{IgnoreURIParameters: true}}, alice)
				w.connect(db)
				w.load(spellings...)
				w.put(db, alice, revoked)
				w.wantAccepted(db)
				for _, u := range spellings {
					w.wantRevokedOrStale(u, 2*time.Second)
				}
				w.wantTrusted(revoked, spellings...)
			})
		})
	}
}

// RFC 3261 19.1.4 calls none of these equal to the bare URI.
func TestNotificationDoubtsNoOtherUserWithALikeID(t *testing.T) {
	once(t, func(w *world) {
		others := []mc.User{user("sip:Alice@example.org"), user(alice.ID + ":5060"), user(alice.ID + ";user=phone"), user("sips:alice@example.org")}
		db := w.database("db1", append(others, alice)...)
		w.connect(db)
		w.load(append(others, alice)...)
		w.put(db, alice, revoked)
		time.Sleep(time.Minute)
		w.wantTrusted(allowed, others...)
		if pulls := db.Stats().Pulls; pulls != 5 {
			w.Errorf("%d pulls for 5 users", pulls)
		}
	})
}

func TestUpdateThatIsStoredLateIsNotHidden(t *testing.T) {
	for name, c := range map[string]struct {
		delay  time.Duration
		cached bool
	}{
		"3 s after its timeout":    {5 * time.Second, true},
		"just within Settle":       {29 * time.Second, true},
		"for a user not yet known": {5 * time.Second, false},
	} {
		t.Run(name, func(t *testing.T) {
			everyWay(t, func(w *world) {
				db := w.database("db1", alice)
				w.connect(db)
				if c.cached {
					w.load(alice)
				}
				w.inject(db, userdbsim.Fault{Command: userdbsim.Update, Delay: c.delay, Times: 1})
				stored := time.Now().Add(c.delay)
				_, err := w.client.Update(w.Context(), alice, mcclient.Update{Profiles: []mc.Profile{{DataID: 1, Sequence: 1, XML: revoked}}})
				if err == nil {
					w.Fatal("the update did not time out")
				}
				time.Sleep(time.Until(stored) - 100*time.Millisecond)
				w.load(alice)
				time.Sleep(time.Until(stored))
				w.wantRevokedOrStale(alice, time.Minute)
				w.wantTrusted(revoked, alice)
			})
		})
	}
}

func TestLateUpdateIsNotHiddenByAnotherWritersNumberAndARestore(t *testing.T) {
	everyWay(t, func(w *world) {
		db := w.database("db1", alice)
		backup := db.Backup()
		w.connect(db)
		w.load(alice)
		w.inject(db, userdbsim.Fault{Command: userdbsim.Update, Delay: 25 * time.Second, Times: 1})
		stored := time.Now().Add(25 * time.Second)
		if _, err := w.client.Update(w.Context(), alice, mcclient.Update{Profiles: []mc.Profile{{DataID: 1, Sequence: 1, XML: revoked}}}); err == nil {
			w.Fatal("the update did not time out")
		}
		w.put(db, alice, "<another/>")
		w.askAgain(alice)
		db.Restore(backup)
		time.Sleep(time.Until(stored))
		w.wantRevokedOrStale(alice, time.Minute)
		w.wantTrusted(revoked, alice)
	})
}

func TestUpdateThatWasLostLeavesNoLastingDoubt(t *testing.T) {
	everyWay(t, func(w *world) {
		db := w.database("db1", alice)
		w.connect(db)
		w.load(alice)
		w.inject(db, userdbsim.Fault{Command: userdbsim.Update, Drop: true})
		if _, err := w.client.Update(w.Context(), alice, mcclient.Update{Profiles: []mc.Profile{{DataID: 1, Sequence: 1, XML: revoked}}}); err == nil {
			w.Fatal("the update did not time out")
		}
		time.Sleep(45 * time.Second)
		if view, ok := w.client.Peek(alice); !ok || view.Stale() || db.Stats().Pulls > 12 {
			w.Errorf("after Settle the cache has %v, and there were %d pulls", view, db.Stats().Pulls)
		}
	})
}
