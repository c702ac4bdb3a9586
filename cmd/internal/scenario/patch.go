package scenario

import (
	"errors"
	"fmt"
	"iter"
	"reflect"
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// Patch changes some fields of a profile, and keeps every other byte of its document.
type Patch struct {
	Disabled    *bool
	Allow, Deny []Permission // Deny wins

	Groups, Contacts            []URI // replace the lists
	AddGroups, RemoveGroups     []URI
	AddContacts, RemoveContacts []URI

	Sequence *uint32 // by default the next
}

// Apply changes one profile of u. A patch that finds nothing to change makes no new version.
func (p Patch) Apply(tx *userdbsim.Tx, u mc.User, old mc.Profile) (mc.Profile, error) {
	if reflect.ValueOf(p).IsZero() {
		return old, errors.New(`it changes nothing; give a key such as "disabled", "deny" or "add-groups"`)
	}
	changed := old
	var err error
	if changed.XML, err = p.edit(old.XML); err != nil {
		return old, fmt.Errorf("profile %d of %v cannot be changed: %w", old.DataID, u, err)
	}
	if changed == old && (p.Sequence == nil || *p.Sequence == old.Sequence) {
		return old, nil
	}
	return Put(tx, u, changed, p.Sequence)
}

func (p Patch) edit(xml string) (string, error) {
	if p.Sequence = nil; reflect.ValueOf(p).IsZero() {
		return xml, nil // which need not be a valid document
	}
	doc, err := userprofile.Read(mc.User{}, xml)
	if err != nil {
		return "", err
	}
	var changes []userprofile.Change
	if p.Disabled != nil {
		changes = append(changes, userprofile.SetStatus(!*p.Disabled))
	}
	for _, name := range slices.Concat(p.Allow, p.Deny) {
		changes = append(changes, userprofile.SetPermission(userprofile.Permission(name), !slices.Contains(p.Deny, name)))
	}
	// Entries are added first, so that a list which is being replaced is never empty.
	for _, group := range slices.Concat(p.Groups, p.AddGroups) {
		changes = append(changes, userprofile.AddGroup(userprofile.Entry{URI: string(group)}))
	}
	for _, contact := range slices.Concat(p.Contacts, p.AddContacts) {
		changes = append(changes, userprofile.AddContact(userprofile.Entry{URI: string(contact)}))
	}
	for _, group := range slices.Concat(leftOut(doc.Groups(), p.Groups, p.AddGroups), p.RemoveGroups) {
		changes = append(changes, userprofile.RemoveGroup(string(group)))
	}
	for _, contact := range slices.Concat(leftOut(doc.Contacts(), p.Contacts, p.AddContacts), p.RemoveContacts) {
		changes = append(changes, userprofile.RemoveContact(string(contact)))
	}
	if len(changes) > maxEdits || len(changes)*len(xml) > maxEditedBytes {
		return "", fmt.Errorf("%d edits of a document of %d bytes are too many at once; send fewer, or post the whole user", len(changes), len(xml))
	}
	return userprofile.Edit(xml, changes...)
}

// Each edit reads the whole document, and the database answers nothing meanwhile.
const (
	maxEdits       = 1000
	maxEditedBytes = 128 << 20
)

// leftOut returns the entries that neither a replacement list nor the additions
// have. With no replacement, it returns none.
func leftOut(entries iter.Seq[userprofile.Entry], replacement, added []URI) (out []URI) {
	if replacement == nil {
		return nil
	}
	kept := map[string]bool{}
	for _, uri := range slices.Concat(replacement, added) {
		id, _ := mc.NormalizeID(string(uri)) // it was checked as it was read
		kept[id] = true
	}
	for e := range entries {
		if id, err := mc.NormalizeID(e.URI); err == nil && !kept[id] {
			out = append(out, URI(e.URI))
		}
	}
	return out
}
