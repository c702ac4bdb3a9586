package userprofile

import (
	"cmp"
	"encoding/xml"
	"slices"
	"strings"
)

// Setting is a boolean that a document may leave out.
type Setting uint8

// The settings. Their order is the one in which rules override each other.
const (
	Absent Setting = iota
	False
	True
)

// String returns "absent", "false" or "true".
func (s Setting) String() string {
	switch s {
	case True:
		return "true"
	case False:
		return "false"
	}
	return "absent"
}

// and joins two statements of the same thing. If they differ, the result is False.
func (s Setting) and(t Setting) Setting {
	if s == False || t == False {
		return False
	}
	return max(s, t)
}

// permissionSet is what a document's rules say together.
type permissionSet struct {
	known [len(knownPermissions)]Setting
	later []laterPermission // sorted by name
}

// laterPermission is one that a release after ours has added.
type laterPermission struct {
	name    Permission
	setting Setting
}

var permissionIndex = func() map[Permission]int {
	index := make(map[Permission]int, len(knownPermissions))
	for i, p := range knownPermissions {
		index[p] = i
	}
	return index
}()

func newPermissionSet(settings map[Permission]Setting) permissionSet {
	var set permissionSet
	for p, s := range settings {
		if i, ok := permissionIndex[p]; ok {
			set.known[i] = s
		} else {
			set.later = append(set.later, laterPermission{p, s})
		}
	}
	slices.SortFunc(set.later, func(a, b laterPermission) int { return cmp.Compare(a.name, b.name) })
	return set
}

func (set *permissionSet) get(p Permission) Setting {
	if i, ok := permissionIndex[p]; ok {
		return set.known[i]
	}
	i, ok := slices.BinarySearchFunc(set.later, p, func(l laterPermission, p Permission) int { return cmp.Compare(l.name, p) })
	if !ok {
		return Absent
	}
	return set.later[i].setting
}

// rules combines the rules that always match (RFC 4745 10.2).
func (r *reader) rules(d *Document) {
	combined := map[Permission]Setting{}
	for _, rule := range r.children(policyNamespace, "rule", r.children(policyNamespace, "ruleset", r.root)...) {
		settings := r.actions(rule)
		if slices.ContainsFunc(rule.children, restrictsRule) {
			d.ignoredRules++
			continue
		}
		for p, s := range settings {
			combined[p] = max(combined[p], s)
		}
	}
	d.permissions = newPermissionSet(combined)
}

// restrictsRule reports whether a child of a rule may keep it from matching.
// Conditions are about a request (its sender, time or sphere), which a document
// does not know. An unknown child could be a condition in the wrong place.
func restrictsRule(e *element) bool {
	switch e.name {
	case xml.Name{Space: policyNamespace, Local: "actions"}, xml.Name{Space: policyNamespace, Local: "transformations"}:
		return false
	case xml.Name{Space: policyNamespace, Local: "conditions"}:
		return !e.empty()
	}
	return true
}

// actions returns the permissions of one rule. Releases and vendors disagree on
// which belong in anyExt, so each is read in both places.
func (r *reader) actions(rule *element) map[Permission]Setting {
	settings := map[Permission]Setting{}
	actions := r.children(policyNamespace, "actions", rule)
	for _, parent := range slices.Concat(actions, r.children(r.namespace, "anyExt", actions...)) {
		for _, e := range parent.children {
			p := Permission(e.name.Local)
			if _, known := permissionIndex[p]; known && r.inNamespace(e, r.namespace) {
				settings[p] = settings[p].and(r.unanimous(e))
			} else if !known && e.name.Space == r.namespace && strings.HasPrefix(e.name.Local, "allow-") {
				// Its type is not known, so what is not a plain true denies, and is no error.
				s := False
				if len(e.children) == 0 {
					s = max(s, parseBoolean(e.value()))
				}
				settings[p] = settings[p].and(s)
			}
		}
	}
	return settings
}
