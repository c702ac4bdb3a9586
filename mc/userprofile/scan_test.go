package userprofile

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
)

// treesDiffer returns the first element at which two trees differ.
func treesDiffer(a, b *element) (*element, *element) {
	for ; a != nil && b != nil; a, b = a.next, b.next {
		same := a.name == b.name && a.text == b.text && len(a.attrs) == len(b.attrs) &&
			[...]int32{a.start, a.contentStart, a.contentEnd, a.end} == [...]int32{b.start, b.contentStart, b.contentEnd, b.end}
		for i := 0; same && i < len(a.attrs); i++ {
			same = a.attrs[i] == b.attrs[i]
		}
		if !same {
			return a, b
		}
		if x, y := treesDiffer(a.first, b.first); x != nil || y != nil {
			return x, y
		}
	}
	return a, b
}

// scans reports whether the scanner takes text. If it does, encoding/xml must take
// it too and give the same tree. A Document and its errors come from the tree alone.
func scans(t *testing.T, text string) bool {
	t.Helper()
	var scanned, decoded tree
	if !utf8.ValidString(text) || !scanned.scan(text) {
		return false
	}
	if err := decoded.decode(text); err != nil {
		t.Fatalf("the scanner takes %q, but encoding/xml says %v", text, err)
	}
	if a, b := treesDiffer(decoded.root, scanned.root); a != nil || b != nil {
		t.Fatalf("%q (-encoding/xml +scanner):\n%s", text, cmp.Diff(a, b, cmp.AllowUnexported(element{}, xml.Name{})))
	}
	return true
}

var usualXML = []string{
	`<a/>`, "\r\n<a\tb = '\"' c=\"'>\"\r\n/><!---->\n", `<?xml version='1.0' encoding='latin1'?><!-- - --><a></a >`,
	`<p:a p:b="" xml:lang="en" xmlns:p="u" xmlns="v"><b xmlns=""/><p:c xmlns:p="w"/><p:d/><e/></p:a>`,
	"<a b='&lt;\r\n&#9;'> &#32;Zoë &amp; &#x7121;\r\r\n] \uFFFD&#13; <!-- c --> </a>", `<a> <b/> text <c/> </a>`, `<a>&#32;<b/>x</a>`,
	strings.Repeat("<a>", maxDepth) + strings.Repeat("</a>", maxDepth),
}

var unusualXML = []string{
	``, `<`, `<a`, `<a>`, `<a b`, `<a b=`, `<a b="`, `<a/`, `</a>`, `<a></b>`, `<a></ab>`, `<a/><a/>`, `x<a/>`, `<a/>x`, `<a>x`, `<1/>`, `<é/>`, `<aé/>`,
	`<a>x<!---->y</a>`, `<a><![CDATA[x]]></a>`, `<a>]]></a>`, `<a><!-- -- --></a>`, `<a><!---></a>`, `<!DOCTYPE a><a/>`, `<a><?b?></a>`,
	`<?xml version="1.1"?><a/>`, `<?xml version="1.0"`, `<a b=c/>`, `<a b="<"/>`, `<a b="" b=""/>`, `<a p:b="" q:b="" xmlns:p="u" xmlns:q="u"/>`,
	`<p:a/>`, `<a p:b=""/>`, `<a:b:c xmlns:a="u"/>`, `<a:/>`, `<xml:a/>`, `<xmlns/>`, `<xmlns:a/>`, `<a xmlns:xml="u"/>`, `<a xmlns:p="xmlns" p:q="v"/>`,
	`<a><b xmlns:p="u"/><p:c/></a>`, `<a>&b;</a>`, `<a>&amp</a>`, `<a>&#0;</a>`, `<a>&#xD800;</a>`, `<a>&#X41;</a>`, `<a>&#+65;</a>`,
	"<a>\x01</a>", "<a>\uFFFF</a>", `<a xmlns="` + strings.Repeat("u", maxNamespaceBytes+1) + `"/>`,
	strings.Repeat("<a>", maxDepth+1) + strings.Repeat("</a>", maxDepth+1),
}

func fixtures(tb testing.TB) (texts []string) {
	files, _ := filepath.Glob("testdata/*.xml")
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			tb.Fatal(err)
		}
		texts = append(texts, string(text), strings.ReplaceAll(string(text), "\n", "\r\n"))
	}
	return texts
}

func TestScannerTakesUsualXMLAndLeavesTheRest(t *testing.T) {
	for _, text := range append(fixtures(t), usualXML...) {
		if !scans(t, text) {
			t.Errorf("left to encoding/xml: %.200q", text)
		}
	}
	for _, text := range unusualXML {
		if scans(t, text) {
			t.Errorf("taken by the scanner: %.200q", text)
		}
	}
}

func TestScannerAgreesWithEncodingXMLAfterAnyOneEdit(t *testing.T) {
	for _, text := range usualXML[:len(usualXML)-1] {
		for i := range len(text) {
			scans(t, text[:i])
			for _, piece := range append(strings.Split("<>/=\"'&;#:!?-] \r\nax1\x00é", ""), "", "xml", "xmlns", "]]>", "<b/>") {
				scans(t, text[:i]+piece+text[i:])
				scans(t, text[:i]+piece+text[i+1:])
			}
		}
	}
}

func FuzzScannerAgreesWithEncodingXML(f *testing.F) {
	for _, texts := range [][]string{usualXML, unusualXML, fixtures(f)} {
		for _, text := range texts {
			f.Add(text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) { scans(t, text) })
}
