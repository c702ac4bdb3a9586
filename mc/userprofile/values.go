package userprofile

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// parseBoolean reads an xs:boolean, and gives Absent for anything else. The schemas
// forbid "True", but templates print it and it can mean only one thing.
func parseBoolean(s string) Setting {
	switch strings.ToLower(s) {
	case "true", "1":
		return True
	case "false", "0":
		return False
	}
	return Absent
}

// parseCount reads an xs:nonNegativeInteger, which has no upper bound.
func parseCount(s string) (n int32, ok bool) {
	wide, err := strconv.ParseInt(s, 10, 32)
	// ParseInt reports an overflow before it has seen the remaining characters.
	saturated := errors.Is(err, strconv.ErrRange) && strings.Trim(s[1:], "0123456789") == ""
	return int32(wide), wide >= 0 && (err == nil || saturated)
}

var durationPattern = regexp.MustCompile(`^P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+\.?\d*|\.\d+)S)?)?$`)

// parseDuration reads an xs:duration that is not negative.
func parseDuration(s string) (d time.Duration, ok bool) {
	const day = 24 * time.Hour
	fields := durationPattern.FindStringSubmatch(s)
	if fields == nil || s == "P" || strings.HasSuffix(s, "T") {
		return 0, false
	}
	total := 0.0
	for i, unit := range [...]time.Duration{365 * day, 30 * day, day, time.Hour, time.Minute, time.Second} {
		n, _ := strconv.ParseFloat(fields[i+1], 64) // 0 for a field left out, infinity for a huge one
		total += n * float64(unit)
	}
	if total >= math.MaxInt64 {
		return math.MaxInt64, true
	}
	return time.Duration(math.Round(total)), true
}

// collapse turns each run of white space into one space, as xs:token does.
func collapse(s string) string {
	if isCollapsed(s) {
		return s
	}
	return strings.Join(strings.FieldsFunc(s, func(r rune) bool { return strings.ContainsRune(whiteSpace, r) }), " ")
}

func isCollapsed(s string) bool {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c == ' ' && (i == 0 || i == len(s)-1 || s[i+1] == ' ') {
			return false
		}
	}
	return true
}

// isXMLText reports whether s is UTF-8, and has only characters that XML allows.
func isXMLText(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, func(c rune) bool { return !isXMLChar(c) })
}

// isXMLChar follows XML 1.0 section 2.2.
func isXMLChar(c rune) bool {
	return c >= ' ' && c != 0xFFFE && c != 0xFFFF && utf8.ValidRune(c) || c == '\t' || c == '\n' || c == '\r'
}
