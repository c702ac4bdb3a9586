package userprofile

import (
	"math"
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Parse reads a user profile of any of the three services. Its error is a
// [*ParseError].
//
// Prefixes, order and repeats are free, and unknown elements are skipped. The
// document may be in UTF-8, UTF-16, UTF-32 or an encoding that it declares. It
// may have [mc.MaxProfileBytes] bytes and 64 levels of elements. Nothing is
// fetched, and no entity is expanded but XML's own five.
func Parse(xml string) (*Document, error) {
	if len(xml) > mc.MaxProfileBytes {
		return nil, errorAfter("", "the document has %d bytes; the limit is %d", len(xml), mc.MaxProfileBytes)
	}
	text, err := toUTF8(xml)
	if err != nil {
		return nil, err
	}
	root, err := readTree(text)
	if err != nil {
		return nil, err
	}
	r := reader{root: root}
	d := r.document()
	if r.problem != "" {
		return nil, errorAfter(text[:r.problemOffset], "%s", r.problem)
	}
	d.pack()
	return d, nil
}

func (r *reader) document() *Document {
	i := slices.IndexFunc(layouts[:], func(l layout) bool { return l.root == r.root.name.Local })
	if i < 0 {
		r.fail(r.root, "is not a user profile; the root must be mcptt-user-profile, mcvideo-user-profile or mcdata-user-profile")
		return nil
	}
	l := &layouts[i]
	if r.namespace = r.root.name.Space; r.namespace != l.namespace {
		r.fail(r.root, "is in namespace %.80q; TS 24.484 puts it in %q", r.namespace, l.namespace)
		return nil
	}
	d := &Document{service: l.service}
	r.identity(d, l)
	r.recipients(d, l)
	r.numbers(d, l)
	r.rules(d)
	if l.service == mc.MCData {
		r.dataSettings(d)
	}
	return d
}

func (r *reader) identity(d *Document, l *layout) {
	d.xui, _ = r.root.attr("XUI-URI")
	if index, ok := r.root.attr("user-profile-index"); ok {
		d.index.lower(r.count(r.root, "has user-profile-index", index, math.MaxUint8))
	}
	d.status = r.unanimous(r.find("Status")...)
	d.preSelected = len(r.find("Pre-selected-indication")) > 0
	d.name = r.firstText(r.find("Name"))
	d.profileName = r.firstText(r.find("ProfileName"))
	d.organization = r.firstText(r.find("Common/MissionCriticalOrganization"))
	d.participantType = r.firstText(r.find("Common/ParticipantType"))
	for _, e := range r.find(l.userID...) {
		// Some servers wrap the ID in an entry, although it is one itself.
		if wrapped := r.below(e, "entry"); len(wrapped) > 0 {
			e = wrapped[0]
		}
		if user := r.entry(e); d.user.URI == "" {
			d.user = user
		}
	}
	seen := map[string]bool{"": true}
	for _, e := range r.find("Common/UserAlias/alias-entry") {
		if alias := collapse(r.value(e)); !seen[alias] {
			seen[alias] = true
			d.aliases = append(d.aliases, alias)
		}
	}
}

func (r *reader) recipients(d *Document, l *layout) {
	for i, places := range l.lists {
		d.lists[i] = newList(r.entries(r.find(places...)))
	}
	// Of several targets the first is kept: each was set up for this user, and
	// with none an emergency would go nowhere.
	for i, places := range l.targets {
		for _, e := range r.entries(r.find(places...)) {
			if e.URI != "" || e.Info == UseCurrentlySelectedGroup || e.Info == LocallyDetermined {
				d.targets[i] = e
				break
			}
		}
	}
}

func (r *reader) numbers(d *Document, l *layout) {
	for i, places := range l.limits {
		for _, e := range r.find(places...) {
			d.limits[i].lower(r.count(e, "is", r.value(e), math.MaxInt32))
		}
	}
	var priorities []int32
	for _, e := range r.find(l.priority...) {
		priorities = append(priorities, r.count(e, "is", r.value(e), l.maxPriority))
	}
	if len(slices.Compact(priorities)) == 1 {
		d.priority.lower(priorities[0])
	}
}

// dataSettings reads what only MCData has.
func (r *reader) dataSettings(d *Document) {
	for _, e := range r.find("Common/TxRxControl/MaxTime1To1") {
		limit, ok := parseDuration(r.value(e))
		if !ok {
			r.fail(e, "is %.40q; use a duration such as PT10M", e.value())
		}
		d.oneToOneTime.lower(limit)
	}
	var granted, denied []Entry
	for _, info := range r.find("OnNetwork/MCDataGroupInfo") {
		ids := r.entries(r.below(info, "MCData-Group-ID"))
		switch r.unanimous(r.below(info, "anyExt/"+string(AllowStoreGroupCommInMsgstore))...) {
		case True:
			granted = append(granted, ids...)
		case False:
			denied = append(denied, ids...)
		}
	}
	vetoed := newList(denied)
	d.lists[storedGroups] = newList(slices.DeleteFunc(granted, func(e Entry) bool { return vetoed.has(e.URI) }))
}
