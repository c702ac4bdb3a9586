package cmdline_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/cmdline"
)

func writing(text string, result error) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return errors.Join(err, result)
	}
}

func TestSaveKeepsTheOldFileUntilTheNewOneIsWhole(t *testing.T) {
	dir := t.TempDir()
	name := filepath.Join(dir, "run.json")
	if err := cmdline.Save(name, writing("old", nil)); err != nil {
		t.Fatal(err)
	}
	if err := cmdline.Save(name, writing("ha", syscall.ENOSPC)); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("Save = %v, want the write's error", err)
	}
	text, _ := os.ReadFile(name)
	if entries, _ := os.ReadDir(dir); string(text) != "old" || len(entries) != 1 {
		t.Errorf("the file holds %q, and the folder %v", text, entries)
	}
}

func TestSaveKeepsALinkAndTheFilesMode(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has neither")
	}
	dir := t.TempDir()
	file, link := filepath.Join(dir, "run.json"), filepath.Join(dir, "latest.json")
	if err := errors.Join(os.WriteFile(file, nil, 0o600), os.Symlink(file, link), cmdline.Save(link, writing("new", nil))); err != nil {
		t.Fatal(err)
	}
	text, _ := os.ReadFile(file)
	if info, err := os.Stat(file); err != nil || string(text) != "new" || info.Mode().Perm() != 0o600 {
		t.Errorf("the linked file holds %q: %v, %v", text, info, err)
	}
}
