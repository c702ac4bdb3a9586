package userprofile

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Change is one change for [Edit] to make.
type Change struct {
	what  string // for an error: "cannot " + what
	apply func(*editor) error
	shows func(*Document) bool // whether a document has the change
}

// Edit makes changes to a profile's XML, in order. It keeps every other byte:
// comments, line ends, prefixes, unknown elements and the encoding. The result is
// valid against the schema if the input was. A change that is there already
// changes nothing, so Edit suits the function given to the client's Modify.
//
// The document may have [Document.Problems]. If [Read] would refuse it, the error
// is a [*ParseError]. After any error, no change is made.
func Edit(xml string, changes ...Change) (string, error) {
	text, enc, bad := toUTF8(xml)
	if bad != nil {
		return "", bad
	}
	r, bad := openText(text)
	if bad != nil {
		return "", bad
	}
	r.document(mc.User{}) // finds out whose rules apply
	for _, c := range changes {
		if c.apply == nil {
			return "", errors.New("userprofile: a Change is empty; make it with a function such as SetStatus")
		}
		var err error
		if r, err = c.makeIn(r, enc != nil); err != nil {
			return "", fmt.Errorf("userprofile: cannot %s: %w", c.what, err)
		}
	}
	defer r.release()
	if r.text == text {
		return xml, nil
	}
	edited, err := encodeLike(xml, text, r.text, enc)
	if err == nil && len(edited) > mc.MaxProfileBytes {
		return "", fmt.Errorf("userprofile: the edited document would have %d bytes; the limit is %d", len(edited), mc.MaxProfileBytes)
	}
	return edited, err
}

// makeIn releases r, and returns a reader of the changed document.
func (c Change) makeIn(r *reader, asciiOnly bool) (*reader, error) {
	defer r.release()
	ed := editor{reader: r, asciiOnly: asciiOnly}
	if err := c.apply(&ed); err != nil {
		return nil, err
	}
	next, bad := openText(ed.result())
	if bad != nil {
		return nil, errors.New(bad.Reason)
	}
	if d := next.document(mc.User{}); !c.shows(d) {
		return nil, fmt.Errorf("a fault in the document overrides it: %v", d.Problems())
	}
	return next, nil
}

// encodeLike returns edited in the encoding of raw, whose UTF-8 form is text.
func encodeLike(raw, text, edited string, enc encoding.Encoding) (string, error) {
	if enc == nil {
		return raw[:len(raw)-len(text)] + edited, nil // with the byte order mark, if any
	}
	for _, mark := range []string{"", byteOrderMark} {
		if same, err := enc.NewEncoder().String(mark + text); err == nil && same == raw {
			return enc.NewEncoder().String(mark + edited)
		}
	}
	return "", errors.New("userprofile: the document cannot be written back byte for byte in its encoding; save it as UTF-8")
}

// SetStatus enables or disables the profile.
func SetStatus(enabled bool) Change {
	return Change{
		what: "set the status",
		apply: func(ed *editor) error {
			found := ed.below(ed.root, "Status")
			for _, e := range found {
				ed.setBoolean(e, enabled)
			}
			if len(found) == 0 {
				ed.add(ed.root, "Status", fmt.Sprintf("<Status>%t</Status>", enabled))
			}
			return nil
		},
		shows: func(d *Document) bool { return d.Status() == settingOf(enabled) },
	}
}

var permissionPattern = regexp.MustCompile(`^allow-[A-Za-z0-9-]{1,200}$`)

// SetPermission grants or denies p. A grant goes into the rules that apply to the
// user. A denial goes into every rule that has p, whatever its conditions.
func SetPermission(p Permission, granted bool) Change {
	return Change{
		what: fmt.Sprintf("set the permission %.80q", string(p)),
		apply: func(ed *editor) error {
			switch {
			case !permissionPattern.MatchString(string(p)):
				return errors.New(`a permission's name is "allow-" and then letters, digits and hyphens`)
			case p == AllowStoreGroupCommInMsgstore:
				return errors.New("it is set for each group, outside the rules")
			}
			ed.setPermission(p, granted)
			return nil
		},
		shows: func(d *Document) bool { return d.Permission(p) == settingOf(granted) },
	}
}

func (ed *editor) setPermission(p Permission, granted bool) {
	var homes []*element // the actions of the rules that apply
	done := false
	for _, rule := range ed.rules() {
		applies := ed.applies(rule)
		if applies {
			homes = append(homes, ed.children(policyNamespace, "actions", rule)...)
		}
		if applies || !granted {
			for _, e := range ed.children(ed.namespace, string(p), ed.permissionParents(rule)...) {
				ed.setBoolean(e, granted)
				done = done || applies
			}
		}
	}
	if done {
		return
	}
	var path []string
	if p.isExtension(ed.service) {
		path = []string{"anyExt"}
	}
	markup := fmt.Sprintf("<%s>%t</%[1]s>", p, granted)
	if len(homes) > 0 {
		ed.addBelow(homes[0], path, string(p), markup)
	} else {
		ed.addRule(wrap(path, markup))
	}
}

// AddGroup makes the user a member of an on-network group. In MCData, the server
// addresses that the schema demands of a group are left empty.
func AddGroup(group Entry) Change { return addEntry("group", groups, group) }

// RemoveGroup takes a group off the user's on-network groups. An implicit
// affiliation or an emergency target that names it stays.
func RemoveGroup(uri string) Change { return removeEntry("group", groups, uri) }

// AddContact adds a user to the contacts. A profile without contacts may call
// anyone, so its first contact becomes the only user whom it may call.
func AddContact(contact Entry) Change { return addEntry("contact", contacts, contact) }

// RemoveContact takes a user off the contacts. The last contact leaves an entry
// without a URI behind, since an empty list would allow calls to anyone.
func RemoveContact(uri string) Change { return removeEntry("contact", contacts, uri) }

func addEntry(kind string, which part, e Entry) Change {
	return Change{
		what: fmt.Sprintf("add the %s %.80q", kind, e.URI),
		apply: func(ed *editor) error {
			if err := checkEntry(e); err != nil {
				return err
			}
			if l := &ed.lists[which]; len(ed.entriesFor(l, e.URI)) == 0 {
				ed.addBelow(ed.root, l.parents[0], l.item, ed.itemMarkup(l, e))
			}
			return nil
		},
		shows: func(d *Document) bool { return d.list(which).has(e.URI) },
	}
}

// checkURI refuses what is no URI, and also a list of them, which has the generic
// syntax of one. In SIP, only the user part may have a comma (RFC 3261 25.1).
func checkURI(uri string) error {
	id, err := mc.NormalizeID(uri)
	if err != nil {
		return err
	}
	scheme, rest, _ := strings.Cut(id, ":")
	afterUser := rest[strings.IndexByte(rest, '@')+1:]
	if slices.Contains([]string{"sip", "sips", "tel"}, scheme) && strings.ContainsAny(afterUser, ",@") {
		return fmt.Errorf("%w: it has a comma or a second @, as a list has; give one URI at a time", mc.ErrInvalidUser)
	}
	return nil
}

func checkEntry(e Entry) error {
	switch err := checkURI(e.URI); {
	case err != nil:
		return err
	case !isAnyURI(e.URI):
		return errors.New("schema validators would not take it for an xs:anyURI; write # as %23, and give a host by its name")
	case !slices.Contains(entryInfos[:], e.Info):
		return fmt.Errorf("%.40q is no value of entry-info", string(e.Info))
	case !isXMLText(e.DisplayName):
		return errors.New("its display name has a control character, or is not UTF-8")
	}
	return nil
}

// isAnyURI reports whether a URI has the generic syntax of RFC 3986, which libxml2
// demands of an xs:anyURI. SIP's own syntax is wider: it allows an IPv6 host in brackets.
func isAnyURI(uri string) bool {
	_, err := url.Parse(uri)
	return err == nil && strings.Count(uri, "#") < 2 && !strings.ContainsAny(uri, "[]")
}

func (ed *editor) itemMarkup(l *listLayout, e Entry) string {
	name, attrs, content := l.item, "", wrap([]string{"uri-entry"}, ed.escape(e.URI))
	if l.entry != "" {
		name = l.entry
	}
	if e.Info != "" {
		attrs = ` entry-info="` + string(e.Info) + `"`
	}
	if e.DisplayName != "" {
		content += wrap([]string{"display-name"}, ed.escape(e.DisplayName))
	}
	markup := "<" + name + attrs + ">" + content + "</" + name + ">"
	if l.entry == "" {
		return markup
	}
	return wrap([]string{l.item}, markup+l.filler)
}

func removeEntry(kind string, which part, uri string) Change {
	return Change{
		what: fmt.Sprintf("remove the %s %.80q", kind, uri),
		apply: func(ed *editor) error {
			l := &ed.lists[which]
			gone := ed.entriesFor(l, uri)
			if len(gone) == 0 {
				return checkURI(uri) // a misspelt URI must not look like a successful removal
			}
			if which == contacts && len(gone) == len(ed.entryElements(l, ed.find(l.parents))) {
				ed.emptyEntry(gone[0])
				gone = gone[1:]
			}
			ed.removeEntries(l, gone)
			return nil
		},
		shows: func(d *Document) bool { return !d.list(which).has(uri) },
	}
}

// entriesFor returns the entries of a list that have uri, in any spelling.
func (ed *editor) entriesFor(l *listLayout, uri string) []*element {
	key, err := mc.NormalizeID(uri)
	if err != nil {
		key = uri
	}
	entries := slices.Clone(ed.entryElements(l, ed.find(l.parents)))
	return slices.DeleteFunc(entries, func(e *element) bool { return key == "" || ed.entry(e).key != key })
}

func (ed *editor) emptyEntry(e *element) {
	ed.replace(e.contentStart, e.contentEnd, ed.qualify("<uri-entry/>", e))
}

// removeEntries removes entries, and each item that has no other entry.
func (ed *editor) removeEntries(l *listLayout, entries []*element) {
	gone := map[*element]bool{}
	for _, e := range entries {
		gone[e] = true
	}
	for _, item := range ed.children(ed.namespace, l.item, ed.find(l.parents)...) {
		own := []*element{item}
		if l.entry != "" {
			own = ed.below(item, l.entry)
		}
		leaving := slices.DeleteFunc(slices.Clone(own), func(e *element) bool { return !gone[e] })
		if len(leaving) > 0 && len(leaving) == len(own) {
			leaving = []*element{item}
		}
		for _, e := range leaving {
			ed.remove(e)
		}
	}
}

// wrap puts content inside the elements of a path.
func wrap(path []string, content string) string {
	for _, name := range slices.Backward(path) {
		content = "<" + name + ">" + content + "</" + name + ">"
	}
	return content
}
