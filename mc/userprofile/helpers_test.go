package userprofile_test

import (
	"fmt"
	"iter"
	"os"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

const (
	pttRoot  = `<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy" xmlns:acme="urn:example:acme">`
	dataRoot = `<mcdata-user-profile xmlns="urn:3gpp:ns:mcdata:user-profile:1.0">`
)

func ptt(body ...string) string  { return pttRoot + strings.Join(body, "") + "</mcptt-user-profile>" }
func data(body ...string) string { return dataRoot + strings.Join(body, "") + "</mcdata-user-profile>" }

// in wraps content in the elements of a path.
func in(path string, content ...string) string {
	name, rest, nested := strings.Cut(path, "/")
	if nested {
		content = []string{in(rest, content...)}
	}
	return "<" + name + ">" + strings.Join(content, "") + "</" + name + ">"
}

func withGroups(uris ...string) string {
	entries := make([]string, len(uris))
	for i, uri := range uris {
		entries[i] = in("entry/uri-entry", uri)
	}
	return in("OnNetwork/MCPTTGroupInfo", entries...)
}

func manyGroups(n int) string {
	uris := make([]string, n)
	for i := range uris {
		uris[i] = fmt.Sprintf("sip:group%04d@example.org", i)
	}
	return withGroups(uris...)
}

func fixture(tb testing.TB, name string) string {
	tb.Helper()
	text, err := os.ReadFile("testdata/" + name + ".xml")
	if err != nil {
		tb.Fatal(err)
	}
	return string(text)
}

func parse(tb testing.TB, xml string) *userprofile.Document {
	tb.Helper()
	doc, err := userprofile.Parse(xml)
	if err != nil {
		tb.Fatal(err)
	}
	return doc
}

func listed(entries iter.Seq[userprofile.Entry]) string {
	var uris []string
	for e := range entries {
		uris = append(uris, e.URI)
	}
	return strings.Join(uris, " ")
}

// facts returns all that a document says but its permissions, leaving out what is absent.
func facts(d *userprofile.Document) map[string]string {
	all := map[string]string{}
	add := func(name string, value any, ok bool) {
		if text := fmt.Sprint(value); ok && text != "" {
			all[name] = text
		}
	}
	for name, value := range map[string]any{
		"service": d.Service(), "status": d.Status(), "user": d.UserID(), "display": d.DisplayName(), "xui": d.XUI(),
		"name": d.Name(), "file": d.ProfileName(), "organization": d.Organization(), "role": d.ParticipantType(),
		"groups": listed(d.Groups()), "affiliations": listed(d.ImplicitAffiliations()), "contacts": listed(d.Contacts()),
		"callers": listed(d.Callers()), "functional": listed(d.FunctionalAliases()),
	} {
		add(name, value, true)
	}
	for alias := range d.Aliases() {
		all["aliases"] += alias + ";"
	}
	add("pre-selected", true, d.PreSelected())
	index, ok := d.Index()
	add("index", index, ok)
	priority, ok := d.Priority()
	add("priority", priority, ok)
	limit, ok := d.MaxOneToOneTime()
	add("time", limit, ok)
	for name, l := range map[string]userprofile.Limit{
		"N2": userprofile.MaxAffiliations, "N6": userprofile.MaxGroupCalls, "N7": userprofile.MaxTransmissions,
		"streams": userprofile.MaxVideoStreams, "data": userprofile.MaxOneToOneData, "no such limit": 200,
	} {
		n, ok := d.Limit(l)
		add(name, n, ok)
	}
	for name, t := range map[string]userprofile.Target{
		"emergency": userprofile.EmergencyGroupCall, "peril": userprofile.ImminentPerilCall, "private": userprofile.EmergencyPrivateCall,
		"alert": userprofile.GroupAlert, "private alert": userprofile.PrivateAlert, "no such target": 200,
	} {
		e, ok := d.Target(t)
		add(name, strings.TrimSpace(e.URI+" "+string(e.Info)), ok)
	}
	return all
}
