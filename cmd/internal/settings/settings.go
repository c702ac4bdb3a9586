// Package settings fills structs from what people write: YAML or JSON files,
// flags and environment variables. It remembers where each value came from, so
// that a mistake found later is still reported with its file, line and key.
//
// A struct's keys are its exported fields in kebab case: OriginHost is
// origin-host. Letter case, hyphens and underscores do not matter. Fields that
// text cannot give, such as functions, have no key.
package settings

import (
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mcxprofile/mcxprofile/internal/field"
)

// MaxBytes is the size of the largest file.
const MaxBytes = 4 << 20

// Error is a mistake in one setting.
type Error struct {
	Origin string // "sim.yaml:12", "--listen" or "MCCTL_PEERS"; may be empty
	Key    string // "faults[1].delay"; may be empty
	Err    error
}

func (e *Error) Error() string {
	text := e.Err.Error()
	if e.Key != "" && e.Origin != "--"+FlagName(e.Key) {
		text = e.Key + ": " + text
	}
	if e.Origin != "" {
		text = e.Origin + ": " + text
	}
	return text
}

func (e *Error) Unwrap() error { return e.Err }

// Reader fills one struct. A later value replaces an earlier one. The zero value is ready.
type Reader struct {
	given    map[string]place // by folded key
	warnings []string
}

type place struct{ key, origin string }

// File reads a YAML or JSON file into the struct that target points to. A
// relative [Path] in it is taken from the file's folder.
func (r *Reader) File(path string, target any) error {
	data, err := ReadFile(path, MaxBytes)
	if err != nil {
		return &Error{Err: err}
	}
	if strings.TrimSpace(Text(data)) == "" { // an empty file is more likely a failed export than a request for the defaults
		return &Error{Err: fmt.Errorf("%s is empty; leave it out to use the defaults", path)}
	}
	return r.decode(&decoder{name: path, dir: filepath.Dir(path)}, data, target)
}

// Bytes is File for a document in memory. Errors call it name.
func (r *Reader) Bytes(name string, data []byte, target any) error {
	return r.decode(&decoder{name: name}, data, target)
}

// BytesOrList is Bytes for a document that holds either one thing or a list of them.
func (r *Reader) BytesOrList(name string, data []byte, one, list any) (isList bool, err error) {
	root, err := parse(name, data)
	if root == nil {
		return false, err
	}
	target := one
	if isList = root.Kind == yaml.SequenceNode; isList {
		target = list
	}
	return isList, (&decoder{reader: r, name: name}).value(root, reflect.ValueOf(target).Elem(), "")
}

func (r *Reader) decode(d *decoder, data []byte, target any) error {
	root, err := parse(d.name, data)
	if root == nil {
		return err
	}
	d.reader = r
	return d.value(root, reflect.ValueOf(target).Elem(), "")
}

// Set gives one key, such as "link.watchdog", the value of a flag or a variable.
// A list or a table may be given several values; a table's are NAME=VALUE.
func (r *Reader) Set(origin, key string, values []string, target any) error {
	root, err := nest(reflect.TypeOf(target).Elem(), key, values)
	if err != nil {
		return &Error{Origin: origin, Key: key, Err: err}
	}
	d := decoder{reader: r, name: origin}
	return d.value(root, reflect.ValueOf(target).Elem(), "")
}

// Assign is Set for KEY=VALUE, where a value in braces or brackets is YAML.
func (r *Reader) Assign(origin, assignment string, target any) error {
	key, value, ok := strings.Cut(assignment, "=")
	if !ok || key == "" {
		return &Error{Origin: origin, Err: fmt.Errorf("%.60q is not KEY=VALUE", assignment)}
	}
	if !strings.HasSuffix(value, "]") && !strings.HasSuffix(value, "}") {
		return r.Set(origin, key, []string{value}, target)
	}
	root, err := parse(origin, []byte(value))
	if root == nil {
		return err
	}
	for _, name := range slices.Backward(strings.Split(key, ".")) {
		root = pairNode(name, root)
	}
	return (&decoder{reader: r, name: origin}).value(root, reflect.ValueOf(target).Elem(), "")
}

func (r *Reader) note(key, origin string) {
	if r.given == nil {
		r.given = map[string]place{}
	}
	r.given[fold(key)] = place{key, origin}
}

// Origin returns where a key got its value, or "" if it was not given.
func (r *Reader) Origin(key string) string { return r.given[fold(key)].origin }

// Errorf returns an error about a key.
func (r *Reader) Errorf(key, format string, args ...any) error {
	return &Error{Origin: r.Origin(key), Key: key, Err: fmt.Errorf(format, args...)}
}

// Doubter is a type whose values can be legal and yet probably a mistake.
type Doubter interface {
	// Doubt returns the text of a warning, or "".
	Doubt() string
}

// maxWarnings keeps a mistake that a long file repeats from hiding all other output.
const maxWarnings = 20

// Warnf adds a warning about a key.
func (r *Reader) Warnf(key, format string, args ...any) { r.warn(r.Errorf(key, format, args...)) }

func (r *Reader) warn(err error) {
	if len(r.warnings) < maxWarnings {
		r.warnings = append(r.warnings, err.Error())
	} else if len(r.warnings) == maxWarnings {
		r.warnings = append(r.warnings, "there are more warnings, which are not shown")
	}
}

// Warnings returns what was accepted but may be a mistake, each with its line and key.
func (r *Reader) Warnings() []string { return r.warnings }

// Blame attaches an error of the libraries to the key that caused it: the one
// that its [field.Mistake] names below parent, or else parent. A field that was
// not given is blamed on the nearest key above it that was. A nil error stays nil.
func (r *Reader) Blame(parent string, err error) error {
	if err == nil {
		return nil
	}
	mistakes := field.Mistakes(err)
	if mistakes == nil {
		mistakes = []field.Mistake{{Err: err}}
	}
	var all []error
	for _, m := range mistakes {
		at := r.nearest(parent, m.Path)
		all = append(all, &Error{Origin: at.origin, Key: at.key, Err: m.Err})
	}
	return errors.Join(all...)
}

func (r *Reader) nearest(parent, path string) place {
	for ; path != ""; path = path[:max(strings.LastIndexAny(path, ".["), 0)] {
		if at, ok := r.given[fold(Join(parent, path))]; ok {
			return at
		}
	}
	return place{parent, r.Origin(parent)}
}

// Join returns the key of a field, or of an index such as "[2]", below parent.
func Join(parent, child string) string { return field.Join(parent, child) }

// Item returns the key of a list's item.
func Item(list string, i int) string { return field.Item(list, i) }

// FlagName returns the flag that sets a key, without its dashes.
func FlagName(key string) string { return strings.ReplaceAll(key, ".", "-") }
