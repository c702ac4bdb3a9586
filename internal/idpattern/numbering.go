package idpattern

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Numbering makes an ID from a number.
type Numbering struct{ before, verb, after, domain string }

var numberVerb = regexp.MustCompile(`%(0[1-9]\d?)?d`)

// ParseNumbering reads a pattern with %d, or the like of %05d, for the number. One
// without a scheme is a SIP URI, and a SIP URI without a domain is in the realm.
func ParseNumbering(pattern, realm string) (Numbering, error) {
	full := pattern
	if user, _, _ := strings.Cut(full, "@"); !strings.Contains(user, ":") {
		full = "sip:" + full
	}
	if !strings.Contains(full, "@") && strings.HasPrefix(strings.ToLower(full), "sip") {
		full += "@" + realm
	}
	verbs := numberVerb.FindAllStringIndex(full, -1)
	if len(verbs) != 1 {
		return Numbering{}, fmt.Errorf("%.80q must have one %%d for the number, as in sip:unit%%d@%s; %%05d gives it five digits", pattern, realm)
	}
	start, end := verbs[0][0], verbs[0][1]
	n := Numbering{before: full[:start], verb: full[start:end], after: full[end:], domain: realm}
	if _, host, ok := strings.Cut(n.after, "@"); ok {
		n.domain, _, _ = strings.Cut(host, ";")
	}
	_, err := mc.NormalizeID(n.ID(0))
	return n, err
}

// ID returns the ID that has a number.
func (n Numbering) ID(number uint64) string { return n.before + fmt.Sprintf(n.verb, number) + n.after }

// Domain returns the domain that follows the number, or else the realm.
func (n Numbering) Domain() string { return n.domain }
