package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/cmd/internal/clitest"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// snapshot returns the file of a server that has read every user, and Bob with two profiles.
func (r rig) snapshot() string {
	r.t.Helper()
	r.put(bob, 1, inGroup(bob, 1))
	r.put(bob, 2, "<not a profile")
	file := filepath.Join(r.t.TempDir(), "snapshot")
	server, err := mcclient.New(mcclient.Config{
		OriginHost: "ptt1.example.org", OriginRealm: "example.org", DestinationRealm: r.Realm(),
		Peers: r.URIs(), Hosts: r.Hosts(), SnapshotFile: file,
	})
	if err != nil {
		r.t.Fatal(err)
	}
	for _, u := range r.Users() {
		if _, err := server.Get(r.t.Context(), u); err != nil {
			r.t.Error(err)
		}
	}
	if err := server.Close(); err != nil {
		r.t.Fatal(err)
	}
	r.ForgetSubscriptions()
	return file
}

func TestVerifyReadsAProfileAsAServerDoes(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.put(alice, 1, strings.Replace(inGroup(alice, 1), "<Status>true<", "<Status>yes<", 1))
	r.put(alice, 2, inGroup(bob, 1))
	r.mcctl("snapshot", "verify", r.snapshot()).Exits(0, "unreadable profiles: 1, profiles with problems: 2", `is "yes"`, "but the profile was given for")
}

func TestSnapshotCommandsWorkOffline(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	file := r.snapshot()
	r.Down()
	r.mcctl("snapshot", "info", file).Exits(0, "of MCPTT", "of db1.example.org  2", "3, with ", "last known to be current at 2")
	r.mcctl("snapshot", "info", "--json", file).Exits(0, `"users": 2`, `"profiles": 3`)
	r.mcctl("snapshot", "verify", file).Exits(0, "whole; users: 2, unreadable profiles: 1", "warning: "+bob.String()+", profile 2")
	if got := lines(t, r.mcctl("snapshot", "list", "--json", file).Exits(0)); len(got) != 2 || len(got[0].Profiles)+len(got[1].Profiles) != 3 {
		t.Errorf("got %+v", got)
	}
	if got := r.mcctl("snapshot", "get", "--xml", "-d", "1", file, bob.ID).Exits(0).Out.String(); got != inGroup(bob, 1) {
		t.Errorf("got %q", got)
	}
	r.mcctl("snapshot", "get", file, nobody).Exits(3, "is not in the snapshot")
	r.mcctl("snapshot", "get", "-d", "9", file, bob.ID).Exits(3, "no profile 9")

	p := r.mcctl("snapshot", "get", "--ids", "-", file, nobody)
	p.Stdin = strings.NewReader(r.mcctl("snapshot", "list", file).Exits(0, "profile 1, sequence 1; profile 2, sequence 1").Out.String())
	p.Exits(3, alice.String(), bob.String(), "unknown users: 1 of 3")
}

func TestSnapshotCommandsNameTheDamage(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	whole, err := os.ReadFile(r.snapshot())
	if err != nil {
		t.Fatal(err)
	}
	dir, flipped := t.TempDir(), slices.Clone(whole)
	flipped[len(flipped)/2] ^= 1
	for want, content := range map[string][]byte{"truncated": whole[:len(whole)-1], "corrupt": flipped, "not a warm-start file": []byte(inGroup(alice, 1))} {
		file := clitest.File(t, dir, "damaged", string(content))
		for _, args := range [][]string{{"snapshot", "verify", "--json", file}, {"snapshot", "info", file}, {"snapshot", "get", file, nobody}, {"diff", "--snapshot", file}} {
			r.mcctl(args...).Exits(1, want)
		}
		r.mcctl("watch", "--snapshot-file", file).Exits(2, want)
	}
	r.mcctl("snapshot", "list", filepath.Join(dir, "absent")).Exits(2, "absent")
	r.mcctl("snapshot", "list", dir).Exits(2, "a folder")
	r.mcctl("snapshot").Exits(2, "info, list, get or verify")
}

func TestDiffComparesASnapshotWithTheDatabase(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	file := r.snapshot()
	r.mcctl("diff", "--snapshot", file).Exits(0, "users compared: 2, 2 same")
	r.put(alice, 1, inGroup(alice, 2))
	r.Delete(bob)
	r.mcctl("diff", "--snapshot", file).Exits(1, "the target is ahead", "lost       "+bob.String())
	r.mcctl("diff", "--snapshot", file, alice.ID).Exits(1, "users compared: 1, 1 changed")
}

func TestWatchComparesAServersSnapshotAndLeavesItAlone(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	file := r.snapshot()
	before, _ := os.ReadFile(file)
	r.put(alice, 1, inGroup(alice, 2))

	p := r.mcctl("watch", "--snapshot-file", file).Start()
	p.Await(`\n\+.*group2@`)
	p.Await(bob.ID)
	p.Signal(os.Interrupt).Exits(0)
	r.hasNoSubscription()
	if after, err := os.ReadFile(file); err != nil || string(after) != string(before) {
		t.Errorf("the snapshot has changed: %v", err)
	}
}

func TestWatchFromASnapshotKeepsToItsIDsAndMakesNoCopy(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	file, temporary := r.snapshot(), t.TempDir()
	r.Down()
	r.ClearRecord()
	r.put(alice, 1, inGroup(alice, 2))

	p := r.mcctl("watch", "--snapshot-file", file, "--link-max-backoff", "100ms", alice.ID).With("TMPDIR=" + temporary)
	p.Stderr = &p.Out
	p.Start().Await("warning: the database is down")
	if left, err := os.ReadDir(temporary); err != nil || len(left) > 0 {
		t.Errorf("a kill would leave %v, %v", left, err)
	}
	if err := r.Up(); err != nil {
		t.Fatal(err)
	}
	p.Await(`\n\+.*group2@`)
	p.Signal(os.Interrupt).Exits(0)
	if slices.ContainsFunc(r.Requests(), func(q userdbsim.Request) bool { return q.User == bob }) {
		t.Error("Bob was asked for")
	}
}

func TestWatchFromASnapshotMissesNoChangeWhileItLoads(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	ids, _ := r.roster(300)
	file := r.snapshot()
	for _, u := range r.Users() {
		r.put(u, 1, inGroup(u, 2))
	}
	p := r.mcctl("watch", "--snapshot-file", file).Start()
	for _, id := range ids {
		p.Await(id + ": changed")
	}
	p.Signal(os.Interrupt).Exits(0)
	r.hasNoSubscription()
}
