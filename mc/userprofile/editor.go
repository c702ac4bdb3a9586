package userprofile

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// editor collects the replacements that make one [Change] in a document's text.
type editor struct {
	*reader
	asciiOnly    bool // the document's encoding may lack other characters
	replacements []replacement
}

// replacement puts text in the place of the bytes from start to end.
type replacement struct {
	start, end int32
	text       string
}

func (ed *editor) replace(start, end int32, text string) {
	ed.replacements = append(ed.replacements, replacement{start, end, text})
}

func (ed *editor) result() string {
	slices.SortFunc(ed.replacements, func(a, b replacement) int { return cmp.Compare(a.start, b.start) })
	var out strings.Builder
	var copied int32
	for _, r := range ed.replacements {
		out.WriteString(ed.text[copied:r.start])
		out.WriteString(r.text)
		copied = r.end
	}
	out.WriteString(ed.text[copied:])
	return out.String()
}

// spaceBefore returns the white space that ends at offset.
func (ed *editor) spaceBefore(offset int32) string {
	return ed.text[len(strings.TrimRight(ed.text[:offset], whiteSpace)):offset]
}

// indentOf returns the line end and the indentation that come before e.
func (ed *editor) indentOf(e *element) string {
	space := ed.spaceBefore(e.start)
	start := max(strings.LastIndexAny(space, "\r\n"), 0)
	if start > 0 && space[start-1:start+1] == "\r\n" {
		start--
	}
	return space[start:]
}

func (ed *editor) remove(e *element) { ed.replace(e.start-int32(len(ed.indentOf(e))), e.end, "") }

// setContent replaces all that is inside e, which may be written as <a/>.
func (ed *editor) setContent(e *element, content string) {
	if e.contentStart < e.end {
		ed.replace(e.contentStart, e.contentEnd, content)
		return
	}
	tag := ed.text[e.start+1 : e.end]
	ed.replace(e.end-int32(len("/>")), e.end, ">"+content+"</"+tag[:strings.IndexAny(tag, whiteSpace+"/")]+">")
}

// remarkPattern matches a comment or a processing instruction. It matches a CDATA
// section too, so that nothing inside one is taken for a remark.
var remarkPattern = regexp.MustCompile(`(?s)<!--.*?-->|<\?.*?\?>|<!\[CDATA\[.*?\]\]>`)

func isCDATA(markup string) bool { return strings.HasPrefix(markup, "<![") }

// setBoolean sets e's value, and keeps the remarks and the white space around it.
func (ed *editor) setBoolean(e *element, value bool) {
	if e.first == nil && parseBoolean(e.text) == settingOf(value) {
		return
	}
	content := ed.text[e.contentStart:e.contentEnd]
	blanked := remarkPattern.ReplaceAllStringFunc(content, func(markup string) string {
		if isCDATA(markup) {
			return markup
		}
		return strings.Repeat(" ", len(markup))
	})
	end := len(strings.TrimRight(blanked, whiteSpace))
	start := end - len(strings.TrimLeft(blanked[:end], whiteSpace))
	inner := strings.Join(slices.DeleteFunc(remarkPattern.FindAllString(content[start:end], -1), isCDATA), "")
	ed.setContent(e, content[:start]+strconv.FormatBool(value)+inner+content[end:])
}

// addBelow adds an element at a path from parent, and creates what the path lacks.
func (ed *editor) addBelow(parent *element, path []string, name, markup string) {
	for depth := len(path); depth > 0; depth-- {
		if found := ed.below(parent, path[:depth]...); len(found) > 0 {
			parent, path = found[0], path[depth:]
			break
		}
	}
	if len(path) > 0 {
		name = path[0]
	}
	ed.add(parent, name, wrap(path, markup))
}

// add puts the markup of an element of the profile's namespace into parent.
func (ed *editor) add(parent *element, name, markup string) {
	ed.insert(parent, name, ed.qualify(markup, parent))
}

// insert puts an element after the last of its name in parent. Without one, it
// goes first, where the schemas' sequences want it, unless it is a whole section.
func (ed *editor) insert(parent *element, name, markup string) {
	isSection := slices.Contains([]string{"Common", "OnNetwork", "anyExt", "ruleset"}, name)
	var before *element
	for e := range parent.children() {
		if isSection || e.name.Local == name && !ed.isVendors(e) {
			before = e
		}
	}
	switch {
	case before != nil:
		ed.replace(before.end, before.end, ed.indentOf(before)+markup)
	case parent.first != nil:
		ed.replace(parent.contentStart, parent.contentStart, ed.indentOf(parent.first)+markup)
	default:
		ed.setContent(parent, markup+ed.text[parent.contentStart:parent.contentEnd])
	}
}

// addRule adds a rule without conditions, whose actions are the given markup.
func (ed *editor) addRule(actions string) {
	parent, name := ed.root, "ruleset"
	if rulesets := ed.children(policyNamespace, "ruleset", ed.root); len(rulesets) > 0 {
		parent, name = rulesets[0], "rule"
	}
	id := "rule"
	for strings.Contains(ed.text, `"`+id+`"`) || strings.Contains(ed.text, `'`+id+`'`) {
		id += "-2" // the schema wants it to be unique in the document
	}
	const placeholder = "\x00"
	markup := `<rule id="` + id + `"><actions>` + placeholder + "</actions></rule>"
	if name == "ruleset" {
		markup = wrap([]string{name}, markup)
	}
	markup = inNamespace(markup, policyNamespace, "cp", ed.prefixesAt(parent))
	ed.insert(parent, name, strings.Replace(markup, placeholder, ed.qualify(actions, parent), 1))
}

// qualify puts markup, which has no prefixes, into the profile's namespace as it
// must be written inside parent.
func (ed *editor) qualify(markup string, parent *element) string {
	return inNamespace(markup, ed.namespace, "up", ed.prefixesAt(parent))
}

// inNamespace gives the tags in markup a prefix that stands for namespace. If none
// does, it declares one that begins with stem.
func inNamespace(markup, namespace, stem string, prefixes map[string]string) string {
	if prefixes[""] == namespace {
		return markup
	}
	names := slices.Sorted(maps.Keys(prefixes))
	prefix := stem
	if i := slices.IndexFunc(names, func(p string) bool { return prefixes[p] == namespace }); i >= 0 {
		prefix = names[i]
	} else {
		for slices.Contains(names, prefix) {
			prefix += "2"
		}
		end := strings.IndexAny(markup, " />")
		markup = fmt.Sprintf(`%s xmlns:%s="%s"%s`, markup[:end], prefix, namespace, markup[end:])
	}
	return strings.NewReplacer("</", "</"+prefix+":", "<", "<"+prefix+":").Replace(markup)
}

// prefixesAt returns the namespace of each prefix that is declared inside target.
func (ed *editor) prefixesAt(target *element) map[string]string {
	prefixes := map[string]string{}
	for e := ed.root; e != nil; {
		if e.end <= target.start {
			e = e.next
			continue
		}
		for _, a := range e.attrs {
			if prefix, ok := declaredPrefix(a); ok {
				prefixes[prefix] = a.Value
			}
		}
		if e == target {
			break
		}
		e = e.first
	}
	return prefixes
}

// escape returns text as character data.
func (ed *editor) escape(text string) string {
	var out strings.Builder
	for _, c := range text {
		switch {
		case c == '<':
			out.WriteString("&lt;")
		case c == '>':
			out.WriteString("&gt;")
		case c == '&':
			out.WriteString("&amp;")
		case c < ' ' || c > '~' && ed.asciiOnly:
			fmt.Fprintf(&out, "&#x%X;", c)
		default:
			out.WriteRune(c)
		}
	}
	return out.String()
}
