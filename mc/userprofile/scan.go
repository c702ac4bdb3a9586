package userprofile

import (
	"encoding/xml"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// The scanner gives up beyond these, which keeps its searches short.
const (
	mostScannedAttributes = 16
	mostScannedPrefixes   = 16
)

const xmlNamespace = "http://www.w3.org/XML/1998/namespace"

// scanner builds a tree in one pass, with strings that are parts of the text. It
// knows only XML as profiles are commonly written, and reports no errors. For
// anything unusual or faulty its methods return false, and the document goes to
// [tree.decode]. Where it succeeds, the two must build the same tree.
type scanner struct {
	*tree
	text string
	pos  int

	tags     [maxDepth]string // of the open elements, with their prefixes
	bindings [mostScannedPrefixes]binding
	bound    int
}

// binding is the declaration of a prefix by the open element at a depth.
type binding struct {
	prefix, namespace string
	depth             int
}

// The classes of a byte.
const (
	classSpace     = 1 << iota
	classNameStart // an ASCII letter or "_"
	className      // what may follow that, apart from ":"
	classPlain     // in a text or an attribute's value, it stands for itself
)

var classes = func() (classes [256]uint8) {
	add := func(class uint8, members string) {
		for i := range len(members) {
			classes[members[i]] |= class
		}
	}
	add(classSpace, whiteSpace)
	add(classNameStart|className, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_")
	add(className, "0123456789-.")
	add(classPlain, "\t\n")
	for c := ' '; c < 256; c++ {
		if c != '<' && c != '&' && c != ']' && c != 0xEF { // 0xEF starts U+FFFE and U+FFFF
			classes[c] |= classPlain
		}
	}
	return classes
}()

// span returns where the run of bytes of a class that starts at text[i] ends.
func span(text string, i int, class uint8) int {
	for i < len(text) && classes[text[i]]&class != 0 {
		i++
	}
	return i
}

// scan builds the tree of a document that is valid UTF-8, if it can.
func (t *tree) scan(text string) bool {
	s := scanner{tree: t, text: text}
	if strings.HasPrefix(text, `<?xml version="1.0"`) || strings.HasPrefix(text, `<?xml version='1.0'`) {
		if !s.skipPast("?>") {
			return false
		}
	}
	for {
		s.pos = span(text, s.pos, classSpace)
		var ok bool
		switch rest := text[s.pos:]; {
		case len(rest) < 2:
			return rest == "" && s.root != nil && s.depth == 0
		case rest[0] != '<':
			ok = s.characters()
		case rest[1] == '/':
			ok = s.endTag()
		case rest[1] == '!':
			ok = s.skip("<!--") && s.skipPast("--") && s.skip(">")
		default:
			ok = s.startTag()
		}
		if !ok {
			return false
		}
	}
}

func (s *scanner) skip(expected string) bool {
	if !strings.HasPrefix(s.text[s.pos:], expected) {
		return false
	}
	s.pos += len(expected)
	return true
}

func (s *scanner) skipPast(end string) bool {
	i := strings.Index(s.text[s.pos:], end)
	s.pos += i + len(end)
	return i >= 0
}

func (s *scanner) skipSpace() { s.pos = span(s.text, s.pos, classSpace) }

// characters reads an element's text, which must be in one piece.
func (s *scanner) characters() bool {
	if s.depth == 0 || s.innermost().text != "" {
		return false
	}
	start := s.pos
	s.pos = span(s.text, start, classPlain)
	text, ok := s.text[start:s.pos], true
	if !strings.HasPrefix(s.text[s.pos:], "<") {
		length := strings.IndexByte(s.text[start:], '<')
		if length < 0 {
			return false
		}
		s.pos = start + length
		text, ok = unescape(s.text[start:s.pos])
		text = text[span(text, 0, classSpace):]
	}
	for text != "" && classes[text[len(text)-1]]&classSpace != 0 {
		text = text[:len(text)-1]
	}
	s.innermost().text = text
	return ok
}

// name reads a name, whose Space is its prefix.
func (s *scanner) name() (name xml.Name, ok bool) {
	for {
		start := s.pos
		if s.pos = span(s.text, start, className); s.pos == len(s.text) || classes[s.text[start]]&classNameStart == 0 {
			return name, false
		}
		if s.text[s.pos] != ':' || name.Space != "" {
			name.Local = s.text[start:s.pos]
			return name, true
		}
		name.Space = s.text[start:s.pos]
		s.pos++
	}
}

func (s *scanner) startTag() bool {
	start := s.pos
	s.pos++
	name, ok := s.name()
	if !ok || name.Local == "xmlns" || s.depth == maxDepth || s.depth == 0 && s.root != nil {
		return false
	}
	s.tags[s.depth] = s.text[start+1 : s.pos]
	e := s.push()
	if s.text[s.pos] != '>' && !s.attributes(e) {
		return false
	}
	e.name.Local = name.Local
	if e.name.Space, ok = s.namespaceOf(name.Space); !ok {
		return false
	}
	empty := s.skip("/")
	if !s.skip(">") {
		return false
	}
	e.start, e.contentStart = int32(start), int32(s.pos)
	if empty {
		s.close(s.pos)
	}
	return true
}

func (s *scanner) endTag() bool {
	start := s.pos
	s.pos += len("</")
	if s.depth == 0 || !s.skip(s.tags[s.depth-1]) {
		return false
	}
	if s.skipSpace(); !s.skip(">") {
		return false
	}
	s.close(start)
	return true
}

func (s *scanner) close(contentEnd int) {
	for s.bound > 0 && s.bindings[s.bound-1].depth == s.depth {
		s.bound--
	}
	s.pop(contentEnd, s.pos)
}

func (s *scanner) namespaceOf(prefix string) (namespace string, ok bool) {
	for i := s.bound - 1; i >= 0; i-- {
		if s.bindings[i].prefix == prefix {
			return s.bindings[i].namespace, true
		}
	}
	return "", prefix == ""
}

// attributes reads the attributes of e, and stops where they end.
func (s *scanner) attributes(e *element) bool {
	first := len(s.attrs)
	for s.skipSpace(); s.pos < len(s.text) && s.text[s.pos] != '>' && s.text[s.pos] != '/'; s.skipSpace() {
		a, ok := s.attribute()
		if !ok || len(s.attrs)-first == mostScannedAttributes || !s.declare(a) {
			return false
		}
		s.attrs = append(s.attrs, a)
	}
	// A prefix may be declared after its use, in the same tag.
	e.attrs = slices.Clip(s.attrs[first:])
	for i := range e.attrs {
		name, ok := &e.attrs[i].Name, true
		switch name.Space {
		case "", "xmlns":
		case "xml":
			name.Space = xmlNamespace
		default:
			name.Space, ok = s.namespaceOf(name.Space)
		}
		if !ok || slices.ContainsFunc(e.attrs[:i], func(earlier xml.Attr) bool { return earlier.Name == *name }) {
			return false
		}
	}
	return true
}

func (s *scanner) attribute() (a xml.Attr, ok bool) {
	if a.Name, ok = s.name(); !ok {
		return a, false
	}
	s.skipSpace()
	ok = s.skip("=")
	if s.skipSpace(); !ok || !s.skip(`"`) && !s.skip("'") {
		return a, false
	}
	start := s.pos
	if !s.skipPast(s.text[start-1 : start]) {
		return a, false
	}
	if a.Value = s.text[start : s.pos-1]; span(a.Value, 0, classPlain) < len(a.Value) {
		a.Value, ok = unescape(a.Value)
	}
	return a, ok
}

// declare binds a prefix, if a is a declaration. It leaves the reserved names to
// encoding/xml.
func (s *scanner) declare(a xml.Attr) bool {
	prefix, declares := declaredPrefix(a)
	if !declares {
		return true
	}
	if prefix == "xml" || prefix == "xmlns" || a.Value == "xmlns" || prefix != "" && a.Value == "" ||
		len(a.Value) > maxNamespaceBytes || s.bound == len(s.bindings) {
		return false
	}
	s.bindings[s.bound] = binding{prefix, a.Value, s.depth}
	s.bound++
	return true
}

// unescape expands the references in raw, and turns its line ends into LF.
func unescape(raw string) (text string, ok bool) {
	var out strings.Builder
	out.Grow(len(raw))
	for raw != "" {
		c, size := utf8.DecodeRuneInString(raw)
		switch {
		case c == '<' || strings.HasPrefix(raw, "]]>"):
			return "", false
		case strings.HasPrefix(raw, "\r\n"):
			c, size = '\n', 2
		case c == '\r':
			c = '\n'
		case c == '&':
			c, size = reference(raw)
		}
		if !isXMLChar(c) {
			return "", false
		}
		out.WriteRune(c)
		raw = raw[size:]
	}
	return out.String(), true
}

var entities = map[string]rune{"lt": '<', "gt": '>', "amp": '&', "apos": '\'', "quot": '"'}

// reference reads the reference that raw starts with. It gives 0 for a bad one.
func reference(raw string) (c rune, size int) {
	name, _, ended := strings.Cut(raw[1:], ";")
	if !ended {
		return 0, 0
	}
	digits, numeric := strings.CutPrefix(name, "#")
	if !numeric {
		return entities[name], len(name) + len("&;")
	}
	base := 10
	if hex, ok := strings.CutPrefix(digits, "x"); ok {
		digits, base = hex, 16
	}
	n, err := strconv.ParseUint(digits, base, 31)
	if err != nil {
		return 0, 0
	}
	return rune(n), len(name) + len("&;")
}
