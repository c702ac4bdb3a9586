// Package readable makes errors and enumerations readable in JSON, where they would
// otherwise be {} and bare numbers.
package readable

import (
	"encoding/json"
	"fmt"
	"strconv"
)

// Error returns err as an error whose JSON is its text. Nil stays nil.
func Error(err error) error {
	if err == nil {
		return nil
	}
	return textError{err}
}

type textError struct{ error }

func (e textError) Unwrap() error                { return e.error }
func (e textError) MarshalText() ([]byte, error) { return []byte(e.Error()), nil }

// Enum is a small number with a name.
type Enum interface {
	~uint8
	fmt.Stringer
}

// FromText sets e to the value that has the given name or number.
func FromText[E Enum](e *E, text []byte) error {
	if n, err := strconv.ParseUint(string(text), 10, 8); err == nil {
		*e = E(n)
		return nil
	}
	for n := range 256 {
		if E(n).String() == string(text) {
			*e = E(n)
			return nil
		}
	}
	return fmt.Errorf("%.40q names no %T", text, *e)
}

// FromJSON is FromText for a JSON string or number. Stored JSON may have either.
func FromJSON[E Enum](e *E, data []byte) error {
	if string(data) == "null" {
		return nil
	}
	var name string
	if json.Unmarshal(data, &name) == nil {
		data = []byte(name)
	}
	return FromText(e, data)
}
