package userprofile

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"
)

const (
	maxDepth          = 64
	maxAttributes     = 128  // on one element; it bounds the search for repeats
	maxNamespaceBytes = 1024 // a name is declared once, but compared for each use

	whiteSpace = " \t\r\n"
)

// element is one element of a well-formed document.
type element struct {
	name     xml.Name
	attrs    []xml.Attr
	text     []byte // its own character data, less the white space that leads it
	children []*element
	offset   int // of its start tag
}

// value returns the text without the white space around it.
func (e *element) value() string { return string(bytes.TrimRight(e.text, whiteSpace)) }

func (e *element) empty() bool { return len(e.text) == 0 && len(e.children) == 0 }

// attr returns an attribute in no namespace, without the white space around it.
func (e *element) attr(name string) (value string, ok bool) {
	for _, a := range e.attrs {
		if a.Name == (xml.Name{Local: name}) {
			return strings.Trim(a.Value, whiteSpace), true
		}
	}
	return "", false
}

// treeBuilder joins tokens into elements, and makes the checks of
// well-formedness that encoding/xml leaves out.
type treeBuilder struct {
	root       *element
	open       []*element
	namespaces map[string]bool // declared so far
}

// readTree returns the root of a UTF-8 document. encoding/xml knows only the
// five predefined entities, and never reads a DTD.
func readTree(text string) (*element, *ParseError) {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.CharsetReader = func(_ string, converted io.Reader) (io.Reader, error) { return converted, nil }
	b := treeBuilder{namespaces: map[string]bool{"": true}}
	for {
		offset := int(decoder.InputOffset())
		token, err := decoder.Token()
		switch {
		case errors.Is(err, io.EOF) && b.root == nil:
			return nil, errorAfter(text, "the document has no elements; give a TS 24.484 user profile")
		case errors.Is(err, io.EOF):
			return b.root, nil
		case err != nil:
			cause := err.Error()
			if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
				cause = syntax.Msg
			}
			return nil, errorAfter(text[:decoder.InputOffset()], "malformed XML: %s", printable(cause))
		}
		if problem := b.add(token, offset); problem != "" {
			blank := len(text[offset:]) - len(strings.TrimLeft(text[offset:], whiteSpace))
			return nil, errorAfter(text[:offset+blank], "%s", problem)
		}
	}
}

func (b *treeBuilder) add(token xml.Token, offset int) (problem string) {
	switch t := token.(type) {
	case xml.StartElement:
		return b.start(&element{name: t.Name, attrs: t.Attr, offset: offset})
	case xml.EndElement:
		b.open = b.open[:len(b.open)-1]
	case xml.CharData:
		visible := bytes.TrimLeft(t, whiteSpace)
		if len(b.open) == 0 {
			if len(visible) > 0 {
				return "malformed XML: text outside the root element"
			}
		} else if e := b.open[len(b.open)-1]; len(e.text) == 0 {
			e.text = append(e.text, visible...)
		} else {
			e.text = append(e.text, t...)
		}
	case xml.Directive:
		// Declarations can supply entities and attributes, so skipping them could change the meaning.
		if b.root != nil || !bytes.HasPrefix(t, []byte("DOCTYPE")) || bytes.ContainsRune(t, '[') {
			return "DTD declarations are not read and entities are not expanded; remove the DOCTYPE"
		}
	}
	return ""
}

func (b *treeBuilder) start(e *element) (problem string) {
	switch {
	case len(b.open) == maxDepth:
		return "elements are nested deeper than the limit of 64"
	case len(e.attrs) > maxAttributes:
		return "an element has more attributes than the limit of 128"
	case len(b.open) > 0:
		parent := b.open[len(b.open)-1]
		parent.children = append(parent.children, e)
	case b.root != nil:
		return "malformed XML: a second root element; give one profile in each document"
	default:
		b.root = e
	}
	b.open = append(b.open, e)
	for i, a := range e.attrs {
		if slices.ContainsFunc(e.attrs[:i], func(earlier xml.Attr) bool { return earlier.Name == a.Name }) {
			return "malformed XML: attribute " + printable(a.Name.Local) + " is given twice"
		}
		if a.Name.Space == "xmlns" || a.Name == (xml.Name{Local: "xmlns"}) {
			if len(a.Value) > maxNamespaceBytes {
				return "a namespace name is longer than the limit of 1024 bytes"
			}
			b.namespaces[a.Value] = true
		}
	}
	// encoding/xml passes off an undeclared prefix as the namespace.
	if !b.namespaces[e.name.Space] {
		return "malformed XML: namespace prefix " + printable(e.name.Space) + " is not declared"
	}
	return ""
}
