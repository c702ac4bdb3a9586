package settings_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/mcxprofile/mcxprofile/cmd/internal/clitest"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/mc"
)

type link struct {
	RTOMin time.Duration
	DSCP   uint8
}

type site struct {
	OriginHost string
	Service    mc.Service
	Enabled    bool
	Count      int
	Rate       float64
	Size       settings.Size
	Speed      settings.BitRate
	Part       settings.Share
	Wait       time.Duration
	File       settings.Path
	Peers      []string
	Hosts      map[string]string
	Link       link
	Links      []link
	Named      map[mc.Service]link
	Sites      []site
}

func read(text string) (site, error) {
	var s site
	err := new(settings.Reader).Bytes("f.yaml", []byte(text), &s)
	return s, err
}

func TestFilesAsPeopleSaveThemReadLikeCleanOnes(t *testing.T) {
	const clean = "origin-host: café€\nservice: mcvideo\nenabled: true\nlink:\n  rto-min: 2s\n"
	want := site{OriginHost: "café€", Service: mc.MCVideo, Enabled: true, Link: link{RTOMin: 2 * time.Second}}
	for name, text := range map[string]string{
		"clean":         clean,
		"BOM":           "\uFEFF" + clean,
		"CRLF":          strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":            strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16":        clitest.UTF16(clean),
		"UTF-16, bare":  clitest.UTF16(clean)[2:],
		"Windows-1252":  strings.Replace(clean, "é€", "\xe9\x80", 1),
		"letter case":   "OriginHost: café€\nSERVICE: MCVIDEO\nEnabled: YES\nLink:\n  RTO_MIN: 2S\n",
		"tab, no words": "\t\n" + clean + "\t# end\n",
		"code fence":    "```yaml\n" + clean + "```\n",
		"markers":       "---\n" + clean + "---\n",
		"curly quotes":  strings.Replace(clean, "café€", "“café€”", 1),
		"empty keys":    clean + "peers:\nhosts:\n",
		"JSON":          "{\n\t\"origin_host\": \"caf\\u00e9€\", \"service\": \"MCVideo\", \"enabled\": true, \"link\": {\"rtoMin\": \"2s\"}}",
	} {
		got, err := read(text)
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestValuesAsPeopleTypeThem(t *testing.T) {
	for text, want := range map[string]site{
		"wait: 1h 30m":                {Wait: 90 * time.Minute},
		"wait: 2 Minutes":             {Wait: 2 * time.Minute},
		"wait: 1,5 s":                 {Wait: 1500 * time.Millisecond},
		"wait: 250 ms":                {Wait: 250 * time.Millisecond},
		"wait: 1d":                    {Wait: 24 * time.Hour},
		"wait: -1s":                   {Wait: -time.Second},
		"wait: 0":                     {},
		"size: 64 kB":                 {Size: 64000},
		"size: 1.5MiB":                {Size: 3 << 19},
		"size: 2G":                    {Size: 2 << 30},
		"size: 4,096":                 {Size: 4096},
		"size: 4096.0":                {Size: 4096},
		"speed: 10 Mbit/s":            {Speed: 1e7},
		"speed: 1.5Gbps":              {Speed: 15e8},
		"speed: 512k":                 {Speed: 512e3},
		"part: 10 %":                  {Part: 0.1},
		"peers:\n- a,\n- b ,\n- 'c,'": {Peers: []string{"a", "b", "c,"}},
		"count: 3,\nwait: 1s,":        {Count: 3, Wait: time.Second},
		"origin-host: a\u00a0":        {OriginHost: "a"},
		"count: 1,000,000":            {Count: 1e6},
		"count: 010":                  {Count: 10},
		"rate: 0,25":                  {Rate: 0.25},
		"origin-host: no":             {OriginHost: "no"},
		"// why\n{\n  // and how\n  \"origin-host\": \"a://b\"\n}": {OriginHost: "a://b"},
		"peers: a, b":                     {Peers: []string{"a", "b"}},
		"links: {dscp: 4}":                {Links: []link{{DSCP: 4}}},
		`{"origin-host": "\ud83d\ude92"}`: {OriginHost: "🚒"},
		"link: &l {dscp: 1, rto-min: 1s}\nlinks: [{<<: *l, dscp: 2}]": {Link: link{time.Second, 1}, Links: []link{{time.Second, 2}}},
	} {
		got, err := read(text)
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", text, err, diff)
		}
	}
}

func TestAMistakeIsReportedWithItsFileLineAndKey(t *testing.T) {
	for text, want := range map[string]string{
		"count: 1\norign-host: a":           `f.yaml:2: orign-host: unknown key; did you mean "origin-host"?`,
		"links:\n- dscp: 1\n- dcsp: 1":      `f.yaml:3: links[1].dcsp: unknown key; did you mean "dscp"?`,
		"link:\n  colour: red":              "f.yaml:2: link.colour: unknown key; the keys here are rto-min, dscp",
		"dscp: 1":                           `indent it under "link"`,
		"link:\n  dscp: 256":                `f.yaml:2: link.dscp: "256" is not a whole number from 0 to 255`,
		"{\n\"count\": 1,\n\"wait\": 30\n}": "f.yaml:3: wait: 30 has no unit; write 30s for seconds or 30ms",
		"wait: 1,500 ms":                    "could mean 1500 or 1.500",
		"wait: 9999999h":                    "too large",
		"wait: 1h30":                        "not a duration",
		"size: 3 parsecs":                   "not a size",
		"size: 4.096":                       "two readings; write 4096, or give a unit, as in 4.096 MB",
		"size: 4.000 bytes":                 "two readings",
		"size: 1,5":                         "not a whole number of bytes",
		"speed: 64.000":                     "two readings",
		"speed: 1 MB/s":                     "not a bit rate",
		"part: 10":                          "not a share",
		"size: -1":                          "negative",
		"count: 1.000":                      "not a whole number",
		"rate: .nan":                        "not a number",
		"enabled: maybe":                    "neither true nor false",
		"count: 1\nCOUNT: 2":                "f.yaml:2: COUNT: given twice; the first is at f.yaml:1",
		"count: 1\nlink:\n\tdscp: 1":        `f.yaml:3: at "dscp: 1": this line is indented with a tab`,
		"link:\n  dscp: 1\n\trto-min: 1s":   `f.yaml:3: at "rto-min: 1s": this line is indented with a tab`,
		"link:\n\u00a0\u00a0dscp: 1":        "no-break spaces",
		"count:\u00a01":                     "no-break space",
		"count:1":                           "with a space after the colon",
		"count: [1]":                        "takes one value",
		"links:\n-\n":                       "item is empty",
		"count: 1\n---\ncount: 2":           "a second document",
		"count: 1\nwait: a: b":              `f.yaml:2: at "wait: a: b": not valid YAML`,
		"count: 1\n\x1b[2J":                 "f.yaml:2",
		"link: &l {<<: *l}":                 "nested at most",
	} {
		_, err := read(text)
		if _, ok := errors.AsType[*settings.Error](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

func TestAliasBombsAndHugeFilesAreRefused(t *testing.T) {
	bomb := "sites:\n- &a0 {count: 1}\n"
	for i := range 30 {
		bomb += fmt.Sprintf("- &a%d {sites: [*a%d, *a%[2]d, *a%[2]d]}\n", i+1, i)
	}
	wide := "origin-host: &a " + strings.Repeat("x", 1<<17) + "\npeers: [" + strings.Repeat("*a,", 1000) + "]"
	for _, text := range []string{bomb, wide, "sites: &s [{sites: *s}]"} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), "aliases") {
			t.Errorf("%.30q gives %.200v", text, err)
		}
	}
	huge := clitest.File(t, t.TempDir(), "huge.yaml", strings.Repeat("#", settings.MaxBytes+1))
	if err := new(settings.Reader).File(huge, new(site)); err == nil || !strings.Contains(err.Error(), "limit of 4 MiB") {
		t.Errorf("a huge file gives %v", err)
	}
}

func TestALongPlainFileIsRead(t *testing.T) {
	s, err := read("sites:\n" + strings.Repeat("- origin-host: a\n  service: mcptt\n  peers: [b]\n", 45_000))
	if err != nil || len(s.Sites) != 45_000 {
		t.Errorf("got %d items and %v", len(s.Sites), err)
	}
}

func TestADocumentOfTooManyValuesIsRefusedBeforeItTakesMemory(t *testing.T) {
	for _, form := range [][3]string{
		{"[", "1,", "1]"}, {"[", "a,", "]"}, {"{", "a,", "}"}, {"", "-\n", ""}, {"", "a:\n", ""}, {"", "?\n", ""},
		{"[", "{},", "{}]"}, {`{"peers": "`, "a,", `"}`},
	} {
		text := form[0] + strings.Repeat(form[1], 4e6/len(form[1])) + form[2]
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := read(text)
		runtime.ReadMemStats(&after)
		if err == nil || !strings.Contains(err.Error(), "split it") || strings.Contains(err.Error(), "aliases") {
			t.Errorf("%.20q gives %.200v", text, err)
		}
		if taken := after.TotalAlloc - before.TotalAlloc; taken > 20*uint64(len(text)) {
			t.Errorf("%.20q takes %d MB", text, taken/1e6)
		}
	}
}

func TestAPointThatMayMarkThousandsBringsAWarning(t *testing.T) {
	var r settings.Reader
	var s site
	if err := r.Bytes("f.yaml", []byte("wait: 1.125s\nrate: 2.500\norigin-host: 1.000"), &s); err != nil || s.Rate != 2.5 {
		t.Fatalf("got %v and %v", s.Rate, err)
	}
	want := []string{`f.yaml:2: rate: the point in "2.500" is read as a decimal point; if you mean thousands, write 2500`}
	if diff := cmp.Diff(want, r.Warnings()); diff != "" {
		t.Error(diff)
	}
}

func TestAnEmptyFileIsRefused(t *testing.T) {
	empty := clitest.File(t, t.TempDir(), "f.yaml", "\uFEFF\r\n")
	if err := new(settings.Reader).File(empty, new(site)); err == nil || !strings.Contains(err.Error(), "is empty") {
		t.Errorf("got %v", err)
	}
}

func TestAPathIsTakenFromItsFilesFolder(t *testing.T) {
	dir := t.TempDir()
	var s site
	if err := new(settings.Reader).File(clitest.File(t, dir, "etc/f.yaml", `file: ..\users\a.xml`), &s); err != nil {
		t.Fatal(err)
	}
	if want := filepath.Join(dir, "users", "a.xml"); string(s.File) != want {
		t.Errorf("got %s, want %s", s.File, want)
	}
}

func TestLaterValuesReplaceEarlierOnesAndAreNamedInErrors(t *testing.T) {
	var r settings.Reader
	var got site
	if err := errors.Join(
		r.Bytes("f.yaml", []byte("peers: [a]\nlink:\n  dscp: 1\n  rto-min: 1s"), &got),
		r.Set("--peer", "peers", []string{"b,c", "d"}, &got),
		r.Set("DSCP", "link.dscp", []string{"2"}, &got),
		r.Set("--hosts", "hosts", []string{"a=::1"}, &got),
		r.Set("--named", "named", []string{"mcdata.dscp=3,mcdata.rto-min=1s"}, &got),
		r.Assign("--set", "links=[{dscp: 4}]", &got),
	); err != nil {
		t.Fatal(err)
	}
	want := site{
		Peers: []string{"b", "c", "d"}, Link: link{time.Second, 2}, Hosts: map[string]string{"a": "::1"},
		Named: map[mc.Service]link{mc.MCData: {time.Second, 3}}, Links: []link{{DSCP: 4}},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	blamed := r.Blame("", errors.Join(field.Errorf("Link.RTOMin", "Link.RTOMin is bad; see DSCP"), field.Errorf("Peers[2]", "Peers[2] is bad"))).Error()
	if diff := cmp.Diff("f.yaml:4: link.rto-min: Link.RTOMin is bad; see DSCP\n--peer: peers[2]: Peers[2] is bad", blamed); diff != "" {
		t.Error(diff)
	}

	exported, err := json.Marshal(settings.Export(want))
	if err != nil {
		t.Fatal(err)
	}
	back, err := read(string(exported))
	if diff := cmp.Diff(want, back, cmpopts.EquateEmpty()); err != nil || diff != "" {
		t.Errorf("what is exported does not read back: %v\n%s", err, diff)
	}
}

func FuzzAnyBytesGiveValuesOrASettingsError(f *testing.F) {
	for _, seed := range []string{"", "null", "link: &l {<<: *l}", "wait: 1h 30m", `{"links": [{"dscp": 1}]}`, "\xff\xfe"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, err := read(text)
		if _, ok := errors.AsType[*settings.Error](err); err != nil && !ok {
			t.Errorf("got %T", err)
		}
	})
}
