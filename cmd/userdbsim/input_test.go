//go:build unix

package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/mcxprofile/mcxprofile/cmd/internal/clitest"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestStrayCommasAndSpacesDoNotKeepAUserOutOfAGroup(t *testing.T) {
	s := startControlled(t, clitest.File(t, t.TempDir(), "sim.yaml", "users:\n- id: sip:a@b,\n  groups:\n  - sip:g1@x,\n  - sip:g2@x\u00a0\n"))
	pasted := strings.ReplaceAll(s.ask("GET /users/mcptt/sip:a@b/1", "", 200), "sip:g2@x<", "sip:g2@x\u00a0<")
	if s.ask("PUT /users/mcptt/sip:a@b/2", pasted, 200); !strings.Contains(pasted, "\u00a0") || !s.document("/users/mcptt/sip:a@b/2").IsMember("sip:g2@x") {
		t.Error("a no-break space in the document keeps the user out")
	}
	if doc := s.document("/users/mcptt/sip:a@b/1"); !doc.IsMember("sip:g1@x") || !doc.IsMember("sip:g2@x") {
		t.Error("the user is not in both groups")
	}
}

func TestAnUnknownPermissionOrACombiningAccentPassesWithAWarning(t *testing.T) {
	t.Parallel()
	file := clitest.File(t, t.TempDir(), "sim.yaml", "users:\n- id: sip:a@b\n  allow: allow-private-video-call\n  contacts: sip:zoe\u0308@b")
	clitest.Command(t, "--check", file).Exits(0, `sim.yaml:3: users[0].allow[0]: "allow-private-video-call" is not a permission of Release 19`, `sim.yaml:4: users[0].contacts[0]: "sip:zoe\u0308@b" has an accent`)
}

func TestAFolderFollowsLinksAndRefusesAPipe(t *testing.T) {
	t.Parallel()
	dir, elsewhere := t.TempDir(), t.TempDir()
	clitest.File(t, dir, "alice.xml", profilegen.Profile(alice, profilegen.Options{}))
	clitest.File(t, elsewhere, "bob.xml", profilegen.Profile(bob, profilegen.Options{Contacts: []string{"ida"}}))
	if err := errors.Join(
		os.Symlink(elsewhere, filepath.Join(dir, "linked")), os.Symlink(elsewhere, filepath.Join(dir, "again")),
		os.Symlink(dir, filepath.Join(elsewhere, "loop")), os.Symlink("nowhere", filepath.Join(dir, "broken")),
	); err != nil {
		t.Fatal(err)
	}
	clitest.Command(t, "--check", "--folder", dir).Exits(0, `"users": 2`, "broken is skipped", "bob.xml:", "matches nothing")

	if err := syscall.Mkfifo(filepath.Join(elsewhere, "p.xml"), 0o600); err != nil {
		t.Fatal(err)
	}
	clitest.Command(t, "--check", "--folder", dir).Exits(2, "p.xml is a pipe")
}

func TestASignalEndsAStartThatWaitsForAPipe(t *testing.T) {
	t.Parallel()
	pipe := filepath.Join(t.TempDir(), "p.xml")
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		t.Fatal(err)
	}
	p := clitest.Command(t, "--listen", "0", "--set", "users=[{file: "+pipe+"}]").Start()
	w, err := os.OpenFile(pipe, os.O_WRONLY, 0) // returns once the command is reading
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	p.Signal(syscall.SIGTERM).Exits(1, "interrupted while starting")
}

func TestItServesAndStopsWhileNobodyReadsStandardError(t *testing.T) {
	t.Parallel()
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	defer w.Close()
	long := alice
	long.ID = fmt.Sprintf("sip:%s@example.org", strings.Repeat("a", 200))
	p := clitest.Command(t, "--listen", "0", "--log-level", "debug", "--trace", "--set", "users=[{id: "+long.ID+"}]")
	p.Stderr = w
	s := start(t, p)
	c := s.connect("db1", nil)
	for range 500 { // several times what a pipe holds
		fetch(t, c, long)
	}
	s.Signal(syscall.SIGTERM).Exits(0)
}
