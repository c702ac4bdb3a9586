package profilegen_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestFleetHasItsStatedShape(t *testing.T) {
	const users = 1500 // one agency
	bytes, ids, groups, names := 0, map[string]bool{}, map[string]bool{}, map[string]string{}
	for n := range uint32(users) {
		m := profilegen.Fleet(n)
		doc, err := userprofile.Read(m.User, m.XML)
		if err != nil || doc.Problems() != nil {
			t.Fatalf("user %d: %v\n%s", n, err, m.XML)
		}
		g, c := len(m.Groups), len(m.Contacts)
		if !slices.Equal(uris(doc.Groups()), m.Groups) || !slices.Equal(uris(doc.Contacts()), m.Contacts) ||
			g < 10 || g > 19 || c < 8 || c > 15 || slices.Contains(m.Contacts, m.User.ID) || strings.Count(m.XML, "<allow-") != 37 {
			t.Fatalf("user %d has %d groups and %d contacts in\n%s", n, g, c, m.XML)
		}
		for _, call := range []authorize.Call{{To: m.Groups[g-1], Group: true, Emergency: true}, {To: m.Contacts[0]}} {
			if v := authorize.Outgoing(doc, call); !v.Allowed {
				t.Fatalf("user %d, %+v: %v", n, call, v)
			}
		}
		for _, e := range slices.AppendSeq(slices.Collect(doc.Groups()), doc.Contacts()) {
			if uri, seen := names[e.DisplayName]; seen && uri != e.URI {
				t.Fatalf("%s and %s are both %q", uri, e.URI, e.DisplayName)
			}
			names[e.DisplayName] = e.URI
		}
		for _, group := range m.Groups {
			groups[group] = true
		}
		bytes, ids[m.User.ID] = bytes+len(m.XML), true
	}
	if mean := bytes / users; mean < 8300 || mean > 8700 || len(ids) != users || len(groups) != 120 || len(names) != users+120 {
		t.Errorf("%d bytes on average; %d users, %d groups, %d names", mean, len(ids), len(groups), len(names))
	}
	if first := profilegen.Fleet(7).XML; first != profilegen.Fleet(7).XML {
		t.Error("one number gave two profiles")
	}
}
