package userprofile

import "strings"

// Some elements restrict a user, so that their absence grants something. This file
// finds such an element after a slip in its name or its place.

// findRestriction is find, but falls back on the strays.
func (r *reader) findRestriction(places paths) (found []*element, stray bool) {
	mistakes := r.mistakes
	if found = r.find(places); len(found) > 0 || r.mistakes > mistakes {
		return found, false
	}
	found = r.strays(r.root, places...)
	return found, len(found) > 0
}

// strays returns what would lie at the paths, if it were not for a name that is
// slightly wrong or an anyExt too many or too few. It lists each as a problem.
// Call it only if the paths themselves lead to nothing.
func (r *reader) strays(from *element, places ...[]string) (found []*element) {
	for _, path := range places {
		for _, e := range r.near(nil, from, path) {
			if !r.noteMisspelling(from, e, path) {
				r.note(e, "is out of place; put it at %s", strings.Join(path, "/"))
			}
			found = append(found, e)
		}
	}
	return found
}

// near appends what lies at a path from parent, taking similar names for the
// path's own, and passing through any anyExt.
func (r *reader) near(found []*element, parent *element, path []string) []*element {
	switch {
	case len(path) == 0:
		return append(found, parent)
	case path[0] == "anyExt":
		return r.near(found, parent, path[1:])
	}
	for e := parent.first; e != nil; e = e.next {
		if resembles(e.name.Local, path[0]) && !r.isVendors(e) {
			found = r.near(found, e, path[1:])
		} else if resembles(e.name.Local, "anyExt") && !r.isVendors(e) {
			found = r.near(found, e, path)
		}
	}
	return found
}

// noteMisspelling lists the misspelt names on the way to a stray, and reports whether there are any.
func (r *reader) noteMisspelling(from, stray *element, path []string) (found bool) {
	for e := from; e != stray; {
		for e = e.first; e.end <= stray.start; {
			e = e.next
		}
		for _, name := range path {
			if e.name.Local != name && resembles(e.name.Local, name) {
				r.note(e, "may be a misspelling of <%s>", name)
				found = true
			}
		}
	}
	return found
}

// denyMisspelt denies a permission that is granted when absent, if e was meant to deny it.
func (r *reader) denyMisspelt(e *element, set *permissionSet) {
	for _, p := range grantedUnlessDenied {
		if resembles(e.name.Local, string(p)) && !r.isVendors(e) && parseBoolean(e.text) != True {
			r.note(e, "may be a misspelling of <%s>", p)
			set.put(p.index(), False)
		}
	}
}

// resembles reports whether a name differs from a standard one only in letter
// case, or within two adjacent letters.
func resembles(name, standard string) bool {
	if len(name) > len(standard)+2 || len(name) < len(standard)-2 {
		return false
	}
	head, tail := sharedEnds(name, standard)
	return head+tail+2 >= max(len(name), len(standard)) && name != "OffNetwork" || strings.EqualFold(name, standard)
}
