package userdbsim_test

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func failsWith(tb testing.TB, r reply, want error) {
	tb.Helper()
	if !errors.Is(r.err, want) {
		tb.Errorf("got %v and error %v, want error %v", r.Result, r.err, want)
	}
}

func TestFaultStrikesOnlyWhatItChooses(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		w.put(bob, 1, "bob")
		one, two := w.subscriber(ptt1), w.subscriber(ptt2)
		const forced = mc.ResultOperationNotAllowed
		w.inject(userdbsim.Fault{Command: userdbsim.Pull, User: mc.User{ID: "sip:alice@EXAMPLE.org"}, Host: "PTT1.example.org", Times: 2, Result: forced})
		equal(w, "results", list(
			two.ask(pull(alice)).Result, one.ask(pull(bob)).Result, one.ask(update(alice, data(1, 2, "v2"))).Result,
			one.ask(pull(alice)).Result, one.ask(pull(aliceVideo)).Result, one.ask(pull(alice)).Result,
		), list(mc.ResultSuccess, mc.ResultSuccess, mc.ResultSuccess, forced, forced, mc.ResultSuccess))
		equal(w, "faults left", w.db.Faults(), nil)

		remove := w.inject(userdbsim.Fault{Drop: true})
		w.change("v3")
		equal(w, "notifications, which it does not name", one.heard(), list("v3"))
		failsWith(w, one.ask(pull(alice)), peer.ErrTimeout)
		remove()
		equal(w, "after removal", one.ask(pull(alice)).Result, mc.ResultSuccess)
	})
}

func TestRateFollowsTheSeed(t *testing.T) {
	run := func(seed uint64) (struck []int) {
		simulate(t, userdbsim.Config{Seed: seed, Faults: list(userdbsim.Fault{Rate: 0.2, Result: mc.ResultUnableToComply})}, func(w world) {
			c := w.connect(ptt1, w.db)
			for i := range 500 {
				if !c.ask(pull(alice)).Result.Success() {
					struck = append(struck, i)
				}
			}
		})
		return struck
	}
	first := run(1)
	equal(t, "same seed", run(1), first)
	if len(first) < 70 || len(first) > 130 || slices.Equal(first, run(2)) {
		t.Errorf("%d of 500 struck; want about 100, and others with another seed", len(first))
	}
}

func TestStruckAnswerComesAfterItsRequestTookEffect(t *testing.T) {
	for _, answer := range []bool{false, true} {
		simulate(t, userdbsim.Config{}, func(w world) {
			c := w.connect(ptt1, w.db)
			w.inject(userdbsim.Fault{Answer: answer, Delay: time.Second, Times: 1})
			replies := c.send(pull(alice))
			synctest.Wait()
			w.put(alice, 1, "v2")
			r := <-replies
			equal(w, "delay", r.took, time.Second)
			equal(w, "the old version", r.Profiles[0].XML == "v1", answer)

			w.inject(userdbsim.Fault{Answer: answer, Drop: true, Times: 1})
			failsWith(w, c.ask(update(alice, data(1, 3, "v3"))), peer.ErrTimeout)
			equal(w, "stored", w.db.Profiles(alice)[0].XML == "v3", answer)

			w.inject(userdbsim.Fault{Answer: answer, Result: mc.ResultTooBusy, Times: 1})
			r = c.ask(pull(alice, clearFlag))
			equal(w, "E bit", r.Error, true)
			equal(w, "unsubscribed", w.db.Subscribers(alice) == nil, answer)
		})
	}
}

func TestNotificationFaults(t *testing.T) {
	for name, tc := range map[string]struct {
		fault userdbsim.Fault
		heard []string
	}{
		"one lost":       {userdbsim.Fault{Drop: true, Times: 1}, list("b", "c")},
		"one late":       {userdbsim.Fault{Delay: time.Second, Times: 1}, list("b", "c", "a")},
		"all late":       {userdbsim.Fault{Delay: time.Second}, list("a", "b", "c")},
		"one repeated":   {userdbsim.Fault{Duplicate: true, Times: 1}, list("a", "a", "b", "c")},
		"a late repeat":  {userdbsim.Fault{Duplicate: true, Delay: time.Second, Times: 1}, list("a", "b", "c", "a")},
		"one overtaken":  {userdbsim.Fault{Reorder: true, Times: 1}, list("b", "a", "c")},
		"all overtaken":  {userdbsim.Fault{Reorder: true}, list("b", "a", "c")},
		"cut":            {userdbsim.Fault{Cut: true}, nil},
		"silenced":       {userdbsim.Fault{Silence: true, Times: 1}, nil},
		"refused for it": {userdbsim.Fault{Result: mc.ResultUserUnknown, Times: 1}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, userdbsim.Config{}, func(w world) {
				c := w.subscriber(ptt1)
				tc.fault.Command = userdbsim.Notify
				w.inject(tc.fault)
				for _, xml := range list("a", "b", "c") {
					w.put(alice, 1, xml)
				}
				must(w, w.db.WaitNotified(w.Context()))
				time.Sleep(time.Second)
				synctest.Wait()
				equal(w, "heard", c.heard(), tc.heard)
			})
		})
	}
}

func TestLateRefusalEndsANewerSubscription(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		c := w.subscriber(ptt1)
		c.answerWith(mc.ResultNoSubscriptionToData)
		w.inject(userdbsim.Fault{Command: userdbsim.Notify, Answer: true, Delay: time.Second})
		w.put(alice, 1, "v2")
		synctest.Wait()
		c.ask(pull(alice))
		equal(w, "meanwhile", w.db.Subscribers(alice), list(ptt1))
		must(w, w.db.WaitNotified(w.Context()))
		equal(w, "at last", w.db.Subscribers(alice), nil)
	})
}

func TestSilenceHoldsTrafficUntilResume(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		quiet, other := w.connect(ptt1, w.db), w.connect(ptt2, w.db)
		w.db.Silence(ptt1)
		time.AfterFunc(time.Second, func() { w.db.Resume(ptt1) })
		held := quiet.send(pull(alice))
		equal(w, "another host waited", other.ask(pull(alice)).took, 0)
		equal(w, "the silenced host waited", (<-held).took, time.Second)

		w.db.Silence("")
		if _, err := dial(w, transport.Dialer{Dial: w.net.Dial}, ptt1, w.db); !errors.Is(err, peer.ErrTimeout) {
			t.Errorf("a new link to a silent node: %v, want a timeout", err)
		}
	})
}

func TestRestartKeepsWhatItIsToldTo(t *testing.T) {
	for _, o := range []userdbsim.RestartOptions{{}, {KeepSubscriptions: true}, {KeepStateID: true}} {
		simulate(t, userdbsim.Config{}, func(w world) {
			c, before := w.subscriber(ptt1), w.db.StateID()
			w.inject(userdbsim.Fault{Delay: time.Second, Times: 1})
			pending := c.send(update(alice, data(1, 2, "v2")))
			synctest.Wait()
			w.db.Restart(o)
			failsWith(w, <-pending, peer.ErrLinkDown)
			equal(w, "state id grew", w.connect(ptt1, w.db).conn.Peer().StateID > before, !o.KeepStateID)
			equal(w, "subscribed", w.db.Subscribers(alice) != nil, o.KeepSubscriptions)
			time.Sleep(2 * time.Second)
			equal(w, "profiles", w.db.Profiles(alice), list(profile(1, 1, "v1")))
		})
	}
}

func TestStateIDGrowsWithEachStartInOneInstant(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		w.db.Restart(userdbsim.RestartOptions{})
		w.db.Close()
		equal(w, "state id", userdbsim.StartTest(w, userdbsim.Config{Network: w.net}).StateID(), w.db.StateID()+1)
	})
}

func TestCrashEndsEveryNotification(t *testing.T) {
	for _, f := range []userdbsim.Fault{{Delay: time.Hour}, {Reorder: true, Delay: time.Hour}, {Answer: true, Delay: time.Hour}} {
		simulate(t, userdbsim.Config{}, func(w world) {
			c := w.connect(ptt1, w.db)
			f.Command = userdbsim.Notify
			w.inject(f)
			for i := range 600 {
				w.put(numbered(i), 1, "v1")
				c.ask(pull(numbered(i)))
				w.put(numbered(i), 1, "v2")
			}
			began := time.Now()
			w.db.Down()
			must(w, w.db.WaitNotified(w.Context()))
			equal(w, "waited", time.Since(began), 0)
		})
	}
}

func TestRestoreAndForgettingSubscriptionsSendNothing(t *testing.T) {
	var history []string
	onChange := func(u mc.User, profiles []mc.Profile) {
		if u == alice {
			history = append(history, profiles[0].XML)
		}
	}
	simulate(t, userdbsim.Config{OnChange: onChange}, func(w world) {
		c, backup := w.subscriber(ptt1), w.db.Backup()
		w.change("v2")
		w.put(bob, 1, "bob")
		w.db.Restore(backup)
		equal(w, "users", w.db.Users(), list(alice))
		equal(w, "restored", w.db.Profiles(alice), list(profile(1, 1, "v1")))
		w.change("v2 again")
		_, err := w.db.PutSilently(alice, 1, "silent")
		must(w, err)
		w.db.ForgetSubscriptions()
		w.change("forgotten")
		equal(w, "heard", c.heard(), list("v2", "v2 again"))
		equal(w, "history", history, list("v1", "v2", "v1", "v2 again", "silent", "forgotten"))
		equal(w, "link", c.conn.State(), peer.Open)
	})
}
