package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestRequireAndOptions(t *testing.T) {
	r := start(t)
	alice := r.terminal("alice")
	const require = "Require: Resource-Priority"
	expect(t, alice.try("fire", "Require: 100rel, resource-priority", "Require: timer"), 420, "Unsupported: 100rel, timer\r\n")
	expect(t, alice.register("Require: path"), 420, "Unsupported: path")
	expect(t, alice.try("fire", require, "Resource-Priority: dsn.flash, mcpttp.16"), 417, "Accept-Resource-Priority: ", "mcpttp.15")
	expect(t, alice.try("fire", require, "Resource-Priority: dsn.flash, MCPTTP.3"), 200)
	expect(t, alice.try("fire", "Resource-Priority: dsn.flash"), 200)
	r.command("down")
	expect(t, alice.request("OPTIONS", "sip:example.org", "sip:example.org"), 200,
		"Allow: INVITE, ACK", "Supported: resource-priority", "Accept: ", "Accept-Resource-Priority: ")
}

// registerAs sends a REGISTER with a given Call-ID and CSeq.
func (u *terminal) registerAs(callID string, cseq int, headers ...string) *sip.Response {
	u.t.Helper()
	return u.exchange("REGISTER sip:example.org", append(headers, "From: <"+u.user+">;tag=1", "To: <"+u.user+">",
		"Call-ID: "+callID, fmt.Sprint("CSeq: ", cseq, " REGISTER"))...)
}

func TestRegistrarKeepsBindingsInTheOrderOfCSeq(t *testing.T) {
	alice := start(t).terminal("alice")
	const radio, tablet = "Contact: <sip:radio@example.org>", "Contact: <sip:tablet@example.org>"
	for i, step := range []struct {
		callID  string
		cseq    int
		headers []string
		status  int
		left    string
	}{
		{"a", 5, []string{radio}, 200, "radio"},
		{"b", 1, []string{tablet + ";expires=60", "Record-Route: <sip:proxy.example.org;lr>"}, 200, "radio tablet"},
		{"a", 4, []string{radio, "Expires: 0"}, 500, "radio tablet"},
		{"a", 5, []string{tablet + ", <sip:radio@example.org>", "Expires: 0"}, 500, "radio tablet"},
		{"a", 4, []string{"Contact: *", "Expires: 0"}, 500, "radio tablet"},
		{"a", 6, []string{"Contact: *"}, 400, "radio tablet"},
		{"a", 6, []string{"Contact: *", radio, "Expires: 0"}, 400, "radio tablet"},
		{"a", 6, []string{"Contact: <sip:radio@example.org;transport=tcp>;expires=0"}, 200, "radio tablet"},
		{"a", 7, []string{"Contact: <sip:radio@EXAMPLE.org;ob>;expires=0"}, 200, "tablet"},
		{"a", 1, []string{radio}, 200, "radio tablet"},
		{"c", 1, []string{"Contact: *", "Expires: 0"}, 200, ""},
	} {
		if res := expect(t, alice.registerAs(step.callID, step.cseq, step.headers...), step.status); res.GetHeader("Record-Route") != nil {
			t.Errorf("step %d: a registrar must not echo Record-Route", i)
		}
		var left []string
		for _, h := range expect(t, alice.registerAs("query", i), 200, "Date: ").GetHeaders("Contact") {
			if contact := h.(*sip.ContactHeader); contact.Params.Has("expires") {
				left = append(left, contact.Address.User)
			}
		}
		if got := strings.Join(left, " "); got != step.left {
			t.Fatalf("step %d leaves %q, want %q", i, got, step.left)
		}
	}
}

func TestLimitsOfTheProfileAreKept(t *testing.T) {
	r, db := startWithDatabase(t)
	putAlice(t, db, strings.NewReplacer(
		"</OnNetwork>", "<anyExt><user-max-simultaneous-authorizations>1</user-max-simultaneous-authorizations></anyExt></OnNetwork>",
		"<MCPTT-group-call>", "<MCPTT-group-call><MaxSimultaneousCallsN6>1</MaxSimultaneousCallsN6>",
	).Replace(profilegen.Profile(aliceUser, profilegen.Options{})))
	alice := r.terminal("alice")
	expect(t, alice.register(), 200)
	expect(t, alice.register(), 200)
	expect(t, r.terminal("alice").register(), 486, `"164 `)

	call := expect(t, alice.invite("group0"), 200)
	expect(t, alice.try("group0"), 486, `"103 `)
	expect(t, alice.try("group0", emergency), 200)
	expect(t, alice.inDialog("BYE", call), 200)
	expect(t, alice.try("group0"), 200)
}

func TestRemovalFromAGroupEndsTheCallOfAUserWhoMayCallAnyone(t *testing.T) {
	r, db := startWithDatabase(t)
	alice := r.terminal("alice")
	call := expect(t, alice.invite("group0"), 200)
	putAlice(t, db, profilegen.Profile(aliceUser, profilegen.Options{Groups: []string{}, Contacts: []string{}}))
	alice.awaitBye(call, "not among the user's groups")
	expect(t, alice.invite("group0"), 404)
}

func TestCalleesAndMembersProfilesAreChecked(t *testing.T) {
	r := start(t)
	alice := r.terminal("alice")
	r.command("revoke bob allow-private-call-participation")
	expect(t, alice.try("bob"), 403, `"127 `)
	expect(t, alice.try("fire"), 200)
	r.awaitLog(`member="MCPTT sip:bob@example.org" verdict=allowed`)
}

func TestEmergencyDoesWithoutTheCalleesProfile(t *testing.T) {
	r := start(t)
	alice := r.terminal("alice")
	expect(t, alice.register(), 200)
	r.command("down")
	expect(t, alice.try("bob"), 500, "Retry-After: ")
	expect(t, alice.try("bob", emergency), 200)
}

func TestGroupThatTheProfileNamesOnlyForAlertsIsNotTakenForAUser(t *testing.T) {
	r, db := startWithDatabase(t)
	putAlice(t, db, strings.Replace(profilegen.Profile(aliceUser, profilegen.Options{}), "<MCPTT-group-call>",
		"<MCPTT-group-call><EmergencyAlert><entry><uri-entry>sip:alerts@example.org</uri-entry></entry></EmergencyAlert>", 1))
	expect(t, r.terminal("alice").try("alerts"), 403, "not among the user's groups")
}
