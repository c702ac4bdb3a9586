package resolve_test

import (
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/resolve"
)

func TestURIsReadAsTheirNormalForm(t *testing.T) {
	for text, want := range map[string]string{
		"aaa://db1.example.org":  "aaa://db1.example.org:3868",
		"aaas://db1.example.org": "aaas://db1.example.org:5868",
		"aaa://db1.example.org:6666;transport=sctp;protocol=diameter": "aaa://db1.example.org:6666;transport=sctp",
		"aaa://db1.example.org;protocol=diameter;transport=tcp":       "aaa://db1.example.org:3868;transport=tcp",
		"\tAAA://DB1.Example.ORG.;Transport=TCP\r\n":                  "aaa://db1.example.org:3868;transport=tcp",
		"aaa://user_db:1":                          "aaa://user_db:1",
		"aaa://192.0.2.1:65535":                    "aaa://192.0.2.1:65535",
		"aaa://[2001:DB8:0::1]":                    "aaa://[2001:db8::1]:3868",
		"aaas://[fe80::1%eth0]:5658;transport=tcp": "aaas://[fe80::1%eth0]:5658;transport=tcp",
	} {
		if u, err := resolve.ParseURI(text); err != nil || u.String() != want {
			t.Errorf("ParseURI(%q) = %v, %v; want %s", text, u, err, want)
		}
	}
}

func TestBadURIsSayWhatToWrite(t *testing.T) {
	for text, want := range map[string]string{
		"":                                      "must begin with aaa://",
		"db1.example.org:3868":                  "must begin with aaa://",
		"http://db1":                            "must begin with aaa://",
		"aaa://":                                "the host must be",
		"aaa://db1..org":                        "the host must be",
		"aaa://db1/path":                        "the host must be",
		"aaa://user@db1":                        "the host must be",
		"aaa://db\x1b[2J":                       "the host must be",
		"aaa://" + strings.Repeat("a", 1<<20):   "the host must be",
		"aaa://db1:":                            "the port must be",
		"aaa://db1:0":                           "the port must be",
		"aaa://db1:65536":                       "the port must be",
		"aaa://2001:db8::1":                     "in brackets",
		"aaa://[192.0.2.1]":                     "must hold an IPv6 address",
		"aaa://[::1":                            "must hold an IPv6 address",
		"aaa://[::1]3868":                       "must hold an IPv6 address",
		"aaa://db1;transport=udp":               "tcp or sctp",
		"aaa://db1;transport=tcp;transport=tcp": "twice",
		"aaa://db1;protocol=radius":             "must be diameter",
		"aaa://db1;tranport=tcp":                `unknown parameter "tranport"`,
	} {
		_, err := resolve.ParseURI(text)
		if err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 400 || strings.Contains(err.Error(), "\x1b") {
			t.Errorf("ParseURI(%.50q): error %.400v; want a short, printable one with %q", text, err, want)
		}
	}
}

func FuzzURISurvivesARoundTrip(f *testing.F) {
	f.Add("aaa://db1.example.org.:3868;transport=tcp;protocol=diameter")
	f.Add("aaas://[fe80::1%eth0]")
	f.Fuzz(func(t *testing.T, text string) {
		u, err := resolve.ParseURI(text)
		if err != nil {
			return
		}
		if again, err := resolve.ParseURI(u.String()); err != nil || again != u {
			t.Errorf("%q read as %v, and that as %v, %v", text, u, again, err)
		}
	})
}
