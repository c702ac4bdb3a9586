package main

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestBadUsageNamesTheCause(t *testing.T) {
	const peer = "-peer aaa://db1.example.org;transport=tcp "
	for args, want := range map[string]string{
		peer + "-updates 0.1":        "add -allow-updates",
		peer + "-capacity 10":        "for the embedded simulator",
		peer + "-tls-cert absent":    "-tls-cert and -tls-key",
		peer + "-host db1":           "db1.example.org=127.0.0.1",
		"-peer db1.example.org":      "Peers",
		"-realm example.net":         "add -peer",
		"-scenario storm":            "major-incident",
		"-distribution normal":       "zipf or uniform",
		"-rate NaN":                  "-rate is NaN",
		"-zipf 1":                    "-zipf is 1",
		"-updates 5":                 "0 to 1",
		"-duration 60":               "see -help",
		"-priorities 16=1":           "-priorities",
		"-priorities 0=x":            "must be a number",
		"-services mcptt,MCPTT":      "listed twice",
		"-services mcptt=0":          "every weight is 0",
		"-id-pattern sip:a@b":        "needs one %d",
		"-id-pattern user%d":         "-id-pattern",
		"-ids absent.txt":            "absent.txt",
		"-ids absent.txt -users 5":   "remove -users",
		"-plot run.gif":              ".png, .svg or .pdf",
		"-json absent/folder/r.json": "could not be saved",
		"steady":                     "unexpected argument",
	} {
		mcload(t.Context(), t, userdbsim.NewNetwork(), args).want(t, 2, want)
	}
}

func TestArrivalsFollowTheirRateAndMixes(t *testing.T) {
	for distribution, firstID := range map[string]float64{"uniform": 0.01, "zipf -zipf 2": 0.612} {
		o := mustParse(t, "-rate 500 -users 100 -services mcptt=3,mcdata=1 -priorities 0=1,12=9 -updates 0.2 -distribution "+distribution)
		shares, last := map[string]float64{}, time.Duration(0)
		for a := range o.arrivals() {
			if a.at < last || a.at >= time.Minute {
				t.Fatalf("an arrival at %v follows one at %v", a.at, last)
			}
			u := o.people.user(a.user)
			for name, is := range map[string]bool{
				"all": true, "mcdata": u.Service == mc.MCData, "emergency": a.priority == mc.DRMP(0), "update": a.call == update,
				"first ID": u.ID == "sip:user0@example.org", "gap over the mean": a.at-last > 2*time.Millisecond,
			} {
				if is {
					shares[name] += 1.0 / (500 * 60)
				}
			}
			last = a.at
		}
		for name, want := range map[string]float64{
			"all": 1, "mcdata": 0.25, "emergency": 0.1, "update": 0.2, "first ID": firstID, "gap over the mean": 1 / math.E,
		} {
			if got := shares[name]; math.Abs(got-want) > 4*math.Sqrt(want/(500*60)) {
				t.Errorf("%s: the share of %s is %.3f, want %.3f", distribution, name, got, want)
			}
		}
	}
}

func TestIDsAreReadHoweverTheFileWasSaved(t *testing.T) {
	const plain = "# the night shift\nsip:ann@example.org\n\n  tel:+15550100 \n"
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	if err != nil {
		t.Fatal(err)
	}
	file := filepath.Join(t.TempDir(), "ids.txt")
	read := func(text string) ([]string, error) {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return readIDs(file)
	}
	for _, text := range []string{plain, "\uFEFF" + strings.ReplaceAll(plain, "\n", "\r\n"), strings.ReplaceAll(plain, "\n", "\r"), wide} {
		ids, err := read(text)
		if diff := cmp.Diff([]string{"sip:ann@example.org", "tel:+15550100"}, ids); diff != "" || err != nil {
			t.Errorf("%q: %v %s", text, err, diff)
		}
	}
	for text, want := range map[string]string{plain + "bob\n": "ids.txt:5:", "\n": "has no IDs"} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestPatternKeepsItsEscapesAndPadsItsNumber(t *testing.T) {
	ids, err := numberIDs("sip:%2B44%04d@example.org", 9, 2)
	if diff := cmp.Diff([]string{"sip:%2B440009@example.org", "sip:%2B440010@example.org"}, ids); diff != "" || err != nil {
		t.Error(err, diff)
	}
}
