package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/internal/transport/sctptest"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestPingNamesTheStepThatFailed(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.mcctl("ping").Exits(0, "ok      name", "ok      connection", "skipped TLS", "ok      capabilities", "ok      pull")
	r.mcctl("ping", "sip:nobody@example.org").Exits(3, "FAILED  pull")
	r.mcctl("ping", "--realm", "elsewhere.example").Exits(6, "FAILED  pull", "Check --realm")
	r.mcctl("ping", "-p", strings.Replace(r.URI(), "db1", "db2", 1), "--hosts", "db2.example.org=127.0.0.1").Exits(6, "FAILED  capabilities", "wrong identity")
	r.mcctl("ping", "-p", "no..name").Exits(2, "--peer")
	r.mcctl("ping", "-p", "nowhere.onion").With("GODEBUG=netdns=go").Exits(6, "FAILED  name") // never sent to DNS (RFC 7686)

	silent := silentPort(t)
	r.mcctl("ping", "-t", "1s", "-p", silent).Exits(6, "FAILED  capabilities", "no answer within 1s")
	r.mcctl("ping", "-t", "1s", "-p", "aaas://"+silent).Exits(6, "FAILED  TLS")
	r.Down()
	r.mcctl("ping").Exits(6, "FAILED  connection", "the connection step failed")
}

func TestPingTellsTLSFailuresApart(t *testing.T) {
	authority := testcert.New(t)
	r := newRig(t, userdbsim.Config{TLS: authority.Config("db1.example.org")})
	cert, key, ca := authority.Files("ops.example.org")
	otherCert, otherKey, otherCA := testcert.New(t).Files("ops.example.org")
	as := []string{"MCCTL_TLS_CERT=" + cert, "MCCTL_TLS_KEY=" + key, "MCCTL_TLS_CA=" + ca, "MCCTL_ORIGIN_HOST=ops.example.org"}

	r.mcctl("ping", alice.ID).With(as...).Exits(0, "ok      TLS           TLS 1.3", "profile 1 version 1")
	r.mcctl("ping", "--tls-ca", otherCA).With(as...).Exits(6, "FAILED  TLS", "unknown authority")
	r.mcctl("ping", "--tls-cert", otherCert, "--tls-key", otherKey).With(as...).Exits(6, "FAILED  TLS", "The peer refused us")
	r.mcctl("ping", "--origin-host", "other.example.org").With(as...).Exits(6, "FAILED  capabilities", "a name of your own", "Never use a running server's")
	r.mcctl("ping", "--tls-key", otherKey).With(as...).Exits(2, "MCCTL_TLS_CERT")
	r.mcctl("ping", "-p", strings.Replace(r.URI(), "aaas", "aaa", 1)).With(as...).Exits(2, "no peer would use TLS")
}

func TestPingOverMultiHomedSCTP(t *testing.T) {
	sctptest.Require(t)
	r := newRig(t, userdbsim.Config{Listen: []string{"sctp://127.0.0.1/127.0.0.2:0"}})
	r.mcctl("ping", "--hosts", "db1.example.org=127.0.0.1/127.0.0.2", "--link-sctp-rto-min", "200ms", alice.ID).Exits(0, "sctp from", "ok      pull")
}

func TestPingTriesASubscriptionAndLeavesNone(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.mcctl("ping").Exits(0, "skipped subscription")
	r.mcctl("ping", alice.ID).Exits(0, "ok      subscription")
	r.hasNoSubscription()

	r.SetHabits(userdbsim.Habits{NoPullFlags: true}) // it subscribes, and does not say so
	r.mcctl("ping", "--unsubscribed-ttl", "1m", alice.ID).Exits(0, "warning subscription", "every read costs a pull", "UnsubscribedTTL")
	r.hasNoSubscription()
}

func TestPingPrintsJSON(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	down := userdbsim.StartTest(t, userdbsim.Config{})
	down.Down()
	var got pingOutput
	p := r.mcctl("ping", "--json", "-p", r.URI(), "-p", down.URI(), alice.ID).Exits(6)
	if err := json.Unmarshal([]byte(p.Out.String()), &got); err != nil || got.OK || len(got.Peers) != 2 {
		t.Fatalf("%v: %s", err, &p.Out)
	}
	up, failed := got.Peers[0], got.Peers[1].Steps[1]
	if !up.OK || up.Steps[5].Name != "subscription" || up.Steps[5].Verdict != "ok" || failed.Verdict != "failed" || failed.Advice == "" {
		t.Errorf("got %+v", got)
	}
}

type pingOutput struct {
	OK    bool
	Peers []struct {
		OK    bool
		Steps []struct{ Name, Verdict, Advice string }
	}
}
