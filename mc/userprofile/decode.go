package userprofile

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"
)

// decoder builds a tree from the tokens of encoding/xml, and makes the checks of
// well-formedness that encoding/xml leaves out.
type decoder struct {
	*tree
	texts      [maxDepth][]byte // the character data of each open element
	namespaces map[string]bool  // declared so far
}

// decode builds the tree of a UTF-8 document. encoding/xml knows only the five
// predefined entities, and never reads a DTD.
func (t *tree) decode(text string) *ParseError {
	tokens := xml.NewDecoder(strings.NewReader(text))
	tokens.CharsetReader = func(_ string, converted io.Reader) (io.Reader, error) { return converted, nil }
	d := decoder{tree: t, namespaces: map[string]bool{"": true}}
	for {
		start := int(tokens.InputOffset())
		token, err := tokens.Token()
		end := int(tokens.InputOffset())
		switch {
		case errors.Is(err, io.EOF) && t.root == nil:
			return errorAfter(text, "the document has no elements; give a TS 24.484 user profile")
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			cause := err.Error()
			if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
				cause = syntax.Msg
			}
			return errorAfter(text[:end], "malformed XML: %s", printable(cause))
		}
		if problem := d.add(token, start, end); problem != "" {
			blank := len(text[start:]) - len(strings.TrimLeft(text[start:], whiteSpace))
			return errorAfter(text[:start+blank], "%s", problem)
		}
	}
}

func (d *decoder) add(token xml.Token, start, end int) (problem string) {
	switch t := token.(type) {
	case xml.StartElement:
		return d.startElement(t, start, end)
	case xml.EndElement:
		d.innermost().text = string(bytes.Trim(d.texts[d.depth-1], whiteSpace))
		d.pop(start, end)
	case xml.CharData:
		if d.depth > 0 {
			d.texts[d.depth-1] = append(d.texts[d.depth-1], t...)
		} else if len(bytes.TrimLeft(t, whiteSpace)) > 0 {
			return "malformed XML: text outside the root element"
		}
	case xml.Directive:
		// Declarations can supply entities and attributes, so skipping them could change the meaning.
		if d.root != nil || !bytes.HasPrefix(t, []byte("DOCTYPE")) || bytes.ContainsRune(t, '[') {
			return "DTD declarations are not read and entities are not expanded; remove the DOCTYPE"
		}
	}
	return ""
}

func (d *decoder) startElement(tag xml.StartElement, start, end int) (problem string) {
	switch {
	case d.depth == maxDepth:
		return "elements are nested deeper than the limit of 64"
	case len(tag.Attr) > maxAttributes:
		return "an element has more attributes than the limit of 128"
	case d.depth == 0 && d.root != nil:
		return "malformed XML: a second root element; give one profile in each document"
	}
	d.texts[d.depth] = d.texts[d.depth][:0]
	*d.push() = element{name: tag.Name, attrs: tag.Attr, start: int32(start), contentStart: int32(end)}
	for i, a := range tag.Attr {
		if slices.ContainsFunc(tag.Attr[:i], func(earlier xml.Attr) bool { return earlier.Name == a.Name }) {
			return "malformed XML: attribute " + printable(a.Name.Local) + " is given twice"
		}
		if _, ok := declaredPrefix(a); ok {
			if len(a.Value) > maxNamespaceBytes {
				return "a namespace name is longer than the limit of 1024 bytes"
			}
			d.namespaces[a.Value] = true
		}
	}
	// encoding/xml returns an undeclared prefix as if it were the namespace.
	if !d.namespaces[tag.Name.Space] {
		return "malformed XML: namespace prefix " + printable(tag.Name.Space) + " is not declared"
	}
	return ""
}
