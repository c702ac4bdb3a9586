package settings

import (
	"errors"
	"fmt"
	"reflect"
	"strings"

	"go.yaml.in/yaml/v3"
)

// The limits on a document's size, as written and once its aliases are followed.
const (
	maxValues        = 500_000 // a value takes about 200 bytes while the document is read
	maxExpandedBytes = 16 * MaxBytes
	maxKeyBytes      = 512 // which bounds the nesting
	maxMergeDepth    = 16
)

var (
	errTooManyValues = fmt.Errorf("the document has more than about %d keys and values; split it", maxValues)
	errExpansion     = fmt.Errorf("the document, with its aliases, comes to more than %d values or %v", maxValues, Size(maxExpandedBytes))
)

// decoder walks one document.
type decoder struct {
	reader    *Reader
	name, dir string

	values, bytes int
	hasAliases    bool
}

func (d *decoder) origin(n *yaml.Node) string {
	if n.Line == 0 {
		return d.name
	}
	return fmt.Sprintf("%s:%d", d.name, n.Line)
}

func (d *decoder) fail(n *yaml.Node, key string, err error) error {
	return &Error{Origin: d.origin(n), Key: key, Err: err}
}

// visit counts n against the limits, and returns what it stands for.
func (d *decoder) visit(n *yaml.Node, key string) (*yaml.Node, error) {
	target := n
	if n.Kind == yaml.AliasNode {
		target, d.hasAliases = n.Alias, true
	}
	d.values++
	d.bytes += len(key) + len(target.Value)
	switch {
	case d.values <= maxValues && d.bytes <= maxExpandedBytes && len(key) <= maxKeyBytes:
		return target, nil
	case d.hasAliases:
		return nil, d.fail(n, key, errExpansion)
	}
	return nil, d.fail(n, key, errTooManyValues)
}

// value fills v from n. A key without a value changes nothing.
func (d *decoder) value(n *yaml.Node, v reflect.Value, key string) error {
	n, err := d.visit(n, key)
	if err != nil || isNull(n) {
		return err
	}
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	switch {
	case isScalar(v.Type()):
		if n.Kind != yaml.ScalarNode {
			return d.fail(n, key, errors.New("takes one value, not a list or more keys; put it in quotes if it has brackets"))
		}
		return d.scalar(n, v, key)
	case v.Kind() == reflect.Slice:
		return d.list(n, v, key)
	case n.Kind == yaml.SequenceNode:
		return d.fail(n, key, errors.New(`takes "key: value" lines, not a list`))
	case n.Kind != yaml.MappingNode:
		return d.fail(n, key, fmt.Errorf(`takes "key: value" lines, with a space after the colon, not %.60q`, n.Value))
	case v.Kind() == reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
	}
	return d.mapping(n, v, key, map[string]bool{}, 0)
}

func (d *decoder) scalar(n *yaml.Node, v reflect.Value, key string) error {
	text := n.Value
	// In lines that were copied from a list in brackets, or from JSON, each ends with a comma.
	if t := v.Type(); n.Style == 0 && t != reflect.TypeFor[Verbatim]() && t != reflect.TypeFor[Path]() {
		text = strings.TrimSuffix(strings.TrimSpace(text), ",")
	}
	if err := setScalar(v, text, d.dir); err != nil {
		return d.fail(n, key, err)
	}
	if doubt := doubtAbout(v, text); doubt != "" {
		d.reader.warn(d.fail(n, key, errors.New(doubt)))
	}
	return nil
}

func (d *decoder) list(n *yaml.Node, v reflect.Value, key string) error {
	items := n.Content
	if n.Kind != yaml.SequenceNode {
		if strings.Count(n.Value, ",") > maxValues {
			return d.fail(n, key, errTooManyValues)
		}
		items = splitList(n, v.Type().Elem())
	}
	v.Set(reflect.MakeSlice(v.Type(), 0, 0))
	for i, item := range items {
		at := Item(key, i)
		if isNull(item) {
			return d.fail(item, at, errors.New("this item is empty; fill it in or remove it"))
		}
		d.reader.note(at, d.origin(item))
		v.Grow(1) // item by item, so that a long list of mistakes takes no memory
		v.SetLen(i + 1)
		if err := d.value(item, v.Index(i), at); err != nil {
			return err
		}
	}
	return nil
}

// mapping fills a struct or a map. taken holds the keys that outrank those of n,
// if a "<<" key brought it in.
func (d *decoder) mapping(n *yaml.Node, v reflect.Value, parent string, taken map[string]bool, depth int) error {
	var merges []*yaml.Node
	own := map[string]*yaml.Node{}
	for i := 0; i < len(n.Content); i += 2 {
		name, err := d.visit(n.Content[i], parent)
		if err != nil {
			return err
		}
		value := n.Content[i+1]
		if name.Tag == "!!merge" {
			if value.Kind == yaml.SequenceNode {
				merges = append(merges, value.Content...)
			} else {
				merges = append(merges, value)
			}
			continue
		}
		typed := Join(parent, fmt.Sprintf("%.80s", name.Value))
		key, slot, store, err := findSlot(v, name.Value)
		if err != nil {
			return d.fail(name, typed, err)
		}
		if first := own[key]; first != nil {
			return d.fail(name, typed, fmt.Errorf("given twice; the first is at %s", d.origin(first)))
		}
		if own[key] = name; taken[key] {
			continue
		}
		taken[key] = true
		if key = Join(parent, key); !isNull(value) {
			d.reader.note(key, d.origin(name))
		}
		if err := d.value(value, slot, key); err != nil {
			return err
		}
		store()
	}
	for _, merge := range merges {
		source, err := d.visit(merge, parent)
		if err != nil {
			return err
		}
		if source.Kind != yaml.MappingNode || depth == maxMergeDepth {
			return d.fail(merge, Join(parent, "<<"), fmt.Errorf("takes an alias of other keys, nested at most %d deep", maxMergeDepth))
		}
		if err := d.mapping(source, v, parent, taken, depth+1); err != nil {
			return err
		}
	}
	return nil
}

// findSlot finds the place for a key's value in a struct or a map. Call store once it is filled.
func findSlot(v reflect.Value, name string) (key string, slot reflect.Value, store func(), err error) {
	t := v.Type()
	if strings.HasPrefix(name, "\u00a0") {
		return "", slot, nil, errors.New("this line is indented with no-break spaces, as text copied from a web page often is; use plain spaces")
	}
	if t.Kind() == reflect.Map {
		index, slot := reflect.New(t.Key()).Elem(), reflect.New(t.Elem()).Elem()
		return strings.ToLower(name), slot, func() { v.SetMapIndex(index, slot) }, setScalar(index, name, "")
	}
	f, err := lookUp(fieldsOf(t), name)
	if err != nil {
		return "", slot, nil, err
	}
	return f.key, v.FieldByIndex(f.Index), func() {}, nil
}
