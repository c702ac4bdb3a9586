package profilegen_test

import (
	"fmt"
	"iter"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func parse(t *testing.T, u mc.User, o profilegen.Options) *userprofile.Document {
	t.Helper()
	doc, err := userprofile.Parse(profilegen.Profile(u, o))
	if err != nil {
		t.Fatalf("%v with %+v: %v", u, o, err)
	}
	return doc
}

func uris(entries iter.Seq[userprofile.Entry]) []string {
	all := []string{}
	for e := range entries {
		all = append(all, e.URI)
	}
	return all
}

func TestEverySizeIsExactAndKeepsThePromises(t *testing.T) {
	for s, smallest := range map[mc.Service]int{mc.MCPTT: 1024, mc.MCVideo: 1024, mc.MCData: 1400} {
		sizes := []int{100_000}
		for size := smallest; size < 6000; size += 97 {
			sizes = append(sizes, size)
		}
		for _, size := range sizes {
			u, o := profilegen.User(s, size), profilegen.Options{Seed: uint64(size), Bytes: size}
			if got := len(profilegen.Profile(u, o)); got != size {
				t.Fatalf("%v: %d bytes, want %d", s, got, size)
			}
			doc := parse(t, u, o)
			emergency, _ := doc.EmergencyGroup("")
			if doc.Service() != s || doc.UserID() != u.ID || !doc.Enabled() || !doc.IsMember(profilegen.Group(0)) ||
				emergency != profilegen.Group(0) || !doc.Allows(userprofile.AllowEmergencyGroupCall) {
				t.Fatalf("a promise is broken by\n%.6000s", profilegen.Profile(u, o))
			}
		}
	}
}

func TestLargeProfileIsEntriesNotPadding(t *testing.T) {
	doc := parse(t, profilegen.User(mc.MCPTT, 1), profilegen.Options{Bytes: 64 << 10})
	if groups, contacts := len(uris(doc.Groups())), len(uris(doc.Contacts())); groups < 100 || contacts < 200 {
		t.Errorf("64 KiB hold %d groups and %d contacts", groups, contacts)
	}
}

func TestSeedDecidesTheBytes(t *testing.T) {
	u := profilegen.User(mc.MCPTT, 1)
	first := profilegen.Profile(u, profilegen.Options{Seed: 1, Bytes: 4096})
	if first != profilegen.Profile(u, profilegen.Options{Seed: 1, Bytes: 4096}) {
		t.Error("one seed gave two profiles")
	}
	if first == profilegen.Profile(u, profilegen.Options{Seed: 2, Bytes: 4096}) {
		t.Error("two seeds gave one profile")
	}
}

func TestDenyChangesNothingElse(t *testing.T) {
	u := profilegen.User(mc.MCPTT, 1)
	want := strings.Replace(profilegen.Profile(u, profilegen.Options{}), "<allow-private-call>true", "<allow-private-call>false", 1)
	got := profilegen.Profile(u, profilegen.Options{Deny: []userprofile.Permission{userprofile.AllowPrivateCall}})
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

const awkwardID = "sip:o'neil&sön@example.org?a=1&b=2"

func everyOption(size int) profilegen.Options {
	return profilegen.Options{
		Bytes:    size,
		Groups:   []string{"sip:fire&rescue@example.org", "tel:+15550100"},
		Contacts: []string{"sip:r&d@example.org"},
		Allow:    []userprofile.Permission{userprofile.AllowRegroup, userprofile.AllowImminentPerilCall, userprofile.AllowPresenceStatus},
		Deny:     []userprofile.Permission{userprofile.AllowEmergencyGroupCall, userprofile.AllowPresenceStatus},
		Disabled: true, Index: 255, PreSelected: true,
	}
}

func TestOptionsHoldAtAnySize(t *testing.T) {
	for _, s := range mc.Services() {
		for _, size := range []int{-1, 0, 1, 2500, 20000} {
			o := everyOption(size)
			doc := parse(t, mc.User{Service: s, ID: awkwardID}, o)
			index, _ := doc.Index()
			emergency, _ := doc.EmergencyGroup("")
			got := fmt.Sprintln(doc.UserID(), doc.XUI(), uris(doc.Groups()), uris(doc.Contacts()), emergency, doc.Status(), index, doc.PreSelected(),
				doc.Permission(o.Allow[0]), doc.Permission(o.Allow[1]), doc.Permission(o.Deny[0]), doc.Permission(o.Deny[1]))
			want := fmt.Sprintln(awkwardID, awkwardID, o.Groups, o.Contacts, o.Groups[0], "false 255 true true true false false")
			if got != want {
				t.Errorf("%v at %d bytes:\n got %swant %s", s, size, got, want)
			}
		}
	}
}

func TestEmptyListsStayEmpty(t *testing.T) {
	for _, s := range mc.Services() {
		doc := parse(t, profilegen.User(s, 1), profilegen.Options{Bytes: 8192, Groups: []string{}, Contacts: []string{}})
		if group, ok := doc.EmergencyGroup(""); ok || len(uris(doc.Groups()))+len(uris(doc.Contacts())) > 0 {
			t.Errorf("%v: groups %v, contacts %v, emergency group %q", s, uris(doc.Groups()), uris(doc.Contacts()), group)
		}
	}
}

func TestMarkupInAnIDStaysText(t *testing.T) {
	id := `sip:a"/><Status>false</Status>]]>`
	if doc := parse(t, mc.User{Service: mc.MCPTT, ID: id}, profilegen.Options{}); doc.UserID() != id || !doc.Enabled() {
		t.Errorf("user %q, enabled %t", doc.UserID(), doc.Enabled())
	}
}

func TestNoServiceGivesNoProfile(t *testing.T) {
	if got := profilegen.Profile(mc.User{ID: "sip:a@example.org"}, profilegen.Options{}); got != "" {
		t.Errorf("got %q", got)
	}
}

// The schemas belong to 3GPP and are not in this repository: see docs/profiles.md.
func TestGeneratedProfilesAndFixturesAreSchemaValid(t *testing.T) {
	schemas := os.Getenv("MCX_SCHEMAS")
	if schemas == "" {
		t.Skip("set MCX_SCHEMAS to the folder of the TS 24.484 schemas")
	}
	for _, s := range mc.Services() {
		name := strings.ToLower(s.String())
		args := []string{"--nonet", "--noout", "--schema", filepath.Join(schemas, name+"-user-profile.xsd"), "../../mc/userprofile/testdata/" + name + ".xml"}
		dir := t.TempDir()
		for n := range 300 {
			u, size := profilegen.User(s, n), n*n/2
			o := profilegen.Options{Seed: uint64(n), Bytes: size}
			switch n % 5 {
			case 1:
				u.ID, o = awkwardID, everyOption(size)
			case 2:
				o.Groups, o.Contacts = []string{}, []string{}
			}
			file := filepath.Join(dir, fmt.Sprint(n, ".xml"))
			xml := profilegen.Profile(u, o)
			if s == mc.MCPTT && n%5 == 3 {
				xml = profilegen.Fleet(uint32(n * n)).XML
			}
			if err := os.WriteFile(file, []byte(xml), 0o600); err != nil {
				t.Fatal(err)
			}
			args = append(args, file)
		}
		cmd := exec.CommandContext(t.Context(), "xmllint", args...)
		cmd.Env = append(os.Environ(), "XML_CATALOG_FILES="+filepath.Join(schemas, "catalog.xml"))
		out, err := cmd.CombinedOutput()
		if valid := strings.Count(string(out), " validates\n"); err != nil || valid != 301 {
			t.Errorf("%v: %d of 301 are valid: %v\n%.4000s", s, valid, err, out)
		}
	}
}

func BenchmarkProfile4KiB(b *testing.B) {
	b.ReportAllocs()
	b.SetBytes(4096)
	for n := 0; b.Loop(); n++ {
		profilegen.Profile(profilegen.User(mc.MCPTT, n), profilegen.Options{Bytes: 4096})
	}
}
