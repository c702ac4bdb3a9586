package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestCheckPassesTheSimulatorAndChangesNothing(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.mcctl("check", alice.ID).Exits(0, "passed  subscribe", "TS 29.283 6.2.1.3", "it needs --write", " 0 failed", "the defaults suit it")
	if r.hasNoSubscription(); r.Stats().Updates != 0 {
		t.Error("an update was sent")
	}
}

func TestCheckWritesTheSameTextBackOverTLS(t *testing.T) {
	authority := testcert.New(t)
	r := newRig(t, userdbsim.Config{TLS: authority.Config("db1.example.org")})
	cert, key, ca := authority.Files("ops.example.org")
	p := r.mcctl("check", "--write", "--json", "--tls-cert", cert, "--tls-key", key, "--tls-ca", ca, "--origin-host", "ops.example.org", alice.ID).
		Exits(0, "passed  notification-data")
	var report struct {
		Checks []struct{ Name, Clause, Verdict string }
	}
	if err := json.Unmarshal([]byte(p.Out.String()), &report); err != nil || len(report.Checks) < 25 || report.Checks[0].Verdict != "passed" {
		t.Errorf("%v: %s", err, &p.Out)
	}
	if got := r.Profiles(alice)[0]; got.XML != inGroup(alice, 1) || got.Sequence == 1 {
		t.Errorf("the profile is now %+v", got)
	}
	r.hasNoSubscription()
}

func TestAFailedCheckShowsItsMessageAndTheSettingThatCopes(t *testing.T) {
	r := newRig(t, userdbsim.Config{Habits: userdbsim.Habits{NoPullFlags: true}})
	junit := filepath.Join(t.TempDir(), "check.xml")
	r.mcctl("check", "--write", "--junit", junit, alice.ID).Exits(1, "FAILED  notification ", "| Notification-Data-Request", "UnsubscribedTTL: ", "1 of ")
	if text, err := os.ReadFile(junit); err != nil || !strings.Contains(string(text), `failures="1"`) {
		t.Errorf("%v: %s", err, text)
	}
	r.mcctl("check", "-p", strings.Replace(r.URI(), "db1", "db2", 1), "--hosts", "db2.example.org=127.0.0.1", alice.ID).Exits(0, "Peers: aaa://db1.example.org")
}

func TestCheckAdvisesIgnoringAStateIDThatIsAClock(t *testing.T) {
	r := newRig(t, userdbsim.Config{Habits: userdbsim.Habits{ClockStateID: true}})
	r.mcctl("check", alice.ID).Exits(1, "FAILED  origin-state-id ", "IgnoreStateID: true")
}

func TestCheckSaysWhyItCannotBegin(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.mcctl("check").Exits(2, "name a user")
	r.mcctl("check", "-p", r.URI(), "-p", "127.0.0.1:1", alice.ID).Exits(2, "for one peer")
	r.mcctl("check", "--origin-host", "a b", alice.ID).Exits(2, "--origin-host")
	r.mcctl("check", "--junit", filepath.Join(t.TempDir(), "absent", "a.xml"), alice.ID).Exits(2, "--junit")
	r.mcctl("check", "sip:nobody@example.org").Exits(1, "sip:nobody@example.org is unknown", "No pull succeeded")
	r.Down()
	r.mcctl("check", alice.ID).Exits(6, "mcctl ping")
}

func TestCheckEndsWithWhatFailed(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.mcctl("check", "sip:nobody@example.org").Exits(1, "checks failed: pull\n", "\npull: the result is DIAMETER_ERROR_USER_UNKNOWN")
}

func TestAnInterruptedCheckUnsubscribes(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.inject(userdbsim.Fault{Command: userdbsim.Notify, Delay: time.Hour})
	p := r.mcctl("check", "--write", alice.ID).Start()
	for p.Await("update-partial"); len(r.Subscribers(alice)) == 0; {
		time.Sleep(time.Millisecond) // another process makes it
	}
	p.Signal(os.Interrupt).Exits(130, "interrupted")
	r.hasNoSubscription()
}
