package userprofile_test

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

func TestRulesCombineToGrantNoMoreThanTheySay(t *testing.T) {
	yes, no := in("allow-regroup", "true"), in("allow-regroup", "false")
	rule := func(before string, actions ...string) string {
		return in("cp:rule", before, in("cp:actions", actions...))
	}
	for _, c := range []struct {
		name, rules string
		want        userprofile.Setting
		ignored     int
	}{
		{"no rule", "", userprofile.Absent, 0},
		{"true", rule("", yes), userprofile.True, 0},
		{"false", rule("", no), userprofile.False, 0},
		{"in anyExt", rule("", in("anyExt", yes)), userprofile.True, 0},
		{"any rule grants", rule("", no) + rule("", yes) + rule("", no), userprofile.True, 0},
		{"a rule at odds with itself", rule("", yes, no, yes), userprofile.False, 0},
		{"anyExt at odds with actions", rule("", no, in("anyExt", yes)), userprofile.False, 0},
		{"repeated actions at odds", rule(in("cp:actions", no), yes), userprofile.False, 0},
		{"empty conditions", rule("<cp:conditions> <!-- none --> </cp:conditions><cp:transformations/>", yes), userprofile.True, 0},
		{"any identity", rule(in("cp:conditions/cp:identity/cp:many"), yes), userprofile.True, 0},
		{"vendor's condition", rule(in("cp:conditions/acme:on-duty"), yes) + rule("", no), userprofile.False, 1},
		{"condition as text", rule(in("cp:conditions", "weekdays"), yes), userprofile.Absent, 1},
		{"conditions last", in("cp:rule", in("cp:actions", yes), in("cp:conditions"), in("cp:conditions/cp:sphere")), userprofile.Absent, 1},
		{"conditions in the wrong namespace", rule(in("conditions/validity"), yes), userprofile.Absent, 1},
		{"conditional denial", rule(in("cp:conditions/cp:sphere"), no) + rule("", yes), userprofile.True, 1},
		{"vendor's namespace", rule("", in("acme:allow-regroup", "true"), in("anyExt/acme:allow-regroup", "on")), userprofile.Absent, 0},
		{"vendor's wrapper", rule("", in("acme:anyExt", yes), in("anyExt/acme:draft", yes)), userprofile.Absent, 0},
		{"transformation", in("cp:rule/cp:transformations", yes), userprofile.Absent, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			doc := parse(t, ptt(in("Status", "true"), in("cp:ruleset", c.rules)))
			got, allowed := doc.Permission(userprofile.AllowRegroup), doc.Allows(userprofile.AllowRegroup)
			if got != c.want || allowed != (c.want == userprofile.True) || doc.IgnoredRules() != c.ignored {
				t.Errorf("%v, allowed %t, %d rules ignored; want %v and %d", got, allowed, doc.IgnoredRules(), c.want, c.ignored)
			}
		})
	}
}

func granting(names ...userprofile.Permission) string {
	var actions []string
	for _, name := range names {
		actions = append(actions, in(string(name), "true"))
	}
	return in("cp:ruleset/cp:rule/cp:actions", actions...)
}

func TestEachConstantIsAPermissionOfItsOwn(t *testing.T) {
	source, err := os.ReadFile("permissions.go")
	if err != nil {
		t.Fatal(err)
	}
	constants := regexp.MustCompile(`Permission = "(.*?)"`).FindAllStringSubmatch(string(source), -1)
	if len(constants) != 82 {
		t.Fatalf("%d constants; Release 19 has 82 permissions", len(constants))
	}
	for _, granted := range constants {
		xml := ptt(granting(userprofile.Permission(granted[1])))
		doc := parse(t, xml)
		for _, asked := range constants {
			if got := doc.Permission(userprofile.Permission(asked[1])) == userprofile.True; got != (asked[1] == granted[1]) {
				t.Errorf("with only %s, %s is %t", granted[1], asked[1], got)
			}
		}
		if _, err := userprofile.Parse(strings.Replace(xml, ">true<", ">maybe<", 1)); err == nil {
			t.Errorf("%s takes a value that is no boolean", granted[1])
		}
	}
}

func TestLaterReleasesPermissionIsReadByName(t *testing.T) {
	doc := parse(t, ptt(in("cp:ruleset/cp:rule/cp:actions/anyExt",
		in("allow-z", "1"), in("allow-a", "0"), in("allow-list", "true<entry/>"), in("allow-mode", "some"), in("acme:allow-v", "1"), in("other", "1"))))
	var got []string
	for _, p := range []userprofile.Permission{"allow-z", "allow-a", "allow-list", "allow-mode", "allow-v", "other"} {
		got = append(got, doc.Permission(p).String())
	}
	if want := "[true false false false absent absent]"; fmt.Sprint(got) != want {
		t.Errorf("got %v, want %s", got, want)
	}
}

func TestQuestions(t *testing.T) {
	type question = func(*userprofile.Document, string) bool
	var (
		member   = (*userprofile.Document).IsMember
		alias    = (*userprofile.Document).HasFunctionalAlias
		call     = (*userprofile.Document).MayCall
		calledBy = (*userprofile.Document).MayBeCalledBy
		store    = (*userprofile.Document).MayStoreGroup
	)
	voice, tablet := fixture(t, "mcptt"), fixture(t, "mcdata")
	disabled := strings.NewReplacer("<Status>true", "<Status>false").Replace
	anyone := ptt(granting(userprofile.AllowPrivateCall, userprofile.AllowPrivateCallToAnyUser,
		userprofile.AllowPrivateCallParticipation, userprofile.AllowToReceivePrivateCallFromAnyUser))
	onlyAnyone := ptt(granting(userprofile.AllowPrivateCallToAnyUser, userprofile.AllowToReceivePrivateCallFromAnyUser))
	stored := func(uri, value string) string {
		return in("OnNetwork/MCDataGroupInfo", in("MCData-Group-ID/uri-entry", uri), in("anyExt/allow-store-group-comm-in-msgstore", value))
	}
	for i, c := range []struct {
		xml  string
		ask  question
		uri  string
		want bool
	}{
		{voice, member, "sip:fire@example.org", true},
		{voice, member, "SIP:%66ire@EXAMPLE.org", true},
		{voice, member, "sip:Fire@example.org", false},
		{voice, member, "sips:fire@example.org", false},
		{voice, member, "sip:direct@example.org", false}, // off-network
		{voice, member, "sip:mayday@example.org", false}, // only a target
		{ptt(withGroups("SIP:a@X")), member, "sip:a@x", true},
		{ptt(withGroups("a@x", "")), member, "a@x", false},
		{ptt(withGroups("a@x", "")), member, "sip:a@x", false},
		{ptt(withGroups("a@x", "")), member, "", false},
		{voice, alias, "sip:incident-commander@example.org", true},
		{voice, alias, "sip:fire@example.org", false},
		{voice, call, "tel:+1(555)0100", true},
		{voice, call, "sip:carol@example.org", false},
		{disabled(voice), call, "sip:bob@example.org", false},
		{fixture(t, "mcvideo"), call, "sip:observer@example.org", false},
		{anyone, call, "sip:a@x", true},
		{anyone, call, "not a URI", false},
		{onlyAnyone, call, "sip:a@x", false},
		{tablet, call, "sip:pharmacy@example.org", true},
		{tablet, call, "sip:lab@example.org", false},
		{strings.Replace(tablet, "data>true", "data>false", 1), call, "sip:pharmacy@example.org", false},
		{voice, calledBy, "sip:carol@example.org", true},
		{voice, calledBy, "sip:bob@example.org", false},
		{anyone, calledBy, "sip:a@x", true},
		{onlyAnyone, calledBy, "sip:a@x", true},
		{strings.Replace(anyone, "participation>true", "participation>false", 1), calledBy, "sip:a@x", false},
		{tablet, calledBy, "sip:lab@example.org", true},
		{tablet, calledBy, "sip:pharmacy@example.org", false},
		{strings.ReplaceAll(tablet, "transmit-data", "one-to-one-communication-from-any-user"), calledBy, "sip:a@x", true},
		{disabled(tablet), calledBy, "sip:lab@example.org", false},
		{tablet, store, "sip:triage@example.org", true},
		{tablet, store, "sip:transport@example.org", false},
		{disabled(tablet), store, "sip:triage@example.org", false},
		{data(stored("sip:a@x", "true"), stored("sip:a@X", "false")), store, "sip:a@x", false},
	} {
		if got := c.ask(parse(t, c.xml), c.uri); got != c.want {
			t.Errorf("row %d: %q gives %t", i, c.uri, got)
		}
		if c.ask(&userprofile.Document{}, c.uri) {
			t.Errorf("row %d: the zero Document says yes to %q", i, c.uri)
		}
	}
}

func TestOnlyATrueStatusEnables(t *testing.T) {
	for status, want := range map[string]bool{in("Status", " 1 "): true, in("Status", "false"): false, "": false} {
		if got := parse(t, ptt(status)).Enabled(); got != want {
			t.Errorf("%q: enabled is %t", status, got)
		}
	}
}

func TestEmergencyGroupFollowsTheSelectionOnlyWhereTheProfileSaysSo(t *testing.T) {
	for _, c := range []struct{ xml, selected, want string }{
		{fixture(t, "mcptt"), "sip:command@example.org", "sip:command@example.org"},
		{fixture(t, "mcptt"), "sip:strangers@example.org", "sip:mayday@example.org"},
		{fixture(t, "mcptt"), "", "sip:mayday@example.org"},
		{fixture(t, "mcvideo"), "sip:drones@example.org", "sip:crash@example.org"},
		{ptt(withGroups("sip:a@x")), "sip:a@x", ""},
	} {
		if got, ok := parse(t, c.xml).EmergencyGroup(c.selected); got != c.want || ok != (c.want != "") {
			t.Errorf("with %q selected: %q, %t; want %q", c.selected, got, ok, c.want)
		}
	}
}
