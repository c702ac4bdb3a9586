package userprofile

import (
	"math"
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Parse reads a user profile of any of the three services, and refuses one that
// has a bad value. Use it to check a document before storing it, and [Read] to
// decide calls. Its error is a [*ParseError].
//
// Any prefixes, any order and repeated elements are accepted, and unknown elements
// are skipped. The document may be in UTF-8, UTF-16, UTF-32 or an encoding that it
// declares. It may have [mc.MaxProfileBytes] bytes and 64 levels of elements. Nothing
// is fetched, and no entity is expanded but XML's own five.
func Parse(xml string) (*Document, error) {
	r, err := open(xml)
	if err != nil {
		return nil, err
	}
	defer r.release()
	d := r.document(mc.User{})
	if r.refusal.reason != "" {
		return nil, r.errorAt(r.refusal)
	}
	return d, nil
}

// Read is [Parse] for a profile that the database gave for u, where one bad value
// must not make all of the user's calls fail. It reads the rest of the document,
// takes the meaning of the bad value that grants least, and lists it in
// [Document.Problems]. It fails only for a document that is not well-formed XML, is
// over a limit, or is no user profile.
//
// A document of another user or service is a problem too: see [Document.Foreign].
// The zero User skips that check.
func Read(u mc.User, xml string) (*Document, error) {
	r, err := open(xml)
	if err != nil {
		return nil, err
	}
	defer r.release()
	return r.document(u), nil
}

// open returns a reader that holds the tree of a user profile.
func open(xml string) (*reader, *ParseError) {
	text, _, err := toUTF8(xml)
	if err != nil {
		return nil, err
	}
	return openText(text)
}

// openText is open for a document that is in UTF-8 already.
func openText(text string) (*reader, *ParseError) {
	r := readers.Get().(*reader)
	r.text = text
	var err *ParseError
	if !r.scan(text) {
		r.reset()
		err = r.decode(text)
	}
	if err == nil {
		err = r.chooseLayout()
	}
	if err != nil {
		r.release()
		return nil, err
	}
	return r, nil
}

func (r *reader) chooseLayout() *ParseError {
	for i := range layouts {
		if l := &layouts[i]; r.root.is(l.namespace, l.rootName) {
			r.layout = l
			return nil
		} else if r.root.name.Local == l.rootName {
			return r.errorAt(newProblem(r.root, "is in namespace %.80q; TS 24.484 puts it in %q", r.root.name.Space, l.namespace))
		}
	}
	return r.errorAt(newProblem(r.root, "is not a user profile; the root must be mcptt-user-profile, mcvideo-user-profile or mcdata-user-profile"))
}

func (r *reader) document(owner mc.User) *Document {
	d := &Document{service: r.service}
	d.status = r.allBooleans(r.root, "Status")
	d.preSelected = len(r.below(r.root, "Pre-selected-indication")) > 0
	r.readNumbers(d)
	// These four write the parts of d.data, and so must keep this order.
	r.readIdentity(d, owner)
	r.readNames(d)
	r.readLists(d)
	r.readTargets(d)
	r.readRules(d)
	if len(r.problems) > 0 {
		d.ensureExtras().problems = r.listProblems()
	}
	d.store(r.data)
	return d
}

// endPart ends the part of d.data that was being written.
func (r *reader) endPart(d *Document, p part) { d.bounds[p+1] = uint32(len(r.data)) }

func (r *reader) writePart(d *Document, p part, text string) {
	r.data = append(r.data, text...)
	r.endPart(d, p)
}

func (r *reader) readIdentity(d *Document, owner mc.User) {
	xui, _ := r.root.attr("XUI-URI")
	var user keyed
	userElement := r.root
	for _, e := range r.find(r.userID) {
		// Some servers wrap the ID in an entry, although it is one itself.
		if wrapped := r.below(e, "entry"); len(wrapped) > 0 {
			e = wrapped[0]
		}
		if entry := r.entry(e); user.URI == "" {
			user, userElement = entry, e
		}
	}
	if user.usable {
		r.self = user.key
	} else if user.URI == "" && xui != "" {
		r.self, _ = mc.NormalizeID(xui)
	}
	if owner != (mc.User{}) {
		r.checkOwner(d, owner, userElement, user.URI, xui)
	}
	if user.URI == xui {
		user.URI = "" // UserID falls back on the XUI, so one copy is enough
	}
	r.writePart(d, partXUI, xui)
	r.writePart(d, partUserID, user.URI)
	r.writePart(d, partDisplayName, user.DisplayName)
}

// checkOwner notes a document that is not owner's. A document names its user
// twice, as an ID and as an XUI. If either is right, the other is only a mistake.
func (r *reader) checkOwner(d *Document, owner mc.User, idElement *element, id, xui string) {
	if owner.Service != r.service {
		d.foreign = true
		r.problems = append(r.problems, newProblem(r.root, "is a profile for %v, but was given for %v", r.service, owner))
		return
	}
	if sameUser(id, owner.ID) {
		return
	}
	d.foreign = !sameUser(xui, owner.ID) && (isUserURI(id) || isUserURI(xui))
	if id == "" && d.foreign {
		id, idElement = xui, r.root
	}
	if id != "" {
		r.problems = append(r.problems, newProblem(idElement, "names the user %.80q, but the profile was given for %v", id, owner))
	}
	r.self, _ = mc.NormalizeID(owner.ID)
}

// sameUser compares loosely, without letter case and URI parameters, because a
// database may find a user by any such spelling.
func sameUser(a, b string) bool {
	loose := func(id string) string {
		id, _ = mc.NormalizeID(id)
		host := strings.IndexByte(id, '@') + 1
		if i := strings.IndexByte(id[host:], ';'); i >= 0 {
			return id[:host+i]
		}
		return id
	}
	return a != "" && (a == b || loose(a) != "" && strings.EqualFold(loose(a), loose(b)))
}

// isUserURI tells a user's address from the other things that servers put in an
// XUI, such as a UUID or a file name.
func isUserURI(id string) bool {
	scheme, _, _ := strings.Cut(strings.ToLower(id), ":")
	return scheme == "sip" || scheme == "sips" || scheme == "tel"
}

func (r *reader) readNames(d *Document) {
	r.writePart(d, partName, r.firstText(r.below(r.root, "Name")))
	r.writePart(d, partProfileName, r.firstText(r.below(r.root, "ProfileName")))
	r.writePart(d, partOrganization, r.firstText(r.below(r.root, "Common", "MissionCriticalOrganization")))
	r.writePart(d, partParticipantType, r.firstText(r.below(r.root, "Common", "ParticipantType")))
	seen := map[string]bool{}
	for _, e := range r.below(r.root, "Common", "UserAlias", "alias-entry") {
		if alias := collapse(r.value(e)); alias != "" && !seen[alias] {
			seen[alias] = true
			r.data = appendText(r.data, alias)
		}
	}
	r.endPart(d, partAliases)
}

// lowestLimits are the lowest values that the schemas allow. A limit that cannot
// be read counts as its lowest.
var lowestLimits = [limitCount]int32{MaxGroupCalls: 1, MaxVideoStreams: 1, MaxOneToOneData: 1, MaxAuthorizations: 1}

func (r *reader) readNumbers(d *Document) {
	if index, ok := r.root.attr("user-profile-index"); ok {
		if n, ok := r.count(r.root, "has user-profile-index", index, math.MaxUint8); ok {
			d.index.lower(uint32(n))
		}
	}
	for l := range limitCount {
		r.tolerant = l == MaxAuthorizations // Parse accepts any value for it, and must go on doing so
		mistakes := r.mistakes
		elements, stray := r.findRestriction(r.limits[l])
		r.tolerant = r.tolerant || stray // and anything in an element that it does not know
		for _, e := range elements {
			if n, ok := r.count(e, "is", r.value(e), math.MaxInt32); ok {
				d.limits[l].lower(uint32(n))
			}
		}
		if r.mistakes > mistakes {
			d.limits[l].lower(uint32(lowestLimits[l]))
		}
	}
	r.tolerant = false
	r.readPriority(d)
	if r.service == mc.MCData {
		r.readOneToOneTime(d)
	}
}

func (r *reader) readPriority(d *Document) {
	mistakes := r.mistakes
	priorities := make([]int32, 0, 1)
	for _, e := range r.find(r.priority) {
		n, _ := r.count(e, "is", r.value(e), r.maxPriority)
		priorities = append(priorities, n)
	}
	if len(slices.Compact(priorities)) == 1 && r.mistakes == mistakes {
		d.priority.lower(uint32(priorities[0]))
	}
}

func (r *reader) readOneToOneTime(d *Document) {
	mistakes := r.mistakes
	for _, e := range r.below(r.root, "Common", "TxRxControl", "MaxTime1To1") {
		limit, ok := parseDuration(r.value(e))
		if !ok {
			r.mistake(e, "is %.40q; use a duration such as PT10M", e.text)
		}
		d.oneToOneTime.lower(uint64(limit))
	}
	if r.mistakes > mistakes {
		d.oneToOneTime.lower(0)
	}
}
