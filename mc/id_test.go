package mc_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode"

	"github.com/mcxprofile/mcxprofile/mc"
)

var normalForms = map[string]string{
	"sip:alice@example.org":              "sip:alice@example.org",
	"SIP:Alice@EXAMPLE.org":              "sip:Alice@example.org",
	"SIPS:Alice@EXAMPLE.org:5061":        "sips:Alice@example.org:5061",
	"sip:EXAMPLE.org":                    "sip:example.org",
	"sip:a@HOST;Transport=TCP;B?X=Y":     "sip:a@host;Transport=TCP;B?X=Y",
	"sip:a@HOST?X=Y":                     "sip:a@host?X=Y",
	"sip:+1-555;Ext=7@HOST;user=phone":   "sip:+1-555;Ext=7@host;user=phone",
	"sip:%41l%69ce%2d%2E%5f%7e@%48ost":   "sip:Alice-._~@host",
	"sip:a%40B%3b@HOST":                  "sip:a%40B%3B@host",
	"sip:%2541@h%c3%a9":                  "sip:%2541@h%C3%A9",
	"sip:Åsa@example.org":                "sip:Åsa@example.org",
	"sip:a@[2001:DB8:0:0:0:0:0:01]:5060": "sip:a@[2001:db8::1]:5060",
	"sip:a@[::FFFF:102:304];X":           "sip:a@[::ffff:1.2.3.4];X",
	"sip:a@[NOT-IPV6]":                   "sip:a@[not-ipv6]",
	"TEL:+1-(555).0100":                  "tel:+15550100",
	"tel:70-4A;Phone-Context=A.Example":  "tel:704a;phone-context=a.example",
	"MAILTO:Alice@EXAMPLE.org":           "mailto:Alice@EXAMPLE.org",
	"X-y+1.Z:%7eA":                       "x-y+1.z:~A",
	longID(mc.MaxIDBytes, "@h"):          longID(mc.MaxIDBytes, "@h"),
}

// badIDs gives a part of the error for each.
var badIDs = map[string]string{
	"":                            "is empty",
	"alice@example.org":           "has no scheme",
	":alice":                      "has no scheme",
	"1sip:alice":                  "has no scheme",
	"alice@example.org:5060":      "has no scheme",
	"sip:":                        "nothing after its scheme",
	"sip:alice@":                  "has no host",
	"sip:alice@:5060":             "has no host",
	"sip:alice@;x":                "has no host",
	"<sip:alice@example.org>":     "bare URI",
	`"Alice" sip:a@b`:             "bare URI",
	" sip:a@b":                    "a space",
	"sip:a@b\r\n":                 "unprintable",
	"sip:a\x00@b":                 "unprintable",
	"sip:a\x7f@b":                 "unprintable",
	"\ufeffsip:a@b":               "unprintable",
	"sip:a\u00a0@b":               "a space",
	"sip:a\u202e@b":               "unprintable",
	"sip:\xe5sa@b":                "not UTF-8",
	"sip:100%@b":                  "%25",
	"sip:a@b%4":                   "%25",
	"sip:a%4g@b":                  "%25",
	"tel:--":                      "has no number",
	"tel:-;ext=1":                 "has no number",
	longID(mc.MaxIDBytes+1, "@h"): "the limit is 1024",

	// The normal form of this address is longer, and must itself be a valid ID.
	longID(mc.MaxIDBytes, "@[::ffff:ffff:ffff]"): "the limit is 1024",
}

func longID(n int, end string) string { return "sip:" + strings.Repeat("a", n-4-len(end)) + end }

func TestEqualSpellingsOfAnIDAreMerged(t *testing.T) {
	for id, want := range normalForms {
		if got, err := mc.NormalizeID(id); got != want || err != nil {
			t.Errorf("%q gave %q, %v; want %q", id, got, err, want)
		}
	}
}

func TestBadIDGetsAShortErrorThatNamesTheCause(t *testing.T) {
	for id, want := range badIDs {
		got, err := mc.NormalizeID(id)
		if got != "" || !errors.Is(err, mc.ErrInvalidUser) || !strings.Contains(err.Error(), want) || len(err.Error()) > 250 {
			t.Errorf("%.60q gave %.60q, %v; want an error with %q", id, got, err, want)
		}
	}
}

func TestIDsThatMayBeTwoUsersStayApart(t *testing.T) {
	seen := map[string]string{}
	for _, id := range []string{
		"sip:alice@h", "sip:Alice@h", "sips:alice@h", "sip:alice@h:5060", "sip:alice@h.", "sip:alice@h;a;b", "sip:alice@h;b;a",
		"sip:a%3Bb@h", "sip:a;b@h", "sip:a%253Bb@h", "sip:a.b@h", "sip:ab@h", "sip:å@h", "sip:Å@h",
		"tel:+15550100", "tel:15550100", "sip:+15550100@h", "sip:+1-555-0100@h",
	} {
		normal, err := mc.NormalizeID(id)
		if other, merged := seen[normal]; merged || err != nil {
			t.Errorf("%q was merged with %q, or refused: %v", id, other, err)
		}
		seen[normal] = id
	}
}

func TestAnyRespellingOfAnIDHasTheSameNormalForm(t *testing.T) {
	const want = "sip:Unit-7.b_~@fire.example.org"
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		var id strings.Builder
		for i, c := range []byte(want) {
			inScheme, inHost := i < len("sip:"), i > strings.IndexByte(want, '@')
			if (inScheme || inHost) && c >= 'a' && c <= 'z' && random.IntN(2) == 0 {
				c -= 'a' - 'A'
			}
			if !inScheme && c != '@' && random.IntN(3) == 0 {
				fmt.Fprintf(&id, []string{"%%%02x", "%%%02X"}[random.IntN(2)], c)
			} else {
				id.WriteByte(c)
			}
		}
		if got, err := mc.NormalizeID(id.String()); got != want {
			t.Fatalf("%q gave %q, %v", &id, got, err)
		}
	}
}

func TestLookingUpAnIDAllocatesNothing(t *testing.T) {
	users := map[string]bool{"sip:alice@example.org": true}
	n := testing.AllocsPerRun(100, func() {
		normal, _ := mc.NormalizeID("sip:alice@example.org")
		var buf [128]byte
		key, _ := mc.AppendID(buf[:0], "SIP:%61lice@Example.ORG")
		if !users[normal] || !users[string(key)] {
			t.Error("not found")
		}
	})
	if n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// FuzzNormalizeID checks that a normal form is its own normal form, that AppendID
// agrees and leaves its prefix alone, and that nothing unprintable gets out.
func FuzzNormalizeID(f *testing.F) {
	for _, ids := range []map[string]string{normalForms, badIDs} {
		for id := range ids {
			f.Add(id)
		}
	}
	f.Fuzz(func(t *testing.T, id string) {
		const prefix = "TEL:@A%["
		normal, err := mc.NormalizeID(id)
		if appended, appendErr := mc.AppendID([]byte(prefix), id); string(appended) != prefix+normal || (err == nil) != (appendErr == nil) {
			t.Fatalf("NormalizeID gave %q, %v; AppendID gave %q, %v", normal, err, appended, appendErr)
		}
		if shown := fmt.Sprint(normal, err, mc.User{ID: id}); strings.ContainsFunc(shown, func(r rune) bool { return !unicode.IsPrint(r) }) {
			t.Fatalf("unprintable: %q", shown)
		}
		if again, againErr := mc.NormalizeID(normal); err == nil && (again != normal || againErr != nil) {
			t.Fatalf("%q gave %q, and that gave %q, %v", id, normal, again, againErr)
		}
	})
}

func TestUserNeedsAServiceAndAnID(t *testing.T) {
	for u, want := range map[mc.User]string{
		{ID: "sip:a@b"}:             "Service is 0; set it to mc.MCPTT",
		{Service: 4, ID: "sip:a@b"}: "Service is 4",
		{Service: mc.MCData}:        "is empty",
	} {
		if got, err := u.Normalize(); got != (mc.User{}) || !errors.Is(err, mc.ErrInvalidUser) || !strings.Contains(err.Error(), want) {
			t.Errorf("%v gave %v, %v", u, got, err)
		}
	}
}

func TestUserIsSafeToPrint(t *testing.T) {
	for id, want := range map[string]string{
		"sip:a@b":             "MCVideo sip:a@b",
		"sip:a\n\x1b[2J@b":    `MCVideo "sip:a\n\x1b[2J@b"`,
		longID(1<<20, "@far"): `MCVideo "` + longID(80, "") + `"`,
	} {
		if got := (mc.User{Service: mc.MCVideo, ID: id}).String(); got != want {
			t.Errorf("got %.200s, want %s", got, want)
		}
	}
}
