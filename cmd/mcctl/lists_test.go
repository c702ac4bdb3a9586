package main

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/cmd/internal/clitest"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const nobody = "sip:nobody@example.org"

var bob = mc.User{Service: mc.MCPTT, ID: "sip:bob@example.org"}

type shownLine struct {
	ID, State, Error string
	Unknown          bool
	Profiles         []struct{ Sequence uint32 }
}

func lines(t *testing.T, p *clitest.Process) (all []shownLine) {
	t.Helper()
	for text := range strings.Lines(p.Out.String()) {
		var line shownLine
		if err := json.Unmarshal([]byte(text), &line); err != nil {
			t.Fatalf("%v: %s", err, text)
		}
		all = append(all, line)
	}
	return all
}

// roster adds users to the database, and returns their IDs and a spreadsheet's file of them.
func (r rig) roster(users int) (ids []string, file string) {
	table := "Roster\r\nName;MCPTT ID\r\n"
	for n := range users {
		u := profilegen.User(mc.MCPTT, n)
		r.put(u, 1, inGroup(u, 1))
		ids, table = append(ids, u.ID), table+fmt.Sprintf("User %d;%s\r\n", n, u.ID)
	}
	return ids, clitest.File(r.t, r.t.TempDir(), "roster.csv", clitest.UTF16(table))
}

func TestGetTakesManyUsersInOrderAndContinuesAfterAnUnknownOne(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	ids, file := r.roster(80)
	r.inject(userdbsim.Fault{Result: mc.ResultTooBusy, Times: 3})
	got := lines(t, r.mcctl("get", "--json", "--ids", file, nobody, ids[0]).Exits(3, "unknown users: 1 of 81"))
	if len(got) != 81 || !got[0].Unknown || !slices.EqualFunc(got[1:], ids, func(l shownLine, id string) bool { return l.ID == id && len(l.Profiles) == 1 }) {
		t.Errorf("got %+v", got)
	}
	r.mcctl("get", alice.ID, ids[1]).Exits(0, alice.String()+"\n", ids[1])
	r.mcctl("get", "--service", "mcdata", "--ids", file).Exits(3, "every user is unknown", "--service (MCData)")
	r.mcctl("get", "--xml", "--ids", file).Exits(2, "name one user")

	p := r.mcctl("get", "--ids", "-")
	p.Stdin = strings.NewReader(alice.ID + ";Alice;North\n")
	p.Exits(3, "warning: standard input:1: ", "--id-separator semicolon")

	r.inject(userdbsim.Fault{User: alice, Result: mc.ResultUnableToComply})
	r.mcctl("get", nobody, alice.ID, ids[2]).Exits(4, ids[2], "1 of 3 users could not be read, and 1 are unknown")
	r.Down()
	r.mcctl("get", "-t", "200ms", "--ids", file).Exits(6, "stopped after 32 of 80 users")
}

func TestWatchTakesAListAndLeavesOutWhoIsUnknown(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	_, file := r.roster(50)
	p := r.mcctl("watch", "--ids", file, nobody, alice.ID).Start()
	p.Await(alice.ID + ": loaded")
	r.put(alice, 1, inGroup(alice, 2))
	p.Await(alice.ID + ": changed")
	if n := len(r.Subscriptions()); n != 51 {
		t.Errorf("%d subscriptions", n)
	}
	p.Signal(os.Interrupt).Exits(0, "warning: not watched: ", nobody)
	r.hasNoSubscription()
	r.mcctl("watch", nobody, "sip:nobody2@example.org").Exits(3, "every user is unknown")
}

func TestDiffSaysWhatAMoveWouldLose(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	target := rig{userdbsim.StartTest(t, userdbsim.Config{Realm: "example.net"}), t}
	ids, file := r.roster(6)
	user := func(n int) mc.User { return mc.User{Service: mc.MCPTT, ID: ids[n]} }
	for n := range 5 {
		target.put(user(n), 1, inGroup(user(n), 1))
	}
	target.put(user(1), 1, inGroup(user(1), 1))
	target.put(user(2), 2, inGroup(user(2), 1))
	r.put(user(3), 1, inGroup(user(3), 2))
	r.put(user(4), 2, inGroup(user(4), 1))
	target.put(bob, 1, inGroup(bob, 1))
	diff := func(args ...string) *clitest.Process {
		return r.mcctl(append([]string{"diff", "--to", target.URI(), "--to-realm", "example.net",
			"--hosts", "db1.example.org=127.0.0.1,db1.example.net=127.0.0.1"}, args...)...)
	}

	var states []string
	for _, line := range lines(t, diff("--json", "--ids", file, bob.ID, nobody).Exits(1, "3 of 8 users")) {
		states = append(states, line.State)
	}
	if want := "added unknown same renumbered added changed lost lost"; strings.Join(states, " ") != want {
		t.Errorf("got %v, want %s", states, want)
	}
	diff("--patch", ids[3], ids[4]).Exits(1, "the target is behind (sequence 1, against 2)", "--- profile 1, sequence 2", "the target lacks profile 2")
	diff(ids[:3]...).Exits(0, "users compared: 3, 1 same, 1 renumbered, 1 added")
	diff(nobody).Exits(3, "every user is unknown")
	diff().Exits(2, "name a user")
	r.mcctl("diff", alice.ID).Exits(2, "either --to")

	settings := clitest.File(t, t.TempDir(), "new.yaml", fmt.Sprintf("peers: [%q]\nhosts: {db1.example.net: 127.0.0.1}\ndestination-realm: example.net\ntimeout: 30s\nrequest-timeout: 20s\n", target.URI()))
	r.mcctl("diff", "--to-config", settings, ids[0], ids[5]).Exits(1, "1 same, 1 lost")
	target.inject(userdbsim.Fault{Result: mc.ResultUnableToComply})
	diff(ids[0]).Exits(4, "failed", "at the target: ")
	r.hasNoSubscription()
	target.hasNoSubscription()
}
