package main

import (
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestAuthorizeSaysWhyACallWouldFail(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	const jon, nobody = "sip:jon@example.org", "sip:nobody@example.org"
	callee := mc.User{Service: mc.MCPTT, ID: jon}
	r.put(alice, 1, profilegen.Profile(alice, profilegen.Options{Contacts: []string{jon, nobody}}))
	r.put(callee, 1, profilegen.Profile(callee, profilegen.Options{}))

	r.mcctl("authorize", "Alice <"+alice.ID+">;tag=1", jon).Exits(0, "MCPTT private call", "caller  allowed", "callee  allowed")
	r.mcctl("authorize", "--emergency", alice.ID, "<sip:group0@example.org;lr>").Exits(0, "emergency group call", "caller  allowed")
	r.mcctl("authorize", alice.ID, "sip:ida@example.org").Exits(8, "refused (403, warning 144): the callee is not among")
	r.mcctl("authorize", "--answer-mode", "Auto", alice.ID, jon).Exits(8, "warning 125", "allow-automatic-commencement")
	r.mcctl("authorize", "--imminent-peril", alice.ID, jon).Exits(8, "imminent peril group call")
	r.mcctl("authorize", "--group", alice.ID, jon).Exits(8, "refused (403): the group is not among")
	r.mcctl("authorize", alice.ID, nobody).Exits(3, "caller  allowed", "the callee's side was not checked")
	r.mcctl("authorize", alice.ID, "jon").Exits(2, "has no scheme")
	r.mcctl("authorize", alice.ID).Exits(2, "name the caller and whom they call")

	r.put(callee, 1, strings.Replace(profilegen.Profile(callee, profilegen.Options{}), "participation>true", "participation>yes", 1))
	r.mcctl("authorize", alice.ID, jon).Exits(8, "callee  refused (403, warning 127)", "problem in the profile, line ", `is "yes"`)
	r.hasNoSubscription()
}

func TestGetShowsProblemsAndAnAbsentStatus(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.put(alice, 1, strings.Replace(inGroup(alice, 1), "<Priority>", "<Priority>high", 1))
	r.mcctl("get", alice.ID).Exits(0, "problems            line ", "<Priority> is", "allow-emergency-group-call", "allow-private-call-media-protection")
	r.mcctl("get", "--json", alice.ID).Exits(0, `"problems": [`, "Priority")

	for cause, xml := range map[string]string{
		"no Status":    strings.Replace(inGroup(alice, 1), "<Status>true</Status>", "", 1),
		"another user": inGroup(profilegen.User(mc.MCPTT, 7), 1),
	} {
		r.put(alice, 1, xml)
		if out := r.mcctl("get", alice.ID).Exits(0, cause, "allows nothing").Out.String(); strings.Contains(out, "allow-") {
			t.Errorf("a profile that allows nothing lists permissions:\n%s", out)
		}
	}
}

func TestUpdateEditsAProfileInPlace(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	const group, contact = "sip:a,b@example.org", "sip:jon@example.org"
	flags := []string{"update", alice.ID, "--disable", "--deny", "private-call", "--allow", "allow-regroup",
		"--add-group", group, "--remove-group", profilegen.Group(1), "--add-contact", contact}
	r.mcctl(flags...).Exits(0, "stored profile 1, sequence 2")
	want, err := userprofile.Edit(inGroup(alice, 1), userprofile.SetStatus(false),
		userprofile.SetPermission(userprofile.AllowRegroup, true), userprofile.SetPermission(userprofile.AllowPrivateCall, false),
		userprofile.AddGroup(userprofile.Entry{URI: group}), userprofile.RemoveGroup(profilegen.Group(1)), userprofile.AddContact(userprofile.Entry{URI: contact}))
	if got := r.Profiles(alice)[0].XML; got != want || err != nil {
		t.Errorf("stored\n%s\nwant (%v)\n%s", got, err, want)
	}
	r.mcctl(flags...).Exits(0, "needs no change, and keeps sequence 2")

	r.mcctl("update", alice.ID, "--enable", "--if-sequence", "1").Exits(4, "has sequence 2, not 1")
	r.mcctl("update", alice.ID, "--deny", "allow-privat-call").Exits(2, "is no permission", `did you mean "allow-private-call"?`)
	r.mcctl("update", alice.ID, "--add-group", "sip:fire@example.org", "--remove-group", "sip:fire@EXAMPLE.org").Exits(2, "both --add-group and --remove-group")
	r.mcctl("update", alice.ID, "--remove-group", "sip:fire@example.org,sip:ems@example.org").Exits(2, "one URI at a time")
	r.mcctl("update", alice.ID, "--deny", "regroup", "--allow", "regroup").Exits(2, "both")
	r.mcctl("update", alice.ID, "--add-group", "fire").Exits(2, "has no scheme")
	r.mcctl("update", alice.ID, "a.xml", "--enable").Exits(2, "not both")
	r.put(alice, 2, inGroup(alice, 1))
	r.mcctl("update", alice.ID, "--enable").Exits(2, "choose one with --data-id")
	r.mcctl("update", alice.ID, "-d", "1", "--if-sequence", "2", "--remove-contact", contact).Exits(0, "stored profile 1, sequence 3")
}
