package main

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/mcxprofile/mcxprofile/cmd/internal/clitest"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func startStored(t *testing.T, dir string, args ...string) sim {
	t.Helper()
	return start(t, clitest.Command(t, append(args, "--data", dir, "--listen", "0", "--control", "0")...))
}

func (s sim) kill() {
	_ = s.Process.Process.Kill() // as kill -9 does
	_ = s.Wait()
}

func (s sim) stateID() uint32 {
	return get[[]struct {
		StateID uint32 `json:"state_id"`
	}](s, "/nodes")[0].StateID
}

func TestEveryKindOfAcknowledgedWriteSurvivesAKill(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "lab")
	s := startStored(t, dir)
	s.Await("Ready. Data is kept in")
	s.ask("PUT /backups/samples", "", 204)
	s.ask("POST /users", "id: sip:undone@example.org", 200)
	s.ask("POST /backups/samples/restore", "", 204)

	xml := clitest.UTF16(profilegen.Profile(alice, profilegen.Options{Disabled: true}))
	if _, err := s.connect("db1", nil).Modify(t.Context(), alice, 1, func(mc.Profile) (string, error) { return xml, nil }); err != nil {
		t.Fatal(err)
	}
	s.ask("PUT /users/mcptt/"+bob.ID+"/7?sequence=65535", "<seven/>", 200)
	s.ask("DELETE /users/mcptt/"+bob.ID+"/1", "", 204)
	s.ask("DELETE /users/mcptt/sip:carol@example.org", "", 204)
	s.ask("POST /generate", "count: 2", 204)
	s.ask("POST /users", `[{"id": "tel:+15550100"}]`, 200)
	for range 3 { // which takes the Origin-State-Id ahead of the clock
		s.ask("POST /restart", "", 204)
	}
	users, bobs, stateID := s.ask("GET /users", "", 200), s.ask("GET /users/mcptt/"+bob.ID, "", 200), s.stateID()
	s.kill()

	s = startStored(t, dir, "--generate", "50")
	s.Await("from the store")
	equal(t, "users", s.ask("GET /users", "", 200), users)
	equal(t, "bob", s.ask("GET /users/mcptt/"+bob.ID, "", 200), bobs)
	equal(t, "alice", fetch(t, s.connect("db1", nil), alice), []mc.Profile{{DataID: 1, Sequence: 2, XML: xml}})
	if got := s.stateID(); got <= stateID {
		t.Errorf("Origin-State-Id goes from %d to %d, though the subscriptions are lost", stateID, got)
	}
}

func TestAKillAmongWritesLosesNoneThatWasAcknowledged(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for round := range 3 {
		s := startStored(t, dir)
		url, enough, ended := s.Await(`control API (\S+)`)+"/users", make(chan struct{}), make(chan []string)
		var acknowledged atomic.Int32
		const writers = 4
		for writer := range writers {
			go func() {
				var ids []string
				defer func() { ended <- ids }()
				for {
					id := fmt.Sprintf("sip:%d-%d-%d@example.org", round, writer, len(ids))
					reply, err := http.Post(url, "", strings.NewReader("id: "+id))
					if err != nil {
						return
					}
					if reply.Body.Close(); reply.StatusCode == http.StatusOK {
						ids = append(ids, id)
					}
					if acknowledged.Add(1) == 20 {
						close(enough)
					}
				}
			}()
		}
		<-enough
		s.kill()
		var want []string
		for range writers {
			want = append(want, <-ended...)
		}
		s = startStored(t, dir)
		got := s.userIDs("")
		if lost := slices.DeleteFunc(slices.Clone(want), func(id string) bool { return slices.Contains(got, id) }); len(lost) > 0 || len(want) < 20 {
			t.Errorf("of %d, these are lost: %v", len(want), lost)
		}
		s.kill()
	}
}

func TestSeedsFillOnlyANewStore(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	clitest.Command(t, "--data", dir, "--listen", "0", "--control", l.Addr().String()).Exits(1, "another program has that port")

	s := startStored(t, dir, "--generate", "1")
	equal(t, "users after a start that failed", s.userIDs(""), []string{"sip:user0@example.org"})
	s.ask("DELETE /users/mcptt/sip:user0@example.org", "", 204)
	s.Signal(os.Interrupt).Exits(0)

	s = startStored(t, dir, "--host", "db2.example.org")
	s.Await("also has the users of db1.example.org")
	s.kill()
	fails(t, startStored(t, dir).connect("db1", nil), alice, mcclient.ErrUserUnknown)
}

func TestEachDatabaseHasItsOwnUsersAndAResetGoesBackToTheStart(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	run := func(requests func(sim)) {
		s := start(t, clitest.Command(t, "--data", dir, "--control", "0", "--set", "databases=[{listen: 0, users: []}, {listen: 0}]"))
		requests(s)
		s.kill()
	}
	run(func(s sim) { s.ask("POST /users?node=db2", "id: sip:kept@x", 200) })
	run(func(s sim) {
		s.ask("POST /users", "id: sip:undone@x", 200)
		s.ask("DELETE /users/mcptt/sip:kept@x?node=db2", "", 204)
		s.ask("POST /reset", "", 204)
	})
	run(func(s sim) {
		equal(t, "db1", s.userIDs(""), nil)
		equal(t, "db2", s.userIDs("?node=db2"), []string{"sip:kept@x"})
	})
}

func TestAStoreInUseOrDamagedIsRefused(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := startStored(t, dir)
	clitest.Command(t, "--data", dir, "--listen", "0").Exits(1, "in use by another process")
	s.kill()
	path := filepath.Join(dir, "userdbsim.db")
	clitest.Private(t, path, alice.ID)
	if err := os.Truncate(path, 3*4096); err != nil {
		t.Fatal(err)
	}
	clitest.Command(t, "--data", dir, "--listen", "0").Exits(1, path+" is damaged", "cut short")
}

func TestAFullDiskRefusesTheWriteAndKeepsServing(t *testing.T) {
	t.Parallel()
	shell, err := exec.LookPath("sh")
	if err != nil {
		t.Skip("a shell is needed to limit the size of files")
	}
	p := clitest.Command(t, "--data", t.TempDir(), "--listen", "0", "--control", "0")
	p.Path, p.Args = shell, append([]string{"sh", "-c", `ulimit -f 1024 && exec "$@"`, "sh"}, p.Args...)
	s := start(t, p)
	before := s.ask("GET "+alicePath, "", 200)
	if got := s.ask("PUT "+alicePath+"/1", strings.Repeat("x", 2<<20), 507); !strings.Contains(got, "cannot write to the store") {
		t.Errorf("got %s", got)
	}
	equal(t, "alice", s.ask("GET "+alicePath, "", 200), before)
	s.ask("PUT "+alicePath+"/1", "<small/>", 200)
}

func TestNothingIsWrittenWithoutDataOrWithCheck(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	in := func(p *clitest.Process) *clitest.Process {
		p.Dir = dir
		return p.With("HOME="+dir, "TMPDIR="+dir)
	}
	s := start(t, in(clitest.Command(t, "--listen", "0", "--control", "0")))
	s.ask("PUT "+alicePath+"/1", "<a/>", 200)
	in(clitest.Command(t, "--check", "--data", "lab")).Exits(0)
	if files, err := os.ReadDir(dir); err != nil || len(files) > 0 {
		t.Errorf("got %v, %v", files, err)
	}
}

func TestTheGoPackageDoesNotLinkTheStore(t *testing.T) {
	t.Parallel()
	deps, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "../../userdbsim/...").Output()
	if err != nil {
		t.Skipf("the go command is needed: %v", err)
	}
	if !strings.Contains(string(deps), "internal/wire") || strings.Contains(string(deps), "bbolt") {
		t.Errorf("it depends on:\n%s", deps)
	}
}
