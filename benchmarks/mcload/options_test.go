package main

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcxprofile/mcxprofile/internal/testcert"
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
		"-peer db1..example.org":     "Peers",
		"-max-loss 1":                "give a share",
		"-max-loss emergency=0,5%":   "decimal comma",
		"-max-loss chief=1%":         "must be emergency",
		"-max-loss 7=1%":             "offers no DRMP 7 calls",
		"-max-latency 50":            "with its unit",
		"-max-latency 0:p95=5ms":     "must be p50",
		"-id-column 2":               "add -ids",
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
		"-id-pattern sip:a@b":        "one %d",
		"-id-pattern sip:<%d":        "-id-pattern",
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

func TestPeersAreTakenAsMcctlTakesThem(t *testing.T) {
	o := mustParse(t, "-users 1 -peer db1.example.org:3869,db2.example.org -peer aaa://db3.example.org -hosts a=::1,b=::2,::3")
	_, _, ca := testcert.New(t).Files("load.example.org")
	got := slices.Concat(o.client.Peers, mustParse(t, "-users 1 -peer db1.example.org:5868 -tls-ca "+ca).client.Peers)
	want := []string{"aaa://db1.example.org:3869;transport=tcp", "aaa://db2.example.org;transport=tcp", "aaa://db3.example.org", "aaas://db1.example.org:5868"}
	if diff := cmp.Diff(want, got) + cmp.Diff(map[string]string{"a": "::1", "b": "::2,::3"}, o.client.Hosts); diff != "" {
		t.Error(diff)
	}
}

func TestIDsComeFromATable(t *testing.T) {
	const semicolons = "sip:user1@example.org;Alice\r\nsip:user2@example.org;Bob\r\n"
	for _, c := range []struct{ text, args, want string }{
		{"Name,ID\r\nAlice,sip:user1@example.org\r\nBob,sip:user2@example.org\r\nAlice,sip:user1@example.org\r\n", "", "Unsubscribing from 2 users"},
		{semicolons, "-id-separator semicolon", "answered"},
		{semicolons, "", "choose with --id-separator"},
		{semicolons, "", everyUserUnknown},
	} {
		file := filepath.Join(t.TempDir(), "ids.csv")
		if err := os.WriteFile(file, []byte(c.text), 0o600); err != nil {
			t.Fatal(err)
		}
		synctest.Test(t, func(t *testing.T) {
			db := startOutside(t, userdbsim.Config{})
			r := mcload(t.Context(), t, db.network, "-services mcptt -warm 0 -rate 50 -duration 1s -peer "+db.URI()+" "+c.args, "-ids", file)
			if r.want(t, 0, c.want); r.Users != 2 {
				t.Errorf("%q has %d users", c.text, r.Users)
			}
		})
	}
}

func TestPatternKeepsItsEscapesAndPadsItsNumber(t *testing.T) {
	o := mustParse(t, "-id-pattern sip:%2B44%04d@example.org -first-user 9 -users 2")
	if diff := cmp.Diff([]string{"sip:%2B440009@example.org", "sip:%2B440010@example.org"}, o.people.ids); diff != "" {
		t.Error(diff)
	}
}

func TestPatternIsTakenAsUserdbsimTakesIt(t *testing.T) {
	o := mustParse(t, "-peer 127.0.0.1:3868 -realm fire.example -id-pattern unit%03d -users 1")
	if diff := cmp.Diff([]string{"sip:unit000@fire.example"}, o.people.ids); diff != "" {
		t.Error(diff)
	}
}
