package authorize

import (
	"strings"

	"github.com/mcxprofile/mcxprofile/mc"
)

// ID returns the MC Service ID or group ID in an address as SIP writes it, in the
// form of [mc.NormalizeID]. It drops a display name, angle brackets, and the
// parameters and headers of a sip or sips URI, as a registrar does (RFC 3261 10.3):
//
//	"Engine 7" <sip:engine7@example.org;transport=tcp>;tag=1
//
// Its error wraps [mc.ErrInvalidUser].
func ID(address string) (string, error) {
	return mc.NormalizeID(withoutParameters(uriOf(address)))
}

func isAddress(address string) bool {
	_, err := ID(address)
	return err == nil
}

// uriOf returns the URI in a name-addr (RFC 3261 25.1). Anything else is
// returned as it is, less the white space around it.
func uriOf(address string) string {
	address = strings.TrimSpace(address)
	if strings.IndexByte(address, '<') < 0 {
		return address
	}
	// A display name without quotes cannot have a colon. So if a colon comes before the
	// bracket, this is a bare URI, and the bracket is in a parameter.
	name, rest, _ := strings.Cut(afterQuoted(address), "<")
	uri, after, closed := strings.Cut(rest, ">")
	if after = strings.TrimSpace(after); !closed || strings.Contains(name, ":") || after != "" && after[0] != ';' {
		return address
	}
	return uri
}

// afterQuoted returns what follows the quoted string that s may start with.
func afterQuoted(s string) string {
	if s[0] != '"' {
		return s
	}
	for i := 1; i < len(s); i++ {
		switch s[i] {
		case '\\':
			i++
		case '"':
			return s[i+1:]
		}
	}
	return ""
}

// withoutParameters cuts a sip or sips URI after its host and port. The parameters
// of a tel URI stay, since an extension or a context is part of the number.
func withoutParameters(uri string) string {
	if strings.IndexByte(uri, ';') < 0 && strings.IndexByte(uri, '?') < 0 {
		return uri
	}
	if scheme, _, _ := strings.Cut(uri, ":"); !strings.EqualFold(scheme, "sip") && !strings.EqualFold(scheme, "sips") {
		return uri
	}
	host := strings.IndexByte(uri, '@') + 1 // the user part may have either mark
	if end := strings.IndexAny(uri[host:], ";?"); end >= 0 {
		return strings.TrimSpace(uri[:host+end]) // a header's parameter may follow white space
	}
	return uri
}

// forAddress calls decide with the ID in an address, and returns its objection. Every
// check of a Document refuses an ID that is not a URI, so the ID's syntax need only
// be checked after a refusal.
func forAddress(address string, decide func(id string) objection) objection {
	// Most addresses are bare URIs, and most requests are allowed.
	var o objection
	if strings.HasPrefix(address, "sip:") && strings.IndexByte(address, ';') < 0 {
		if o = decide(address); !o.stands() {
			return o
		}
	}
	uri := uriOf(address)
	bare := withoutParameters(uri)
	if !o.stands() || bare != address {
		if o = decide(bare); !o.stands() {
			return o
		}
	}
	if _, err := mc.NormalizeID(bare); err != nil {
		return forbid(BadAddress, noWarning)
	}
	if bare != uri && !decide(uri).stands() { // the profile lists the URI with its parameters
		return none()
	}
	return o
}
