package mc_test

import (
	"encoding"
	"strings"
	"testing"
	"unicode"

	"github.com/mcxprofile/mcxprofile/mc"
)

// text is a pointer to a value that configuration files can hold.
type text[T any] interface {
	*T
	encoding.TextMarshaler
	encoding.TextUnmarshaler
}

func reads[T comparable, P text[T]](t *testing.T, spellings map[string]T) {
	t.Helper()
	for s, want := range spellings {
		var got T
		if err := P(&got).UnmarshalText([]byte(s)); err != nil || got != want {
			t.Errorf("%q gave %v, %v; want %v", s, got, err, want)
		}
	}
}

// refuses checks that each text gets an error with advice, and leaves the value alone.
func refuses[T comparable, P text[T]](t *testing.T, before T, advice string, texts ...string) {
	t.Helper()
	for _, s := range texts {
		got := before
		if err := P(&got).UnmarshalText([]byte(s)); err == nil || !strings.Contains(err.Error(), advice) || got != before {
			t.Errorf("%q gave %v, %v; want an error with %q", s, got, err, advice)
		}
	}
}

func survivesText[T comparable, P text[T]](t *testing.T, v T) {
	t.Helper()
	b, err := P(&v).MarshalText()
	if err != nil {
		t.Fatal(err)
	}
	reads[T, P](t, map[string]T{string(b): v})
}

func TestServiceAsText(t *testing.T) {
	reads(t, map[string]mc.Service{"mcptt": mc.MCPTT, "MCVIDEO": mc.MCVideo, "\tMCData\r\n": mc.MCData})
	refuses(t, mc.MCData, "use mcptt, mcvideo or mcdata", "", "ptt", "1", "Service(0)")
	for _, s := range mc.Services() {
		survivesText(t, s)
	}
	for _, s := range []mc.Service{0, 4} {
		if b, err := s.MarshalText(); err == nil || s.Valid() {
			t.Errorf("%v passes for a service, written %q", s, b)
		}
	}
}

func TestPriorityAsText(t *testing.T) {
	reads(t, map[string]mc.Priority{"0": mc.DRMP(0), "\t15\r\n": mc.DRMP(15), "Unmarked": {}})
	refuses(t, mc.DRMP(3), "0 (highest) to 15 (lowest)", "", "-1", "16", "256", "1.0", "high")
	for level := -1; level < mc.PriorityLevels; level++ {
		survivesText(t, mc.DRMP(level))
	}
}

func TestResultAsText(t *testing.T) {
	reads(t, map[string]mc.Result{
		"DIAMETER_ERROR_USER_UNKNOWN": mc.ResultUserUnknown,
		"error_user_unknown":          mc.ResultUserUnknown,
		"\tuser-unknown\r\n":          mc.ResultUserUnknown,
		"3gpp:5001":                   mc.ResultUserUnknown,
		"10415:5001":                  mc.ResultUserUnknown,
		"base:5001":                   mc.ResultAVPUnsupported,
		"3004":                        mc.ResultTooBusy,
		"5105":                        mc.ResultDataOutOfSync,
		"5999":                        mc.NewResult(0, 5999),
		"193:5001":                    mc.NewResult(193, 5001),

		// The procedures of TS 29.283 spell it with ERROR, and 7.4.4.3 without.
		"DIAMETER_ERROR_PRIOR_UPDATE_IN_PROGRESS": mc.ResultPriorUpdateInProgress,
	})
	refuses(t, mc.ResultSuccess, "use a name such as", "", "DIAMETER_", "busy", "-1", "4294967296", "3gpp:", ":5001", "1:2:3")
	refuses(t, mc.ResultSuccess, "write base:", "5001", "5008", "5011")
}

func TestEveryNamedResultIsReadBackFromItsText(t *testing.T) {
	named := 0
	for _, vendor := range []uint32{0, mc.Vendor3GPP} {
		for code := range uint32(6000) {
			if r := mc.NewResult(vendor, code); strings.HasPrefix(r.String(), "DIAMETER_") {
				survivesText(t, r)
				named++
			}
		}
	}
	if want := 32 + 14; named != want { // RFC 6733 section 7.1 without 1001, and TS 29.283 7.4
		t.Errorf("%d results have names, want %d", named, want)
	}
}

// FuzzUnmarshalText checks that what is read can be written and read again, and
// that an error is short and printable.
func FuzzUnmarshalText(f *testing.F) {
	for _, s := range []string{"mcptt", "7", "unmarked", "3gpp:5001", "5001", "too-busy", "9:9", "\x1b[2J", strings.Repeat("9", 2000)} {
		f.Add([]byte(s))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		readsAnything[mc.Service](t, b)
		readsAnything[mc.Priority](t, b)
		readsAnything[mc.Result](t, b)
	})
}

func readsAnything[T comparable, P text[T]](t *testing.T, b []byte) {
	var v T
	if err := P(&v).UnmarshalText(b); err == nil {
		survivesText[T, P](t, v)
	} else if s := err.Error(); len(s) > 800 || strings.ContainsFunc(s, unicode.IsControl) {
		t.Errorf("error %q", s)
	}
}
