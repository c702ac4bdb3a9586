package mc

import (
	"bytes"
	"fmt"
	"net/netip"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxIDBytes is the length of the longest MC Service ID.
const MaxIDBytes = 1 << 10

// NormalizeID checks that id is a URI and returns the form in which MC Service
// IDs are compared. An id that is already normal is returned without allocating.
//
// TS 29.283 gives no rule, and SIP's (RFC 3261 19.1.4) is not transitive. An
// unnecessary miss does no harm, but taking two users for one does, so only spellings
// that are surely equal are merged:
//
//   - The scheme, and the host of a sip or sips URI, are lower-cased. An IPv6
//     host is written as RFC 5952 says.
//   - Escapes of unreserved characters are decoded, and other escapes are
//     upper-cased.
//   - A tel URI is lower-cased, and its number loses its visual separators
//     (RFC 3966 section 4).
//
// The case of the user part, the port, and the order of parameters are kept.
func NormalizeID(id string) (string, error) {
	if plainlyNormal(id) {
		return id, nil
	}
	var buf [128]byte
	normal, err := AppendID(buf[:0], id)
	if err != nil {
		return "", err
	}
	if string(normal) == id {
		return id, nil
	}
	return string(normal), nil
}

// AppendID appends the normal form of id to dst. With a buffer on the stack, it
// lets a map be searched without allocating. See [NormalizeID].
func AppendID(dst []byte, id string) ([]byte, error) {
	if plainlyNormal(id) {
		return append(dst, id...), nil
	}
	scheme, rest, problem := splitID(id)
	if problem != "" {
		return dst, badID(id, problem)
	}
	out := append(append(dst, scheme...), ':')
	body := len(out)
	lower(out[len(dst):])
	if out, problem = appendUnescaped(out, rest); problem == "" {
		switch string(out[len(dst):body]) {
		case "sip:", "sips:":
			out, problem = normalizeSIP(out, body)
		case "tel:":
			out, problem = normalizeTel(out, body)
		}
	}
	if n := len(out) - len(dst); problem == "" && n > MaxIDBytes { // an IPv6 host can grow
		problem = fmt.Sprintf("has %d bytes in its normal form; the limit is %d", n, MaxIDBytes)
	}
	if problem != "" {
		return dst, badID(id, problem)
	}
	return out, nil
}

// plainlyNormal quickly recognises the most common IDs: sip:user@host, in
// lower-case letters, digits and a few marks.
func plainlyNormal(id string) bool {
	rest, isSIP := strings.CutPrefix(id, "sip:")
	if !isSIP || rest == "" || len(id) > MaxIDBytes || rest[len(rest)-1] == '@' {
		return false
	}
	// No branch depends on the text, since the processor could not predict it.
	var unusual byte
	for ; len(rest) >= 4; rest = rest[4:] {
		unusual |= notPlain[rest[0]] | notPlain[rest[1]] | notPlain[rest[2]] | notPlain[rest[3]]
	}
	for i := range len(rest) {
		unusual |= notPlain[rest[i]]
	}
	return unusual == 0
}

// notPlain has 0 for the bytes that plainlyNormal accepts, and 1 for the others.
var notPlain = func() (table [256]byte) {
	for c := range table {
		if strings.IndexByte("abcdefghijklmnopqrstuvwxyz0123456789.@-_+", byte(c)) < 0 {
			table[c] = 1
		}
	}
	return table
}()

func badID(id, problem string) error {
	return fmt.Errorf("%w: ID %.80q %s", ErrInvalidUser, strings.Clone(id), problem)
}

const useURI = `; give a URI such as "sip:alice@example.org"`

func splitID(id string) (scheme, rest, problem string) {
	switch {
	case id == "":
		return "", "", "is empty" + useURI
	case len(id) > MaxIDBytes:
		return "", "", fmt.Sprintf("has %d bytes; the limit is %d", len(id), MaxIDBytes)
	case !utf8.ValidString(id):
		return "", "", "is not UTF-8; escape such bytes as %HH"
	}
	for _, r := range id {
		if r == '<' || r == '>' || r == '"' {
			return "", "", "has brackets or quotes; give the bare URI, without a display name"
		}
		if r <= ' ' || r > '~' && !unicode.IsPrint(r) {
			return "", "", "has a space or an unprintable character; remove it or escape it as %HH"
		}
	}
	scheme, rest, found := strings.Cut(id, ":")
	if !found || !isScheme(scheme) {
		return "", "", "has no scheme" + useURI
	}
	if rest == "" {
		return "", "", "has nothing after its scheme" + useURI
	}
	return scheme, rest, ""
}

func isScheme(s string) bool {
	for i := range len(s) {
		if c := s[i]; !isLetter(c) && (i == 0 || !isDigit(c) && c != '+' && c != '-' && c != '.') {
			return false
		}
	}
	return s != ""
}

func appendUnescaped(dst []byte, s string) (out []byte, problem string) {
	const digits = "0123456789ABCDEF"
	for {
		plain, escaped, found := strings.Cut(s, "%")
		dst = append(dst, plain...)
		if !found {
			return dst, ""
		}
		if len(escaped) < 2 || unhex(escaped[0]) < 0 || unhex(escaped[1]) < 0 {
			return dst, "has a % without two hex digits; write a percent sign as %25"
		}
		c := byte(unhex(escaped[0])<<4 | unhex(escaped[1]))
		if isLetter(c) || isDigit(c) || strings.IndexByte("-._~", c) >= 0 {
			dst = append(dst, c)
		} else {
			dst = append(dst, '%', digits[c>>4], digits[c&15])
		}
		s = escaped[2:]
	}
}

// normalizeSIP rewrites the host of the URI whose body starts at b[body].
func normalizeSIP(b []byte, body int) (out []byte, problem string) {
	start := body + bytes.IndexByte(b[body:], '@') + 1
	end := len(b)
	if i := bytes.IndexAny(b[start:], ";?"); i >= 0 {
		end = start + i
	}
	host := b[start:end]
	if len(host) == 0 || host[0] == ':' {
		return b, "has no host" + useURI
	}
	lower(host)
	if last := bytes.IndexByte(host, ']'); host[0] == '[' && last > 0 {
		if addr, err := netip.ParseAddr(string(host[1:last])); err == nil && addr.Zone() == "" {
			tail := string(b[start+last:])
			b = append(append(b[:start+1], addr.String()...), tail...)
		}
	}
	return b, ""
}

func normalizeTel(b []byte, body int) (out []byte, problem string) {
	out, inNumber := b[:body], true
	for _, c := range b[body:] {
		if c == ';' && len(out) == body {
			break
		}
		inNumber = inNumber && c != ';'
		if !inNumber || strings.IndexByte("-.()", c) < 0 {
			out = append(out, c)
		}
	}
	if len(out) == body {
		return b, `has no number; give a URI such as "tel:+15550100"`
	}
	lower(out[body:])
	return out, ""
}

// lower lower-cases ASCII letters in place, except in escapes.
func lower(b []byte) {
	for i := 0; i < len(b); i++ {
		if b[i] == '%' {
			i += 2
		} else if isLetter(b[i]) {
			b[i] |= 0x20
		}
	}
}

func isLetter(c byte) bool { return c|0x20 >= 'a' && c|0x20 <= 'z' }
func isDigit(c byte) bool  { return c >= '0' && c <= '9' }

func unhex(c byte) int {
	switch {
	case isDigit(c):
		return int(c - '0')
	case c|0x20 >= 'a' && c|0x20 <= 'f':
		return int(c|0x20-'a') + 10
	}
	return -1
}
