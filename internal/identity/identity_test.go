package identity_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/identity"
)

func TestNamesCompareWithoutCaseOrFinalDotAndKeepTheirSpelling(t *testing.T) {
	for _, c := range []struct {
		a, b string
		same bool
	}{
		{"DB.Mcx.example", "db.mcx.example", true},
		{"db.example.org.", "DB.example.org", true},
		{"db.example.org", "db.example.org..", false},
		{"db1.example.org", "db2.example.org", false},
	} {
		a, b := identity.Of(c.a), identity.Of(c.b)
		if a.Is(b) != c.same || identity.Same(c.a, c.b) != c.same || a.String() != c.a {
			t.Errorf("%q and %q: Is %v, Same %v, spelt %q", c.a, c.b, a.Is(b), identity.Same(c.a, c.b), a)
		}
	}
}

func TestOnlyPlainDomainNamesAreValid(t *testing.T) {
	for name, want := range map[string]bool{
		"db_1.Example.org.": true, "": false, "a b": false, "aaa://db": false, strings.Repeat("a", 256): false,
	} {
		if got := identity.Of(name).Valid(); got != want {
			t.Errorf("%q is valid: %v", name, got)
		}
	}
}

func TestWithinStopsAtALabel(t *testing.T) {
	for name, want := range map[identity.Key]bool{"example.org": true, "db.example.org": true, "myexample.org": false, "org": false} {
		if got := name.Within("example.org"); got != want {
			t.Errorf("%s is within example.org: %v", name, got)
		}
	}
}

func TestSetKeepsTheFirstSpellingAndStopsGrowing(t *testing.T) {
	var s identity.Set
	s.Add(identity.Of("DB.example.org"))
	before := s.Names()
	s.Add(identity.Of("db.example.org."))
	for n := range 2 * identity.MaxNames {
		s.Add(identity.Of(fmt.Sprint("host", n)))
	}
	if got := s.Names(); got["db.example.org"].String() != "DB.example.org" || len(got) != identity.MaxNames || len(before) != 1 {
		t.Errorf("the set has %d names, and spells the first %q; its earlier state has %d", len(got), got["db.example.org"], len(before))
	}
}
