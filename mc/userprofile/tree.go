package userprofile

import (
	"encoding/xml"
	"iter"
	"strings"
)

const (
	maxDepth          = 64
	maxAttributes     = 128  // on one element; it bounds the search for repeats
	maxNamespaceBytes = 1024 // a name is declared once, but compared for each use

	whiteSpace = " \t\r\n"
)

// element is one element of a well-formed document. Its strings may be parts of
// the document's text, so a [Document] must copy what it keeps.
type element struct {
	name        xml.Name
	attrs       []xml.Attr
	text        string // its own character data, without the white space around it
	first, next *element

	// Where it lies in the text. For <a/>, the last three are equal.
	start, contentStart, contentEnd, end int32

	reported bool // a problem has been listed for it
}

func (e *element) children() iter.Seq[*element] {
	return func(yield func(*element) bool) {
		for child := e.first; child != nil; child = child.next {
			if !yield(child) {
				return
			}
		}
	}
}

func (e *element) empty() bool { return e.text == "" && e.first == nil }

func (e *element) is(namespace, name string) bool {
	return e.name.Local == name && e.name.Space == namespace
}

// attr returns an attribute in no namespace, without the white space around it.
func (e *element) attr(name string) (value string, ok bool) {
	for _, a := range e.attrs {
		if a.Name == (xml.Name{Local: name}) {
			return strings.Trim(a.Value, whiteSpace), true
		}
	}
	return "", false
}

// declaredPrefix returns the prefix that an xmlns attribute declares, which is
// empty for the default namespace.
func declaredPrefix(a xml.Attr) (prefix string, ok bool) {
	if a.Name.Space == "xmlns" {
		return a.Name.Local, true
	}
	return "", a.Name == xml.Name{Local: "xmlns"}
}

// tree holds a document's elements while they are built and read.
type tree struct {
	root     *element
	elements []element // the block that new elements are taken from
	attrs    []xml.Attr

	depth int
	open  [maxDepth]struct{ element, lastChild *element }
}

// push adds an element inside the innermost open one, and opens it.
func (t *tree) push() *element {
	if len(t.elements) == cap(t.elements) {
		t.elements = make([]element, 0, max(2*cap(t.elements), 256))
	}
	t.elements = t.elements[:len(t.elements)+1]
	e := &t.elements[len(t.elements)-1]
	if t.depth == 0 {
		t.root = e
	} else if parent := &t.open[t.depth-1]; parent.lastChild == nil {
		parent.element.first, parent.lastChild = e, e
	} else {
		parent.lastChild.next, parent.lastChild = e, e
	}
	t.open[t.depth].element, t.open[t.depth].lastChild = e, nil
	t.depth++
	return e
}

// innermost returns the element that was opened last and is still open.
func (t *tree) innermost() *element { return t.open[t.depth-1].element }

// pop closes the innermost element, given the place of its end tag.
func (t *tree) pop(contentEnd, end int) {
	e := t.innermost()
	e.contentEnd, e.end = int32(contentEnd), int32(end)
	t.depth--
}

// reset empties the tree, and drops every reference to the document's text.
func (t *tree) reset() {
	clear(t.elements)
	clear(t.attrs)
	*t = tree{elements: t.elements[:0], attrs: t.attrs[:0]}
}
