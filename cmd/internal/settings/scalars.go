package settings

import (
	"encoding"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Path is the name of a file or a folder. In a file, a relative one is taken from
// that file's folder, and either kind of slash will do.
type Path string

// Verbatim is text that keeps the white space around it.
type Verbatim string

func setScalar(v reflect.Value, raw, dir string) error {
	text := strings.TrimSpace(raw)
	for _, quotes := range [][2]string{{"“", "”"}, {"‘", "’"}} { // a word processor's
		if strings.HasPrefix(text, quotes[0]) && strings.HasSuffix(text, quotes[1]) {
			text = text[len(quotes[0]) : len(text)-len(quotes[1])]
		}
	}
	var err error
	switch p := v.Addr().Interface().(type) {
	case *Verbatim:
		*p = Verbatim(raw)
	case *Path:
		*p = resolvePath(text, dir)
	case *time.Duration:
		*p, err = parseDuration(text)
	case *bool:
		*p, err = parseBool(text)
	case *float64:
		*p, err = ParseFloat(text)
	case encoding.TextUnmarshaler:
		err = p.UnmarshalText([]byte(text))
	default:
		if v.Kind() != reflect.String {
			return setInteger(v, text)
		}
		v.SetString(text)
	}
	return err
}

// paddedDecimal is a number such as 2.500, which in many countries means 2500.
var paddedDecimal = regexp.MustCompile(`^([1-9]\d{0,2})\.(\d\d0)(\D|$)`)

// doubtAbout returns a warning about a value that v has been given, or "".
func doubtAbout(v reflect.Value, text string) string {
	if d, ok := v.Addr().Interface().(Doubter); ok {
		return d.Doubt()
	}
	if m := paddedDecimal.FindStringSubmatch(text); m != nil && (v.CanInt() || v.CanFloat()) {
		return fmt.Sprintf("the point in %.40q is read as a decimal point; if you mean thousands, write %s%s", text, m[1], m[2])
	}
	return ""
}

func resolvePath(path, dir string) Path {
	if dir != "" {
		path = strings.ReplaceAll(path, `\`, "/")
	}
	if rest, ok := strings.CutPrefix(path, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return Path(filepath.Join(home, rest))
		}
	}
	if path == "" || dir == "" || filepath.IsAbs(path) {
		return Path(path)
	}
	return Path(filepath.Join(dir, path))
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "y", "on", "1":
		return true, nil
	case "false", "no", "n", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%.40q is neither true nor false", text)
}

var (
	thousands    = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([,_' \x{A0}\x{202F}]\d{3})+(\.\d+)?$`)
	separator    = regexp.MustCompile(`[,_' \x{A0}\x{202F}]`)
	unclearComma = regexp.MustCompile(`^[-+]?[1-9]\d{0,2},\d{3}$`)
	quantity     = regexp.MustCompile(`^([-+]?[\d.,_]+)[\s\x{A0}]*([a-zµμ/]*)[\s\x{A0}]*`)
)

func ungroup(text string) string {
	if thousands.MatchString(text) {
		return separator.ReplaceAllString(text, "")
	}
	return text
}

func setInteger(v reflect.Value, text string) error {
	digits := strings.TrimPrefix(strings.TrimSuffix(ungroup(text), ".0"), "+")
	if v.CanUint() {
		n, err := strconv.ParseUint(digits, 10, v.Type().Bits())
		if err != nil {
			return fmt.Errorf("%.40q is not a whole number from 0 to %d", text, uint64(math.MaxUint64)>>(64-v.Type().Bits()))
		}
		v.SetUint(n)
		return nil
	}
	n, err := strconv.ParseInt(digits, 10, v.Type().Bits())
	if err != nil {
		return fmt.Errorf("%.40q is not a whole number, or is too large", text)
	}
	v.SetInt(n)
	return nil
}

// ParseFloat reads a number with a decimal point or comma, unless the comma could
// as well mark thousands.
func ParseFloat(text string) (float64, error) {
	if unclearComma.MatchString(text) {
		return 0, fmt.Errorf("%q could mean %s or %s; write one of those", text, ungroup(text), strings.Replace(text, ",", ".", 1))
	}
	f, err := strconv.ParseFloat(strings.Replace(ungroup(text), ",", ".", 1), 64)
	if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
		return 0, fmt.Errorf("%.40q is not a number", text)
	}
	return f, nil
}

// sum adds up terms such as "1h 30m", given what each unit is worth.
func sum(text, kind string, worth func(unit string) float64) (int64, error) {
	bad := fmt.Errorf("%.40q is not %s", text, kind)
	rest, negative := strings.CutPrefix(strings.ToLower(text), "-")
	var total float64
	for {
		term := quantity.FindStringSubmatch(rest)
		if term == nil || worth(term[2]) == 0 || term[1][0] == '-' {
			return 0, bad
		}
		n, err := ParseFloat(term[1])
		if err != nil {
			return 0, err
		}
		if total += math.Round(n * worth(term[2])); total >= math.MaxInt64 {
			return 0, fmt.Errorf("%.40q is too large", text)
		}
		if rest = rest[len(term[0]):]; rest == "" {
			break
		}
		if term[2] == "" {
			return 0, bad
		}
	}
	if negative {
		total = -total
	}
	return int64(total), nil
}

func parseDuration(text string) (time.Duration, error) {
	if n, err := ParseFloat(text); err == nil {
		if n != 0 {
			return 0, fmt.Errorf("%.40s has no unit; write %.40[1]ss for seconds or %.40[1]sms for milliseconds", text)
		}
		return 0, nil
	}
	n, err := sum(text, "a duration such as 250ms, 2s or 1h 30m", func(unit string) float64 {
		if len(unit) > 2 && unit != "µs" && unit != "μs" {
			unit = strings.TrimSuffix(unit, "s")
		}
		switch unit {
		case "ns", "nanosecond":
			return 1
		case "us", "µs", "μs", "microsecond":
			return float64(time.Microsecond)
		case "ms", "msec", "millisecond":
			return float64(time.Millisecond)
		case "s", "sec", "second":
			return float64(time.Second)
		case "m", "min", "minute":
			return float64(time.Minute)
		case "h", "hr", "hour":
			return float64(time.Hour)
		case "d", "day":
			return float64(24 * time.Hour)
		}
		return 0
	})
	return time.Duration(n), err
}
