package userprofile

import (
	"fmt"
	"math"
	"strings"
)

// reader finds elements and reads their values. It keeps the earliest error in
// the document and carries on, so that its callers need not check each step.
type reader struct {
	root      *element
	namespace string // the profile's

	problem       string
	problemOffset int
}

func (r *reader) fail(e *element, format string, args ...any) {
	if r.problem == "" || e.offset < r.problemOffset {
		r.problem = "<" + printable(e.name.Local) + "> " + fmt.Sprintf(format, args...)
		r.problemOffset = e.offset
	}
}

// inNamespace reports whether e, which has a standard name, is the standard
// element. In a vendor's namespace it is somebody else's. In no namespace, or in
// the document's other one, it is a slip that would silently change the meaning.
func (r *reader) inNamespace(e *element, want string) bool {
	switch e.name.Space {
	case want:
		return true
	case "", r.namespace, policyNamespace:
		r.fail(e, "is in namespace %q; put it in %q", e.name.Space, want)
	}
	return false
}

// children returns the children of parents that have the given name.
func (r *reader) children(namespace, name string, parents ...*element) []*element {
	var found []*element
	for _, parent := range parents {
		for _, e := range parent.children {
			if e.name.Local == name && r.inNamespace(e, namespace) {
				found = append(found, e)
			}
		}
	}
	return found
}

// below returns what lies at a path from e. Any step may be repeated.
func (r *reader) below(e *element, path string) []*element {
	found := []*element{e}
	for name := range strings.SplitSeq(path, "/") {
		found = r.children(r.namespace, name, found...)
	}
	return found
}

// find returns what lies at any of the paths from the root.
func (r *reader) find(places ...string) []*element {
	var found []*element
	for _, path := range places {
		found = append(found, r.below(r.root, path)...)
	}
	return found
}

// value returns the text of an element of a simple type.
func (r *reader) value(e *element) string {
	if len(e.children) > 0 {
		r.fail(e, "holds an element; give only its value")
	}
	return e.value()
}

// firstText returns the first text that is not empty.
func (r *reader) firstText(elements []*element) string {
	for _, e := range elements {
		if text := collapse(r.value(e)); text != "" {
			return text
		}
	}
	return ""
}

// unanimous reads booleans that should agree: one false outweighs any true.
func (r *reader) unanimous(elements ...*element) Setting {
	all := Absent
	for _, e := range elements {
		value := r.value(e)
		s := parseBoolean(value)
		if s == Absent {
			r.fail(e, "is %.40q; use true, false, 1 or 0", value)
		}
		all = all.and(s)
	}
	return all
}

// count reads value, which belongs to e and is introduced by verb in an error.
func (r *reader) count(e *element, verb, value string, most int) int32 {
	n, ok := parseCount(value)
	switch {
	case !ok && most == math.MaxInt32:
		r.fail(e, "%s %.40q; use a whole number, 0 or more", verb, value)
	case !ok || int(n) > most:
		r.fail(e, "%s %.40q; use a whole number from 0 to %d", verb, value, most)
	}
	return n
}

func (r *reader) entries(elements []*element) []Entry {
	entries := make([]Entry, len(elements))
	for i, e := range elements {
		entries[i] = r.entry(e)
	}
	return entries
}

func (r *reader) entry(e *element) Entry {
	entry := Entry{DisplayName: r.firstText(r.below(e, "display-name")), Info: r.entryInfo(e)}
	uris := r.below(e, "uri-entry")
	if len(uris) == 0 && !e.empty() {
		r.fail(e, "has no <uri-entry>; put its URI in one")
	}
	for i, uri := range uris {
		if value := r.value(uri); i == 0 {
			entry.URI = value
		} else if value != entry.URI {
			r.fail(uri, "differs from the one before it; give each URI its own entry")
		}
	}
	return entry
}

func (r *reader) entryInfo(e *element) EntryInfo {
	value, _ := e.attr("entry-info")
	for _, known := range [...]EntryInfo{"", UseCurrentlySelectedGroup, DedicatedGroup, UsePreConfigured, LocallyDetermined} {
		if value == string(known) {
			return known
		}
	}
	r.fail(e, "has entry-info %.40q; use UseCurrentlySelectedGroup, DedicatedGroup, UsePreConfigured or LocallyDetermined", value)
	return ""
}
