//go:build unix

package httpguard_test

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
)

func TestASocketReplacesOnlyADeadOne(t *testing.T) {
	t.Chdir(t.TempDir()) // a socket's path must be short
	listen := func(path string) error {
		s, err := httpguard.New(httpguard.Config{Listen: "unix:" + path}, options)
		if err != nil {
			return err
		}
		t.Cleanup(s.Close)
		return s.Listen()
	}
	dead, err := net.ListenUnix("unix", &net.UnixAddr{Name: "api"})
	if err != nil {
		t.Fatal(err)
	}
	dead.SetUnlinkOnClose(false)
	dead.Close()
	if err := listen("api"); err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat("api"); err != nil || info.Mode().Perm() != 0o660 {
		t.Errorf("got %v, %v", info, err)
	}
	if err := os.WriteFile("notes", []byte("keep"), 0o600); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{
		"api": "in use", "notes": "in use", "": "names no file", "@api": "names no file", filepath.Join(strings.Repeat("x", 99), "long"): "103 bytes",
	} {
		if err := listen(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("unix:%s gives %v, want %q", path, err, want)
		}
	}
	if kept, _ := os.ReadFile("notes"); string(kept) != "keep" {
		t.Error("a file was replaced")
	}
}
