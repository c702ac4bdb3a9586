package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/mcxprofile/mcxprofile/internal/field"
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
			u := mc.User{Service: service, ID: ids.id(uint64(g.First) + i)}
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
func (g Generate) inDomain(o profilegen.Options, ids numbering, i uint64) profilegen.Options {
	if g.ID == "" {
		return o
	}
	if o.Groups == nil {
		o.Groups = []string{"sip:group0@" + ids.domain}
	}
	if count := uint64(g.Count); o.Contacts == nil {
		o.Contacts = []string{}
		for step := uint64(1); step <= 2 && step < count; step++ {
			o.Contacts = append(o.Contacts, ids.id(uint64(g.First)+(i+step)%count))
		}
	}
	return o
}

// numbering makes an ID from a number.
type numbering struct{ before, verb, after, domain string }

var numberVerb = regexp.MustCompile(`%(0[1-9]\d?)?d`)

func parseNumbering(pattern, realm string) (numbering, error) {
	full := cmp.Or(pattern, "sip:user%d@example.org")
	if user, _, _ := strings.Cut(full, "@"); !strings.Contains(user, ":") {
		full = "sip:" + full
	}
	if !strings.Contains(full, "@") && strings.HasPrefix(strings.ToLower(full), "sip") {
		full += "@" + realm
	}
	verbs := numberVerb.FindAllStringIndex(full, -1)
	if len(verbs) != 1 {
		return numbering{}, fmt.Errorf("%.80q must have one %%d for the number, as in sip:unit%%d@%s; %%05d gives it five digits", pattern, realm)
	}
	start, end := verbs[0][0], verbs[0][1]
	n := numbering{before: full[:start], verb: full[start:end], after: full[end:], domain: realm}
	if _, host, ok := strings.Cut(n.after, "@"); ok {
		n.domain, _, _ = strings.Cut(host, ";")
	}
	return n, new(URI).UnmarshalText([]byte(n.id(0)))
}

func (n numbering) id(number uint64) string { return n.before + fmt.Sprintf(n.verb, number) + n.after }
