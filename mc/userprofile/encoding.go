package userprofile

import (
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html/charset"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/mcxprofile/mcxprofile/mc"
)

const byteOrderMark = "\uFEFF"

var declaredEncoding = regexp.MustCompile(`^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"'>]*)["']`)

// toUTF8 returns the document in UTF-8, without a byte order mark. It also
// returns the encoding that the document was in, or nil for UTF-8.
func toUTF8(raw string) (string, encoding.Encoding, *ParseError) {
	if len(raw) > mc.MaxProfileBytes {
		return "", nil, errorAfter("", "the document has %d bytes; the limit is %d", len(raw), mc.MaxProfileBytes)
	}
	enc, name := wideEncoding(raw)
	if enc == nil {
		if label, ok := otherEncoding(raw); ok {
			if enc, name = charset.Lookup(label); enc == nil {
				return "", nil, errorAfter("", "unknown encoding %.40q; save the document as UTF-8", label)
			}
		}
		// A declaration that could be read byte by byte is not in UTF-16, whatever
		// it says: it was left behind when the document was converted.
		if enc == nil || strings.HasPrefix(name, "utf-") {
			text, err := checkUTF8(strings.TrimPrefix(raw, byteOrderMark))
			return text, nil, err
		}
	}
	text, err := enc.NewDecoder().String(raw)
	if err != nil {
		return "", nil, errorAfter(text, "the document is not valid %s: %v", name, err)
	}
	// Decoders put U+FFFD for what they cannot read, which could make two different IDs
	// equal.
	if i := strings.IndexRune(text, utf8.RuneError); i >= 0 {
		if back, err := enc.NewEncoder().String(text); err != nil || back != raw {
			return "", nil, errorAfter(text[:i], "the document is not valid %s; save it as UTF-8", name)
		}
	}
	return strings.TrimPrefix(text, byteOrderMark), enc, nil
}

// otherEncoding returns the encoding that a document declares, unless that is
// plainly UTF-8.
func otherEncoding(raw string) (label string, ok bool) {
	if strings.HasPrefix(raw, `<?xml version="1.0" encoding="UTF-8"`) || strings.HasPrefix(raw, `<?xml version="1.0" encoding="utf-8"`) {
		return "", false // the usual declarations need no regular expression
	}
	// A byte order mark keeps the pattern from matching, so the mark decides, and not
	// the declaration.
	if m := declaredEncoding.FindStringSubmatch(raw[:min(len(raw), 512)]); m != nil {
		return m[1], true
	}
	return "", false
}

// wideEncoding recognises UTF-16 and UTF-32 by a byte order mark, or by the
// zeros around the first character (XML 1.0 appendix F).
func wideEncoding(raw string) (enc encoding.Encoding, name string) {
	switch {
	case len(raw) < 4:
		return nil, ""
	case raw[:2] == "\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), "UTF-32"
	case raw[2:4] == "\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), "UTF-32"
	case raw[:2] == "\xFE\xFF" || raw[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "UTF-16"
	case raw[:2] == "\xFF\xFE" || raw[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "UTF-16"
	}
	return nil, ""
}

func checkUTF8(text string) (string, *ParseError) {
	if utf8.ValidString(text) {
		return text, nil
	}
	for i := 0; ; {
		r, size := utf8.DecodeRuneInString(text[i:])
		if r == utf8.RuneError && size == 1 {
			return "", errorAfter(text[:i], "byte %#x is not UTF-8; save the document as UTF-8, or declare its encoding", text[i])
		}
		i += size
	}
}
