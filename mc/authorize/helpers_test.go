package authorize_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

const (
	ida, jon, desk         = "sip:ida@example.org", "sip:jon@example.org", "sip:desk@example.org"
	mayday, harbour, other = "sip:mayday@example.org", "sip:harbour@example.org", "sip:other@example.org"
)

// in wraps content in the elements of a path.
func in(path string, content ...string) string {
	name, rest, nested := strings.Cut(path, "/")
	if nested {
		content = []string{in(rest, content...)}
	}
	return "<" + name + ">" + strings.Join(content, "") + "</" + name + ">"
}

// dialect writes the parts of one service's profiles.
type dialect struct {
	service                mc.Service
	namespace, groupCall   string
	group, contact, caller string
	privateTarget          string
}

var dialects = [...]dialect{
	{mc.MCPTT, "urn:3gpp:mcptt:user-profile:1.0", "Common/MCPTT-group-call", "MCPTTGroupInfo/entry",
		"PrivateCall/PrivateCallList/PrivateCallURI", "IncomingPrivateCallList/PrivateCallURI", "PrivateCall"},
	{mc.MCVideo, "urn:3gpp:ns:mcvideo:user-profile:1.0", "Common/MCVideo-group-call", "MCVideoGroupInfo/MCVideo-Group-ID",
		"PrivateCall/PrivateCallList/PrivateCallOnNetwork/PrivateCallURI", "IncomingPrivateCallList/PrivateCallURI", "PrivateCall"},
	{mc.MCData, "urn:3gpp:ns:mcdata:user-profile:1.0", "Common/anyExt/MCData-group-call", "MCDataGroupInfo/MCData-Group-ID",
		"One-to-One-Communication/One-to-One-CommunicationListEntry/MCData-ID",
		"IncomingOne-to-OneCommunicationList/One-to-One-CommunicationListEntry/MCData-ID", "One-to-One-Communication/anyExt"},
}

func (d dialect) groups(uri string) string   { return in("OnNetwork/"+d.group+"/uri-entry", uri) }
func (d dialect) contacts(uri string) string { return in("Common/"+d.contact+"/uri-entry", uri) }
func (d dialect) callers(uri string) string {
	return in("OnNetwork/anyExt/"+d.caller+"/uri-entry", uri)
}

func target(info userprofile.EntryInfo, uri string) string {
	return fmt.Sprintf(`<entry entry-info="%s"><uri-entry>%s</uri-entry></entry>`, info, uri)
}

func (d dialect) groupTarget(kind string, info userprofile.EntryInfo, uri string) string {
	return in(fmt.Sprintf("%s/%s/%vGroupInitiation", d.groupCall, kind, d.service), target(info, uri))
}

func (d dialect) userTarget(info userprofile.EntryInfo, uri string) string {
	return in(fmt.Sprintf("Common/%s/EmergencyCall/%vPrivateRecipient", d.privateTarget, d.service), target(info, uri))
}

func set(value string, permissions ...userprofile.Permission) (rule string) {
	for _, p := range permissions {
		rule += in(string(p), value)
	}
	return in("cp:ruleset/cp:rule/cp:actions", rule)
}

func grant(permissions ...userprofile.Permission) string { return set("true", permissions...) }

func (d dialect) xml(parts ...string) string {
	root := strings.ToLower(d.service.String()) + "-user-profile"
	return fmt.Sprintf(`<%s xmlns="%s" xmlns:cp="urn:ietf:params:xml:ns:common-policy" XUI-URI="%s">%s</%[1]s>`,
		root, d.namespace, ida, strings.Join(parts, ""))
}

// profile returns an enabled profile of Ida's.
func (d dialect) profile(tb testing.TB, parts ...string) *userprofile.Document {
	tb.Helper()
	return read(tb, mc.User{Service: d.service, ID: ida}, d.xml(append(parts, in("Status", "true"))...))
}

func read(tb testing.TB, u mc.User, xml string) *userprofile.Document {
	tb.Helper()
	doc, err := userprofile.Read(u, xml)
	if err != nil {
		tb.Fatal(err)
	}
	return doc
}

func fixture(tb testing.TB, name string) *userprofile.Document {
	tb.Helper()
	xml, err := os.ReadFile("../userprofile/testdata/" + name + ".xml")
	if err != nil {
		tb.Fatal(err)
	}
	return read(tb, mc.User{}, string(xml))
}
