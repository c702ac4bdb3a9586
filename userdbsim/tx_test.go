package userdbsim_test

import (
	"errors"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestTransactionTakesEffectWholeOrNotAtAll(t *testing.T) {
	var saved [][]userdbsim.Change
	save := func(changes []userdbsim.Change) error {
		saved = append(saved, changes)
		return nil
	}
	simulate(t, userdbsim.Config{Save: save}, func(w world) {
		c := w.subscriber(ptt1)
		saved = nil
		change := func(tx *userdbsim.Tx) error {
			_, first := tx.Put(alice, 1, "v2")
			_, second := tx.Put(alice, 1, tx.Profiles(alice)[0].XML+"+")
			_, third := tx.Put(alice, 2, "deleted at once")
			tx.DeleteProfile(alice, 2)
			return errors.Join(first, second, third, tx.PutVersion(bob, mc.Profile{DataID: 4, Sequence: 9, XML: "bob"}))
		}

		regret := errors.New("regret")
		if err := w.db.Transact(func(tx *userdbsim.Tx) error { return errors.Join(change(tx), regret) }); !errors.Is(err, regret) {
			w.Errorf("got %v", err)
		}
		equal(w, "users after an error", w.db.Users(), list(alice))

		must(w, w.db.Transact(change))
		must(w, w.db.WaitNotified(w.Context()))
		equal(w, "notifications", c.heard(), list("v2+"))
		equal(w, "saved", saved, list(list(
			userdbsim.Change{User: alice, Profiles: list(mc.Profile{DataID: 1, Sequence: 3, XML: "v2+"})},
			userdbsim.Change{User: bob, Profiles: list(mc.Profile{DataID: 4, Sequence: 9, XML: "bob"})},
		)))
	})
}

func TestChangeThatCannotBeSavedIsRefusedAndNobodyHearsOfIt(t *testing.T) {
	var failure error
	simulate(t, userdbsim.Config{Save: func([]userdbsim.Change) error { return failure }}, func(w world) {
		listener, writer := w.subscriber(ptt1), w.connect(ptt2, w.db)
		failure = errors.New("the disk is full")
		if _, err := w.db.Put(alice, 1, "v2"); !errors.Is(err, failure) {
			w.Errorf("Put gives %v", err)
		}
		equal(w, "update", writer.ask(update(alice, data(1, 2, "v2"))).Result, mc.ResultUnableToComply)
		equal(w, "deleted", w.db.Delete(alice), false)
		w.db.Restore(userdbsim.Backup{})
		equal(w, "profiles", w.db.Profiles(alice), list(mc.Profile{DataID: 1, Sequence: 1, XML: "v1"}))

		failure = nil
		w.change("v3")
		equal(w, "notifications", listener.heard(), list("v3"))
	})
}

func TestDatabaseStartsWithTheUsersOfABackup(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		replica := userdbsim.StartTest(w, userdbsim.Config{
			Host: "db2.example.org", Network: w.net, Users: w.db.Backup(),
			Save: func([]userdbsim.Change) error { return errors.New("nothing has changed") },
		})
		equal(w, "profiles", replica.Profiles(alice), w.db.Profiles(alice))
	})
}
