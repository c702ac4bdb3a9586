package main

import (
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/cmd/internal/clitest"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestUpdateStoresTheBytesOfAFileOrOfStandardInput(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	xml := clitest.UTF16(inGroup(alice, 2))
	r.mcctl("update", alice.ID, clitest.File(t, t.TempDir(), "a.xml", xml)).Exits(0, "stored profile 1, sequence 2")
	if got := r.Profiles(alice)[0].XML; got != xml {
		t.Errorf("stored %q", got)
	}

	video := mc.User{Service: mc.MCVideo, ID: alice.ID}
	r.put(video, 5, inGroup(video, 1))
	p := r.mcctl("update", alice.ID)
	p.Stdin = strings.NewReader(inGroup(video, 3))
	p.Exits(0, "MCVideo sip:alice@example.org: stored profile 5, sequence 2")
	r.hasNoSubscription()
}

func TestUpdateRefusesALikelyMistake(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	file := func(xml string) string { return clitest.File(t, t.TempDir(), "a.xml", xml) }
	bobs := file(inGroup(mc.User{Service: mc.MCPTT, ID: "sip:bob@example.org"}, 1))
	r.mcctl("update", alice.ID, bobs).Exits(2, "profile of MCPTT sip:bob@example.org, not of")
	r.mcctl("update", alice.ID, file("\n<oops")).Exits(2, "a.xml:2: ")
	r.mcctl("update", alice.ID, file("")).Exits(2, "is empty")
	r.mcctl("update", alice.ID, file(strings.Repeat(" ", mc.MaxProfileBytes+1))).Exits(2, "limit of 1 MiB")
	r.mcctl("update", "--if-sequence", "9", alice.ID, file(inGroup(alice, 2))).Exits(4, "OUT_OF_SYNC")
	r.mcctl("update", "--force", alice.ID, bobs).Exits(0, "sequence 2")
}

func TestUpdateSaysWhatWasStoredOrThatTheOutcomeIsUnknown(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.put(alice, 2, inGroup(alice, 1))
	file := clitest.File(t, t.TempDir(), "a.xml", inGroup(alice, 2))
	r.mcctl("update", alice.ID, file).Exits(2, "choose one with --data-id")
	both := []string{"update", "-d", "1,2", "--if-sequence", "1,9", alice.ID, file, file}
	if out := r.mcctl(append(both, "--atomic")...).Exits(4).Out.String(); out != "" {
		t.Errorf("an atomic update that failed prints %q", out)
	}
	r.mcctl(both...).Exits(4, "stored profile 1, sequence 2", "[2] were not stored")

	r.inject(userdbsim.Fault{Command: userdbsim.Update, Answer: true, Cut: true})
	r.mcctl("update", "-d", "2", alice.ID, file).Exits(7, "outcome is unknown")
}
