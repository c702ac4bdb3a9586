package mcclient_test

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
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

const version1Snapshot = "../internal/snapshot/testdata/v1.snapshot"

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
		r.wantSaved(path, 2)
		if s := r.client.Status().Snapshot; time.Since(s.Saved) != time.Second || s.Err != nil {
			r.Errorf("the snapshot's status is %+v", s)
		}
	}, savingTo(path))
}

func TestVersion1SnapshotOpens(t *testing.T) {
	path := filepath.Join(t.TempDir(), "profiles.snapshot")
	writeFile(t, path, readFile(t, version1Snapshot))
	inMemory(t, func(r *rig) {
		if s := r.client.Status().Snapshot; s.Loaded == 0 || s.Err != nil {
			r.Errorf("the snapshot's status is %+v", s)
		}
	}, savingTo(path))
}

func TestDamagedSnapshotIsKeptAndSavingGoesOn(t *testing.T) {
	good := readFile(t, version1Snapshot)
	flipped := func(at int) []byte {
		b := bytes.Clone(good)
		b[at] ^= 1
		return b
	}
	for name, content := range map[string][]byte{
		"empty": {}, "truncated": good[:len(good)-1], "a bad bit": flipped(len(good) - 20), "a bad first bit": flipped(0),
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "profiles.snapshot")
			writeFile(t, path, content)
			writeFile(t, path+".damaged", []byte("an earlier one"))
			inMemory(t, func(r *rig) {
				s := r.client.Status().Snapshot
				if r.client.Stats().Cache.Users != 0 || s.Err == nil || !strings.Contains(s.Err.Error(), "profiles.snapshot.damaged.2") {
					r.Errorf("the snapshot's status is %+v", s)
				}
				r.current(alice)
				time.Sleep(6 * time.Minute)
				wantError(r, r.client.Status().Snapshot.Err, nil)
				r.wantSaved(path, 1)
			}, savingTo(path))
			if !bytes.Equal(readFile(t, path+".damaged.2"), content) || string(readFile(t, path+".damaged")) != "an earlier one" {
				t.Error("a damaged file was not kept as it was")
			}
		})
	}
}

// A link to itself cannot be opened, even by root.
func TestSnapshotThatCouldNotBeOpenedAtStartIsTriedAgain(t *testing.T) {
	for name, wantUsers := range map[string]int{"mended": 2, "not mended": 1} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "profiles.snapshot")
			if err := os.Symlink(path, path); err != nil {
				t.Skip(err)
			}
			inMemory(t, func(r *rig) {
				if r.client.Status().Snapshot.Err == nil {
					r.Error("no error is reported")
				}
				r.current(alice)
				if name == "mended" {
					wantError(r, os.Remove(path), nil)
					writeFile(r.T, path, r.snapshotOf(bob))
				}
				wantError(r, r.client.Close(), nil)
				r.wantSaved(path, wantUsers)
			}, savingTo(path))
		})
	}
}

func TestSecondClientOnOnePathIsToldAndTakesOverWithoutLoss(t *testing.T) {
	path := filepath.Join(t.TempDir(), "profiles.snapshot")
	inMemory(t, func(r *rig) {
		second, third := r.connect(savingTo(path), asHost("ptt2.example.org")), r.connect(savingTo(path), asHost("ptt3.example.org"))
		if err := second.Status().Snapshot.Err; err == nil || !strings.Contains(err.Error(), "another client") {
			r.Errorf("the second client is told %v", err)
		}
		r.current(alice)
		_, err := second.Get(r.Context(), bob)
		wantError(r, err, nil)
		time.Sleep(6 * time.Minute)
		if third.Close() == nil || !second.Status().Snapshot.Saved.IsZero() {
			r.Error("a client without the lock has saved")
		}
		r.wantSaved(path, 1)

		wantError(r, r.client.Close(), nil)
		time.Sleep(5 * time.Minute)
		wantError(r, second.Status().Snapshot.Err, nil)
		r.wantSaved(path, 2)
	}, savingTo(path))
}

func TestSaveDoesNotBringBackAUserFromItsOwnLastFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "profiles.snapshot")
	inMemory(t, func(r *rig) {
		r.current(alice)
		time.Sleep(6 * time.Minute)
		wantError(r, r.client.Unsubscribe(r.Context(), alice), nil)
		wantError(r, r.client.Close(), nil)
		r.wantSaved(path, 0)
	}, savingTo(path))
}

func TestSomebodyElsesFileIsReportedAndLeftAlone(t *testing.T) {
	newer := []byte("MCXSNAP\n\x00\x00\x00\x63")
	newer = binary.BigEndian.AppendUint32(newer, crc32.Checksum(newer, crc32.MakeTable(crc32.Castagnoli)))
	for name, content := range map[string][]byte{"newer": newer, "foreign": []byte("my notes, and no snapshot at all")} {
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

func TestSavingResumesOnceAForeignFileIsMovedAway(t *testing.T) {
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
