// Package idpattern chooses users by their MC Service ID, or by a pattern for it, and
// makes numbered IDs from a pattern.
package idpattern

import (
	"fmt"
	"path"
	"strings"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Pattern is a normalised ID, or a pattern for one in the syntax of [path.Match],
// such as "sip:*@north.example.org". The empty pattern matches every ID.
type Pattern string

const wildcards = "*?["

// Parse checks text and normalises it, so that a host's letter case does not matter.
func Parse(text string) (Pattern, error) {
	if text == "" {
		return "", nil
	}
	id, err := mc.NormalizeID(text)
	if !strings.ContainsAny(text, wildcards) {
		return Pattern(id), err
	}
	if _, bad := path.Match(text, ""); bad != nil {
		return "", fmt.Errorf(`%.80q is a bad pattern; close each [ with ], or write it as \[`, text)
	}
	scheme := ""
	if text[0] == '*' { // the star stands for the scheme too
		scheme = "sip:"
		id, err = mc.NormalizeID(scheme + text)
	}
	if err != nil {
		return "", fmt.Errorf(`%.80q can match no ID; give a pattern such as "sip:unit*@example.org" or "*@example.org"`, text)
	}
	if !strings.Contains(text, "@") { // NormalizeID has taken all of it for a host
		return Pattern(text), nil
	}
	return Pattern(strings.TrimPrefix(id, scheme)), nil
}

// Matches reports whether p chooses a normalised ID. An ID that itself has a
// wildcard character, as an IPv6 host does, matches its own text.
func (p Pattern) Matches(id string) bool {
	if p == "" || string(p) == id {
		return true
	}
	if !strings.ContainsAny(string(p), wildcards) {
		return false
	}
	matched, _ := path.Match(string(p), id) // Parse has checked the pattern
	return matched
}
