package authorize_test

import (
	"slices"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	up "github.com/mcxprofile/mcxprofile/mc/userprofile"
)

type (
	call     = authorize.Call
	verdict  = authorize.Verdict
	question func(*up.Document) verdict
)

func out(c call) question  { return func(d *up.Document) verdict { return authorize.Outgoing(d, c) } }
func into(c call) question { return func(d *up.Document) verdict { return authorize.Incoming(d, c) } }
func alert(c call) question {
	return func(d *up.Document) verdict { return authorize.Alert(d, c) }
}

func action(p up.Permission) question {
	return func(d *up.Document) verdict { return authorize.Action(d, p) }
}

func affiliate(group string, n int) question {
	return func(d *up.Document) verdict { return authorize.Affiliation(d, group, n) }
}

func service(n int) question { return func(d *up.Document) verdict { return authorize.Service(d, n) } }

func firstToAnswer(callees ...string) question {
	return func(d *up.Document) verdict {
		_, v := authorize.FirstToAnswer(d, callees)
		return v
	}
}

var allowed = verdict{Allowed: true}

func refused(r authorize.Reason, status, warning int) verdict {
	return verdict{Reason: r, Status: status, Warning: warning}
}

func lacking(p up.Permission, status, warning int) verdict {
	return verdict{Reason: authorize.NotPermitted, Permission: p, Status: status, Warning: warning}
}

type row struct {
	name, profile string
	ask           question
	want          verdict
}

func (d dialect) check(t *testing.T, everyProfileHas string, rows []row) {
	t.Helper()
	for _, r := range rows {
		if got := r.ask(d.profile(t, r.profile, everyProfileHas)); got != r.want {
			t.Errorf("%v, %s:\n got %v\nwant %v", d.service, r.name, got, r.want)
		}
	}
}

func TestPrivateCallAtTheCallersSide(t *testing.T) {
	for _, d := range dialects[:2] {
		may, toJon := grant(up.AllowPrivateCall), out(call{To: jon})
		auto, manual := out(call{To: jon, AnswerMode: authorize.Automatic}), out(call{To: jon, AnswerMode: authorize.Manual})
		forced, first := out(call{To: jon, ForceAutoAnswer: true}), grant(up.AllowRequestFirstToAnswerCall)
		d.check(t, "", []row{
			{"permission absent", d.contacts(jon), toJon, lacking(up.AllowPrivateCall, 403, 107)},
			{"permission false", set("false", up.AllowPrivateCall), auto, lacking(up.AllowPrivateCall, 403, 107)},
			{"no list", may, toJon, allowed},
			{"automatic", may + grant(up.AllowAutomaticCommencement), auto, allowed},
			{"automatic, checked before the list", may + grant(up.AllowManualCommencement) + d.contacts(desk), auto, lacking(up.AllowAutomaticCommencement, 403, 125)},
			{"manual", may + grant(up.AllowManualCommencement), manual, allowed},
			{"manual refused", may + grant(up.AllowAutomaticCommencement), manual, lacking(up.AllowManualCommencement, 403, 126)},
			{"contact", may + d.contacts(jon), toJon, allowed},
			{"no contact", may + d.contacts(desk), forced, refused(authorize.NotContact, 403, 144)},
			{"unusable contact", may + d.contacts("jon"), toJon, refused(authorize.NotContact, 403, 144)},
			{"any user", may + d.contacts(desk) + grant(up.AllowPrivateCallToAnyUser), toJon, allowed},
			{"forced", may + grant(up.AllowForceAutoAnswer), forced, allowed},
			{"forced refused", may, forced, lacking(up.AllowForceAutoAnswer, 403, 143)},
			{"first to answer", may + first + d.contacts(jon), firstToAnswer(desk, jon), allowed},
			{"first to answer refused", may, firstToAnswer(jon), lacking(up.AllowRequestFirstToAnswerCall, 403, 156)},
			{"first to answer, no private calls", first, firstToAnswer(jon), lacking(up.AllowPrivateCall, 403, 107)},
			{"no callee left", may + first + d.contacts(ida), firstToAnswer(desk, jon), refused(authorize.NotContact, 403, 153)},
		})
	}
}

func TestFirstToAnswerRingsOnlyContacts(t *testing.T) {
	d := dialects[0]
	asked := []string{desk, "<" + jon + ">", "no URI"}
	got, _ := authorize.FirstToAnswer(d.profile(t, grant(up.AllowPrivateCall, up.AllowRequestFirstToAnswerCall), d.contacts(jon)), asked)
	if !slices.Equal(got, []string{"<" + jon + ">"}) || asked[0] != desk {
		t.Errorf("rings %q, and left the argument as %q", got, asked)
	}
}

func TestPrivateCallAtTheCalleesSide(t *testing.T) {
	for _, d := range dialects[:2] {
		fromJon := into(call{From: jon})
		d.check(t, "", []row{
			{"participation false", set("false", up.AllowPrivateCallParticipation), fromJon, lacking(up.AllowPrivateCallParticipation, 403, 127)},
			{"participation unreadable", set("no", up.AllowPrivateCallParticipation), fromJon, lacking(up.AllowPrivateCallParticipation, 403, 127)},
			{"participation absent", "", fromJon, allowed},
			{"listed", d.callers(jon), fromJon, allowed},
			{"not listed", d.callers(desk), fromJon, refused(authorize.NotListedCaller, 403, 159)},
			{"any user", d.callers(desk) + grant(up.AllowToReceivePrivateCallFromAnyUser), fromJon, allowed},
			{"any user false, no list", set("false", up.AllowToReceivePrivateCallFromAnyUser), fromJon, allowed},
			{"no caller", "", into(call{}), refused(authorize.BadAddress, 403, 0)},
		})
	}
}

func TestEmergencies(t *testing.T) {
	wrong, notMember := refused(authorize.WrongTarget, 403, 0), refused(authorize.NotMember, 403, 0)
	toGroup := func(uri string) question { return out(call{To: uri, Group: true, Emergency: true}) }
	toUser := func(uri string) question { return out(call{To: uri, Emergency: true}) }
	peril := func(uri string) question { return out(call{To: uri, Group: true, ImminentPeril: true}) }
	withAlert := out(call{To: harbour, Group: true, Alert: true})
	withoutAlert := func(v verdict) verdict {
		v.Allowed, v.Status, v.Warning = true, 200, 149
		return v
	}
	for _, d := range dialects {
		group, private := grant(up.AllowEmergencyGroupCall), grant(up.AllowEmergencyPrivateCall)
		dedicated := d.groupTarget("EmergencyCall", up.DedicatedGroup, mayday)
		selected := d.groupTarget("EmergencyCall", up.UseCurrentlySelectedGroup, mayday)
		alerts := grant(up.AllowActivateEmergencyAlert)
		alertsToMayday := alerts + in(d.groupCall+"/EmergencyAlert", target(up.DedicatedGroup, mayday))
		perils := grant(up.AllowImminentPerilCall)
		d.check(t, d.groups(harbour)+d.contacts(jon)+grant(up.AllowTransmitData, up.AllowPrivateCall), []row{
			{"group, no permission", dedicated, toGroup(mayday), lacking(up.AllowEmergencyGroupCall, 403, 0)},
			{"dedicated group", group + dedicated, toGroup(mayday), allowed},
			{"not the dedicated group", group + dedicated, toGroup(harbour), wrong},
			{"dedicated to no group", group + d.groupTarget("EmergencyCall", up.DedicatedGroup, ""), toGroup(harbour), wrong},
			{"selected group", group + selected, toGroup(harbour), allowed},
			{"fallback group", group + selected, toGroup(mayday), allowed},
			{"selected group of others", group + selected, toGroup(other), notMember},
			{"no group target", group, toGroup(harbour), allowed},
			{"no group target, group of others", group, toGroup(other), notMember},
			{"bad entry-info keeps the named group", group + d.groupTarget("EmergencyCall", "Dedicated", mayday), toGroup(mayday), allowed},

			{"private, no permission", d.userTarget(up.UsePreConfigured, desk), toUser(desk), lacking(up.AllowEmergencyPrivateCall, 403, 0)},
			{"preconfigured user", private + d.userTarget(up.UsePreConfigured, desk), toUser(desk), allowed},
			{"not the preconfigured user", private + d.userTarget(up.UsePreConfigured, desk), toUser(jon), wrong},
			{"locally determined", private + d.userTarget(up.LocallyDetermined, ""), toUser(other), allowed},
			{"no private target", private, toUser(jon), allowed},

			{"alert", alertsToMayday, alert(call{To: mayday, Group: true}), allowed},
			{"alert elsewhere", alertsToMayday, alert(call{To: harbour, Group: true}), wrong},
			{"alert, no permission", "", alert(call{To: harbour, Group: true}), lacking(up.AllowActivateEmergencyAlert, 403, 0)},
			{"alert to a stranger", alerts, alert(call{To: other}), refused(authorize.NotContact, 403, 0)},
			{"alert beside a call", alerts, withAlert, allowed},
			{"alert beside a call, no permission", "", withAlert, withoutAlert(lacking(up.AllowActivateEmergencyAlert, 0, 0))},
			{"alert beside a call, elsewhere", alertsToMayday, withAlert, withoutAlert(wrong)},

			{"imminent peril", perils, peril(harbour), allowed},
			{"imminent peril, no permission", group, peril(harbour), lacking(up.AllowImminentPerilCall, 403, 0)},
			{"imminent peril elsewhere", perils + d.groupTarget("ImminentPerilCall", up.DedicatedGroup, mayday), peril(harbour), wrong},
		})
	}
}

func TestLimitsAndAffiliation(t *testing.T) {
	for i, d := range dialects {
		n6, n2 := in(d.groupCall+"/MaxSimultaneousCallsN6", "2"), in("OnNetwork/MaxAffiliationsN2", "5")
		clients, busy := in("OnNetwork/anyExt/user-max-simultaneous-authorizations", "3"), refused(authorize.TooManyCalls, 486, 103)
		d.check(t, d.groups(harbour)+grant(up.AllowTransmitData, up.AllowEmergencyGroupCall), []row{
			{"below N6", n6, out(call{To: harbour, Group: true, GroupCalls: 1}), allowed},
			{"at N6", n6, out(call{To: harbour, Group: true, GroupCalls: 2}), busy},
			{"no N6", "", out(call{To: harbour, Group: true, GroupCalls: 99}), allowed},
			{"emergency at N6", n6, out(call{To: harbour, Group: true, Emergency: true, GroupCalls: 2}), allowed},
			{"incoming below N6", n6, into(call{Group: true, GroupCalls: 1}), allowed},
			{"incoming at N6", n6, into(call{Group: true, GroupCalls: 2}), busy},
			{"incoming emergency at N6", n6, into(call{Group: true, Emergency: true, GroupCalls: 2}), allowed},
			{"below N2", n2, affiliate(harbour, 4), allowed},
			{"at N2", n2, affiliate(harbour, 5), refused(authorize.TooManyAffiliations, 403, 0)},
			{"below the authorisations", clients, service(2), allowed},
			{"at the authorisations", clients, service(3), refused(authorize.TooManyAuthorizations, 486, []int{164, 166, 228}[i])},
			{"implicit affiliation is no membership", in("OnNetwork/ImplicitAffiliations/entry/uri-entry", other), affiliate(other, 0), refused(authorize.NotMember, 403, 0)},
			{"116 and 120 are the group document's", "", out(call{To: other, Group: true}), refused(authorize.NotMember, 403, 0)},
		})
	}
}

func TestRequestsThatNeedOnePermission(t *testing.T) {
	for p, code := range map[up.Permission][2]int{
		up.AllowCancelEmergencyAlert: {200, 149}, up.AllowCancelGroupEmergency: {403}, up.AllowCancelPrivateEmergencyCall: {403},
		up.AllowCancelImminentPeril:        {403},
		up.AllowRequestPrivateCallCallBack: {403, 151}, up.AllowCancelPrivateCallCallBack: {403, 152},
		up.AllowRequestRemoteInitPrivateCall: {403, 158}, up.AllowCallTransfer: {403, 170}, up.AllowCallForwarding: {403, 173},
		up.AllowCallTransferToAnyUser: {403, 170}, up.AllowRequestRemoteInitiatedAmbientListening: {403},
		up.AllowRequestLocallyInitiatedAmbientListening: {403}, up.AllowRequestRemoteInitGroupCall: {403}, up.AllowRegroup: {403},
		up.AllowFunctionalAliasBindingWithGroup: {403}, up.AllowAdhocGroupCall: {403}, up.AllowAdhocGroupCallParticipation: {403},
		up.AllowToModifyAdhocGroupCallParticipantsInfo: {403},
	} {
		dialects[0].check(t, "", []row{
			{"granted", grant(p), action(p), allowed},
			{"absent", "", action(p), lacking(p, code[0], code[1])},
		})
	}
	for _, p := range []up.Permission{up.AllowPrivateCallMediaProtection, up.AllowPrivateCallFloorControlProtection} {
		dialects[0].check(t, "", []row{
			{"absent", "", action(p), allowed},
			{"denied", set("false", p), action(p), lacking(p, 403, 0)},
		})
	}
}

func TestTransferGoesOnlyToAListedTarget(t *testing.T) {
	to := func(target string) question {
		return func(d *up.Document) verdict { return authorize.Transfer(d, target) }
	}
	may, anyone := grant(up.AllowCallTransfer), grant(up.AllowCallTransferToAnyUser)
	lists := in("OnNetwork/anyExt",
		in("AllowedMCPTTIdsForCallTransfer/entry/uri-entry", jon), in("AllowedFunctionalAliasesForCallTransfer/entry/uri-entry", desk))
	unlisted := lacking(up.AllowCallTransferToAnyUser, 403, 170)
	dialects[0].check(t, "", []row{
		{"no permission", lists + anyone, to(jon), lacking(up.AllowCallTransfer, 403, 170)},
		{"listed user", may + lists, to("Jon <" + jon + ">"), allowed},
		{"listed alias", may + lists, to(desk), allowed},
		{"not listed", may + lists, to(other), unlisted},
		{"no list", may, to(jon), unlisted},
		{"any user", may + lists + anyone, to(other), allowed},
		{"no URI", may + anyone, to("jon"), refused(authorize.BadAddress, 403, 0)},
	})
}

func TestFunctionalAliasLists(t *testing.T) {
	const pilot, tower, medic = "sip:pilot@example.org", "sip:tower@example.org", "sip:medic@example.org"
	alias := func(list string) string {
		return in("OnNetwork/anyExt/FunctionalAliasList/entry", in("uri-entry", pilot), in("anyExt/"+list+"/entry/uri-entry", tower))
	}
	toCall, calledFrom, no := alias("ListOfAllowedFAsToCall"), alias("ListOfAllowedFAsToBeCalledFrom"), refused(authorize.AliasNotAllowed, 403, 0)
	for _, d := range dialects {
		d.check(t, grant(up.AllowPrivateCall, up.AllowTransmitData), []row{
			{"listed callee", toCall, out(call{To: jon, FromAlias: pilot, ToAlias: "<" + tower + ">"}), allowed},
			{"other callee", toCall, out(call{To: jon, FromAlias: pilot, ToAlias: medic}), no},
			{"no list of callees", calledFrom, out(call{To: jon, FromAlias: pilot, ToAlias: medic}), allowed},
			{"callee without an alias", toCall, out(call{To: jon, FromAlias: pilot}), allowed},
			{"not the user's alias", toCall, out(call{To: jon, FromAlias: medic, ToAlias: tower}), no},
			{"alias that is no URI", toCall, out(call{To: jon, FromAlias: pilot, ToAlias: "tower"}), refused(authorize.BadAddress, 403, 0)},
			{"listed caller", calledFrom, into(call{From: jon, FromAlias: tower, ToAlias: pilot}), allowed},
			{"other caller", calledFrom, into(call{From: jon, FromAlias: medic, ToAlias: pilot}), no},
		})
	}
}

func TestMCData(t *testing.T) {
	d := dialects[2]
	may, size := grant(up.AllowTransmitData), in("Common/TxRxControl/MaxData1To1", "100")
	d.check(t, d.groups(harbour), []row{
		{"permission absent", "", out(call{To: jon}), lacking(up.AllowTransmitData, 403, 200)},
		{"permission false, to a group", set("false", up.AllowTransmitData), out(call{To: harbour, Group: true}), lacking(up.AllowTransmitData, 403, 200)},
		{"session", "", out(call{To: jon, Session: true}), lacking(up.AllowTransmitData, 403, 221)},
		{"largest payload", may + size, out(call{To: jon, Bytes: 100}), allowed},
		{"too large", may + size, out(call{To: jon, Bytes: 101}), refused(authorize.TooLarge, 403, 202)},
		{"the size is not a group's", may + size, out(call{To: harbour, Group: true, Bytes: 101}), allowed},
		{"contact", may + d.contacts(jon), out(call{To: jon}), allowed},
		{"no contact", may + d.contacts(desk), out(call{To: jon}), refused(authorize.NotContact, 403, 229)},
		{"listed sender", d.callers(jon), into(call{From: jon}), allowed},
		{"other sender", d.callers(desk), into(call{From: jon}), refused(authorize.NotListedCaller, 403, 230)},
		{"any sender", d.callers(desk) + grant(up.AllowOneToOneCommunicationFromAnyUser), into(call{From: jon}), allowed},
	})
}

func TestUnusableProfileIsRefusedEverything(t *testing.T) {
	d := dialects[0]
	rights := d.groups(harbour) + grant(up.AllowPrivateCall, up.AllowEmergencyGroupCall, up.AllowActivateEmergencyAlert,
		up.AllowCancelEmergencyAlert, up.AllowRequestFirstToAnswerCall)
	as := func(s mc.Service, id, status string) *up.Document {
		return read(t, mc.User{Service: s, ID: id}, d.xml(rights, status))
	}
	enabled := in("Status", "true")
	for i, ask := range []question{
		out(call{To: jon}), out(call{To: harbour, Group: true, Emergency: true}), into(call{From: jon}), into(call{Group: true}),
		alert(call{To: harbour, Group: true}), action(up.AllowCancelEmergencyAlert), affiliate(harbour, 0), service(0), firstToAnswer(jon),
	} {
		if v := ask(as(mc.MCPTT, ida, enabled)); v != allowed {
			t.Errorf("question %d, with a good profile: %v", i, v)
		}
		for doc, reason := range map[*up.Document]authorize.Reason{
			nil: authorize.NoProfile, {}: authorize.NoProfile,
			as(mc.MCPTT, ida, in("Status", "false")): authorize.Disabled, as(mc.MCPTT, ida, in("Status", "flase")): authorize.Disabled,
			as(mc.MCPTT, ida, ""):      authorize.NoStatus,
			as(mc.MCPTT, jon, enabled): authorize.ForeignProfile, as(mc.MCVideo, ida, enabled): authorize.ForeignProfile,
		} {
			if v := ask(doc); v != refused(reason, 403, 0) {
				t.Errorf("question %d: %v; want %q", i, v, reason)
			}
		}
	}
}

func TestWholeDocuments(t *testing.T) {
	emergency := func(group string) question { return out(call{To: group, Group: true, Emergency: true}) }
	wrong := refused(authorize.WrongTarget, 403, 0)
	for i, r := range []row{
		{"", "no-lists", out(call{To: jon}), allowed}, {"", "no-lists", into(call{From: jon}), allowed},
		{"", "no-lists-video", out(call{To: jon}), allowed}, {"", "no-lists-video", into(call{From: jon}), allowed},
		{"", "no-lists-data", out(call{To: jon}), allowed}, {"", "no-lists-data", into(call{From: jon}), allowed},
		{"", "no-lists", out(call{To: harbour, Group: true}), refused(authorize.NotMember, 403, 0)},
		{"", "dedicated", emergency(mayday), allowed}, {"", "dedicated", emergency(harbour), wrong},
		{"", "dedicated", out(call{To: desk, Emergency: true}), allowed}, {"", "dedicated", out(call{To: jon, Emergency: true}), wrong},
		{"", "own-identity", emergency(mayday), allowed},
		{"", "bad-alias", emergency(mayday), allowed},
	} {
		if got := r.ask(fixture(t, r.profile)); got != r.want {
			t.Errorf("row %d, %s: %v; want %v", i, r.profile, got, r.want)
		}
	}
}
