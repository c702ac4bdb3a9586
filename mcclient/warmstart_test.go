package mcclient_test

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

func savingTo(path string) func(*mcclient.Config) {
	return func(c *mcclient.Config) { c.SnapshotFile = path }
}

func TestRestartDuringAnOutageStillAuthorisesEmergencies(t *testing.T) {
	path := filepath.Join(t.TempDir(), "profiles.snapshot")
	inMemory(t, func(r *rig) {
		saved := profilesOf(r.current(alice))
		wantError(r, r.client.Close(), nil)
		if info, err := os.Stat(path); err != nil || info.Mode() != 0o600 && runtime.GOOS != "windows" {
			r.Fatalf("the file is %v, %v", info, err)
		}
		r.db.Down()
		r.put(alice, 1)
		time.Sleep(48 * time.Hour)

		r.client = r.connect(savingTo(path))
		view, err := r.client.Get(mcclient.WithEmergency(r.Context()), alice)
		if err != nil || view.Doubt() != cache.DoubtWarmStart || view.Age() != 48*time.Hour || !cmp.Equal(saved, profilesOf(view)) {
			r.Fatalf("read %v, %v", view, err)
		}
		_, err = r.client.Get(r.Context(), alice)
		wantError(r, err, mcclient.ErrTooStale)

		if err := r.db.Up(); err != nil {
			r.Fatal(err)
		}
		time.Sleep(time.Minute)
		r.wantPulls(2)
		r.current(alice)
	}, savingTo(path))
}

func TestSnapshotIsSavedPeriodically(t *testing.T) {
	path := filepath.Join(t.TempDir(), "profiles.snapshot")
	inMemory(t, func(r *rig) {
		r.current(alice)
		r.current(bob)
		time.Sleep(5*time.Minute + time.Second)
		other := r.connect(savingTo(path), func(c *mcclient.Config) { c.OriginHost = "ptt2.example.org" })
		if s := other.Status().Snapshot; s.Loaded != 2 || s.Err != nil {
			r.Errorf("the snapshot's status is %+v", s)
		}
	}, savingTo(path))
}

func TestVersion1SnapshotOpens(t *testing.T) {
	path := filepath.Join(t.TempDir(), "profiles.snapshot")
	writeFile(t, path, readFile(t, "internal/snapshot/testdata/v1.snapshot"))
	inMemory(t, func(r *rig) {
		if s := r.client.Status().Snapshot; s.Loaded == 0 || s.Err != nil {
			r.Errorf("the snapshot's status is %+v", s)
		}
	}, savingTo(path))
}

func TestUnreadableSnapshotIsReportedAndLeftAlone(t *testing.T) {
	good := readFile(t, "internal/snapshot/testdata/v1.snapshot")
	flipped := bytes.Clone(good)
	flipped[len(good)/2] ^= 1
	for name, content := range map[string][]byte{"truncated": good[:len(good)-1], "corrupt": flipped, "foreign": []byte("my notes, and no snapshot at all")} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "profiles.snapshot")
			writeFile(t, path, content)
			var log strings.Builder
			inMemory(t, func(r *rig) {
				if s := r.client.Status().Snapshot; s.Loaded != 0 || s.Err == nil || !strings.Contains(s.Err.Error(), path) {
					r.Errorf("the snapshot's status is %+v", s)
				}
				r.current(alice)
				time.Sleep(time.Hour)
				if r.client.Close() == nil {
					r.Error("Close did not say that nothing was saved")
				}
			}, savingTo(path), func(c *mcclient.Config) {
				c.Logger = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelError}))
			})
			if !bytes.Equal(readFile(t, path), content) || strings.Count(log.String(), "\n") != 1 {
				t.Errorf("the file was changed, or the log is not one line:\n%s", &log)
			}
		})
	}
}

func TestSavingResumesOnceAnUnreadableSnapshotIsMovedAway(t *testing.T) {
	path := filepath.Join(t.TempDir(), "profiles.snapshot")
	writeFile(t, path, []byte("spoilt"))
	inMemory(t, func(r *rig) {
		wantError(r, os.Rename(path, path+".bad"), nil)
		time.Sleep(6 * time.Minute)
		if s := r.client.Status().Snapshot; s.Saved.IsZero() || s.Err != nil {
			r.Errorf("the snapshot's status is %+v", s)
		}
	}, savingTo(path))
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	wantError(t, err, nil)
	return content
}

func writeFile(t *testing.T, path string, content []byte) {
	t.Helper()
	wantError(t, os.WriteFile(path, content, 0o600), nil)
}

func TestSnapshotInAMissingFolderIsReportedFromTheStart(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "missing")
	inMemory(t, func(r *rig) {
		wantError(r, r.client.Status().Snapshot.Err, os.ErrNotExist)
		wantError(r, os.Mkdir(folder, 0o700), nil)
		wantError(r, r.client.Close(), nil)
		wantError(r, r.client.Status().Snapshot.Err, nil)
	}, savingTo(filepath.Join(folder, "profiles.snapshot")))
}
