package userprofile_test

import (
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

func withStatus(content string) string {
	return `<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0"><Status>` + content + `</Status></mcptt-user-profile>`
}

func TestEditKeepsInstructionsBesideAValue(t *testing.T) {
	for before, after := range map[string]string{
		"true<?checked by ops?>":            "false<?checked by ops?>",
		"<?a <!-- ?> true <!-- b ?> -->":    "<?a <!-- ?> false <!-- b ?> -->",
		"<![CDATA[<?x]]><!-- why?> -->":     "false<!-- why?> -->",
		"<!-- a --><![CDATA[true]]><?b c?>": "<!-- a -->false<?b c?>",
	} {
		if got, err := userprofile.Edit(withStatus(before), userprofile.SetStatus(true), userprofile.SetStatus(false)); got != withStatus(after) {
			t.Errorf("%s became %s, %v", before, got, err)
		}
	}
}

func TestEditRefusesAURIThatWouldBreakTheSchema(t *testing.T) {
	for _, uri := range []string{"sip:#31#5@example.org", "sip:ida@[2001:db8::1]", "http://example.org:port/ida"} {
		if _, err := userprofile.Edit(withStatus("true"), userprofile.AddContact(userprofile.Entry{URI: uri})); err == nil || !strings.Contains(err.Error(), "anyURI") {
			t.Errorf("%s: %v", uri, err)
		}
	}
}

func TestEditDoesNotTakeAListForOneURI(t *testing.T) {
	for _, list := range []string{"sip:a@example.org,sip:b@example.org", "SIP:a@example.org;sip:b@example.org", "sip:a@example.org,", "tel:+1555,tel:+1556"} {
		for _, change := range []userprofile.Change{userprofile.AddGroup(userprofile.Entry{URI: list}), userprofile.RemoveContact(list)} {
			if _, err := userprofile.Edit(withStatus("true"), change); err == nil || !strings.Contains(err.Error(), "one URI") {
				t.Errorf("%s: %v", list, err)
			}
		}
	}
	if _, err := userprofile.Edit(withStatus("true"), userprofile.AddContact(userprofile.Entry{URI: "sip:lind,ida@example.org"})); err != nil {
		t.Error(err)
	}
}
