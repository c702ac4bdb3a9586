package cache

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/readable"
)

// How values look in logs and in JSON. None of these forms has a profile's text.

// MarshalJSON gives the user, the profiles' numbers and the doubt. A View without
// profiles is null.
func (v View) MarshalJSON() ([]byte, error) {
	if v.Len() == 0 {
		return []byte("null"), nil
	}
	type number struct{ DataID, Sequence uint32 }
	summary := struct {
		User     string
		Profiles []number
		Stale    bool
		Doubt    Doubt  `json:",omitzero"`
		Age      string `json:",omitzero"`
	}{User: v.User().String(), Stale: v.Stale(), Doubt: v.doubt}
	for i := range v.v.len() {
		p := v.v.at(i)
		summary.Profiles = append(summary.Profiles, number{p.dataID, p.sequence})
	}
	if v.Stale() {
		summary.Age = v.age.Round(time.Millisecond).String()
	}
	return json.Marshal(summary)
}

// LogValue gives the user, the kind and both views, as a group.
func (c Change) LogValue() slog.Value {
	return slog.GroupValue(slog.String("user", c.User.String()), slog.Any("kind", c.Kind), slog.Any("old", c.Old), slog.Any("new", c.New))
}

// String describes the change in one line.
func (c Change) String() string {
	if c.New.Len() == 0 {
		return fmt.Sprintf("%v: %v", c.Kind, c.User)
	}
	return fmt.Sprintf("%v: %v", c.Kind, c.New)
}

// MarshalText returns what String does.
func (d Doubt) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText reads a name or a number.
func (d *Doubt) UnmarshalText(text []byte) error { return readable.FromText(d, text) }

// UnmarshalJSON reads a name or a number.
func (d *Doubt) UnmarshalJSON(data []byte) error { return readable.FromJSON(d, data) }

// MarshalText returns what String does.
func (k ChangeKind) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads a name or a number.
func (k *ChangeKind) UnmarshalText(text []byte) error { return readable.FromText(k, text) }

// UnmarshalJSON reads a name or a number.
func (k *ChangeKind) UnmarshalJSON(data []byte) error { return readable.FromJSON(k, data) }
