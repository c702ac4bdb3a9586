package mcclient

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/readable"
	"github.com/mcxprofile/mcxprofile/mc"
)

// How values look in logs and in JSON. None of these forms has a profile's text.

// errorf returns an error of the client as a whole, rather than of one call.
func errorf(format string, args ...any) error {
	return readable.Error(fmt.Errorf("mcclient: "+format, args...))
}

// LogValue gives the error's text, as for any other error.
func (e *Error) LogValue() slog.Value { return slog.StringValue(e.Error()) }

// MarshalJSON gives the fields, with the cause in words, and the whole text as "Error".
func (e *Error) MarshalJSON() ([]byte, error) {
	type fields Error
	type user struct {
		Service mc.Service `json:",omitzero"`
		ID      string
	}
	shown := struct {
		Error string
		*fields
		User user
		Err  error
	}{e.Error(), (*fields)(e), user{ID: e.User.ID}, readable.Error(e.Err)}
	if e.User.Service.Valid() { // an invalid one cannot be marshalled, and may be the very error
		shown.User.Service = e.User.Service
	}
	return json.Marshal(shown)
}

// MarshalJSON gives the fields, with the error in words.
func (a Attempt) MarshalJSON() ([]byte, error) {
	type fields Attempt
	a.Err = readable.Error(a.Err)
	return json.Marshal(fields(a))
}

// String gives the explanation in one line.
func (x Explanation) String() string {
	parts := []string{fmt.Sprintf("%v is %s", x.User, x.State)}
	add := func(when bool, format string, args ...any) {
		if when {
			parts = append(parts, fmt.Sprintf(format, args...))
		}
	}
	stamp := func(t time.Time) string { return t.UTC().Format(time.RFC3339) }
	if x.View.Stale() {
		parts[0] += fmt.Sprintf(" for %v (%v)", x.View.Age().Round(time.Millisecond), x.View.Doubt())
	}
	add(x.Holds > 0, "holds: %d", x.Holds)
	add(x.Origin.Host != "", "database: %s", printable(x.Origin.Host))
	add(x.Link != "", "link: %s is %s", printable(x.Origin.Peer), x.Link)
	add(!x.LastPull.IsZero(), "last pull: %s", stamp(x.LastPull))
	add(!x.LastNotification.IsZero(), "last notification: %s", stamp(x.LastNotification))
	add(x.LastError != nil, "failures in a row: %d, the last at %s: %v", x.Failures, stamp(x.FailedAt), x.LastError)
	add(x.Pulling, "a pull is on its way")
	add(!x.NextPull.IsZero(), "next pull: %s", stamp(x.NextPull))
	add(x.Unreachable != nil, "%v", x.Unreachable)
	return strings.Join(parts, "; ")
}
