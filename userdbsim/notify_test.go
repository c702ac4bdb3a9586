package userdbsim_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func numbered(i int) mc.User {
	return mc.User{Service: mc.MCPTT, ID: fmt.Sprintf("sip:u%d@example.org", i)}
}

func TestFourRefusalsEndTheSubscription(t *testing.T) {
	for result, ends := range map[mc.Result]bool{
		mc.ResultUserUnknown: true, mc.ResultTooMuchData: true, mc.ResultUserDataNotRecognized: true, mc.ResultNoSubscriptionToData: true,
		mc.ResultAVPUnsupported: false, mc.ResultAVPNotAllowed: false, mc.ResultUnableToComply: false, mc.ResultSuccess: false,
	} {
		for _, broad := range []bool{false, true} {
			simulate(t, userdbsim.Config{Habits: userdbsim.Habits{RefusalEndsAllServices: broad}}, func(w world) {
				w.put(aliceVideo, 1, "video")
				c := w.subscriber(ptt1)
				c.ask(pull(aliceVideo))
				c.answerWith(result)
				w.change("v2")
				equal(w, "result on record", w.db.Notifications()[0].Result, result)
				equal(w, result.String()+" ended it", w.db.Subscribers(alice) == nil, ends)
				equal(w, result.String()+" ended the other service's", w.db.Subscribers(aliceVideo) == nil, ends && broad)
			})
		}
	}
}

func TestSubscriptionOutlivesItsLink(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		w.subscriber(ptt1)
		w.db.Cut(ptt1)
		w.change("missed")
		again := w.connect(ptt1, w.db)
		w.change("heard")
		equal(w, "notified", again.heard(), list("heard"))
		equal(w, "given up", w.db.Stats().GivenUp, 1)
	})
}

func TestBurstLosesNoUsersLastVersion(t *testing.T) {
	const users, rounds = 1000, 50
	simulate(t, userdbsim.Config{}, func(w world) {
		c := w.connect(ptt1, w.db)
		latest := map[mc.User]uint32{}
		c.locked(func() {
			c.watch = func(m *wire.Message) {
				if p := m.Profiles[0]; p.Sequence <= latest[m.User] {
					t.Errorf("%v: %d came after %d", m.User, p.Sequence, latest[m.User])
				}
				latest[m.User] = m.Profiles[0].Sequence
			}
		})
		for i := range users {
			w.put(numbered(i), 1, "first")
			c.ask(pull(numbered(i)))
		}
		w.db.Silence(ptt1)
		for i := range users * rounds {
			if i == users*rounds/2 {
				w.db.Resume(ptt1)
			}
			w.put(numbered(i%users), 1, "changed")
		}
		must(w, w.db.WaitNotified(w.Context()))
		for i := range users {
			equal(w, "last version", latest[numbered(i)], rounds+1)
		}
		s := w.db.Stats()
		equal(w, "changes accounted for", s.Notified+s.Coalesced, users*rounds)
		if s.Coalesced < users*(rounds/2-2) {
			t.Errorf("only %d changes were coalesced while the link was silent", s.Coalesced)
		}
	})
}

func TestAnswersAndNotificationsKeepTheirOrder(t *testing.T) {
	for _, proxied := range []bool{false, true} {
		simulate(t, userdbsim.Config{}, func(w world) {
			var entry reachable = w.db
			if proxied {
				entry = w.proxy(userdbsim.AgentConfig{Databases: list(w.db)})
			}
			c := w.connect(ptt1, entry)
			c.ask(pull(alice))
			var last uint32 // both kinds come on the client's read loop
			see := func(m *wire.Message) {
				if m.Profiles[0].Sequence < last {
					t.Errorf("version %d came after %d", m.Profiles[0].Sequence, last)
				}
				last = m.Profiles[0].Sequence
			}
			c.locked(func() { c.watch = see })
			var pulls sync.WaitGroup
			for i := range 2000 {
				pulls.Add(1)
				c.start(pull(alice, at(15*(i%2))), func(ans *wire.Message, _ error) { see(ans); pulls.Done() })
				w.put(alice, 1, strconv.Itoa(i))
			}
			pulls.Wait()
			must(w, w.db.WaitNotified(w.Context()))
			equal(w, "last version", last, 2001)
		})
	}
}

func TestStalledSubscriberDelaysNobodyElse(t *testing.T) {
	simulate(t, userdbsim.Config{Timeout: 3 * time.Second}, func(w world) {
		stalled, lively := w.subscriber(ptt1), w.subscriber(ptt2)
		stalled.answerWith(0)
		for i := range 300 {
			w.put(alice, 1, strconv.Itoa(i))
		}
		synctest.Wait()
		heard := lively.heard()
		equal(w, "the other's last", heard[len(heard)-1], "299")
		ctx, cancel := context.WithTimeout(w.Context(), time.Second)
		defer cancel()
		if err := w.db.WaitNotified(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("WaitNotified = %v, want the deadline", err)
		}
		must(w, w.db.WaitNotified(w.Context()))
		equal(w, "given up: a window, and one for the rest", w.db.Stats().GivenUp, 257)
	})
}

func TestWaitNotifiedIgnoresLaterChanges(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		w.subscriber(ptt1)
		w.inject(userdbsim.Fault{Command: userdbsim.Notify, Delay: 2 * time.Second})
		began := time.Now()
		time.AfterFunc(time.Second, func() { w.put(alice, 1, "later") })
		w.change("v2")
		equal(w, "waited", time.Since(began), 2*time.Second)
	})
}

func TestNotifySendsAnythingAndStoresNothing(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		c := w.connect(ptt1, w.db)
		c.answerWith(mc.ResultUserUnknown)
		result, err := w.db.Notify(w.Context(), ptt1, bob, mc.Profile{Sequence: 70000})
		must(w, err)
		equal(w, "result", result, mc.ResultUserUnknown)
		equal(w, "sent", c.notifications()[0].Profiles, list(wire.ProfileData{Profile: mc.Profile{Sequence: 70000}, HasSequence: true}))
		equal(w, "users", w.db.Users(), list(alice))
		_, err = w.db.Notify(w.Context(), ptt2, bob)
		mentions(w, err, "no open link")
	})
}
