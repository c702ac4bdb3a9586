package stale

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// begin starts a call, and returns once it waits. Calling wait gives its error.
func begin(call func() error) (wait func() error) {
	result := make(chan error, 1)
	go func() { result <- call() }()
	synctest.Wait()
	return func() error { return <-result }
}

func (w *world) beginGet(ctx context.Context, u mc.User) (wait func() error) {
	return begin(func() error {
		_, err := w.client.Get(ctx, u)
		return err
	})
}

func TestEmergencyHoldDuringAnotherCallLeavesTheUserCachedAndSubscribed(t *testing.T) {
	for name, slow := range map[string]func(w *world) error{
		"Fetch": func(w *world) error {
			_, err := w.client.Fetch(w.Context(), alice)
			return err
		},
		"Unsubscribe": func(w *world) error { return w.client.Unsubscribe(w.Context(), alice) },
	} {
		for _, a := range []access{direct, proxied, redirected} {
			t.Run(name+","+string(a), func(t *testing.T) {
				world{access: a}.run(t, func(w *world) {
					db := w.database("db1", alice)
					w.connect(db)
					w.inject(db, userdbsim.Fault{Command: userdbsim.Pull, Delay: time.Second, Times: 1})
					wait := begin(func() error { return slow(w) })
					start := time.Now()
					_, err := w.client.Hold(mcclient.WithEmergency(w.Context()), alice)
					if _, ok := w.client.Peek(alice); err != nil || !ok || time.Since(start) > 100*time.Millisecond {
						w.Errorf("Hold = %v after %v, and the user is cached: %v", err, time.Since(start), ok)
					}
					w.must(wait())

					time.Sleep(time.Second)
					w.put(db, alice, revoked)
					if view, _ := w.client.Peek(alice); view.Stale() || text(view) != revoked {
						w.Errorf("after a change, the cache has %s (%v)", text(view), view)
					}
				})
			})
		}
	}
}

func TestCallsThatNameDifferentRealmsEachAskTheirOwn(t *testing.T) {
	for name, gap := range map[string]time.Duration{"at the same time": 0, "one after the other": time.Second} {
		t.Run(name, func(t *testing.T) {
			once(t, func(w *world) {
				ours, theirs := w.database("db1"), w.databaseWith(userdbsim.Config{Realm: north}, alice)
				w.connect(ours, theirs)
				w.inject(ours, userdbsim.Fault{Command: userdbsim.Pull, Answer: true, Delay: 500 * time.Millisecond})
				here := w.beginGet(mcclient.WithRealm(w.Context(), ourRealm), alice)
				time.Sleep(gap)
				w.must(w.beginGet(mcclient.WithRealm(w.Context(), north), alice)())
				_ = here() // unknown, or the user whom the other call found

				// The late "unknown" from our realm does not remove the partner's user.
				if view, _ := w.client.Peek(alice); text(view) != allowed {
					w.Errorf("the cache has %v", view)
				}
			})
		})
	}
}

func TestOneCallersWrongSpellingDoesNotLockOutTheRightOne(t *testing.T) {
	wrong := user("sip:alice@EXAMPLE.org")
	for name, gap := range map[string]time.Duration{"at the same time": 0, "one after the other": time.Second} {
		t.Run(name, func(t *testing.T) {
			everyWay(t, func(w *world) {
				db := w.databaseWith(userdbsim.Config{Habits: userdbsim.Habits{CompareIDBytes: true}}, alice)
				w.connect(db)
				w.inject(db, userdbsim.Fault{Command: userdbsim.Pull, Answer: true, Delay: 500 * time.Millisecond, Times: 1})
				misspelt := w.beginGet(w.Context(), wrong)
				time.Sleep(gap)
				w.load(alice)
				if err := misspelt(); err != nil && !errors.Is(err, mcclient.ErrUserUnknown) {
					w.Error(err)
				}

				// Later pulls use the spelling that worked. Under the TTL there are none, unless the user is held.
				time.Sleep(2 * time.Hour)
				if view, ok := w.client.Peek(alice); (!ok || view.Stale()) && (w.held || !w.unconfirmed) {
					w.Errorf("after a revalidation, the cache has %v", view)
				}
			})
		})
	}
}
