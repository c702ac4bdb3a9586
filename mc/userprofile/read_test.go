package userprofile_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

const ida, jon = "sip:ida@example.org", "sip:jon@example.org"

func read(tb testing.TB, xml string) *userprofile.Document {
	tb.Helper()
	doc, err := userprofile.Read(mc.User{}, xml)
	if err != nil {
		tb.Fatal(err)
	}
	return doc
}

func TestAbsentOrEmptyListRestrictsNobody(t *testing.T) {
	empty := strings.Replace(fixture(t, "no-lists"), "<cp:ruleset>",
		in("Common/PrivateCall/PrivateCallList", "<anyExt/>")+in("OnNetwork/anyExt/IncomingPrivateCallList")+"<OffNetwork/><cp:ruleset>", 1)
	for _, xml := range []string{fixture(t, "no-lists"), fixture(t, "no-lists-video"), fixture(t, "no-lists-data"), empty} {
		doc := parse(t, xml)
		if !doc.MayCall(jon) || !doc.MayBeCalledBy(jon) || doc.MayCall("jon") || doc.MayBeCalledBy("jon") || doc.Problems() != nil {
			t.Errorf("jon's URI, and only a URI, must be admitted by\n%s", xml)
		}
	}
}

func TestListOfUnusableEntriesStillRestricts(t *testing.T) {
	for _, content := range []string{
		in("PrivateCallURI/uri-entry", "jon@example.org"), in("PrivateCallURI/uri-entry"), in("PrivateCallURI", jon),
		in("PrivateCallProSeUser/User-Info-ID", "01"), in("entry/uri-entry", jon), jon, in("cp:PrivateCallURI/uri-entry", jon),
	} {
		doc := read(t, ptt(in("Common/PrivateCall/PrivateCallList", content), in("OnNetwork/anyExt/IncomingPrivateCallList", content),
			granting(userprofile.AllowPrivateCall)))
		if doc.MayCall(jon) || doc.MayBeCalledBy(jon) {
			t.Errorf("a list of %s admits jon", content)
		}
	}
}

func TestProtectionIsAllowedUnlessDenied(t *testing.T) {
	const media, floor = userprofile.AllowPrivateCallMediaProtection, userprofile.AllowPrivateCallFloorControlProtection
	denial := in("cp:actions", in(string(media), "false"))
	for xml, want := range map[string]string{
		ptt():                                 "true true",
		fixture(t, "mcvideo"):                 "true false",
		data():                                "false false",
		ptt(in("Status", "false")):            "false false",
		ptt(in("cp:ruleset/cp:rule", denial)): "false true",
		ptt(in("cp:ruleset/cp:rule", in("cp:conditions/cp:sphere"), denial)): "false true",
	} {
		if doc := parse(t, xml); fmt.Sprint(doc.Allows(media), doc.Allows(floor)) != want {
			t.Errorf("media %t, floor control %t; want %s from\n%s", doc.Allows(media), doc.Allows(floor), want, xml)
		}
	}
}

func TestRuleAppliesIfItsIdentityCoversTheUser(t *testing.T) {
	const own = `<cp:one id="sip:ida@example.org"/>`
	for identity, want := range map[string]bool{
		own:                                  true,
		`<cp:one id="SIP:ida@EXAMPLE.org"/>`: true,
		`<cp:one id="sip:jon@example.org"/>`: false,
		`<cp:one id="sip:jon@example.org"/>` + own: true,
		`<cp:one id="sip:Ida@example.org"/>`:       false,
		`<cp:one/>`:                                false,
		``:                                         false,
		own + `</cp:identity><cp:sphere value="work"/><cp:identity>` + own: false,
		`<cp:many domain="Example.ORG"/>`:                                  true,
		`<cp:many domain="example.net"/>`:                                  false,
		`<cp:many domian="example.net"/>`:                                  false,
		`<cp:many><cp:except id="sip:jon@example.org"/></cp:many>`:         true,
		`<cp:many><cp:except domain="example.net"/></cp:many>`:             true,
		`<cp:many><cp:except id="sip:ida@example.org"/></cp:many>`:         false,
		`<cp:many><cp:except id="sip:IDA@example.org"/></cp:many>`:         false,
		`<cp:many><cp:except id="ida"/></cp:many>`:                         false,
		`<cp:many><cp:except domain="example.org."/></cp:many>`:            false,
		`<cp:many><except id="sip:jon@example.org"/></cp:many>`:            false,
	} {
		doc := parse(t, strings.Replace(fixture(t, "own-identity"), own, identity, 1))
		if got := doc.Allows(userprofile.AllowEmergencyGroupCall); got != want || (doc.IgnoredRules() == 0) != want {
			t.Errorf("%s: granted is %t, with %d rules ignored", identity, got, doc.IgnoredRules())
		}
	}
}

func TestMistakeAffectsOnlyItsOwnValue(t *testing.T) {
	xml := strings.NewReplacer(">40<", ">high<", "Engine 12", "<b/>", ">16<", ">many<", "sip:command@", "command@").Replace(fixture(t, "mcptt"))
	doc := read(t, xml)
	want := facts(parse(t, fixture(t, "mcptt")))
	delete(want, "priority")
	want["aliases"], want["N2"], want["groups"] = "Pump operator;", "0", "sip:fire@example.org command@example.org"
	if got := facts(doc); fmt.Sprint(got) != fmt.Sprint(want) || !doc.Allows(userprofile.AllowEmergencyGroupCall) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
	var lines []int
	for _, p := range doc.Problems() {
		lines = append(lines, p.Line)
	}
	if fmt.Sprint(lines) != "[10 34 43 45]" {
		t.Errorf("problems: %v", doc.Problems())
	}
	if _, err := userprofile.Parse(xml); err == nil || err.Error() != doc.Problems()[0].Error() {
		t.Errorf("Parse gives %v, want the first problem", err)
	}
}

func TestParseStillAcceptsWhatItNeverChecked(t *testing.T) {
	doc := parse(t, ptt(in("OnNetwork/anyExt", in("user-max-simultaneous-authorizations", "two"),
		in("FunctionalAliasList/entry", in("uri-entry", ida), in("anyExt/ListOfAllowedFAsToCall/entry", jon)))))
	if n, _ := doc.Limit(userprofile.MaxAuthorizations); n != 1 || doc.AliasMayCall(ida, jon) || len(doc.Problems()) != 2 {
		t.Errorf("limit %d, problems %v", n, doc.Problems())
	}
}

func TestProblemsAreBounded(t *testing.T) {
	if n := len(read(t, ptt(strings.Repeat(in("Status", "?"), 5000))).Problems()); n != 32 {
		t.Errorf("%d problems are kept", n)
	}
}

func TestMisspeltListRestricts(t *testing.T) {
	for _, path := range []string{"Common/PrivateCall/PrivateCallLsit", "Common/privatecall/PrivateCallList", "Comon/PrivateCall/PrivateCallList"} {
		doc := parse(t, ptt(in(path+"/PrivateCallURI/uri-entry", ida), granting(userprofile.AllowPrivateCall)))
		if doc.MayCall(jon) || !strings.Contains(fmt.Sprint(doc.Problems()), "misspelling") {
			t.Errorf("%s: may call is %t; problems %v", path, doc.MayCall(jon), doc.Problems())
		}
	}
}

// rights returns a number for each thing that a document permits; more is wider.
func rights(d *userprofile.Document, xml string) map[string]int {
	all := map[string]int{}
	add := func(name string, granted bool) {
		if granted {
			all[name] = 1
		}
	}
	add("enabled", d.Enabled())
	for _, name := range regexp.MustCompile(`allow-[\w-]+`).FindAllString(xml, -1) {
		add(name, d.Allows(userprofile.Permission(name)))
	}
	for _, uri := range append(regexp.MustCompile(`sip:[\w@.-]+`).FindAllString(xml, -1), jon) {
		add("member "+uri, d.IsMember(uri))
		add("call "+uri, d.MayCall(uri))
		add("called by "+uri, d.MayBeCalledBy(uri))
		add("store "+uri, d.MayStoreGroup(uri))
		for target := range userprofile.PrivateAlert + 1 {
			all[fmt.Sprint("target ", target, uri)] = map[userprofile.Setting]int{userprofile.Absent: 1, userprofile.True: 2}[d.MatchTarget(target, uri)]
		}
	}
	for l := range userprofile.MaxAuthorizations + 1 {
		n, ok := d.Limit(l)
		if all[fmt.Sprint("limit ", l)] = n; !ok {
			all[fmt.Sprint("limit ", l)] = 1 << 30
		}
	}
	return all
}

func TestNoMistakeGrantsMore(t *testing.T) {
	denying := strings.NewReplacer("participation>1", "participation>0",
		"<allow-regroup>", in(string(userprofile.AllowPrivateCallMediaProtection), "false")+"<allow-regroup>").Replace(fixture(t, "mcptt"))
	startTag := regexp.MustCompile(`<[\w:-]+`)
	for _, xml := range []string{fixture(t, "mcptt"), fixture(t, "mcdata"), fixture(t, "dedicated"), denying} {
		before, mistakes := rights(read(t, xml), xml), 0
		for _, tag := range startTag.FindAllStringIndex(xml, -1)[1:] {
			content := tag[1] + strings.IndexByte(xml[tag[1]:], '>') + 1
			for _, broken := range []string{
				xml[:tag[1]] + ` xmlns=""` + xml[tag[1]:],
				xml[:content] + "<b/>" + xml[content:],
				xml[:content] + "? " + xml[content:],
				xml[:tag[1]] + strings.Replace(xml[tag[1]:], `entry-info="`, `entry-info="?`, 1),
			} {
				doc := read(t, broken)
				mistakes += len(doc.Problems())
				for name, n := range rights(doc, xml) {
					if n > before[name] {
						t.Fatalf("a mistake at %.60q widens %s", broken[tag[0]:], name)
					}
				}
			}
		}
		if mistakes < 50 {
			t.Errorf("only %d mistakes were made", mistakes)
		}
	}
}

func TestDocumentOfAnotherUserOrServiceIsAProblem(t *testing.T) {
	naming := func(xui, id string) string {
		return strings.Replace(ptt("\n", in("Common/MCPTTUserID/uri-entry", id)), ">", ` XUI-URI="`+xui+`">`, 1)
	}
	for _, c := range []struct {
		xml, problem string
		foreign      bool
	}{
		{naming(ida, ida), "", false},
		{naming("urn:uuid:1", "sip:Ida@example.org;ob"), "", false},
		{naming("urn:uuid:1", ""), "", false},
		{naming(ida, "sip:idda@example.org"), `line 2: <MCPTTUserID> names the user "sip:idda@example.org"`, false},
		{naming(jon, jon), `line 2: <MCPTTUserID> names the user "sip:jon@example.org", but the profile was given for MCPTT sip:ida@`, true},
		{naming(jon, ""), `line 1: <mcptt-user-profile> names the user "sip:jon@`, true},
		{fixture(t, "no-lists-data"), "is a profile for MCData", true},
	} {
		doc, err := userprofile.Read(mc.User{Service: mc.MCPTT, ID: ida}, c.xml)
		if err != nil {
			t.Fatal(err)
		}
		if got := doc.Problems(); doc.Foreign() != c.foreign || (got == nil) != (c.problem == "") || !strings.Contains(fmt.Sprint(got), c.problem) {
			t.Errorf("foreign is %t, with problems %v, for\n%s", doc.Foreign(), got, c.xml)
		}
	}
}
