package cache

import (
	"strings"

	"github.com/mcxprofile/mcxprofile/mc"
)

// spellings finds the entries that the database may take for one user. We keep
// "sip:alice@example.org;ob" apart from "sip:alice@example.org", since merging two
// users could give one the other's rights. But RFC 3261 19.1.4 calls them equal, so
// what happens to one may have happened to the other.
//
// It holds only the entries whose ID has parameters, by the ID without them. Its
// methods need Cache.mu.
type spellings map[mc.User]map[*entry]struct{}

// splitID returns an ID without its URI parameters, and those.
func splitID(id string) (bare, params string) {
	host := strings.LastIndexByte(id, '@') + 1 // the user part may have semicolons of its own
	if i := strings.IndexAny(id[host:], ";?"); i >= 0 {
		return id[:host+i], id[host+i:]
	}
	return id, ""
}

func bareUser(u mc.User) mc.User {
	u.ID, _ = splitID(u.ID)
	return u
}

func (s spellings) add(e *entry) {
	if bare := bareUser(e.key()); bare.ID != e.id {
		if s[bare] == nil {
			s[bare] = map[*entry]struct{}{}
		}
		s[bare][e] = struct{}{}
	}
}

func (s spellings) remove(e *entry) {
	if len(s) > 0 {
		bare := bareUser(e.key())
		if delete(s[bare], e); len(s[bare]) == 0 {
			delete(s, bare)
		}
	}
}

// otherSpellings returns the wanted users whose ID is not key's, but may be equal to it.
func (ev event) otherSpellings(key mc.User) (others []*entry) {
	bare := bareUser(key)
	consider := func(e *entry) {
		if e.wanted() && e.id != key.ID && paramsMatch(e.id, key.ID) && paramsMatch(key.ID, e.id) {
			others = append(others, e)
		}
	}
	if bare != key {
		consider(ev.index.find(bare))
	}
	for e := range ev.spellings[bare] {
		consider(e)
	}
	return others
}

func (ev event) doubtOtherSpellings(key mc.User, why Doubt) {
	for _, e := range ev.otherSpellings(key) {
		ev.inheritDoubt(e)
		ev.doubtUntilNewPull(e, why)
	}
}

// paramsMatch reports whether b agrees with each parameter of a. One that b lacks
// is ignored, but for those that RFC 3261 19.1.4 says never match then.
func paramsMatch(a, b string) bool {
	theirs := params(b)
	for name, value := range params(a) {
		other, both := theirs[name]
		if both && other != value || !both && (name == "user" || name == "ttl" || name == "method" || name == "maddr") {
			return false
		}
	}
	return true
}

func params(id string) map[string]string {
	_, text := splitID(id)
	text, _, _ = strings.Cut(strings.ToLower(text), "?")
	all := map[string]string{}
	for param := range strings.SplitSeq(text, ";") {
		name, value, _ := strings.Cut(param, "=")
		all[name] = value
	}
	return all
}
