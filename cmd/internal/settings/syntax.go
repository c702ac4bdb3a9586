package settings

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
)

var (
	yamlError   = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)
	blankLine   = regexp.MustCompile(`(?m)^[ \t\x{A0}]+(#.*)?$`)
	codeFence   = regexp.MustCompile("(?s)^(\\s*)```\\w*(\n.*\n)```\\s*$")
	noBreak     = regexp.MustCompile(`^ *(-|(- +)?[\w.-]+:)\x{A0}`)
	jsonComment = regexp.MustCompile(`(?m)^[ \t]*//.*$`)
	tabIndent   = regexp.MustCompile(`^[ -]*\t`)
)

// parse returns a document's root, or nil if it is empty.
func parse(name string, data []byte) (*yaml.Node, error) {
	text := strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(strings.TrimRight(Text(data), "\x00\x1a"))
	if fenced := codeFence.FindStringSubmatch(text); fenced != nil { // copied from a page with its fence
		text = fenced[1] + fenced[2]
	}
	isJSON := json.Valid([]byte(text))
	if !isJSON && strings.Contains(text, "//") { // editors let JSON have comment lines
		if bare := jsonComment.ReplaceAllString(text, ""); json.Valid([]byte(bare)) {
			text, isJSON = bare, true
		}
	}
	if estimateValues(text, isJSON) > maxValues {
		return nil, &Error{Origin: name, Err: errTooManyValues}
	}
	if isJSON {
		return parseJSON(text), nil
	}
	lines := strings.Split(text, "\n")
	fail := func(line int, problem string) (*yaml.Node, error) {
		line = min(max(line, 1), len(lines))
		return nil, &Error{Origin: fmt.Sprintf("%s:%d", name, line), Err: fmt.Errorf("at %.60q: %s", strings.TrimSpace(lines[line-1]), problem)}
	}
	for i, line := range lines {
		if strings.ContainsFunc(line, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }) {
			return fail(i+1, "this line holds a control character; is this a text file?")
		}
		if noBreak.MatchString(line) {
			return fail(i+1, "this line has a no-break space, as text copied from a web page often does; use a plain space")
		}
	}
	root, err := parseYAML(text)
	if err != nil { // YAML refuses a tab even on an otherwise empty line
		root, err = parseYAML(blankLine.ReplaceAllString(text, ""))
	}
	if err == nil {
		return root, nil
	}
	problem, at := err.Error(), 0
	if m := yamlError.FindStringSubmatch(problem); m != nil {
		problem = problem[len(m[0]):]
		at, _ = strconv.Atoi(m[1]) // it names no line when the first is at fault
	}
	for i := max(at-1, 0); i < len(lines); i++ {
		if tabIndent.MatchString(lines[i]) && !blankLine.MatchString(lines[i]) && (i <= at || strings.Contains(problem, "tab")) {
			return fail(i+1, "this line is indented with a tab, which YAML forbids; use spaces")
		}
	}
	if at == 0 && strings.Contains(problem, "anchor") {
		return nil, &Error{Origin: name, Err: fmt.Errorf("%s; put a value that starts with * in quotes", problem)}
	}
	return fail(at, "not valid YAML: "+problem)
}

// estimateValues counts the punctuation marks that introduce a key or a value, so that a
// document with too many is refused before its tree takes any memory. The count is
// at least about half of the true one. In YAML, such marks in comments and text count too.
func estimateValues(text string, isJSON bool) (count int) {
	quoted := false
	for i := 0; i < len(text); i++ {
		beforeSpace := i+1 == len(text) || text[i+1] <= ' '
		switch c := text[i]; {
		case isJSON && c == '\\':
			i++
		case isJSON && c == '"':
			quoted = !quoted
		case quoted:
		case c == ',', c == '[', c == '{', c == ':' && isJSON, c == '-' && beforeSpace:
			count++
		case (c == ':' || c == '?') && (beforeSpace || i > 0 && strings.IndexByte(`"',[{]}`, text[i-1]) >= 0):
			count += 2
		}
	}
	return count
}

func parseYAML(text string) (root *yaml.Node, err error) {
	for d := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		switch err := d.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, err
		case len(document.Content) == 0 || isNull(document.Content[0]):
		case root != nil:
			return nil, fmt.Errorf("yaml: line %d: a second document begins; remove the --- and join the two", document.Line)
		default:
			root = document.Content[0]
		}
	}
}

// parseJSON reads valid JSON, not all of which the YAML parser accepts: it refuses
// escaped surrogate pairs, and tabs in some places.
func parseJSON(text string) *yaml.Node {
	d := json.NewDecoder(strings.NewReader(text))
	d.UseNumber()
	open := []*yaml.Node{{}}
	for line, counted := 1, 0; ; {
		token, err := d.Token()
		if err != nil {
			return open[0].Content[0]
		}
		offset := int(d.InputOffset())
		line, counted = line+strings.Count(text[counted:offset], "\n"), offset
		n := &yaml.Node{Kind: yaml.ScalarNode, Line: line}
		switch token {
		case json.Delim('}'), json.Delim(']'):
			open = open[:len(open)-1]
			continue
		case json.Delim('{'):
			n.Kind = yaml.MappingNode
		case json.Delim('['):
			n.Kind = yaml.SequenceNode
		case nil:
			n.Tag = "!!null"
		default:
			n.Value, n.Style = fmt.Sprint(token), yaml.DoubleQuotedStyle
		}
		parent := open[len(open)-1]
		parent.Content = append(parent.Content, n)
		if n.Kind != yaml.ScalarNode {
			open = append(open, n)
		}
	}
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

func scalarNode(text string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: text} }

func pairNode(key string, value *yaml.Node) *yaml.Node {
	return &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{scalarNode(key), value}}
}

// nest returns the document that would give values to one key of a t.
func nest(t reflect.Type, key string, values []string) (*yaml.Node, error) {
	if key != "" && t.Kind() == reflect.Struct {
		first, rest, _ := strings.Cut(key, ".")
		f, err := lookUp(fieldsOf(t), first)
		if err != nil {
			return nil, err
		}
		inner, err := nest(f.Type, rest, values)
		return pairNode(first, inner), err
	}
	if key != "" {
		return nil, errors.New("unknown key")
	}
	if isScalar(t) || t.Kind() == reflect.Struct {
		return scalarNode(values[len(values)-1]), nil
	}
	n := &yaml.Node{Kind: yaml.SequenceNode}
	for _, value := range values {
		n.Content = append(n.Content, splitList(scalarNode(value), t.Elem())...)
	}
	if t.Kind() == reflect.Slice {
		return n, nil
	}
	return tableNode(t, n.Content)
}

// tableNode reads NAME=VALUE items, or NAME.KEY=VALUE where a table holds structs.
func tableNode(t reflect.Type, items []*yaml.Node) (*yaml.Node, error) {
	table := &yaml.Node{Kind: yaml.MappingNode}
	rows := map[string]*yaml.Node{}
	for _, item := range items {
		name, text, ok := strings.Cut(item.Value, "=")
		if isScalar(t.Elem()) {
			if !ok {
				return nil, fmt.Errorf("%.60q is not NAME=VALUE", item.Value)
			}
			table.Content = append(table.Content, scalarNode(name), scalarNode(text))
			continue
		}
		name, key, dotted := strings.Cut(name, ".")
		if !ok || !dotted {
			return nil, fmt.Errorf("%.60q is not NAME.KEY=VALUE", item.Value)
		}
		if rows[name] == nil {
			rows[name] = &yaml.Node{Kind: yaml.MappingNode}
			table.Content = append(table.Content, scalarNode(name), rows[name])
		}
		rows[name].Content = append(rows[name].Content, scalarNode(key), scalarNode(text))
	}
	return table, nil
}

// splitList returns the items of a list that was written without brackets.
func splitList(n *yaml.Node, item reflect.Type) (items []*yaml.Node) {
	if n.Kind != yaml.ScalarNode || item == reflect.TypeFor[Path]() {
		return []*yaml.Node{n}
	}
	for text := range strings.SplitSeq(n.Value, ",") {
		if text = strings.TrimSpace(text); text != "" {
			items = append(items, &yaml.Node{Kind: yaml.ScalarNode, Value: text, Line: n.Line})
		}
	}
	return items
}
