package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

// User is one profile of one user: a document, or what to make one from.
type User struct {
	ID       URI
	Service  mc.Service // by default the document's, or else MCPTT
	DataID   *uint32    // 1 by default
	Sequence *uint32    // by default the next
	XML      settings.Verbatim
	Shape
}

// StoredUser is a User whose document may be in a file. The control API takes
// only a User, so that it reads no files.
type StoredUser struct {
	User
	File settings.Path
}

// URI is the ID of a user or a group, as it was written.
type URI string

// UnmarshalText also refuses the characters that separate the items of a list. With
// one of them the text would still be a valid ID, but another user's.
func (u *URI) UnmarshalText(text []byte) error {
	id := string(text)
	if *u = URI(id); id == "" {
		return nil
	}
	if _, err := mc.NormalizeID(id); err != nil {
		return err
	}
	_, afterUser, _ := strings.Cut(id, "@")
	host, _, _ := strings.Cut(afterUser, ";")
	host, _, _ = strings.Cut(host, "?")
	switch {
	case strings.HasSuffix(id, ","), strings.HasSuffix(id, ";"):
		return fmt.Errorf("%.80q ends with %q, which would be part of the ID; remove it", id, id[len(id)-1:])
	case strings.Contains(host, ","), strings.Contains(afterUser, ";sip:"):
		return fmt.Errorf("%.80q looks like several IDs; make each an item of its own", id)
	}
	return nil
}

// Doubt implements [settings.Doubter]. IDs are compared as bytes, and these two
// spellings of one letter look the same.
func (u URI) Doubt() string {
	if norm.NFC.IsNormalString(string(u)) {
		return ""
	}
	return fmt.Sprintf("%+.80q has an accent as a character of its own, so it is another ID than the usual %+.80q", string(u), norm.NFC.String(string(u)))
}

// Shape is what [profilegen.Options] takes.
type Shape struct {
	Size             settings.Size
	Groups, Contacts []URI
	Allow, Deny      []Permission
	Disabled         bool
	PreSelected      bool
}

func (s Shape) given() bool {
	return s.Size != 0 || s.Groups != nil || s.Contacts != nil || s.Allow != nil || s.Deny != nil || s.Disabled || s.PreSelected
}

// estimate returns about how large a profile of this shape is.
func (s Shape) estimate() settings.Size {
	const typical, smallest, entry = 3 << 10, 1 << 10, 64
	least := smallest
	for _, list := range [][]URI{s.Groups, s.Contacts} {
		for _, id := range list {
			least += entry + len(id)
		}
	}
	return max(cmp.Or(s.Size, typical), settings.Size(least))
}

func (s Shape) options(dataID uint32) (profilegen.Options, error) {
	if s.Size > mc.MaxProfileBytes {
		return profilegen.Options{}, field.Errorf("Size", "its size is over the limit of %v for a profile", settings.Size(mc.MaxProfileBytes))
	}
	if slices.Contains(s.Groups, "") || slices.Contains(s.Contacts, "") {
		return profilegen.Options{}, errors.New("a group or contact is empty; fill it in or remove it")
	}
	return profilegen.Options{
		Bytes: int(s.Size), Groups: convert[string](s.Groups), Contacts: convert[string](s.Contacts),
		Allow: convert[userprofile.Permission](s.Allow), Deny: convert[userprofile.Permission](s.Deny),
		Disabled: s.Disabled, PreSelected: s.PreSelected, Index: uint8(min(dataID, 255)),
	}, nil
}

// convert keeps the difference between nil and empty, which profilegen needs.
func convert[To, From ~string](from []From) []To {
	if from == nil {
		return nil
	}
	to := make([]To, len(from))
	for i, v := range from {
		to[i] = To(v)
	}
	return to
}

// resolve returns the profile that u describes. A document is checked only if it
// has to say whose it is, so that a client can be shown a bad one.
func (u User) resolve() (Entry, error) {
	e := Entry{User: mc.User{Service: u.Service, ID: string(u.ID)}, Profile: mc.Profile{DataID: 1, XML: string(u.XML)}, sequence: u.Sequence}
	if u.DataID != nil {
		e.DataID = *u.DataID
	}
	switch {
	case e.XML == "" && e.ID == "":
		return e, errors.New("it names no user; give it an id, such as sip:alice@example.org")
	case e.XML != "" && u.given():
		return e, errors.New("it has a document, and also keys that describe one to be made; remove one or the other")
	case e.XML != "" && (e.ID == "" || e.Service == 0):
		doc, err := userprofile.Parse(e.XML)
		if err != nil {
			return e, fmt.Errorf("%w; to store such a document, name its user and service", err)
		}
		e.User = mc.User{Service: cmp.Or(e.Service, doc.Service()), ID: cmp.Or(e.ID, doc.UserID())}
	}
	e.Service = cmp.Or(e.Service, mc.MCPTT)
	var err error
	if e.User, err = e.Normalize(); err != nil || e.XML != "" {
		return e, err
	}
	o, err := u.options(e.DataID)
	if err == nil {
		e.XML = profilegen.Profile(e.User, o)
	}
	return e, err
}

// samples are the users of a scenario that names none.
func samples() (users []StoredUser) {
	add := func(u User) { users = append(users, StoredUser{User: u}) }
	for _, service := range mc.Services() {
		add(User{ID: "sip:alice@example.org", Service: service})
	}
	add(User{ID: "sip:bob@example.org", Shape: Shape{PreSelected: true}})
	add(User{ID: "sip:bob@example.org", DataID: new(uint32(2)), Shape: Shape{Deny: []Permission{Permission(userprofile.AllowPrivateCall)}}})
	add(User{ID: "sip:carol@example.org", Shape: Shape{Disabled: true}})
	return users
}
