package profilegen

import (
	"encoding/xml"
	"slices"
	"strconv"
	"strings"

	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

func (w *writer) document() {
	if !w.lean {
		w.add(xml.Header)
	}
	w.add("<", w.root, ` xmlns="`, w.namespace, `" XUI-URI="`, escape(w.user.ID), `" user-profile-index="`, strconv.Itoa(int(w.Index)), `">`)
	w.line(1, "<Status>", strconv.FormatBool(!w.Disabled), "</Status>")
	if w.PreSelected {
		w.line(1, "<Pre-selected-indication/>")
	}
	home := Group(0)
	if w.Groups != nil {
		home = ""
	}
	if len(w.Groups) > 0 {
		home = escape(w.Groups[0])
	}
	w.common(home)
	w.onNetwork(home)
	w.rules()
	w.line(0, "</", w.root, ">\n")
}

func (w *writer) common(home string) {
	service := w.user.Service.String()
	w.line(1, "<Common>")
	w.entry(2, tags{"<" + service + "UserID>", "</" + service + "UserID>"}, escape(w.user.ID), callSigns)
	w.detail(2, "<UserAlias><alias-entry>", w.pick(callSigns), " ", strconv.Itoa(1+w.intN(99)), "</alias-entry></UserAlias>")
	w.detail(2, "<MissionCriticalOrganization>", w.pick(organizations), "</MissionCriticalOrganization>")
	w.detail(2, "<ParticipantType>", w.pick(roles), "</ParticipantType>")
	w.detail(2, w.commonDetails)
	w.contactSection()

	w.line(2, w.groupCall.open)
	w.detail(3, "<MaxSimultaneousCallsN6>", strconv.Itoa(1+w.intN(4)), "</MaxSimultaneousCallsN6>")
	w.detail(3, "<Priority>", strconv.Itoa(w.intN(256)), "</Priority>")
	if home != "" {
		w.line(3, "<EmergencyCall><", service, "GroupInitiation>")
		w.entry(4, tags{"<entry>", "</entry>"}, home, nil)
		w.line(3, "</", service, "GroupInitiation>", w.afterEmergencyGroup, "</EmergencyCall>")
		w.detail(3, `<EmergencyAlert><entry entry-info="UseCurrentlySelectedGroup"><uri-entry>`, home, "</uri-entry></entry></EmergencyAlert>")
	}
	w.line(2, w.groupCall.close)
	w.line(1, "</Common>")
}

func (w *writer) contactSection() {
	w.contactsEnd = 0
	madeUp := w.Contacts == nil && !w.lean
	if !madeUp && len(w.Contacts) == 0 {
		return
	}
	w.line(2, w.contactList.open)
	for _, id := range w.Contacts {
		w.entry(3, w.contact, escape(id), callSigns)
	}
	if madeUp {
		w.madeUpContact()
		w.madeUpContact()
		w.contactsEnd = len(w.buf)
	}
	w.line(2, w.contactList.close)
}

func (w *writer) onNetwork(home string) {
	w.line(1, "<OnNetwork>")
	w.line(2, w.groupList.open)
	for _, id := range w.Groups {
		w.entry(3, w.group, escape(id), channels)
	}
	if w.Groups == nil {
		w.entry(3, w.group, home, channels)
		if !w.lean {
			w.madeUpGroup()
		}
		w.groupsEnd = len(w.buf)
	}
	w.line(2, w.groupList.close)
	if home != "" {
		w.detail(2, "<ImplicitAffiliations><entry><uri-entry>", home, "</uri-entry></entry></ImplicitAffiliations>")
	}
	w.detail(2, "<MaxAffiliationsN2>", strconv.Itoa(8<<w.intN(4)), "</MaxAffiliationsN2>")
	w.detail(2, w.networkDetails)
	w.line(1, "</OnNetwork>")
}

func (w *writer) madeUpContact() {
	w.contacts++
	w.entry(3, w.contact, numbered("user", w.firstContact+w.contacts), callSigns)
}

func (w *writer) madeUpGroup() {
	w.groups++
	w.entry(3, w.group, Group(w.firstGroup+w.groups), channels)
}

func (w *writer) rules() {
	grants := slices.Clip(w.grants)
	for _, p := range slices.Concat(w.Allow, w.Deny) {
		if !slices.ContainsFunc(grants, func(g grant) bool { return g.permission == p }) {
			grants = append(grants, grant{permission: p, extension: true})
		}
	}
	w.line(1, `<cp:ruleset xmlns:cp="urn:ietf:params:xml:ns:common-policy"><cp:rule id="r"><cp:actions>`)
	w.permissions(2, grants, false)
	before := len(w.buf)
	w.line(2, "<anyExt>")
	if w.permissions(3, grants, true) == 0 {
		w.buf = w.buf[:before]
	} else {
		w.line(2, "</anyExt>")
	}
	w.line(1, "</cp:actions></cp:rule></cp:ruleset>")
}

func (w *writer) permissions(depth int, grants []grant, extension bool) (written int) {
	for _, g := range grants {
		if g.extension == extension && (!w.lean || g.essential || w.named(g.permission)) {
			name := escape(string(g.permission))
			w.line(depth, "<", name, ">", strconv.FormatBool(!slices.Contains(w.Deny, g.permission)), "</", name, ">")
			written++
		}
	}
	return written
}

func (w *writer) named(p userprofile.Permission) bool {
	return slices.Contains(w.Allow, p) || slices.Contains(w.Deny, p)
}

// entry writes an escaped URI, with a display name drawn from names if there are any.
func (w *writer) entry(depth int, t tags, uri string, names []string) {
	w.line(depth, t.open, "<uri-entry>", uri, "</uri-entry>")
	if names != nil && !w.lean {
		w.add(`<display-name xml:lang="en">`, w.pick(names), " ", strconv.Itoa(1+w.intN(99)), "</display-name>")
	}
	w.add(t.close)
}

// detail writes a line that is left out of a lean profile.
func (w *writer) detail(depth int, parts ...string) {
	if !w.lean {
		w.line(depth, parts...)
	}
}

func (w *writer) line(depth int, parts ...string) {
	if !w.lean && parts[0] != "" {
		w.add("\n        "[:1+2*depth])
	}
	w.add(parts...)
}

func (w *writer) add(parts ...string) {
	for _, part := range parts {
		w.buf = append(w.buf, part...)
	}
}

func escape(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' || r == '<' || r == '>' || r == '&' || r == '"' }) {
		return s
	}
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(s)) // a Builder cannot fail
	return escaped.String()
}
