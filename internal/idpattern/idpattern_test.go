package idpattern_test

import (
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/idpattern"
)

func TestPatternsChooseIDs(t *testing.T) {
	for _, c := range []struct {
		pattern, id string
		want        bool
	}{
		{"", "sip:a@x", true},
		{"*", "sip:a@x", true},
		{"sip:a@X", "sip:a@x", true},
		{"sip:a@x", "sip:ab@x", false},
		{"SIP:unit*@North.example", "sip:unit7@north.example", true},
		{"*@North.example", "sips:a@north.example", true},
		{"*@north.example", "sip:a@south.example", false},
		{"sip:Unit*", "sip:Unit7@x", true},
		{"*Unit*", "sip:Unit7@x", true},
		{"sip:unit[0-4]@x", "sip:unit5@x", false},
		{"sip:unit?@x", "sip:unit5@x", true},
		{"sip:a@[::1]", "sip:a@[::1]", true},
	} {
		p, err := idpattern.Parse(c.pattern)
		if err != nil || p.Matches(c.id) != c.want {
			t.Errorf("%q against %s gives %v, %v", c.pattern, c.id, !c.want, err)
		}
	}
	for _, bad := range []string{"alice", "unit*", "sip:unit[0-4@x", "* @x"} {
		if _, err := idpattern.Parse(bad); err == nil {
			t.Errorf("%q is accepted, and would match nobody", bad)
		}
	}
}
