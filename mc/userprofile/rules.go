package userprofile

import (
	"maps"
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/mc"
)

// grantedUnlessDenied are the permissions whose absence grants something. A
// denial of one of them must never get lost.
var grantedUnlessDenied = [...]Permission{
	AllowPrivateCallMediaProtection, AllowPrivateCallFloorControlProtection, AllowPrivateCallParticipation,
}

// actions are the permissions of one rule.
type actions struct {
	known permissionSet
	later map[Permission]Setting
}

// readRules combines the rules that apply to the profile's user (RFC 4745 10.2).
func (r *reader) readRules(d *Document) {
	var later map[Permission]Setting
	mistakes := r.mistakes
	rules := r.rules()
	ruleLost := r.mistakes > mistakes
	for _, rule := range rules {
		a := r.readActions(rule)
		applies := r.applies(rule)
		for i := range knownPermissions {
			// An ignored rule may still apply to some request, so it grants nothing, and
			// what it denies is not granted by default.
			if s := a.known.get(i); s != Absent && (applies || s == False && slices.Contains(grantedUnlessDenied[:], knownPermissions[i])) {
				d.permissions.put(i, max(d.permissions.get(i), s))
			}
		}
		switch {
		case !applies:
			d.ensureExtras().ignoredRules++
		case later == nil:
			later = a.later
		default:
			for p, s := range a.later {
				later[p] = max(later[p], s)
			}
		}
	}
	if ruleLost {
		d.permissions.denyDefaults()
	}
	if len(later) > 0 {
		x := d.ensureExtras()
		for _, p := range slices.Sorted(maps.Keys(later)) {
			x.later = append(x.later, laterPermission{p, later[p]})
		}
	}
}

// denyDefaults denies what would be granted only because it is absent.
func (set *permissionSet) denyDefaults() {
	for _, p := range grantedUnlessDenied {
		set.put(p.index(), max(set.get(p.index()), False))
	}
}

func (r *reader) rules() []*element {
	return r.children(policyNamespace, "rule", r.children(policyNamespace, "ruleset", r.root)...)
}

// permissionParents returns the elements that hold a rule's permissions. Releases
// and vendors disagree on which belong in anyExt, so each is read in both places.
func (r *reader) permissionParents(rule *element) []*element {
	actions := r.children(policyNamespace, "actions", rule)
	return append(actions, r.children(r.namespace, "anyExt", actions...)...)
}

func (r *reader) readActions(rule *element) (a actions) {
	mistakes := r.mistakes
	parents := r.permissionParents(rule)
	parentLost := r.mistakes > mistakes
	for _, parent := range parents {
		for e := range parent.children() {
			p := Permission(e.name.Local)
			i := p.index()
			if i < 0 {
				r.denyMisspelt(e, &a.known)
			}
			switch {
			case i >= 0 && r.inNamespace(e, r.namespace):
				a.known.put(i, a.known.get(i).and(r.boolean(e)))
			case i >= 0 && !r.isVendors(e):
				a.known.put(i, False)
			case i < 0 && e.name.Space == r.namespace && strings.HasPrefix(e.name.Local, "allow-"):
				// Its type is not known, so what is not a plain true denies, and is no error.
				s := False
				if e.first == nil {
					s = max(s, parseBoolean(e.text))
				}
				if a.later == nil {
					a.later = map[Permission]Setting{}
				}
				a.later[p] = a.later[p].and(s)
			}
		}
	}
	if parentLost {
		a.known.denyDefaults()
	}
	return a
}

// applies reports whether a rule matches every request of the profile's user.
// Time and sphere belong to a request, which a document does not know. An unknown
// child could be a condition in the wrong place.
func (r *reader) applies(rule *element) bool {
	for e := range rule.children() {
		switch {
		case e.is(policyNamespace, "actions"), e.is(policyNamespace, "transformations"):
		case e.is(policyNamespace, "conditions") && e.text == "":
			for condition := range e.children() {
				if !condition.is(policyNamespace, "identity") || !r.coversUser(condition) {
					return false
				}
			}
		default:
			return false
		}
	}
	return true
}

// coversUser reports whether an identity condition is surely true of the
// profile's user (RFC 4745 7.1).
func (r *reader) coversUser(identity *element) bool {
	for e := range identity.children() {
		if e.is(policyNamespace, "one") && e.empty() && r.namesUser(e) == True ||
			e.is(policyNamespace, "many") && r.amongMany(e) {
			return true
		}
	}
	return false
}

func (r *reader) amongMany(many *element) bool {
	for _, a := range many.attrs {
		if _, declares := declaredPrefix(a); !declares && (a.Name.Local != "domain" || r.namesDomain(many) != True) {
			return false
		}
	}
	for e := range many.children() {
		_, hasID := e.attr("id")
		_, hasDomain := e.attr("domain")
		if !e.is(policyNamespace, "except") || !hasID && !hasDomain ||
			hasID && r.namesUser(e) != False || hasDomain && r.namesDomain(e) != False {
			return false
		}
	}
	return many.text == ""
}

// namesUser says whether e's id is the user's. It gives Absent if that is not sure.
func (r *reader) namesUser(e *element) Setting {
	written, _ := e.attr("id")
	switch id, err := mc.NormalizeID(written); {
	case err != nil || r.self == "":
		return Absent
	case id == r.self:
		return True
	case sameUser(id, r.self):
		return Absent
	}
	return False
}

// namesDomain says whether e's domain is the user's. It gives Absent if that is
// not sure, as with two spellings that could be the same international name.
func (r *reader) namesDomain(e *element) Setting {
	domain, _ := e.attr("domain")
	_, host, _ := strings.Cut(r.self, "@")
	if end := strings.IndexAny(host, ":;?"); end >= 0 {
		host = host[:end]
	}
	domain, host = strings.TrimSuffix(domain, "."), strings.TrimSuffix(host, ".")
	switch {
	case r.self == "" || domain == "" || strings.ContainsFunc(domain+host, func(c rune) bool { return c > '~' || strings.ContainsRune("%@:[ ", c) }):
		return Absent
	case strings.EqualFold(domain, host):
		return True
	}
	return False
}
