// Package field lets an error about a config say which field is at fault, so
// that a command can report the file and line that gave the field its value.
package field

import (
	"fmt"
	"strings"
)

type fieldError struct {
	path string
	error
}

func (e fieldError) Unwrap() error { return e.error }

// Wrap marks err as a mistake in the field at path, such as "Link.Watchdog" or
// "Peers[2]". A path that err has already is taken to be inside this one. The
// empty path means the value as a whole. The error's text does not change, and
// nil stays nil.
func Wrap(path string, err error) error {
	if err == nil {
		return nil
	}
	return fieldError{path, err}
}

// Errorf is Wrap for a new error.
func Errorf(path, format string, args ...any) error {
	return fieldError{path, fmt.Errorf(format, args...)}
}

// Item returns the path of a list's item.
func Item(list string, i int) string { return fmt.Sprintf("%s[%d]", list, i) }

// Join returns the path of a field, or of an index such as "[2]", inside parent.
func Join(parent, child string) string {
	if parent == "" || child == "" || strings.HasPrefix(child, "[") {
		return parent + child
	}
	return parent + "." + child
}

// Mistake is what is wrong with one field.
type Mistake struct {
	Path string // empty for an error that was joined to others and has no field
	Err  error  // without the text that was wrapped around it later
}

// Mistakes returns the mistakes in err, which may have been wrapped and joined.
// It returns nil if err names no field.
func Mistakes(err error) []Mistake {
	switch e := err.(type) { //nolint:errorlint // this function walks the chain itself
	case fieldError:
		inner := Mistakes(e.error)
		if inner == nil {
			return []Mistake{{e.path, e.error}}
		}
		for i := range inner {
			inner[i].Path = Join(e.path, inner[i].Path)
		}
		return inner
	case interface{ Unwrap() error }:
		return Mistakes(e.Unwrap())
	case interface{ Unwrap() []error }:
		return joined(e.Unwrap())
	}
	return nil
}

// joined also returns the errors that have no field, if any other has one.
func joined(errs []error) (all []Mistake) {
	named := false
	for _, err := range errs {
		found := Mistakes(err)
		if found == nil {
			found = []Mistake{{Err: err}}
		} else {
			named = true
		}
		all = append(all, found...)
	}
	if !named {
		return nil
	}
	return all
}
