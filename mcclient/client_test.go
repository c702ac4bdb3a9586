package mcclient_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestMainJobOverTCPForEachService(t *testing.T) {
	r := &rig{T: t, db: userdbsim.StartTest(t, userdbsim.Config{})}
	cfg := baseConfig(r.db.URI())
	cfg.Hosts = r.db.Hosts()
	r.client = newClient(t, cfg)
	for _, service := range mc.Services() {
		u := mc.User{Service: service, ID: alice.ID}
		r.put(u, 1)
		r.put(u, 2)
		r.current(u)
		r.put(u, 2)
		r.put(u, 3)
		r.current(u)
	}
	if n := r.db.Stats().Pulls; n != 3 {
		t.Errorf("%d pulls, want one for each service", n)
	}
}

func TestHitAllocatesNothing(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.current(alice)
		ctx := r.Context()
		if n := testing.AllocsPerRun(1000, func() { _, _ = r.client.Get(ctx, alice) }); n != 0 {
			r.Errorf("a hit allocates %v times", n)
		}
		r.wantPulls(1)
	})
}

func TestMissesShareOnePull(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.inject(userdbsim.Fault{Delay: 10 * time.Millisecond})
		var callers sync.WaitGroup
		for range 100 {
			callers.Go(func() {
				if _, err := r.client.Get(r.Context(), alice); err != nil {
					r.Error(err)
				}
			})
		}
		callers.Wait()
		r.wantPulls(1)
	})
}

func TestNotificationThatOvertakesItsAnswerWins(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.inject(userdbsim.Fault{Command: userdbsim.Pull, Answer: true, Delay: time.Second})
		var changer sync.WaitGroup
		changer.Go(func() {
			time.Sleep(time.Second / 2)
			r.put(alice, 1)
		})
		r.current(alice)
		changer.Wait()
		r.wantPulls(1)
	})
}

func TestSequenceNumbersWrap(t *testing.T) {
	inMemory(t, func(r *rig) {
		if err := r.db.PutVersion(alice, mc.Profile{DataID: 1, Sequence: mc.MaxSequence, XML: "<last/>"}); err != nil {
			r.Fatal(err)
		}
		r.current(alice)
		r.put(alice, 1)
		r.current(alice)
		r.wantPulls(1)
	})
}

func TestOneOffReadLeavesNoSubscriptionAndEndsNone(t *testing.T) {
	inMemory(t, func(r *rig) {
		second := r.put(alice, 2)
		for _, subscribed := range []bool{false, true} {
			if subscribed {
				r.current(alice)
			}
			view, err := r.client.Fetch(r.Context(), alice)
			if diff := cmp.Diff(r.db.Profiles(alice), profilesOf(view)); err != nil || diff != "" {
				r.Fatalf("Fetch: %v %s", err, diff)
			}
			r.wantSubscribed(alice, subscribed)

			if p, err := r.client.FetchProfile(r.Context(), alice, 2); err != nil || p != second {
				r.Fatalf("FetchProfile gives %v, %v", p, err)
			}
			_, err = r.client.FetchProfile(r.Context(), alice, 9)
			wantError(r, err, mcclient.ErrUnknownData)
			r.wantSubscribed(alice, subscribed)
			if view, cached := r.client.Peek(alice); cached != subscribed || view.Stale() {
				r.Fatalf("cached is %v (%v), want %v", cached, view, subscribed)
			}
		}
		if requests := r.db.Requests(); !requests[1].HasDataID || requests[1].DataID != 2 {
			r.Errorf("the pull for one profile was %+v", requests[1])
		}
	})
}

func TestRefreshFindsASilentChange(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.current(alice)
		if _, err := r.db.PutSilently(alice, 1, "<quiet/>"); err != nil {
			r.Fatal(err)
		}
		if _, err := r.client.Refresh(r.Context(), alice); err != nil {
			r.Fatal(err)
		}
		r.current(alice)
		r.wantSubscribed(alice, true)
		r.wantPulls(2)
	})
}

func TestRefreshSeesAChangeOfTheSameLength(t *testing.T) {
	inMemory(t, func(r *rig) {
		for _, fill := range []string{"x", "y"} {
			if _, err := r.db.PutSilently(alice, 1, strings.Repeat(fill, 8<<10)); err != nil {
				r.Fatal(err)
			}
			_, err := r.client.Refresh(r.Context(), alice)
			wantError(r, err, nil)
			r.current(alice)
		}
	})
}

func TestUnsubscribeEndsTheSubscription(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.current(alice)
		for _, u := range []mc.User{alice, bob, profilegen.User(mc.MCData, 404)} {
			wantError(r, r.client.Unsubscribe(r.Context(), u), nil)
			r.wantSubscribed(u, false)
		}
		if _, cached := r.client.Peek(alice); cached {
			r.Error("she is still cached")
		}
	})
}

func TestPullAnswerAfterUnsubscribeDoesNotBringTheEntryBack(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.inject(userdbsim.Fault{Command: userdbsim.Pull, Delay: time.Second, Times: 1})
		go func() { _, _ = r.client.Get(r.Context(), alice) }()
		time.Sleep(time.Millisecond)
		wantError(r, r.client.Unsubscribe(r.Context(), alice), nil)
		time.Sleep(time.Minute)
		r.wantSubscribed(alice, false)
		if view, cached := r.client.Peek(alice); cached {
			r.Errorf("%v came back", view)
		}
	})
}

func TestAnswerWithoutASubscriptionIsNotCached(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.db.SetHabits(userdbsim.Habits{NoSequence: true, NoDataID: true, NoPullFlags: true})
		for range 2 {
			view, err := r.client.Get(r.Context(), alice)
			want := []mc.Profile{{XML: r.db.Profiles(alice)[0].XML}}
			if diff := cmp.Diff(want, profilesOf(view)); err != nil || diff != "" || view.Stale() {
				r.Fatalf("read %v, %v: %s", view, err, diff)
			}
		}
		r.wantPulls(2)
	})
}

func TestNotificationsAreAnsweredAsTheSpecificationSays(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.current(alice)
		next := mc.Profile{DataID: 1, Sequence: 2, XML: "<next/>"}
		huge := mc.Profile{DataID: 1, Sequence: 3, XML: strings.Repeat("x", mc.MaxProfileBytes+1)}
		for _, test := range []struct {
			user    mc.User
			profile mc.Profile
			want    mc.Result
		}{
			{mc.User{Service: mc.MCPTT, ID: "SIP:alice@Example.org"}, next, mc.ResultSuccess},
			{bob, next, mc.ResultUserUnknown},
			{mc.User{Service: mc.MCVideo, ID: alice.ID}, next, mc.ResultNoSubscriptionToData},
			{alice, huge, mc.ResultTooMuchData},
		} {
			if got, err := r.db.Notify(r.Context(), ptt1, test.user, test.profile); err != nil || got != test.want {
				r.Errorf("a notification for %v was answered %v, %v; want %v", test.user, got, err, test.want)
			}
		}
		time.Sleep(time.Minute)
		r.current(alice)
		r.wantSubscribed(alice, true)
	})
}

func TestEachResultIsAnErrorOfItsOwnThatSaysWhoAnswered(t *testing.T) {
	sentinels := map[mc.Result]error{
		mc.ResultUserUnknown:              mcclient.ErrUserUnknown,
		mc.ResultUserDataNotRecognized:    mcclient.ErrDataNotRecognized,
		mc.ResultOperationNotAllowed:      mcclient.ErrOperationNotAllowed,
		mc.ResultUserDataCannotBeRead:     mcclient.ErrCannotBeRead,
		mc.ResultUserDataCannotBeModified: mcclient.ErrCannotBeModified,
		mc.ResultUserDataCannotBeNotified: mcclient.ErrCannotBeNotified,
		mc.ResultTooMuchData:              mcclient.ErrTooMuchData,
		mc.ResultDataOutOfSync:            mcclient.ErrOutOfSync,
		mc.ResultFeatureUnsupported:       mcclient.ErrFeatureUnsupported,
		mc.ResultNoSubscriptionToData:     mcclient.ErrNoSubscription,
		mc.ResultUnknownData:              mcclient.ErrUnknownData,
		mc.ResultRequiredKeyNotProvided:   mcclient.ErrRequiredKeyNotProvided,
		mc.ResultUserDataNotAvailable:     mcclient.ErrDataNotAvailable,
		mc.ResultPriorUpdateInProgress:    mcclient.ErrPriorUpdateInProgress,
		mc.ResultTooBusy:                  mcclient.ErrTooBusy,
		mc.ResultUnableToDeliver:          mcclient.ErrUnableToDeliver,
		mc.ResultUnableToComply:           mcclient.ErrUnableToComply,
		mc.ResultAVPUnsupported:           errors.New("base 5001 is not 3GPP 5001"),
	}
	for result := range sentinels {
		inMemory(t, func(r *rig) {
			r.inject(userdbsim.Fault{Result: result})
			_, err := r.client.Get(r.Context(), alice)
			e, ok := errors.AsType[*mcclient.Error](err)
			if !ok || e.Result != result || e.Host != r.db.Host() || e.Realm != r.db.Realm() || e.User != alice {
				r.Fatalf("%v gives %#v", result, err)
			}
			for other, sentinel := range sentinels {
				if want := other == result && other != mc.ResultAVPUnsupported; errors.Is(err, sentinel) != want {
					r.Errorf("errors.Is(%v, %v) is %v", err, sentinel, !want)
				}
			}
		})
	}
}

func TestOversizedProfileIsABadAnswer(t *testing.T) {
	inMemory(t, func(r *rig) {
		for size, want := range map[int]error{mc.MaxProfileBytes: nil, mc.MaxProfileBytes + 1: mcclient.ErrBadAnswer} {
			if _, err := r.db.Put(alice, 1, strings.Repeat("x", size)); err != nil {
				r.Fatal(err)
			}
			_, err := r.client.Fetch(r.Context(), alice)
			wantError(r, err, want)
		}
	})
}

func TestBadUserIsRefusedWithTheFix(t *testing.T) {
	inMemory(t, func(r *rig) {
		for u, want := range map[mc.User]string{
			{ID: alice.ID}: "set it to mc.MCPTT",
			{Service: mc.MCPTT, ID: "alice@example.org"}:         "has no scheme",
			{Service: mc.MCPTT, ID: "sip:a\x1b[2J@example.org"}:  "unprintable",
			{Service: mc.MCPTT, ID: strings.Repeat("sip:", 300)}: "the limit is 1024",
		} {
			_, err := r.client.Get(r.Context(), u)
			if wantError(r, err, mcclient.ErrInvalidUser); !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\x1b") {
				r.Errorf("the error is %q, want it to say %q", err, want)
			}
		}
		r.wantPulls(0)
	})
}

func TestDeadlineWithNoLinkSaysWhy(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.db.Down()
		r.db.Silence("")
		if err := r.db.Up(); err != nil {
			r.Fatal(err)
		}
		ctx, cancel := context.WithTimeout(r.Context(), 10*time.Millisecond)
		defer cancel()
		_, err := r.connect().Get(ctx, alice)
		wantError(r, err, context.DeadlineExceeded, mcclient.ErrUnreachable)
	})
}

func TestCloseFailsPendingCallsAndSendsNoUnsubscribes(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.current(bob)
		r.inject(userdbsim.Fault{User: alice, Drop: true})
		pending := make(chan error)
		go func() {
			_, err := r.client.Get(r.Context(), alice)
			pending <- err
		}()
		synctest.Wait()
		wantError(r, r.client.Close(), nil)
		wantError(r, <-pending, mcclient.ErrClosed)

		_, err := r.client.Get(r.Context(), bob)
		wantError(r, err, mcclient.ErrClosed)
		wantError(r, r.client.Health(), mcclient.ErrClosed)
		wantError(r, r.client.Close(), nil)
		r.wantSubscribed(bob, true)
		if peers := r.db.Peers(); len(peers) > 0 {
			r.Errorf("%v is still connected", peers)
		}
	})
}

func TestViewGivesThePreSelectedProfile(t *testing.T) {
	inMemory(t, func(r *rig) {
		for _, test := range []struct {
			marked []bool
			want   int // the index of the chosen profile, or -1
		}{{[]bool{false}, 0}, {[]bool{false, false}, -1}, {[]bool{false, true}, 1}, {[]bool{true, true}, -1}} {
			for i, marked := range test.marked {
				xml := profilegen.Profile(alice, profilegen.Options{Index: uint8(i), PreSelected: marked})
				if _, err := r.db.Put(alice, uint32(i+1), xml); err != nil {
					r.Fatal(err)
				}
			}
			synctest.Wait()
			doc, err := r.current(alice).PreSelected()
			if test.want < 0 {
				wantError(r, err, mcclient.ErrNoProfile)
			} else if index, _ := doc.Index(); err != nil || index != test.want {
				r.Errorf("with marks %v, profile %d is chosen (%v)", test.marked, index, err)
			}
		}
	})
}
