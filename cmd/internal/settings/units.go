package settings

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"
)

// Size is a number of bytes, such as 4096, 64 kB or 1.5 GiB.
type Size int64

// partOfOne matches a fraction of a byte or a bit, in which the point or comma more
// likely separates thousands.
var partOfOne = regexp.MustCompile(`(?i)^(\d+)[.,](\d+)[\s\x{A0}]*(b|bytes?|bits?/s|bps)?$`)

func checkWhole(text, unit, larger string) error {
	m := partOfOne.FindStringSubmatch(text)
	switch {
	case m == nil, m[2] == "0":
		return nil
	case len(m[2]) == 3:
		return fmt.Errorf("%.40q has two readings; write %.20s%s, or give a unit, as in %.20[2]s.%[3]s %s", text, m[1], m[2], larger)
	}
	return fmt.Errorf("%.40q is not a whole number of %s; give a unit, such as %s", text, unit, larger)
}

// UnmarshalText takes kB, MB and GB for powers of 1000, and KiB, Ki, K and their
// like for powers of 1024.
func (s *Size) UnmarshalText(text []byte) error {
	plain := ungroup(string(text))
	if err := checkWhole(plain, "bytes", "MB"); err != nil {
		return err
	}
	n, err := sum(plain, "a size such as 4096, 64 kB or 1 GiB", func(unit string) float64 {
		if unit == "" || unit == "b" || unit == "byte" || unit == "bytes" {
			return 1
		}
		power := float64(strings.IndexByte("kmgt", unit[0]) + 1)
		switch {
		case power == 0:
		case unit[1:] == "b":
			return math.Pow(1000, power)
		case unit[1:] == "", unit[1:] == "i", unit[1:] == "ib":
			return math.Pow(1024, power)
		}
		return 0
	})
	if n < 0 {
		return errors.New("a size cannot be negative")
	}
	*s = Size(n)
	return err
}

func (s Size) String() string {
	n, unit := int64(s), "bytes"
	for _, larger := range []string{"KiB", "MiB", "GiB"} {
		if n == 0 || n%1024 != 0 {
			break
		}
		n, unit = n/1024, larger
	}
	return fmt.Sprintf("%d %s", n, unit)
}

// BitRate is a number of bits a second, such as 64000, 512k or 10 Mbit/s.
type BitRate int64

// UnmarshalText takes k, M and G for powers of 1000. It refuses MB/s and Mb/s,
// which differ only in letter case.
func (r *BitRate) UnmarshalText(text []byte) error {
	plain := ungroup(string(text))
	if err := checkWhole(plain, "bits a second", "Mbit/s"); err != nil {
		return err
	}
	n, err := sum(plain, "a bit rate such as 64000, 512 kbit/s or 10 Mbit/s", func(unit string) float64 {
		worth := 1.0
		if i := strings.IndexAny(unit, "kmg"); i == 0 {
			worth, unit = math.Pow(1000, float64(strings.IndexByte("kmg", unit[0])+1)), unit[1:]
		}
		switch unit {
		case "", "bit", "bit/s", "bits/s", "bps":
			return worth
		}
		return 0
	})
	*r = BitRate(n)
	return err
}

// Share is a part of a whole, written as 0.05 or as 5%.
type Share float64

// UnmarshalText reads a share from 0 to 1.
func (s *Share) UnmarshalText(text []byte) error {
	number, percent := strings.CutSuffix(string(text), "%")
	f, err := ParseFloat(strings.TrimSpace(number))
	if percent {
		f /= 100
	}
	if err != nil || f < 0 || f > 1 {
		return fmt.Errorf("%.40q is not a share from 0 to 1, such as 0.05 or 5%%", text)
	}
	*s = Share(f)
	return nil
}
