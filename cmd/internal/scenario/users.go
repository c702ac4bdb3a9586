package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

// What one Generate may make.
const (
	maxGeneratedBytes = 4 << 30
	typicalProfile    = 3 << 10
	smallestProfile   = 1 << 10
)

// User is one profile of one user: a document, or what to make one from.
type User struct {
	ID       string
	Service  mc.Service // by default the document's, or else MCPTT
	DataID   *uint32    // 1 by default
	Sequence *uint32    // by default the next
	XML      settings.Verbatim
	Shape
}

// Shape is what [profilegen.Options] takes.
type Shape struct {
	Size             settings.Size
	Groups, Contacts []string
	Allow, Deny      []userprofile.Permission
	Disabled         bool
	PreSelected      bool
}

// StoredUser is a User whose document may be in a file. The control API takes
// only a User, so that it reads no files.
type StoredUser struct {
	User
	File settings.Path
}

// Generate asks for the users sip:user0@example.org and up.
type Generate struct {
	Count    uint32
	First    uint32
	Services []mc.Service // MCPTT by default
	Size     settings.Size
	Seed     uint64
}

func (s Shape) given() bool {
	return s.Size != 0 || s.Groups != nil || s.Contacts != nil || s.Allow != nil || s.Deny != nil || s.Disabled || s.PreSelected
}

func checkSize(size settings.Size) error {
	if size > mc.MaxProfileBytes {
		return fmt.Errorf("its size is over the limit of %v for a profile", settings.Size(mc.MaxProfileBytes))
	}
	return nil
}

func (s Shape) options(dataID uint32) (profilegen.Options, error) {
	o := profilegen.Options{
		Bytes: int(s.Size), Groups: s.Groups, Contacts: s.Contacts,
		Disabled: s.Disabled, PreSelected: s.PreSelected, Index: uint8(min(dataID, 255)),
	}
	for _, id := range slices.Concat(s.Groups, s.Contacts) {
		if _, err := mc.NormalizeID(id); err != nil {
			return o, fmt.Errorf("a group or contact is no URI: %w", err)
		}
	}
	var allowErr, denyErr error
	o.Allow, allowErr = permissionNames(s.Allow)
	o.Deny, denyErr = permissionNames(s.Deny)
	return o, cmp.Or(allowErr, denyErr, checkSize(s.Size))
}

// permissionNames gives each name the letter case of its element in TS 24.484.
func permissionNames(typed []userprofile.Permission) (names []userprofile.Permission, err error) {
	for _, p := range typed {
		name := strings.ToLower(string(p))
		if !strings.HasPrefix(name, "allow-") || strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789-") != "" {
			return nil, fmt.Errorf("%.80q is no permission; give an element's name, such as %s", p, userprofile.AllowPrivateCall)
		}
		if strings.EqualFold(name, string(userprofile.AllowEnableDisableUE)) {
			name = string(userprofile.AllowEnableDisableUE)
		}
		names = append(names, userprofile.Permission(name))
	}
	return names, nil
}

// Resolve returns the user, normalised, and the profile. A document is checked only
// if it has to say whose it is, so that a client can be shown a bad one.
func (u User) Resolve() (mc.User, mc.Profile, error) {
	who, p := mc.User{Service: u.Service, ID: u.ID}, mc.Profile{DataID: 1, XML: string(u.XML)}
	if u.DataID != nil {
		p.DataID = *u.DataID
	}
	switch {
	case p.XML == "" && u.ID == "":
		return who, p, errors.New("it names no user; give it an id, such as sip:alice@example.org")
	case p.XML != "" && u.given():
		return who, p, errors.New("it has a document, and also keys that describe one to be made; remove one or the other")
	case p.XML != "" && (u.ID == "" || u.Service == 0):
		doc, err := userprofile.Parse(p.XML)
		if err != nil {
			return who, p, fmt.Errorf("%w; to store such a document, name its user and service", err)
		}
		who = mc.User{Service: cmp.Or(u.Service, doc.Service()), ID: cmp.Or(u.ID, doc.UserID())}
	}
	who.Service = cmp.Or(who.Service, mc.MCPTT)
	who, err := who.Normalize()
	if err != nil || p.XML != "" {
		return who, p, field.Wrap("ID", err)
	}
	o, err := u.options(p.DataID)
	if err == nil {
		p.XML = profilegen.Profile(who, o)
	}
	return who, p, err
}

// Put stores a profile with the given sequence number, or with the next if that is nil.
func Put(db *userdbsim.Database, u mc.User, p mc.Profile, sequence *uint32) (mc.Profile, error) {
	if sequence == nil {
		return db.Put(u, p.DataID, p.XML)
	}
	p.Sequence = *sequence
	return p, db.PutVersion(u, p)
}

// Run puts the generated users into db.
func (g Generate) Run(ctx context.Context, db *userdbsim.Database) error {
	if len(g.Services) == 0 {
		g.Services = []mc.Service{mc.MCPTT}
	}
	if err := checkSize(g.Size); err != nil {
		return err
	}
	if g.Count == 0 {
		return errors.New("it makes nobody; give it a count")
	}
	each := max(cmp.Or(g.Size, typicalProfile), smallestProfile)
	if float64(g.Count)*float64(len(g.Services))*float64(each) > maxGeneratedBytes {
		return field.Errorf("Count", "its count of %d would take more than %v; ask for fewer or smaller profiles", g.Count, settings.Size(maxGeneratedBytes))
	}
	for n := range int(g.Count) {
		for _, service := range g.Services {
			u := profilegen.User(service, int(g.First)+n)
			_, err := db.Put(u, 1, profilegen.Profile(u, profilegen.Options{Seed: g.Seed, Bytes: int(g.Size), Index: 1}))
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
		}
	}
	return nil
}

// samples are the users of a scenario that names none.
func samples() (users []StoredUser) {
	add := func(u User) { users = append(users, StoredUser{User: u}) }
	for _, service := range mc.Services() {
		add(User{ID: "sip:alice@example.org", Service: service})
	}
	add(User{ID: "sip:bob@example.org", Shape: Shape{PreSelected: true}})
	add(User{ID: "sip:bob@example.org", DataID: new(uint32(2)), Shape: Shape{Deny: []userprofile.Permission{userprofile.AllowPrivateCall}}})
	add(User{ID: "sip:carol@example.org", Shape: Shape{Disabled: true}})
	return users
}
