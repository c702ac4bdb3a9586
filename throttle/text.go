package throttle

import "github.com/mcxprofile/mcxprofile/internal/readable"

// MarshalText returns what String does.
func (s Scope) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads a name or a number.
func (s *Scope) UnmarshalText(text []byte) error { return readable.FromText(s, text) }

// UnmarshalJSON reads a name or a number.
func (s *Scope) UnmarshalJSON(data []byte) error { return readable.FromJSON(s, data) }

// MarshalText returns what String does.
func (a Algorithm) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText reads a name or a number.
func (a *Algorithm) UnmarshalText(text []byte) error { return readable.FromText(a, text) }

// UnmarshalJSON reads a name or a number.
func (a *Algorithm) UnmarshalJSON(data []byte) error { return readable.FromJSON(a, data) }
