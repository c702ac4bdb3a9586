package userprofile_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/mcxprofile/mcxprofile/mc"
	up "github.com/mcxprofile/mcxprofile/mc/userprofile"
)

func edit(tb testing.TB, xml string, changes ...up.Change) string {
	tb.Helper()
	edited, err := up.Edit(xml, changes...)
	if err != nil {
		tb.Fatal(err)
	}
	return edited
}

var editedPermissions = []up.Permission{up.AllowPrivateCall, up.AllowRegroup, up.AllowCallTransfer, up.AllowTransmitData, up.AllowEmergencyGroupCall, "allow-later"}

func factsAndPermissions(d *up.Document) map[string]string {
	all := facts(d)
	for _, p := range editedPermissions {
		all[string(p)] = d.Permission(p).String()
	}
	return all
}

// randomChange returns a change, and makes it in a model of the document too.
func randomChange(random *rand.Rand, model map[string]string) up.Change {
	on := random.IntN(2) == 0
	name, add, remove := "groups", up.AddGroup, up.RemoveGroup
	switch random.IntN(4) {
	case 0:
		model["status"] = fmt.Sprint(on)
		return up.SetStatus(on)
	case 1:
		p := editedPermissions[random.IntN(len(editedPermissions))]
		model[string(p)] = fmt.Sprint(on)
		return up.SetPermission(p, on)
	case 2:
		name, add, remove = "contacts", up.AddContact, up.RemoveContact
	}
	list := strings.Fields(model[name])
	candidates := append([]string{"sip:r&d@example.org", "sip:åsa@example.org"}, list...)
	uri := candidates[random.IntN(len(candidates))]
	change := add(up.Entry{URI: uri, DisplayName: []string{"", "</a> & 無"}[random.IntN(2)]})
	if !on {
		change, list = remove(uri), slices.DeleteFunc(list, func(s string) bool { return s == uri })
	} else if !slices.Contains(list, uri) {
		list = append(list, uri)
	}
	if model[name] = strings.Join(list, " "); len(list) == 0 {
		delete(model, name)
	}
	return change
}

// difference returns the stretch of each text outside which the two are equal.
func difference(a, b string) (removed, added string) {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return a, b
}

// editRandomly makes series of changes to every fixture, and checks each step.
func editRandomly(t *testing.T, each func(xml string, doc *up.Document)) {
	random := rand.New(rand.NewPCG(15, 4))
	for _, name := range []string{"mcptt", "mcvideo", "mcdata", "no-lists", "no-lists-video", "no-lists-data", "own-identity"} {
		for round := range 12 {
			xml := fixture(t, name)
			if before, _, ok := strings.Cut(xml, "<cp:ruleset>"); ok && round%3 == 0 {
				xml = before + xml[strings.LastIndex(xml, "</"):] // without rules
			}
			if round%2 == 0 {
				xml = strings.ReplaceAll(xml, "\n", "\r\n")
			}
			model := factsAndPermissions(parse(t, xml))
			for range 10 {
				change := randomChange(random, model)
				edited := edit(t, xml, change)
				doc := parse(t, edited)
				if diff := cmp.Diff(model, factsAndPermissions(doc)); diff != "" {
					t.Fatalf("%s\nfrom\n%s\nto\n%s", diff, xml, edited)
				}
				// The bytes that go are one value or one list item, in one place.
				if removed, _ := difference(xml, edited); len(removed) > len("false") && (len(edited) >= len(xml) || strings.Count(removed, "@") > 1) {
					t.Fatalf("%q was rewritten in\n%s", removed, edited)
				}
				if strings.Contains(xml, "\r") && strings.Count(edited, "\r\n") != strings.Count(edited, "\n") {
					t.Fatalf("line ends are mixed in %q", edited)
				}
				if edit(t, edited, change) != edited {
					t.Fatalf("a repeated change altered\n%s", edited)
				}
				xml = edited
				each(xml, doc)
			}
		}
	}
}

func TestEditChangesOnlyWhatItNames(t *testing.T) {
	editRandomly(t, func(xml string, doc *up.Document) {
		if doc.Problems() != nil {
			t.Fatalf("%v in\n%s", doc.Problems(), xml)
		}
	})
}

// The schemas belong to 3GPP and are not in this repository: see docs/profiles.md.
func TestEditedProfilesAreSchemaValid(t *testing.T) {
	schemas := os.Getenv("MCX_SCHEMAS")
	if schemas == "" {
		t.Skip("set MCX_SCHEMAS to the folder of the TS 24.484 schemas")
	}
	dir, files := t.TempDir(), map[string][]string{}
	editRandomly(t, func(xml string, doc *up.Document) {
		service := strings.ToLower(doc.Service().String())
		file := filepath.Join(dir, fmt.Sprint(service, len(files[service]), ".xml"))
		if err := os.WriteFile(file, []byte(xml), 0o600); err != nil {
			t.Fatal(err)
		}
		files[service] = append(files[service], file)
	})
	for service, names := range files {
		cmd := exec.CommandContext(t.Context(), "xmllint", "--nonet", "--noout", "--schema", filepath.Join(schemas, service+"-user-profile.xsd"))
		cmd.Args, cmd.Env = append(cmd.Args, names...), append(os.Environ(), "XML_CATALOG_FILES="+filepath.Join(schemas, "catalog.xml"))
		if out, err := cmd.CombinedOutput(); err != nil || strings.Count(string(out), " validates\n") != len(names) {
			t.Errorf("%s: %v\n%.4000s", service, err, out)
		}
	}
}

func TestEditThatIsUndoneLeavesTheSameBytes(t *testing.T) {
	for _, name := range []string{"mcptt", "mcvideo", "mcdata"} {
		xml, entry := fixture(t, name), up.Entry{URI: jon, DisplayName: "Jon", Info: up.UsePreConfigured}
		if got := edit(t, xml, up.AddGroup(entry), up.AddContact(entry), up.RemoveGroup("SIP:jon@EXAMPLE.org"), up.RemoveContact(jon)); got != xml {
			t.Errorf("%s: %s", name, cmp.Diff(xml, got))
		}
	}
}

func TestEditKeepsTheEncoding(t *testing.T) {
	const name = `Å </display-name> & "無"`
	for declared, enc := range map[string]encoding.Encoding{
		"UTF-8": utf.UTF8BOM, "UTF-16": utf.UTF16(utf.LittleEndian, utf.UseBOM), "UTF-16BE": utf.UTF16(utf.BigEndian, utf.IgnoreBOM),
		"UTF-32": utf32.UTF32(utf32.BigEndian, utf32.UseBOM), "ISO-8859-1": charmap.ISO8859_1,
	} {
		text := strings.Replace(fixture(t, "mcptt"), "UTF-8", declared, 1)
		got := edit(t, encode(t, enc, text), up.SetStatus(false), up.AddGroup(up.Entry{URI: jon, DisplayName: name}))
		if added := slices.Collect(parse(t, got).Groups())[2]; added.DisplayName != name {
			t.Errorf("%s: added %+v", declared, added)
		}
		if edit(t, got, up.RemoveGroup(jon)) != encode(t, enc, strings.Replace(text, "<Status>true", "<Status>false", 1)) {
			t.Errorf("%s: other bytes have changed", declared)
		}
	}
}

func TestEditOfAwkwardDocuments(t *testing.T) {
	conditional := in("cp:ruleset", `<cp:rule id="rule">`, in("cp:conditions/cp:sphere"), in("cp:actions/allow-regroup", "VALUE"), "</cp:rule>", "MORE")
	rules := func(value, more string) string {
		return strings.NewReplacer("VALUE", value, "MORE", more).Replace(conditional)
	}
	newRule := func(value string) string {
		return `<cp:rule id="rule-2">` + in("cp:actions/allow-regroup", value) + "</cp:rule>"
	}
	for _, c := range []struct {
		before string
		change up.Change
		after  string
	}{
		{in("Status", " <!--a-->tr<!--b-->ue <!--c-->"), up.SetStatus(false), in("Status", " <!--a-->false<!--b--> <!--c-->")},
		{in("Status", "1"), up.SetStatus(true), in("Status", "1")},
		{"<Status />" + in("Status", "yes"), up.SetStatus(true), "<Status >true</Status>" + in("Status", "true")},
		{in("acme:Status", "0"), up.SetStatus(true), in("Status", "true") + in("acme:Status", "0")},
		{"<OnNetwork/>", up.AddGroup(up.Entry{URI: jon}), withGroups(jon)},
		{withGroups("fire@x", jon, jon), up.RemoveGroup("fire@x"), withGroups(jon, jon)},
		{withGroups(jon, ida, jon), up.RemoveGroup(jon), withGroups(ida)},
		{rules("0", ""), up.SetPermission(up.AllowRegroup, true), rules("0", newRule("true"))},
		{rules("1", ""), up.SetPermission(up.AllowRegroup, false), rules("false", newRule("false"))},
		{granting(), up.SetPermission(up.AllowCallTransfer, true), in("cp:ruleset/cp:rule/cp:actions/anyExt/allow-call-transfer", "true")},
	} {
		if got := edit(t, ptt(c.before), c.change); got != ptt(c.after) {
			t.Errorf("from %s\n got %s\nwant %s", c.before, strings.TrimPrefix(got, pttRoot), c.after)
		}
	}
	bare := edit(t, data(), up.SetPermission(up.AllowTransmitData, true))
	if !parse(t, bare).Allows(up.AllowTransmitData) {
		t.Errorf("without a prefix for rules: %s", bare)
	}
}

func TestRemovingTheLastContactDoesNotAllowEveryone(t *testing.T) {
	for _, name := range []string{"no-lists", "no-lists-video", "no-lists-data"} {
		doc := parse(t, edit(t, fixture(t, name), up.AddContact(up.Entry{URI: jon}), up.RemoveContact(jon)))
		if doc.MayCall(jon) || doc.MayCall(ida) {
			t.Errorf("%s: the user may still make calls", name)
		}
	}
}

func TestEditExplainsARefusal(t *testing.T) {
	for cause, c := range map[string]struct {
		xml    string
		change up.Change
	}{
		"line 1: malformed XML":  {pttRoot, up.SetStatus(true)},
		"a Change is empty":      {ptt(), up.Change{}},
		"has no scheme":          {ptt(), up.AddGroup(up.Entry{URI: "fire"})},
		`remove the contact "x"`: {ptt(), up.RemoveContact("x")},
		"control character":      {ptt(), up.AddContact(up.Entry{URI: jon, DisplayName: "\x00"})},
		"no value of entry-info": {ptt(), up.AddContact(up.Entry{URI: jon, Info: `"/>`})},
		"letters, digits":        {ptt(), up.SetPermission("allow-a><b", true)},
		"for each group":         {data(), up.SetPermission(up.AllowStoreGroupCommInMsgstore, true)},
		"is in namespace":        {ptt(in("cp:Status", "true")), up.SetStatus(true)},
		"the limit is 1048576":   {ptt(strings.Repeat(" ", mc.MaxProfileBytes-len(ptt()))), up.SetStatus(true)},
	} {
		if got, err := up.Edit(c.xml, c.change); got != "" || err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %.80q and %v; want %q", got, err, cause)
		}
	}
}
