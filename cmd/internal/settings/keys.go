package settings

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// keyedField is a struct field that has a key.
type keyedField struct {
	key, folded string
	reflect.StructField
}

// fieldsOf follows Go's rule for embedded structs, so that a struct can embed one
// of the libraries' and replace the fields that people write differently.
func fieldsOf(t reflect.Type) (fields []keyedField) {
	if known, ok := fieldCache.Load(t); ok {
		return known.([]keyedField)
	}
	for _, f := range reflect.VisibleFields(t) {
		if f.IsExported() && !f.Anonymous && writable(f.Type) {
			fields = append(fields, keyedField{KeyOf(f.Name), fold(f.Name), f})
		}
	}
	fieldCache.Store(t, fields)
	return fields
}

var fieldCache sync.Map

func writable(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Func, reflect.Interface, reflect.Chan:
		return false
	case reflect.Pointer:
		return isScalar(t.Elem())
	}
	return true
}

func isScalar(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Struct, reflect.Slice, reflect.Map:
		return reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
	}
	return true
}

var wordStart = regexp.MustCompile(`([a-z0-9])([A-Z])|([A-Z])([A-Z][a-z]{2})`)

// KeyOf returns the key of a Go field: "rto-min" for RTOMin.
func KeyOf(name string) string {
	return strings.ToLower(wordStart.ReplaceAllString(name, "$1$3-$2$4"))
}

// fold returns the form in which keys are compared.
func fold(key string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || r == '_' || r == ' ' {
			return -1
		}
		return r
	}, strings.ToLower(key))
}

func lookUp(fields []keyedField, key string) (keyedField, error) {
	folded := fold(key)
	if i := slices.IndexFunc(fields, func(f keyedField) bool { return f.folded == folded }); i >= 0 {
		return fields[i], nil
	}
	var known []string
	for _, f := range fields {
		known = append(known, f.key)
	}
	if near := Suggest(key, known); near != "" {
		return keyedField{}, fmt.Errorf("unknown key; did you mean %q?", near)
	}
	for _, f := range fields {
		if f.Type.Kind() == reflect.Struct && slices.ContainsFunc(fieldsOf(f.Type), func(g keyedField) bool { return g.folded == folded }) {
			return keyedField{}, fmt.Errorf("unknown key here; did you mean to indent it under %q?", f.key)
		}
	}
	if known == nil {
		return keyedField{}, errors.New("unknown key; there are none here")
	}
	return keyedField{}, fmt.Errorf("unknown key; the keys here are %s", strings.Join(known, ", "))
}

// Suggest returns the known name that typed is probably a misspelling of, or "".
func Suggest(typed string, known []string) string {
	return SuggestWithin(len(fold(typed))/4+1, typed, known)
}

// SuggestWithin is Suggest for at most the given number of wrong letters.
func SuggestWithin(typos int, typed string, known []string) (best string) {
	if typed = fold(typed); len(typed) > 80 {
		return ""
	}
	least := typos + 1
	for _, name := range known {
		folded := fold(name)
		if max(len(folded)-len(typed), len(typed)-len(folded)) >= least {
			continue
		}
		if d := distance(typed, folded); d < least {
			best, least = name, d
		}
	}
	return best
}

// distance counts the insertions, deletions, changes and swaps between a and b.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[i][j] = min(d[i][j], d[i-2][j-2]+1)
				}
			}
		}
	}
	return d[len(a)][len(b)]
}

// Leaf is a key that holds a value, a list or a table, rather than more keys.
type Leaf struct {
	Key   string
	Value reflect.Value
}

// Leaves returns the leaves of the struct that target points to, in order.
func Leaves(target any) []Leaf { return leaves(reflect.ValueOf(target).Elem(), "") }

func leaves(v reflect.Value, key string) (all []Leaf) {
	if v.Kind() != reflect.Struct || isScalar(v.Type()) {
		return []Leaf{{key, v}}
	}
	for _, f := range fieldsOf(v.Type()) {
		all = append(all, leaves(v.FieldByIndex(f.Index), Join(key, f.key))...)
	}
	return all
}
