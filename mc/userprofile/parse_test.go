package userprofile_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"unicode"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

func TestEachServiceReadsInFull(t *testing.T) {
	for name, want := range map[string]map[string]string{
		"mcptt": {
			"service": "MCPTT", "status": "true", "pre-selected": "true", "index": "3", "name": "Night shift", "file": "night.xml",
			"user": "sip:zoe@example.org", "display": "Zoë Müller", "xui": "sip:zoe@xcap.example.org",
			"aliases": "Engine 12;Pump operator;", "organization": "Northshire Fire & Rescue", "role": "first responder",
			"groups": "sip:fire@example.org sip:command@example.org", "affiliations": "sip:fire@example.org",
			"contacts": "sip:bob@example.org tel:+1-555-0100", "callers": "sip:carol@example.org",
			"functional": "sip:incident-commander@example.org", "N2": "16", "N6": "3", "N7": "2", "priority": "40",
			"emergency": "sip:mayday@example.org UseCurrentlySelectedGroup", "peril": "sip:peril@example.org DedicatedGroup",
			"private": "sip:control@example.org UsePreConfigured", "alert": "sip:alerts@example.org",
			"private alert": "sip:chief@example.org LocallyDetermined",
		},
		"mcvideo": {
			"service": "MCVideo", "status": "true", "index": "0", "user": "tel:+1-555-0142", "display": "無人機 2", "xui": "tel:+15550142",
			"groups": "sip:drones@example.org sip:helmets@example.org", "affiliations": "sip:helmets@example.org",
			"contacts": "sip:observer@example.org", "callers": "sip:ground@example.org", "functional": "sip:air-ops@example.org",
			"N2": "5", "N6": "1", "streams": "4", "priority": "255",
			"emergency": "sip:crash@example.org DedicatedGroup", "peril": "sip:airspace@example.org", "private": "LocallyDetermined",
			"alert": "sip:tower@example.org", "private alert": "sip:pilot@example.org",
		},
		"mcdata": {
			"service": "MCData", "status": "true", "index": "255", "user": "sip:tablet9@example.org", "xui": "sip:tablet9@example.org",
			"groups": "sip:triage@example.org sip:transport@example.org", "affiliations": "sip:triage@example.org",
			"contacts": "sip:pharmacy@example.org", "callers": "sip:lab@example.org", "functional": "sip:duty-medic@example.org",
			"N2": "0", "N6": "6", "data": "1048576", "time": "1m30.5s", "priority": "65535",
			"emergency": "sip:resus@example.org", "peril": "sip:security@example.org", "private": "sip:doctor@example.org",
			"alert": "sip:wards@example.org", "private alert": "sip:nurse@example.org",
		},
	} {
		if diff := cmp.Diff(want, facts(parse(t, fixture(t, name)))); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func encode(tb testing.TB, e encoding.Encoding, text string) string {
	tb.Helper()
	raw, err := e.NewEncoder().String(text)
	if err != nil {
		tb.Fatal(err)
	}
	return raw
}

func TestDocumentAsPeopleSaveItReadsLikeACleanOne(t *testing.T) {
	clean := fixture(t, "mcptt")
	declaring := func(name string) string { return strings.Replace(clean, "UTF-8", name, 1) }
	_, undeclared, _ := strings.Cut(clean, "?>")
	want := facts(parse(t, clean))
	for name, xml := range map[string]string{
		"BOM":                    "\uFEFF" + clean,
		"BOM beats declaration":  "\uFEFF" + declaring("ISO-8859-1"),
		"CRLF":                   strings.ReplaceAll(clean, "\n", "\r\n"),
		"blank line first":       "\n" + clean,
		"no declaration":         undeclared,
		"bare DOCTYPE":           `<!DOCTYPE mcptt-user-profile SYSTEM "absent.dtd">` + undeclared,
		"padded values":          strings.NewReplacer("<uri-entry>", "<uri-entry>\n\t ", "</", " \n</", `"3"`, `" 3 "`).Replace(clean),
		"comment, CDATA, escape": strings.ReplaceAll(clean, "sip:fire@", "<![CDATA[sip:]]>fi<!-- -->r&#101;@"),
		"UTF-16LE":               encode(t, utf.UTF16(utf.LittleEndian, utf.UseBOM), declaring("UTF-16")),
		"UTF-16BE, said UTF-8":   encode(t, utf.UTF16(utf.BigEndian, utf.UseBOM), clean),
		"UTF-16LE without BOM":   encode(t, utf.UTF16(utf.LittleEndian, utf.IgnoreBOM), undeclared),
		"UTF-16BE without BOM":   encode(t, utf.UTF16(utf.BigEndian, utf.IgnoreBOM), declaring("UTF-16BE")),
		"UTF-32LE":               encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean),
		"UTF-32BE":               encode(t, utf32.UTF32(utf32.BigEndian, utf32.UseBOM), clean),
		"UTF-8, said UTF-16":     declaring("utf-16"),
		"Latin-1":                encode(t, charmap.ISO8859_1, declaring("iso-8859-1")),
		"Mac Roman":              encode(t, charmap.Macintosh, declaring("macintosh")),
	} {
		t.Run(name, func(t *testing.T) {
			if diff := cmp.Diff(want, facts(parse(t, xml))); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestIrregularValuesAndRepeats(t *testing.T) {
	n2 := func(v string) string { return in("OnNetwork/MaxAffiliationsN2", v) }
	priority := func(v string) string { return in("Common/MCPTT-group-call/Priority", v) }
	user := func(v string) string { return in("Common/MCPTTUserID/uri-entry", v) }
	alert := func(v string) string { return in("Common/MCPTT-group-call/EmergencyAlert/entry/uri-entry", v) }
	time := func(v string) string { return in("Common/TxRxControl/MaxTime1To1", v) }
	for _, c := range []struct{ name, xml, fact, want string }{
		{"false status first", ptt(in("Status", "0"), in("Status", "1")), "status", "false"},
		{"false status last", ptt(in("Status", "1"), in("Status", "0")), "status", "false"},
		{"capitals", ptt(in("Status", "True")), "status", "true"},
		{"vendor's status", ptt(in("acme:Status", "true")), "status", "absent"},
		{"status inside an extension", ptt(in("anyExt/Status", "true"), in("acme:x/Status", "true")), "status", "absent"},
		{"lowest limit", ptt(n2("9"), n2("+02"), n2("5")), "N2", "2"},
		{"huge limit", ptt(n2(strings.Repeat("9", 40))), "N2", "2147483647"},
		{"priorities agree", ptt(priority("7"), priority("7")), "priority", "7"},
		{"priorities differ", ptt(priority("7"), priority("8"), priority("7")), "priority", ""},
		{"first user", ptt(user(""), user("sip:a@x"), user("sip:b@x")), "user", "sip:a@x"},
		{"wrapped user", ptt(in("Common/MCPTTUserID/entry/uri-entry", "sip:a@x")), "user", "sip:a@x"},
		{"user from XUI", strings.Replace(ptt(), ">", ` XUI-URI="sip:a@x" acme:XUI-URI="sip:b@x">`, 1), "user", "sip:a@x"},
		{"first usable target", ptt(alert(""), alert("sip:a@x"), alert("sip:b@x")), "alert", "sip:a@x"},
		{"lists add up, once each", ptt(withGroups("sip:a@x", "", "b@x"), withGroups("SIP:a@X", "sip:c@x", "b@x")), "groups", "sip:a@x b@x sip:c@x"},
		{"aliases once each", ptt(in("Common/UserAlias", in("alias-entry", "a \n b"), in("alias-entry", "a b"), in("alias-entry"))), "aliases", "a b;"},
		{"MCData alert among the call settings", data(in("OnNetwork/anyExt/MCData-group-call/EmergencyAlert/entry/uri-entry", "sip:a@x")), "alert", "sip:a@x"},
		{"shortest time", data(time("P1Y"), time("P1M2DT3H"), time("P40D")), "time", "771h0m0s"},
		{"huge time", data(time("P999999999999Y")), "time", "2562047h47m16.854775807s"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := facts(parse(t, c.xml))[c.fact]; got != c.want {
				t.Errorf("%s is %q, want %q", c.fact, got, c.want)
			}
		})
	}
}

func TestRefusalGivesLineAndCause(t *testing.T) {
	var attrs strings.Builder
	for i := range 129 {
		fmt.Fprintf(&attrs, ` a%d=""`, i)
	}
	wide := encode(t, utf.UTF16(utf.BigEndian, utf.UseBOM), ptt("\n", in("Name", "?")))
	for _, c := range []struct {
		xml   string
		line  int
		cause string
	}{
		{"", 1, "no elements"},
		{`{"json": true}`, 1, "text outside"},
		{pttRoot + "\n\n<Status>", 3, "unexpected EOF"},
		{ptt("\r\n<a>\r</b>"), 3, "<a> closed by </b>"},
		{ptt() + "\n" + ptt(), 2, "second root"},
		{ptt() + "\n\nmore", 3, "text outside"},
		{ptt("\n<a b='1' b='2'/>"), 2, "b is given twice"},
		{ptt("\n<x:ruleset/>"), 2, "prefix x is not declared"},
		{ptt("\n<\u202ea/>"), 2, `\u202e`},
		{ptt("<a>&", strings.Repeat("e", 5000), ";</a>"), 1, "invalid character entity"},
		{"\n<!DOCTYPE x [<!ENTITY e SYSTEM 'absent.txt'>]>" + ptt(in("Name", "&e;")), 2, "entities are not expanded"},
		{"<html/>", 1, "not a user profile"},
		{"\n<mcptt-user-profile/>", 2, `namespace ""; TS 24.484 puts it in "urn:3gpp:mcptt:user-profile:1.0"`},
		{`<mcvideo-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0"/>`, 1, "urn:3gpp:ns:mcvideo"},
		{ptt("\n<ruleset/>"), 2, `put it in "urn:ietf:params:xml:ns:common-policy"`},
		{ptt(`<Status xmlns="">false</Status>`), 1, `<Status> is in namespace ""`},
		{ptt(in("cp:ruleset/cp:rule/cp:actions/cp:allow-regroup", "true")), 1, `put it in "urn:3gpp:mcptt`},
		{ptt("\n", in("Status", "yes")), 2, `<Status> is "yes"; use true, false, 1 or 0`},
		{ptt(in("Status")), 1, `<Status> is ""`},
		{ptt(in("Status", "true<not/>")), 1, "holds an element"},
		{ptt(in("cp:ruleset/cp:rule/cp:actions/allow-regroup", "2"), "\n", in("Status", "3")), 1, `<allow-regroup> is "2"`},
		{ptt(in("OnNetwork/MaxAffiliationsN2", "-1")), 1, "0 or more"},
		{ptt(in("OnNetwork/MaxAffiliationsN2", "99999999999999999999999x")), 1, "0 or more"},
		{ptt(in("Common/MCPTT-group-call/Priority", "65536")), 1, "0 to 65535"},
		{strings.Replace(fixture(t, "mcvideo"), ">255<", ">256<", 1), 33, "0 to 255"},
		{strings.Replace(ptt(), ">", ` user-profile-index="256">`, 1), 1, `user-profile-index "256"`},
		{data(in("Common/TxRxControl/MaxTime1To1", "PT")), 1, "such as PT10M"},
		{data(in("Common/TxRxControl/MaxTime1To1", "-PT1S")), 1, "such as PT10M"},
		{ptt(in("Common/MCPTTUserID", "sip:a@x")), 1, "has no <uri-entry>"},
		{ptt(in("Common/MCPTTUserID", in("uri-entry", "sip:a@x"), in("uri-entry", "sip:b@x"))), 1, "differs"},
		{ptt(in("OnNetwork/MCPTTGroupInfo", `<entry entry-info="Any"/>`)), 1, `entry-info "Any"`},
		{ptt("\n", in("Name", "Zo\xeb")), 2, "byte 0xeb is not UTF-8"},
		{`<?xml version="1.0" encoding="klingon"?>` + ptt(), 1, `unknown encoding "klingon"`},
		{`<?xml version="1.0" encoding="EUC-KR"?>` + ptt("\n", in("Name", "\xff")), 2, "not valid euc-kr"},
		{strings.Replace(wide, "\x00?", "\xd8\x00", 1), 2, "not valid UTF-16"},
		{ptt(in(strings.Repeat("a/", 63) + "a")), 1, "deeper than the limit of 64"},
		{ptt("<a", attrs.String(), "/>"), 1, "more attributes than"},
		{ptt(`<a xmlns="`, strings.Repeat("n", 1025), `"/>`), 1, "namespace name is longer"},
		{ptt(strings.Repeat(" ", mc.MaxProfileBytes)), 1, "the limit is 1048576"},
	} {
		t.Run(c.cause, func(t *testing.T) {
			doc, err := userprofile.Parse(c.xml)
			if line := checkRefusal(t, doc, err); line != c.line || !strings.Contains(err.Error(), c.cause) {
				t.Errorf("got %v; want line %d and %q", err, c.line, c.cause)
			}
		})
	}
}

// checkRefusal checks what is true of every refusal, and returns its line.
func checkRefusal(t *testing.T, doc *userprofile.Document, err error) int {
	t.Helper()
	refusal, ok := errors.AsType[*userprofile.ParseError](err)
	if !ok || doc != nil || refusal.Line < 1 {
		t.Fatalf("got document %p and error %v, want a ParseError alone", doc, err)
	}
	if text := err.Error(); len(text) > 1500 || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		t.Errorf("unfit for a log: %q", text)
	}
	return refusal.Line
}

func FuzzParse(f *testing.F) {
	for _, name := range []string{"mcptt", "mcvideo", "mcdata"} {
		f.Add(fixture(f, name))
	}
	small := ptt(in("Status", "1"), withGroups("sip:a@X", "tel:+1-2"), in("cp:ruleset/cp:rule/cp:actions/allow-regroup", "1"))
	f.Add(small)
	f.Add(encode(f, utf.UTF16(utf.LittleEndian, utf.UseBOM), small))
	f.Add(`<?xml version="1.0" encoding="Shift_JIS"?><!DOCTYPE a>` + data(in("Common/TxRxControl/MaxTime1To1", "P1DT2.5S")))
	f.Fuzz(func(t *testing.T, xml string) {
		doc, err := userprofile.Parse(xml)
		if err != nil {
			checkRefusal(t, doc, err)
			return
		}
		for group := range doc.Groups() {
			normal, err := mc.NormalizeID(group.URI)
			if isURI := err == nil; doc.IsMember(group.URI) != isURI || doc.IsMember(normal) != isURI {
				t.Errorf("membership of listed group %q is not %t", group.URI, isURI)
			}
		}
		if doc.Status() == userprofile.False && doc.Allows(userprofile.AllowRegroup) {
			t.Error("a disabled profile grants a permission")
		}
		if size := doc.Size(); size <= 0 || size > 2048+8*len(xml) {
			t.Errorf("%d bytes of XML keep %d", len(xml), size)
		}
	})
}
