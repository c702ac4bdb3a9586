// Package identity is the one place that knows how Diameter identities, the names
// of hosts and realms, compare (RFC 6733 4.3.1).
package identity

import "strings"

// maxBytes is the length of the longest domain name.
const maxBytes = 255

// Name is a host or a realm. It compares without letter case or a final dot, and
// is sent as its owner spelt it, since some stacks compare bytes. The zero Name
// is no name.
type Name struct {
	_     [0]func() // forbids ==, which would compare spellings
	key   Key
	spelt string
}

// Key is what all spellings of a name share: lower case, with no final dot.
type Key string

// Of returns the name that is spelt so.
func Of(spelt string) Name { return Name{key: KeyOf(spelt), spelt: spelt} }

// KeyOf returns the key of the name that is spelt so.
func KeyOf(spelt string) Key { return Key(strings.ToLower(strings.TrimSuffix(spelt, "."))) }

// Same reports whether two spellings are of one name.
func Same(a, b string) bool {
	return a == b || strings.EqualFold(strings.TrimSuffix(a, "."), strings.TrimSuffix(b, "."))
}

// Key returns the name's key, for use in a map.
func (n Name) Key() Key { return n.key }

// String returns the name as it was spelt.
func (n Name) String() string { return n.spelt }

// Is reports whether n and other are one name.
func (n Name) Is(other Name) bool { return n.key == other.key }

// IsZero reports whether n is no name.
func (n Name) IsZero() bool { return n.key == "" }

// Valid reports whether n is a plain domain name. Underscores pass, since the
// names of containers have them.
func (n Name) Valid() bool {
	foreign := func(r rune) bool {
		return (r|0x20 < 'a' || r|0x20 > 'z') && (r < '0' || r > '9') && r != '-' && r != '.' && r != '_'
	}
	return n.spelt != "" && len(n.spelt) <= maxBytes && !strings.ContainsFunc(n.spelt, foreign)
}

// Within reports whether k is the given domain, or a name below it.
func (k Key) Within(domain Key) bool {
	above, found := strings.CutSuffix(string(k), string(domain))
	return found && domain != "" && (above == "" || strings.HasSuffix(above, "."))
}
