package userprofile

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/mcxprofile/mcxprofile/mc"
)

// reader finds a document's elements and reads their values. After a mistake, which
// is a bad value or an element in the wrong namespace, it notes the problem and
// carries on with the value that grants least.
type reader struct {
	tree
	*layout
	text string
	self string // the normal form of the user's ID, or "" if there is none

	// mistakes counts each time that a mistake is found, even the same one again. A caller
	// compares it before and after a search, to tell "the document has none" from "it
	// could not be read".
	mistakes int
	problems []problem
	refusal  problem // the earliest mistake that Parse refuses
	tolerant bool    // Parse does not refuse the mistakes that are met now

	// These keep their memory from one document to the next.
	found   []*element // backs the results of searches
	entries []keyed    // the list that is being read
	data    []byte     // becomes Document.data
}

var readers = sync.Pool{New: func() any { return new(reader) }}

// release returns r to the pool, without any reference to the document's text.
func (r *reader) release() {
	const largest = 2048 // a reader that has grown beyond this is left to the collector
	if max(cap(r.elements), cap(r.attrs), cap(r.found), cap(r.data)/32) > largest {
		return
	}
	r.reset()
	clear(r.found)
	clear(r.entries[:cap(r.entries)])
	*r = reader{tree: r.tree, found: r.found[:0], entries: r.entries[:0], data: r.data[:0]}
	readers.Put(r)
}

// mistake notes a problem that [Parse] refuses, unless the reader is tolerant.
func (r *reader) mistake(e *element, format string, args ...any) {
	r.mistakes++
	if !r.tolerant && (r.refusal.reason == "" || e.start < r.refusal.offset) {
		r.refusal = newProblem(e, format, args...)
	}
	r.note(e, format, args...)
}

// note lists a problem, once for each element.
func (r *reader) note(e *element, format string, args ...any) {
	if !e.reported {
		e.reported = true
		r.problems = append(r.problems, newProblem(e, format, args...))
	}
}

func newProblem(e *element, format string, args ...any) problem {
	return problem{e.start, "<" + printable(e.name.Local) + "> " + fmt.Sprintf(format, args...)}
}

// inNamespace reports whether e, which has a standard name, is the standard
// element. In a vendor's namespace it is a different element. In no namespace, or in
// the document's other one, it is a mistake that would silently change the meaning.
func (r *reader) inNamespace(e *element, want string) bool {
	if e.name.Space == want {
		return true
	}
	if !r.isVendors(e) {
		r.mistake(e, "is in namespace %q; put it in %q", e.name.Space, want)
	}
	return false
}

func (r *reader) isVendors(e *element) bool {
	return e.name.Space != "" && e.name.Space != r.namespace && e.name.Space != policyNamespace
}

// children returns the children of parents that have the given name.
func (r *reader) children(namespace, name string, parents ...*element) []*element {
	start := len(r.found)
	for _, parent := range parents {
		for e := parent.first; e != nil; e = e.next {
			if e.name.Local == name && r.inNamespace(e, namespace) {
				r.found = append(r.found, e)
			}
		}
	}
	return slices.Clip(r.found[start:])
}

// below returns what lies at a path from e. Any step may be repeated.
func (r *reader) below(e *element, path ...string) []*element {
	found := r.children(r.namespace, path[0], e)
	for _, name := range path[1:] {
		found = r.children(r.namespace, name, found...)
	}
	return found
}

// find returns what lies at any of the paths from the root.
func (r *reader) find(places paths) []*element {
	var found []*element
	for _, path := range places {
		if more := r.below(r.root, path...); len(found) == 0 {
			found = more
		} else {
			found = append(found, more...)
		}
	}
	return found
}

// value returns the text of an element of a simple type, or "" after a mistake.
func (r *reader) value(e *element) string {
	if e.first != nil {
		r.mistake(e, "holds an element; give only its value")
		return ""
	}
	return e.text
}

// firstText returns the first text that is not empty.
func (r *reader) firstText(elements []*element) string {
	for _, e := range elements {
		if text := r.value(e); text != "" {
			return collapse(text)
		}
	}
	return ""
}

// boolean reads a boolean, which is False after a mistake.
func (r *reader) boolean(e *element) Setting {
	s := parseBoolean(r.value(e))
	if s == Absent {
		r.mistake(e, "is %.40q; use true, false, 1 or 0", e.text)
		return False
	}
	return s
}

// allBooleans reads the booleans at a path: one false value or mistake makes the result false.
func (r *reader) allBooleans(from *element, path ...string) Setting {
	all, mistakes := Absent, r.mistakes
	for _, e := range r.below(from, path...) {
		all = all.and(r.boolean(e))
	}
	if r.mistakes > mistakes {
		return False
	}
	return all
}

// count reads value, which belongs to e and is introduced by verb in an error.
func (r *reader) count(e *element, verb, value string, most int) (n int32, ok bool) {
	n, ok = parseCount(value)
	switch {
	case !ok && most == math.MaxInt32:
		r.mistake(e, "%s %.40q; use a whole number, 0 or more", verb, value)
	case !ok || int(n) > most:
		r.mistake(e, "%s %.40q; use a whole number from 0 to %d", verb, value, most)
	default:
		return n, true
	}
	return 0, false
}

// entry reads an entry. Its URI is empty after a mistake in the URI.
func (r *reader) entry(e *element) keyed {
	var k keyed
	k.DisplayName, k.Info = r.firstText(r.below(e, "display-name")), r.entryInfo(e)
	mistakes := r.mistakes
	uris := r.below(e, "uri-entry")
	if len(uris) == 0 && !e.empty() {
		r.mistake(e, "has no <uri-entry>; put its URI in one")
	}
	for _, uri := range uris {
		if r.value(uri); uri.text != uris[0].text {
			r.mistake(uri, "differs from the one before it; give each URI its own entry")
		}
	}
	if len(uris) == 0 || uris[0].text == "" || r.mistakes > mistakes {
		return k
	}
	k.URI = strings.TrimSpace(uris[0].text) // a no-break space too, which XML takes for text
	k.key = k.URI
	if key, err := mc.NormalizeID(k.URI); err == nil {
		k.key, k.usable = key, true
	} else {
		r.note(uris[0], "matches nothing: %s", strings.TrimPrefix(err.Error(), mc.ErrInvalidUser.Error()+": "))
	}
	return k
}

func (r *reader) entryInfo(e *element) EntryInfo {
	value, _ := e.attr("entry-info")
	if i := slices.Index(entryInfos[:], EntryInfo(value)); i >= 0 {
		return entryInfos[i]
	}
	r.mistake(e, "has entry-info %.40q; use UseCurrentlySelectedGroup, DedicatedGroup, UsePreConfigured or LocallyDetermined", value)
	return ""
}
