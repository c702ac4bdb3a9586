package idlist_test

import (
	"io"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/mcxprofile/mcxprofile/internal/idlist"
	"github.com/mcxprofile/mcxprofile/mc"
)

// In the tests' files, ANN and BOB stand for two IDs.
var people = strings.NewReplacer("ANN", "sip:ann@example.org", "BOB", "sip:bob@example.org")

func read(text string, o idlist.Options) (idlist.List, error) {
	return idlist.Read("ids.csv", strings.NewReader(people.Replace(text)), o)
}

func expect(t *testing.T, text string, o idlist.Options, want string, warning ...string) {
	t.Helper()
	list, err := read(text, o)
	if err != nil || !slices.Equal(list.IDs, strings.Fields(people.Replace(want))) {
		t.Errorf("%q gives %q, %v; want %s", text, list.IDs, err, want)
	}
	if (len(list.Warnings) > 0) != (len(warning) > 0) {
		t.Errorf("%q warns %q, want %q", text, list.Warnings, warning)
	}
	for _, part := range warning {
		if !strings.Contains(strings.Join(list.Warnings, "\n"), people.Replace(part)) {
			t.Errorf("%q warns %q, want %q", text, list.Warnings, part)
		}
	}
}

func TestFilesAsPeopleSaveThemGiveTheSameIDs(t *testing.T) {
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(people.Replace("Name\tID\r\nZoë\tANN\r\nBob\tBOB\r\n"))
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{
		"ANN\nBOB", "\uFEFFANN\r\nBOB\r\n\x1a", "ANN\rBOB\r", wide, "ANN,Zo\xeb\nBOB,Bob\n",
		"# the night shift\n\n  ANN \n  # sip:gone@example.org\nBOB\u00a0\u200b\n",
		"ANN\nBOB\nANN\nSIP:bob@Example.ORG\n",
		"ANN,Ann,North\r\nBOB,Bob,South\r\n", "ANN,\r\nBOB,\r\n", "ANN;\nBOB;\n", "ANN, BOB\n", "ANN;BOB", "```csv\nANN\nBOB\n```\n", "ANN BOB",
		"ID\r\nANN\r\nBOB\r\n", "ID\nANN\nID\nBOB\n",
		`"MCPTT ID","Name"` + "\n" + `"ANN","Smith, Ann ""Red"""` + "\n" + `"BOB","two` + "\nlines\"\n",
		"'ANN'\n“BOB”\n", "<ANN>\n=\"BOB\"\n", "ANN,5'10\" tall\nBOB,\n",
		"ID;Name;Station\nANN;Ann;North\nBOB;Bob;South\n", "sep=;\nANN;Ann\nBOB;Bob\n",
		"ANN;Smith, Ann\nBOB;Jones, Bob\n", "Ann;ANN\nBob;BOB\n", "1|ANN|x\n2|BOB|y\n",
		"Roster, December\n,,\nNo,Name,Radio\n1,Ann,ANN\n,,\n2,Bob,BOB\nTotal,,2\n",
		"#,Name,ID\n#1,Ann,ANN\n#2,Bob,BOB\n", "ID,Address\n1,ANN\n2,BOB\n",
		"Name       ID\nAnn Smith  ANN\nBob        BOB\n(2 rows)\n", "Ann Smith <ANN>\nBob <BOB>\n", "ANN # chief\nBOB\n",
		"Group,User ID,Home page\nsip:g1@example.org,ANN,https://example.org\nsip:g1@example.org,BOB,\n",
	} {
		expect(t, text, idlist.Options{}, "ANN BOB")
	}
}

func TestUnusualIDsAreKeptWhole(t *testing.T) {
	for _, ids := range []string{
		"ANN;user=phone BOB;transport=tcp;lr", "tel:7042;phone-context=example.org tel:+15550100",
		"sip:+1555;npdi@example.org sip:a,b@example.org", "urn:x:1 urn:x:2", "urn:x:1 ANN sip:example.org", "sip:o'brien@example.org",
	} {
		expect(t, strings.ReplaceAll(ids, " ", "\n"), idlist.Options{}, ids)
	}
	expect(t, "ID;Name\nANN;user=phone;Ann\n\"BOB;x\";Bob\n", idlist.Options{}, "ANN;user=phone BOB;x")
	expect(t, "ID,Name\nANN;x,Ann\n", idlist.Options{}, "ANN;x")
}

func TestSemicolonsWithoutAHeaderNameBothReadings(t *testing.T) {
	const text = "ANN;Ann;North\r\nBOB;Bob;South\r\n"
	expect(t, text, idlist.Options{}, "ANN;Ann;North BOB;Bob;South", `ids.csv:1: "ANN;Ann;North" is read as one URI`, `the ID "ANN"`, "--id-separator semicolon")
	expect(t, "ANN;Ann", idlist.Options{}, "ANN;Ann", "is read as one URI")
	expect(t, text, idlist.Options{Separator: "semicolon"}, "ANN BOB")
	expect(t, text, idlist.Options{Separator: "none"}, "ANN;Ann;North BOB;Bob;South")
}

func TestOneOfSeveralColumnsOfIDsIsChosen(t *testing.T) {
	const text = "MCPTT ID,MCVideo ID\nANN,BOB\n"
	expect(t, text, idlist.Options{Service: mc.MCPTT}, "ANN")
	expect(t, text, idlist.Options{Service: mc.MCVideo}, "BOB")
	expect(t, text, idlist.Options{Service: mc.MCPTT, Column: "mcvideo_id"}, "BOB")
	expect(t, "ANN,BOB\n", idlist.Options{Column: "2"}, "BOB")
	expect(t, "Name,ID\nAnn,ANN\nCy,\nDi\n", idlist.Options{}, "ANN", "ids.csv:3: the row has no ID in column 2", "like it: 2")
}

func TestMistakesAreRefusedWithTheirLine(t *testing.T) {
	for _, c := range []struct {
		text, want string
		options    idlist.Options
	}{
		{text: "\n", want: "ids.csv has no IDs"},
		{text: "ID,Name\n", want: "ids.csv has no IDs"},
		{text: "ANN\n\nbob\n", want: `ids.csv:3: invalid user: ID "bob" has no scheme`},
		{text: "ann@example.org\nBOB\n", want: "ids.csv:1: "},
		{text: "ID\nann@example.org\n", want: `ids.csv:2: invalid user: ID "ann@example.org" has no scheme`},
		{text: "ANN\nsip:bob jones@example.org\n", want: "ids.csv:2: "},
		{text: "ANN x\nsip:bob jones@example.org\n", want: "ids.csv:2: "},
		{text: "ANN,BOB\nBOB,ANN\n", want: "ids.csv:1: columns 1 and 2 both have IDs"},
		{text: "ANN,\"Ann\nBOB,Bob\n", want: "ids.csv:1: a quote opens here"},
		{text: "ID\n" + strings.Repeat("ANN,", 5000), want: "ids.csv:2: the line is longer than the limit of 64 KiB"},
		{text: "PK\x03\x04", want: "save the sheet as CSV"},
		{text: "ID\nANN\n", want: `no column "Radio"`, options: idlist.Options{Column: "Radio"}},
		{text: "ID\nANN\n", want: "no IDs in column 3", options: idlist.Options{Column: "3"}},
		{text: "ANN\n", want: "give comma", options: idlist.Options{Separator: "colon"}},
	} {
		if list, err := read(c.text, c.options); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.60q gives %q, %v; want %q", c.text, list.IDs, err, c.want)
		}
	}
}

type endless byte

func (e endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(e)
	}
	return len(p), nil
}

func TestAnEndlessLineIsRefusedEarly(t *testing.T) {
	for _, b := range []endless{0, 'x'} {
		source := &io.LimitedReader{R: b, N: 2 << 20}
		if _, err := idlist.Read("ids", source, idlist.Options{}); err == nil || !strings.Contains(err.Error(), "ids:1: the line is longer") || source.N == 0 {
			t.Errorf("byte %d: %v, with %d bytes unread", b, err, source.N)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add("Title\nID;Name\n\"ANN\";x\nBOB;user=phone;y\n")
	f.Fuzz(func(t *testing.T, text string) {
		list, err := read(text, idlist.Options{})
		if err == nil && len(list.IDs) == 0 {
			t.Error("no IDs and no error")
		}
		for _, id := range list.IDs {
			if _, err := mc.NormalizeID(id); err != nil {
				t.Error(err)
			}
		}
	})
}
