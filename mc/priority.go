package mc

import (
	"fmt"
	"strconv"
	"strings"
)

// PriorityLevels is the number of DRMP levels, from 0 (highest) to 15 (lowest).
const PriorityLevels = 16

// defaultLevel is what RFC 7944 section 8 recommends for an unmarked message.
const defaultLevel = 10

// Priority is a Diameter routing message priority (DRMP, RFC 7944). The zero
// value is unmarked, not level 0, so nothing is an emergency by accident.
type Priority struct {
	mark uint8 // the level plus one
}

// DRMP returns the priority with the given level, from 0 (highest) to 15
// (lowest). Any other level gives the unmarked priority.
func DRMP(level int) Priority {
	if level < 0 || level >= PriorityLevels {
		return Priority{}
	}
	return Priority{uint8(level) + 1}
}

// Marked reports whether p names a level.
func (p Priority) Marked() bool { return p.mark != 0 }

// Or returns p if it is marked, and fallback otherwise.
func (p Priority) Or(fallback Priority) Priority {
	if p.Marked() {
		return p
	}
	return fallback
}

// Level returns the DRMP level. An unmarked priority counts as 10.
func (p Priority) Level() int {
	if !p.Marked() {
		return defaultLevel
	}
	return int(p.mark) - 1
}

// Above reports whether p is more urgent than q.
func (p Priority) Above(q Priority) bool { return p.Level() < q.Level() }

// String returns the level in decimal, or "unmarked".
func (p Priority) String() string {
	if !p.Marked() {
		return "unmarked"
	}
	return strconv.Itoa(p.Level())
}

// MarshalText returns what String does.
func (p Priority) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText reads a level, or "unmarked".
func (p *Priority) UnmarshalText(text []byte) error {
	s := strings.TrimSpace(string(text))
	if strings.EqualFold(s, "unmarked") {
		*p = Priority{}
		return nil
	}
	level, err := strconv.Atoi(s)
	if err != nil || !DRMP(level).Marked() {
		return fmt.Errorf("priority %.40q is not a DRMP level; use 0 (highest) to 15 (lowest)", text)
	}
	*p = DRMP(level)
	return nil
}
