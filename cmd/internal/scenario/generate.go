package scenario

import (
	"cmp"
	"context"
	"errors"

	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/internal/idpattern"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

// Generate asks for numbered users.
type Generate struct {
	// ID is a pattern with %d or the like of %05d for the number. One without a
	// domain gets the database's realm. The default is sip:user%d@example.org.
	ID       string
	Count    uint32
	First    uint32
	Services []mc.Service // MCPTT by default
	Seed     uint64
	Shape
}

// generateStep is how many bytes of profiles go into one transaction. The database
// answers no request during one, and a store waits for the disk after each.
const generateStep = 4 << 20

// Run puts the generated users into db.
func (g Generate) Run(ctx context.Context, db *userdbsim.Database) error {
	if len(g.Services) == 0 {
		g.Services = []mc.Service{mc.MCPTT}
	}
	options, err := g.options(1)
	if err != nil {
		return err
	}
	options.Seed = g.Seed
	ids, err := parseNumbering(g.ID, db.Realm())
	switch {
	case err != nil:
		return field.Wrap("ID", err)
	case g.Count == 0:
		return errors.New("it makes no users; give it a count")
	case float64(g.Count)*float64(len(g.Services))*float64(g.estimate()) > float64(maxMadeBytes):
		return field.Errorf("Count", "its count of %d would take more than %v; ask for fewer or smaller profiles", g.Count, maxMadeBytes)
	}
	var b batch
	size := 0
	for i := range uint64(g.Count) {
		for _, service := range g.Services {
			u := mc.User{Service: service, ID: ids.ID(uint64(g.First) + i)}
			xml := profilegen.Profile(u, g.inDomain(options, ids, i))
			b.entries, size = append(b.entries, Entry{User: u, Profile: mc.Profile{DataID: 1, XML: xml}}), size+len(xml)
		}
		if size >= generateStep || i+1 == uint64(g.Count) {
			if err := cmp.Or(ctx.Err(), b.put(db)); err != nil {
				return err
			}
			b, size = batch{}, 0
		}
	}
	return nil
}

// inDomain replaces the groups and contacts that profilegen would make up in
// example.org, for the i-th user of a pattern: group 0 of the pattern's domain,
// and the next two users.
func (g Generate) inDomain(o profilegen.Options, ids idpattern.Numbering, i uint64) profilegen.Options {
	if g.ID == "" {
		return o
	}
	if o.Groups == nil {
		o.Groups = []string{"sip:group0@" + ids.Domain()}
	}
	if count := uint64(g.Count); o.Contacts == nil {
		o.Contacts = []string{}
		for step := uint64(1); step <= 2 && step < count; step++ {
			o.Contacts = append(o.Contacts, ids.ID(uint64(g.First)+(i+step)%count))
		}
	}
	return o
}

func parseNumbering(pattern, realm string) (idpattern.Numbering, error) {
	ids, err := idpattern.ParseNumbering(cmp.Or(pattern, "sip:user%d@example.org"), realm)
	if err != nil {
		return ids, err
	}
	return ids, new(URI).UnmarshalText([]byte(ids.ID(0)))
}
