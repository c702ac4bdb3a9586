package authorize_test

import (
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc/authorize"
	up "github.com/mcxprofile/mcxprofile/mc/userprofile"
)

func TestSlipInTheNameOrPlaceOfARestrictionDoesNotLiftIt(t *testing.T) {
	const pilot = "sip:pilot@example.org"
	for _, d := range dialects[:2] {
		dedicated := d.groupTarget("EmergencyCall", up.DedicatedGroup, mayday)
		n6 := in(d.groupCall+"/MaxSimultaneousCallsN6", "2")
		clients := in("OnNetwork/anyExt/user-max-simultaneous-authorizations", "3")
		aliases := in("OnNetwork/anyExt/FunctionalAliasList/entry", in("uri-entry", pilot), in("anyExt/ListOfAllowedFAsToCall/entry/uri-entry", desk))
		toGroup := func(group string) question { return out(call{To: group, Group: true, Emergency: true}) }
		inCalls := func(n int) question { return out(call{To: harbour, Group: true, GroupCalls: n}) }
		withoutAnyExt := []string{"<anyExt>", "", "</anyExt>", ""}
		for _, c := range []struct {
			part           string
			slip           []string
			refuses, keeps question
		}{
			{dedicated, []string{"EmergencyCall", "EmergencyCal"}, toGroup(harbour), toGroup(mayday)},
			{dedicated, []string{"-group-call", "-Group-Call"}, toGroup(harbour), toGroup(mayday)},
			{n6, []string{"Simultaneous", "Simulaneous"}, inCalls(2), inCalls(1)},
			{in(d.groupCall+"/anyExt/MaxSimultaneousCallsN6", "2"), nil, inCalls(2), inCalls(1)},
			{clients, []string{"authorizations", "authorisations"}, service(3), service(2)},
			{clients, withoutAnyExt, service(3), service(2)},
			{d.callers(desk), withoutAnyExt, into(call{From: jon}), toGroup(harbour)},
			{aliases, []string{"FAsToCall", "FasToCall"}, out(call{To: jon, FromAlias: pilot, ToAlias: other}), toGroup(harbour)},
			{set("false", up.AllowPrivateCallParticipation), []string{"pation", "paton"}, into(call{From: jon}), toGroup(harbour)},
			{set("false", up.AllowPrivateCallMediaProtection), []string{"allow", "Allow"}, action(up.AllowPrivateCallMediaProtection), toGroup(harbour)},
		} {
			part := strings.NewReplacer(c.slip...).Replace(c.part)
			doc := d.profile(t, part, d.groups(harbour), grant(up.AllowPrivateCall, up.AllowEmergencyGroupCall))
			if c.refuses(doc).Allowed || !c.keeps(doc).Allowed || len(doc.Problems()) != 1 {
				t.Errorf("%s:\n%v, and %v, with the problems %v", part, c.refuses(doc), c.keeps(doc), doc.Problems())
			}
			if _, err := up.Parse(d.xml(part)); err != nil {
				t.Errorf("%s: Parse must go on accepting it: %v", part, err)
			}
		}
	}
}

func TestFirstToAnswerNamesAnAddressThatIsNoURI(t *testing.T) {
	dialects[0].check(t, grant(up.AllowPrivateCall, up.AllowRequestFirstToAnswerCall)+dialects[0].contacts(desk), []row{
		{"no URI at all", "", firstToAnswer("jon", "desk"), refused(authorize.BadAddress, 403, 0)},
		{"a stranger too", "", firstToAnswer("desk", jon), refused(authorize.NotContact, 403, 153)},
		{"nobody", "", firstToAnswer(), refused(authorize.NotContact, 403, 153)},
		{"white space before a parameter", "", firstToAnswer(desk + " ; tag = 7"), allowed},
	})
}
