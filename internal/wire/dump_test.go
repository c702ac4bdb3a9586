package wire_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/wire"
)

func TestDumpShowsValidAndBrokenAVPsSafely(t *testing.T) {
	got := wire.Dump(frame(hP|hE, pull, app,
		str(281, 0, "a\x1b[2J\n\u202e\xff"), avp(297, fM, num(266, fM, 10415), num(298, fM, 5001)), num(268, fM, 5001),
		avp(257, fM, []byte{0, 1, 10, 0, 0, 1}), str(702, fV|fM, strings.Repeat("x", 201)), vendorAVP(7, fV, 9, u32(1)),
		avp(278, fM, []byte{1}), withLength(num(278, fM, 2), 99)))
	same(t, "dump", `Data-Pull-Answer [-PE-] application=16777351 hop-by-hop=0x11223344 end-to-end=0x55667788 bytes=356
  Error-Message [--] "a\x1b[2J\n\u202e\xff"
  Experimental-Result [-M]
    Vendor-Id [-M] 10415
    Experimental-Result-Code [-M] DIAMETER_ERROR_USER_UNKNOWN (3GPP 5001)
  Result-Code [-M] DIAMETER_AVP_UNSUPPORTED (5001)
  Host-IP-Address [-M] 10.0.0.1
  User-Data [VM] "`+strings.Repeat("x", 200)+`"... (201 bytes)
  AVP 7 of vendor 9 [V-] [00000001]
  Origin-State-Id [-M] has the wrong length: [01]
  Origin-State-Id [-M] has an impossible length: [00000002]
`, got)
	same(t, "short", "not a message: 2 bytes [0102]\n", wire.Dump([]byte{1, 2}))
}

func TestDumpOfAFloodIsCutShortAndSaysSo(t *testing.T) {
	got := wire.Dump(notification(avp(4513, fV|fM, bytes.Repeat(profileAVP, 10_000)), proxy))
	if lines := strings.Count(got, "\n"); lines > 260 || !strings.HasSuffix(got, "the rest is not shown\n") {
		t.Errorf("%d lines, ending %q", lines, got[len(got)-50:])
	}
}
