package mcclient_test

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/snapshot"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func asHost(host string) func(*mcclient.Config) {
	return func(c *mcclient.Config) { c.OriginHost = host }
}

// snapshotOf returns the snapshot of another client, which has read the given users.
func (r *rig) snapshotOf(users ...mc.User) []byte {
	r.Helper()
	other := r.connect(asHost("leaving.example.org"))
	for _, u := range users {
		_, err := other.Get(r.Context(), u)
		wantError(r, err, nil)
	}
	var b bytes.Buffer
	wantError(r, other.WriteSnapshot(&b), nil)
	wantError(r, other.Close(), nil)
	return b.Bytes()
}

func (r *rig) wantSaved(path string, users int) {
	r.Helper()
	file, err := snapshot.NewReader(bytes.NewReader(readFile(r.T, path)))
	wantError(r, err, nil)
	if got := slices.Collect(file.Records()); len(got) != users || file.Finish() != nil {
		r.Fatalf("the file holds %v (%v), want %d users", got, file.Finish(), users)
	}
}

// writeMembers writes a snapshot of many users, each with a profile of 8 KiB that does not pack.
func writeMembers(t *testing.T, to io.Writer, users int) {
	t.Helper()
	noise := make([]byte, 8<<10)
	_, _ = rand.Read(noise) // it never fails
	w, profiles := snapshot.NewWriter(to), []mc.Profile{{DataID: 1, Sequence: 1, XML: string(noise)}}
	for i := range users {
		user := mc.User{Service: mc.MCPTT, ID: fmt.Sprintf("sip:member%d@example.org", i)}
		wantError(t, w.Write(cache.Record{User: user, Profiles: profiles, CurrentAt: time.Now()}), nil)
	}
	wantError(t, w.Finish(), nil)
}

func TestHandOverDuringAnOutageReplacesNobody(t *testing.T) {
	inMemory(t, func(r *rig) {
		stream := r.snapshotOf(alice, bob)
		r.put(alice, 1)
		newer := profilesOf(r.current(alice))
		r.db.Down()
		time.Sleep(time.Hour)

		wantError(r, r.client.ReadSnapshot(bytes.NewReader(stream)), nil)
		emergency := mcclient.WithEmergency(r.Context())
		if view, err := r.client.Get(emergency, alice); err != nil || !slices.Equal(profilesOf(view), newer) {
			r.Errorf("alice is %v, %v", view, err)
		}
		if view, err := r.client.Get(emergency, bob); err != nil || view.Doubt() != cache.DoubtWarmStart || view.Age() < time.Hour {
			r.Errorf("bob is %v, %v", view, err)
		}
		wantError(r, r.db.Up(), nil)
		time.Sleep(time.Minute)
		r.wantSubscribed(bob, true)
		r.current(bob)
	})
}

func TestHandOverFillsARosterThatWasPinnedFirst(t *testing.T) {
	inMemory(t, func(r *rig) {
		stream := r.snapshotOf(alice, bob)
		r.db.Delete(bob)
		r.client.Pin(bob) // the database says that it does not know him
		time.Sleep(time.Minute)
		r.db.Down()
		time.Sleep(time.Second)
		r.client.Pin(alice)
		time.Sleep(time.Minute)

		wantError(r, r.client.ReadSnapshot(bytes.NewReader(stream)), nil)
		emergency := mcclient.WithEmergency(r.Context())
		if view, err := r.client.Get(emergency, alice); err != nil || view.Doubt() != cache.DoubtWarmStart {
			r.Errorf("alice is %v, %v", view, err)
		}
		if view, err := r.client.Get(emergency, bob); err == nil {
			r.Errorf("the snapshot has brought back %v", view)
		}
		wantError(r, r.db.Up(), nil)
		time.Sleep(time.Minute)
		r.wantSubscribed(alice, true)
		r.current(alice)
	})
}

func TestDamagedStreamSaysWhereAndKeepsTheUsersBeforeIt(t *testing.T) {
	inMemory(t, func(r *rig) {
		stream := r.snapshotOf(alice, bob)
		err := r.client.ReadSnapshot(bytes.NewReader(stream[:len(stream)-20]))
		want := fmt.Sprintf("mcclient: read a snapshot: truncated: it stops after %d bytes, before its end mark", len(stream)-20)
		if users := r.client.Stats().Cache.Users; err == nil || err.Error() != want || users != 1 {
			r.Errorf("%d users, and the error %v", users, err)
		}
	})
}

func TestRecordWithABadIDIsReportedAndKeepsNobodyElseOut(t *testing.T) {
	inMemory(t, func(r *rig) {
		var stream bytes.Buffer
		w := snapshot.NewWriter(&stream)
		for _, u := range []mc.User{{Service: mc.MCPTT}, bob} {
			wantError(r, w.Write(cache.Record{User: u, Profiles: r.db.Profiles(bob)}), nil)
		}
		wantError(r, w.Finish(), nil)
		err := r.client.ReadSnapshot(&stream)
		if users := r.client.Stats().Cache.Users; err == nil || !strings.Contains(err.Error(), "record 1") || users != 1 {
			r.Errorf("%d users, and the error %v", users, err)
		}
	})
}

func TestStuckHandOverHoldsUpNoCallAndIsNotWholeAfterClose(t *testing.T) {
	inMemory(t, func(r *rig) {
		var members bytes.Buffer
		writeMembers(r.T, &members, 200)
		r.current(alice)
		r.db.Down()
		wantError(r, r.client.ReadSnapshot(&members), nil)

		from, to := io.Pipe()
		written := make(chan error, 1)
		go func() {
			written <- r.client.WriteSnapshot(to)
			_ = to.Close()
		}()
		synctest.Wait()
		_, err := r.client.Get(mcclient.WithEmergency(r.Context()), alice)
		wantError(r, err, nil)
		wantError(r, r.client.Close(), nil)
		wantError(r, r.connect().ReadSnapshot(from), snapshot.ErrTruncated)
		wantError(r, <-written, mcclient.ErrClosed)
		wantError(r, r.client.ReadSnapshot(&members), mcclient.ErrClosed)
	})
}

func TestSnapshotThatFitsOnlyPackedIsReadWhole(t *testing.T) {
	const users, budget = 1000, 2 << 20
	var stream bytes.Buffer
	w := snapshot.NewWriter(&stream)
	for n := range uint32(users) {
		m := profilegen.Fleet(n)
		wantError(t, w.Write(cache.Record{User: m.User, Profiles: []mc.Profile{{DataID: 1, XML: m.XML}}, CurrentAt: time.Now()}), nil)
	}
	wantError(t, w.Finish(), nil)

	inMemory(t, func(r *rig) {
		r.db.Down()
		c := r.connect(func(c *mcclient.Config) { c.MaxBytes = budget })
		wantError(r, c.ReadSnapshot(&stream), nil)
		synctest.Wait()
		if n := c.Stats().Cache.Users; n != users {
			r.Errorf("%d of %d users are cached", n, users)
		}
	})
}

func TestSnapshotOfTenTimesTheBudgetIsReadWithinTwiceTheBudget(t *testing.T) {
	const budget = 4 << 20
	path := filepath.Join(t.TempDir(), "profiles.snapshot")
	file, err := os.Create(path)
	wantError(t, err, nil)
	writeMembers(t, file, 10*budget/(8<<10))
	wantError(t, file.Close(), nil)

	inMemory(t, func(r *rig) {
		r.db.Down()
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		c := r.connect(savingTo(path), func(c *mcclient.Config) { c.MaxBytes = budget })
		runtime.ReadMemStats(&after)
		spent, s := after.TotalAlloc-before.TotalAlloc, c.Status().Snapshot
		if spent > 2*budget || s.Err != nil || s.Loaded < budget/(10<<10) {
			r.Errorf("New allocated %d bytes, and the snapshot's status is %+v", spent, s)
		}
	})
}
