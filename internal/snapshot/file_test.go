package snapshot_test

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/snapshot"
)

func lock(t *testing.T, path string) *snapshot.File {
	t.Helper()
	f, err := snapshot.Lock(path)
	must(t, err)
	t.Cleanup(f.Unlock)
	return f
}

func replace(t *testing.T, f *snapshot.File, content string) {
	t.Helper()
	_, err := f.Replace(func(w io.Writer) error {
		_, err := io.WriteString(w, content)
		return err
	})
	must(t, err)
}

func TestMissingFileDiffersFromAFolder(t *testing.T) {
	if _, err := snapshot.Open(scratch(t)); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing file: %v", err)
	}
	if _, err := snapshot.Open(t.TempDir()); !errors.Is(err, snapshot.ErrNotSnapshot) {
		t.Errorf("opening a folder: %v", err)
	}
	if _, err := snapshot.Lock(t.TempDir()); !errors.Is(err, snapshot.ErrNotSnapshot) {
		t.Errorf("locking a folder: %v", err)
	}
}

func TestOldFileStaysUntilTheNewOneIsComplete(t *testing.T) {
	path, full := scratch(t), errors.New("the disk is full")
	f := lock(t, path)
	replace(t, f, "old")
	_, err := f.Replace(func(w io.Writer) error {
		_, err := io.WriteString(w, "new")
		must(t, err)
		return full
	})
	if got := string(contents(t, path)); !errors.Is(err, full) || got != "old" {
		t.Errorf("Replace = %v, and the file holds %q", err, got)
	}
	if files, _ := os.ReadDir(filepath.Dir(path)); len(files) != 2 {
		t.Errorf("the folder holds %v, want only the snapshot and its lock", files)
	}
}

func TestLinkIsFollowedAndTheFileIsPrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no file modes")
	}
	target, link := scratch(t), scratch(t)
	must(t, os.WriteFile(target, nil, 0o600))
	must(t, os.Chmod(target, 0o666))
	must(t, os.Symlink(target, link))
	replace(t, lock(t, link), "new")
	info, err := os.Stat(target)
	must(t, err)
	if got := string(contents(t, target)); got != "new" || info.Mode() != 0o600 {
		t.Errorf("the target holds %q, with mode %v", got, info.Mode())
	}
	if _, err := snapshot.Lock(target); !errors.Is(err, snapshot.ErrInUse) {
		t.Errorf("locking the file under its other name: %v", err)
	}
}

func TestLockSurvivesASaveButNotTheRemovalOfItsFile(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows does not remove an open file")
	}
	path := scratch(t)
	f := lock(t, path)
	replace(t, f, "new")
	if _, err := snapshot.Lock(path); !errors.Is(err, snapshot.ErrInUse) || !f.Locked() {
		t.Errorf("a second Lock = %v, and Locked = %v", err, f.Locked())
	}
	must(t, os.Remove(path+".lock"))
	if second := lock(t, path); f.Locked() || !second.Locked() {
		t.Errorf("Locked = %v for the first, and %v for the second", f.Locked(), second.Locked())
	}
}

func TestOnlyOurOwnLeftoversAreRemoved(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "replica1")
	killed := lock(t, path)
	var temporary string
	_, err := killed.Replace(func(w io.Writer) error {
		temporary = filepath.Base(w.(*os.File).Name())
		return nil
	})
	must(t, err)
	killed.Unlock()

	files := []struct {
		name, content string
		stays         bool
	}{
		{temporary, header, false},
		{".replica15577006791947779410", header, false},
		{".replica18674665223082153551", "", false},
		{".replica12026", "the operator's notes", true},
		{".replica1.backup", header, true},
		{"replica13", header, true},
		{".replica13.saving-77", header, true},
		{".replica136129484611666145821", header, true},
	}
	for _, f := range files {
		must(t, os.WriteFile(filepath.Join(folder, f.name), []byte(f.content), 0o600))
	}
	lock(t, path)
	for _, f := range files {
		if _, err := os.Stat(filepath.Join(folder, f.name)); (err == nil) != f.stays {
			t.Errorf("%s should stay: %v, but Stat = %v", f.name, f.stays, err)
		}
	}
}
