package fieldtest

import (
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// Requests that wait for a place when the first report comes must not all be sent at once.
func TestOnsetOfAnOverloadIsShedRatherThanRefused(t *testing.T) {
	play(t, func(w world) {
		const capacity, offered, seconds = 2000, 5000, 3
		users := crowd("user", offered*seconds)
		db := w.database("db1", users...)
		w.must(db.SetCapacity(userdbsim.Capacity{PerSecond: capacity, ServiceTime: time.Millisecond, Queue: 100, Algorithm: userdbsim.Rate}))
		c := w.client(db)
		w.offer(c.Refresh, users[:100], 100)()
		calls := w.offer(c.Refresh, users, offered)()
		atMost(w, "calls that the database refused", calls.failedWith(mcclient.ErrTooBusy), capacity/8)
		worst := capacity
		for at := time.Duration(0); at < seconds*time.Second; at += time.Second {
			worst = min(worst, calls.servedBetween(at, at+time.Second))
		}
		atLeast(w, "calls served in the worst second", worst, capacity*9/10)
	})
}
