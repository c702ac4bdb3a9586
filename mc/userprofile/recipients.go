package userprofile

import (
	"cmp"
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
)

func (r *reader) readLists(d *Document) {
	for i := range storedGroups {
		l, mistakes := &r.lists[i], r.mistakes
		parents := r.find(l.parents)
		entries := r.entryElements(l, parents)
		// Without these two lists anybody is admitted, so a list must count even if none
		// of its entries can be used.
		restricts := (i == contacts || i == callers) &&
			(r.mistakes > mistakes || slices.ContainsFunc(parents, r.hasEntries) || len(parents) == 0 && len(r.strays(r.root, l.parents...)) > 0)
		if r.readEntries(entries); len(r.entries) > 0 || restricts {
			r.data = appendList(r.data, r.entries)
		}
		r.endPart(d, partLists+part(i))
		if i == functionalAliases {
			r.readAliasRules(d, entries)
		}
	}
	if r.service == mc.MCData {
		r.readStoredGroups()
	}
	r.endPart(d, partLists+storedGroups)
	r.readTransferees(d)
}

func (r *reader) readTransferees(d *Document) {
	r.tolerant = true // Parse accepts anything in these lists, and must go on doing so
	if r.readEntries(r.find(r.transferees)); len(r.entries) > 0 {
		d.ensureExtras().transferees = list(appendList(nil, r.entries))
	}
	r.tolerant = false
}

// entryElements returns the elements that hold the URIs of a list.
func (r *reader) entryElements(l *listLayout, parents []*element) []*element {
	items := r.children(r.namespace, l.item, parents...)
	if l.entry == "" {
		return items
	}
	return r.children(r.namespace, l.entry, items...)
}

// hasEntries reports whether a list holds anything but extensions. An off-network
// entry counts, and so does an element with a misspelt name.
func (r *reader) hasEntries(parent *element) bool {
	for e := range parent.children() {
		if e.name.Local != "anyExt" && !r.isVendors(e) {
			return true
		}
	}
	return parent.text != ""
}

// readEntries sets r.entries to those of the elements that have a URI.
func (r *reader) readEntries(elements []*element) {
	r.entries = r.entries[:0]
	for _, e := range elements {
		if entry := r.entry(e); entry.URI != "" {
			r.entries = append(r.entries, entry)
		}
	}
}

// readStoredGroups writes the list of the MCData groups whose data may be stored.
// If a group is listed twice, the permission must not be false in either place.
func (r *reader) readStoredGroups() {
	var granted, denied []*element
	mistakes := r.mistakes
	infos := r.below(r.root, "OnNetwork", "MCDataGroupInfo")
	denialLost := r.mistakes > mistakes
	for _, info := range infos {
		switch r.allBooleans(info, "anyExt", string(AllowStoreGroupCommInMsgstore)) {
		case True:
			granted = append(granted, info)
		case False:
			denied = append(denied, info)
		}
	}
	mistakes = r.mistakes
	r.readEntries(r.children(r.namespace, "MCData-Group-ID", denied...))
	if denialLost || r.mistakes > mistakes || len(granted) == 0 {
		return
	}
	vetoed := list(appendList(nil, r.entries))
	r.readEntries(r.children(r.namespace, "MCData-Group-ID", granted...))
	r.data = appendList(r.data, slices.DeleteFunc(r.entries, func(e keyed) bool { return vetoed.hasKey(e.key) }))
}

// aliasRule says which functional aliases one of the user's own may call, and be
// called by.
type aliasRule struct {
	alias            string // in normal form
	callees, callers list
}

func (r *reader) readAliasRules(d *Document, aliases []*element) {
	r.tolerant = true // Parse accepts anything in these lists, and must go on doing so
	defer func() { r.tolerant = false }()
	var rules []aliasRule
	for _, e := range aliases {
		rule := aliasRule{callees: r.aliasList(e, "ListOfAllowedFAsToCall"), callers: r.aliasList(e, "ListOfAllowedFAsToBeCalledFrom")}
		if rule != (aliasRule{}) {
			rule.alias = r.entry(e).key
			rules = append(rules, rule)
		}
	}
	if len(rules) > 0 {
		slices.SortStableFunc(rules, func(a, b aliasRule) int { return cmp.Compare(a.alias, b.alias) })
		d.ensureExtras().aliasRules = rules
	}
}

func (r *reader) aliasList(alias *element, name string) list {
	mistakes := r.mistakes
	parents := r.below(alias, "anyExt", name)
	if len(parents) == 0 && r.mistakes == mistakes {
		parents = r.strays(alias, []string{"anyExt", name})
	}
	if r.mistakes == mistakes && !slices.ContainsFunc(parents, r.hasEntries) {
		return ""
	}
	r.readEntries(r.children(r.namespace, "entry", parents...))
	return list(appendList(nil, r.entries))
}

func (r *reader) readTargets(d *Document) {
	for e := range r.root.children() {
		d.onNetwork = d.onNetwork || resembles(e.name.Local, "OnNetwork")
	}
	for t := range targetCount {
		if target, ok := r.target(t); ok {
			r.data = appendLabel(appendRecord(r.data, &target, ""), &target)
		}
		r.endPart(d, partTargets+part(t))
	}
}

// target returns the first recipient for t. Repeats do not cancel each other: each
// was set up for this user, and an emergency needs some recipient. If the document
// means to name one but does not, the result is a recipient without a URI, which
// matches nothing.
func (r *reader) target(t Target) (target keyed, ok bool) {
	mistakes := r.mistakes
	elements, stray := r.findRestriction(r.targets[t])
	r.tolerant = stray // Parse accepts anything in an element that it does not know
	defer func() { r.tolerant = false }()
	lost := r.mistakes > mistakes // the recipient that was meant to come first may be unreadable
	unnamed := false
	for _, e := range elements {
		mistakes = r.mistakes
		entry := r.entry(e)
		switch {
		case ok:
		case entry.URI != "" || entry.Info.leavesChoice():
			target, ok = entry, true
		case r.mistakes > mistakes:
			lost = true
		case entry.Info != "":
			unnamed = true
		}
	}
	if lost {
		target.Info = ""
	}
	return target, ok || lost || unnamed
}
