package mc

import (
	"fmt"
	"strconv"
	"strings"
)

// Vendor3GPP is 3GPP's enterprise number.
const Vendor3GPP = 10415

// Result is the outcome that an answer reports, as the pair (vendor, code). The
// code alone is ambiguous: base 5001 is an unsupported AVP and 3GPP 5001 is an
// unknown user. The zero value is no result.
type Result uint64

// NewResult returns the result with the given code. Vendor 0 is the base protocol.
func NewResult(vendor, code uint32) Result { return Result(vendor)<<32 | Result(code) }

// Vendor returns 0 for a Result-Code, and the Vendor-Id of an Experimental-Result.
func (r Result) Vendor() uint32 { return uint32(r >> 32) }

// Code returns the number within the vendor's range.
func (r Result) Code() uint32 { return uint32(r) }

// Success reports whether the code is 2xxx.
func (r Result) Success() bool { return r.Code()/1000 == 2 }

// ProtocolError reports whether r is a base 3xxx code, which travels with the E bit.
func (r Result) ProtocolError() bool { return r.Vendor() == 0 && r.Code()/1000 == 3 }

// Transient reports whether the code is 4xxx: the request may succeed later.
func (r Result) Transient() bool { return r.Code()/1000 == 4 }

// String returns the name and the number, as in
// "DIAMETER_ERROR_USER_UNKNOWN (3GPP 5001)".
func (r Result) String() string {
	name, known := resultNames[r]
	if !known {
		name = "result"
	}
	switch r.Vendor() {
	case 0:
		return fmt.Sprintf("%s (%d)", name, r.Code())
	case Vendor3GPP:
		return fmt.Sprintf("%s (3GPP %d)", name, r.Code())
	}
	return fmt.Sprintf("%s (vendor %d, %d)", name, r.Vendor(), r.Code())
}

// MarshalText returns the specification's name, or "vendor:code" if it has none.
func (r Result) MarshalText() ([]byte, error) {
	if name, known := resultNames[r]; known {
		return []byte(name), nil
	}
	return fmt.Appendf(nil, "%d:%d", r.Vendor(), r.Code()), nil
}

// UnmarshalText reads a name in any letter case, with or without its
// "DIAMETER_" and "ERROR_" prefixes; "vendor:code", where the vendor is a number,
// "base" or "3gpp"; or a bare code. It refuses a bare code that both the base
// protocol and 3GPP use.
func (r *Result) UnmarshalText(text []byte) error {
	s := strings.ToUpper(strings.TrimSpace(string(text)))
	for result, name := range resultNames {
		if shortName(name) == shortName(strings.ReplaceAll(s, "-", "_")) {
			*r = result
			return nil
		}
	}
	vendorText, codeText, hasVendor := strings.Cut(s, ":")
	if !hasVendor {
		vendorText, codeText = "BASE", s
	}
	switch vendorText {
	case "BASE":
		vendorText = "0"
	case "3GPP":
		vendorText = strconv.Itoa(Vendor3GPP)
	}
	vendor, vendorErr := strconv.ParseUint(vendorText, 10, 32)
	code, codeErr := strconv.ParseUint(codeText, 10, 32)
	if vendorErr != nil || codeErr != nil {
		return fmt.Errorf("unknown result %.60q; use a name such as USER_UNKNOWN, or a code such as 3004 or 3gpp:5001", text)
	}
	result := NewResult(uint32(vendor), uint32(code))
	if other := NewResult(Vendor3GPP, uint32(code)); !hasVendor && resultNames[other] != "" {
		if resultNames[result] != "" {
			return fmt.Errorf("result %d is both %v and %v; write base:%[1]d or 3gpp:%[1]d", code, result, other)
		}
		result = other
	}
	*r = result
	return nil
}

func shortName(name string) string {
	return strings.TrimPrefix(strings.TrimPrefix(name, "DIAMETER_"), "ERROR_")
}
