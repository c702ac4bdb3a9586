package mcclient_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func replace(profiles ...mc.Profile) mcclient.Update { return mcclient.Update{Profiles: profiles} }

func TestWritersNextReadShowsItsWriteThoughNoNotificationFollows(t *testing.T) {
	inMemory(t, func(r *rig) {
		p, _ := r.current(alice).Profile(1)
		p.XML = "<edited/>"
		stored, err := r.client.Update(r.Context(), alice, replace(p))
		if diff := cmp.Diff([]mc.Profile{{DataID: 1, Sequence: 2, XML: "<edited/>"}}, stored); err != nil || diff != "" {
			r.Fatal(err, diff)
		}
		r.current(alice)
		r.wantPulls(1)
		if n := r.db.Stats().Notified; n != 0 {
			r.Errorf("the writer got %d notifications", n)
		}

		_, err = r.client.Update(r.Context(), alice, replace(p))
		wantError(r, err, mcclient.ErrOutOfSync)
	})
}

func TestUpdateWithoutANumberReplacesTheCurrentVersion(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.put(alice, 1)
		stored, err := r.client.Update(r.Context(), alice, replace(mc.Profile{DataID: 1, XML: "<new/>"}))
		if diff := cmp.Diff(r.db.Profiles(alice), stored); err != nil || diff != "" {
			r.Fatal(err, diff)
		}
		r.wantSubscribed(alice, false)
	})
}

func TestUpdateOfSeveralProfilesIsPartialUnlessAtomic(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.put(alice, 2)
		before := profilesOf(r.current(alice))
		update := replace(mc.Profile{DataID: 1, Sequence: 1, XML: "<good/>"}, mc.Profile{DataID: 2, Sequence: 7, XML: "<late/>"})
		update.Atomic = true
		stored, err := r.client.Update(r.Context(), alice, update)
		if wantError(r, err, mcclient.ErrOutOfSync); stored != nil || !cmp.Equal(before, r.db.Profiles(alice)) {
			r.Fatalf("an atomic update stored %v", r.db.Profiles(alice))
		}

		update.Atomic = false
		stored, err = r.client.Update(r.Context(), alice, update)
		want := &mcclient.PartialError{Stored: []mc.Profile{{DataID: 1, Sequence: 2, XML: "<good/>"}}, Failed: []uint32{2}}
		if partial, _ := errors.AsType[*mcclient.PartialError](err); !cmp.Equal(want, partial) || !cmp.Equal(want.Stored, stored) {
			r.Fatalf("stored %v, with error %v", stored, err)
		}
		r.current(alice)
	})
}

func TestUpdateOfUnknownOutcomeIsNeverResentAndTheCacheFindsOut(t *testing.T) {
	for name, test := range map[string]struct {
		fault    userdbsim.Fault
		deadline time.Duration
	}{
		"answer lost":      {userdbsim.Fault{Answer: true, Drop: true}, time.Hour},
		"link cut":         {userdbsim.Fault{Answer: true, Cut: true}, time.Hour},
		"request late":     {userdbsim.Fault{Delay: 10 * time.Second}, time.Hour},
		"caller impatient": {userdbsim.Fault{Delay: time.Second}, time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			inMemory(t, func(r *rig) {
				r.current(alice)
				test.fault.Command = userdbsim.Update
				r.inject(test.fault)
				ctx, cancel := context.WithTimeout(r.Context(), test.deadline)
				defer cancel()
				_, err := r.client.Update(ctx, alice, replace(mc.Profile{DataID: 1, Sequence: 1, XML: "<maybe/>"}))
				if wantError(r, err, mcclient.ErrOutcomeUnknown); errors.Is(err, mcclient.ErrNotSent) {
					r.Errorf("%v also says that it was never sent", err)
				}
				time.Sleep(time.Minute)
				if p, _ := r.current(alice).Profile(1); p.XML != "<maybe/>" || r.db.Stats().Updates != 1 {
					r.Errorf("after %d updates the profile is %v", r.db.Stats().Updates, p)
				}
			})
		})
	}
}

func TestUpdateThatNeverLeftSaysSo(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.inject(userdbsim.Fault{Command: userdbsim.Pull, Drop: true})
		_, err := r.client.Update(r.Context(), alice, replace(mc.Profile{DataID: 1, XML: "<x/>"}))
		if wantError(r, err, mcclient.ErrTimeout, mcclient.ErrNotSent); errors.Is(err, mcclient.ErrOutcomeUnknown) {
			r.Errorf("%v, though only the pull before it was lost", err)
		}
		r.db.Down()
		time.Sleep(time.Second)
		_, err = r.client.Update(r.Context(), alice, replace(mc.Profile{DataID: 1, Sequence: 1, XML: "<x/>"}))
		wantError(r, err, mcclient.ErrUnreachable, mcclient.ErrNotSent)
	})
}

func TestBadUpdateIsRefusedBeforeItIsSent(t *testing.T) {
	inMemory(t, func(r *rig) {
		mib := strings.Repeat("x", mc.MaxProfileBytes)
		for want, update := range map[string]mcclient.Update{
			"no profiles":  replace(),
			"no document":  replace(mc.Profile{DataID: 1}),
			"the limit is": replace(mc.Profile{XML: mib + "x"}),
			"highest is":   replace(mc.Profile{Sequence: 65536, XML: "<x/>"}),
			"listed twice": replace(mc.Profile{XML: "<x/>"}, mc.Profile{XML: "<y/>"}),
			"split it":     replace(mc.Profile{DataID: 1, XML: mib}, mc.Profile{DataID: 2, XML: mib}, mc.Profile{DataID: 3, XML: mib}, mc.Profile{DataID: 4, XML: mib}),
		} {
			_, err := r.client.Update(r.Context(), alice, update)
			if wantError(r, err, mcclient.ErrInvalidUpdate); !strings.Contains(err.Error(), want) {
				r.Errorf("the error is %q, want it to say %q", err, want)
			}
		}
	})
}

func increment(p mc.Profile) (string, error) {
	n, err := strconv.Atoi(p.XML)
	return strconv.Itoa(n + 1), err
}

func TestFiftyModifyingClientsLoseNoUpdateAcrossTheWrap(t *testing.T) {
	const clients, each, first = 50, 4, mc.MaxSequence - 100
	inMemory(t, func(r *rig) {
		if err := r.db.PutVersion(alice, mc.Profile{DataID: 1, Sequence: first, XML: "0"}); err != nil {
			r.Fatal(err)
		}
		r.current(alice)
		r.inject(userdbsim.Fault{Jitter: 2 * time.Millisecond})
		var writers sync.WaitGroup
		for n := range clients {
			c := r.connect(func(c *mcclient.Config) { c.OriginHost, c.MaxBytes = fmt.Sprintf("cms%d.example.org", n), 1<<20 })
			writers.Go(func() {
				for range each {
					if _, err := c.Modify(r.Context(), alice, 1, increment); err != nil {
						r.Error(err)
					}
				}
			})
		}
		writers.Wait()
		time.Sleep(time.Second)
		want := mc.Profile{DataID: 1, Sequence: first + clients*each - mc.MaxSequence, XML: strconv.Itoa(clients * each)}
		if got, _ := r.current(alice).Profile(1); got != want || r.db.Stats().Updates == clients*each {
			r.Errorf("the profile is %v after %d updates, want %v after some conflicts", got, r.db.Stats().Updates, want)
		}
	})
}

func TestModifyWaitsOutAnUpdateInProgressButNotAnErrorOfItsOwn(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.inject(userdbsim.Fault{Command: userdbsim.Update, Result: mc.ResultPriorUpdateInProgress, Times: 3})
		p, err := r.client.Modify(r.Context(), alice, 1, func(mc.Profile) (string, error) { return "<edited/>", nil })
		if err != nil || p != r.db.Profiles(alice)[0] || p.XML != "<edited/>" {
			r.Fatalf("Modify gives %v, %v", p, err)
		}
		_, err = r.client.Modify(r.Context(), alice, 1, increment)
		if wantError(r, err, strconv.ErrSyntax); r.db.Stats().Updates != 4 {
			r.Errorf("%d updates were sent, want 4", r.db.Stats().Updates)
		}
	})
}

func TestUpdateWithoutANumberWorksWhereAnswersLackUserDataID(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.db.SetHabits(userdbsim.Habits{NoDataID: true})
		stored, err := r.client.Update(r.Context(), alice, replace(mc.Profile{DataID: 1, XML: "<new/>"}))
		if diff := cmp.Diff(r.db.Profiles(alice), stored); err != nil || diff != "" {
			r.Fatal(err, diff)
		}
	})
}

func TestEveryUpdateThatIsRefusedHereSaysThatItWasNeverSent(t *testing.T) {
	inMemory(t, func(r *rig) {
		ctx, good := r.Context(), replace(mc.Profile{DataID: 1, Sequence: 1, XML: "<x/>"})
		_, err := r.client.Update(ctx, mc.User{}, good)
		wantError(r, err, mcclient.ErrInvalidUser, mcclient.ErrNotSent)
		_, err = r.client.Update(ctx, alice, replace())
		wantError(r, err, mcclient.ErrInvalidUpdate, mcclient.ErrNotSent)
		_, err = r.client.Update(mcclient.WithRealm(ctx, "no realm"), alice, good)
		wantError(r, err, mcclient.ErrNotSent)

		r.db.SetHabits(userdbsim.Habits{NoSequence: true})
		_, err = r.client.Modify(ctx, alice, 1, func(mc.Profile) (string, error) { return "<x/>", nil })
		wantError(r, err, mcclient.ErrInvalidUpdate, mcclient.ErrNotSent)
		_, err = r.client.Modify(ctx, alice, 1, nil)
		wantError(r, err, mcclient.ErrInvalidUpdate, mcclient.ErrNotSent)
		if n := r.db.Stats().Updates; n != 0 {
			r.Errorf("%d updates were sent", n)
		}
	})
}
