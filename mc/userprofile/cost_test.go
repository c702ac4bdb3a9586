package userprofile_test

import (
	"fmt"
	"math"
	"runtime"
	"strings"
	"testing"
	"unsafe"
	"weak"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestChecksAllocateNothing(t *testing.T) {
	long := "sip:" + strings.Repeat("a", mc.MaxIDBytes-6) + "@x"
	doc := parse(t, ptt(manyGroups(1000), withGroups(long, "tel:+12"), in("Common/PrivateCall/PrivateCallList/PrivateCallURI/uri-entry", long),
		granting(userprofile.AllowPrivateCall, "allow-later")))
	for name, check := range map[string]func() bool{
		"permission":       func() bool { return doc.Allows(userprofile.AllowPrivateCall) },
		"later permission": func() bool { return doc.Allows("allow-later") },
		"member":           func() bool { return doc.IsMember("sip:group0999@example.org") },
		"respelled":        func() bool { return doc.IsMember("SIP:%67roup0999@Example.ORG") && doc.IsMember("tel:+1-2") },
		"longest ID":       func() bool { return doc.IsMember(long) },
		"stranger":         func() bool { return !doc.IsMember("sip:b@x") && !doc.MayCall("sip:b@x") },
	} {
		right := true
		if n := testing.AllocsPerRun(20, func() { right = right && check() }); n != 0 || !right {
			t.Errorf("%s: %v allocations; right answer: %t", name, n, right)
		}
	}
}

func TestReadingAUsualProfileAllocatesOnlyTheDocument(t *testing.T) {
	m := profilegen.Fleet(1)
	// The least of several, since the pool of readers may be emptied at any time.
	least := math.Inf(1)
	for range 20 {
		least = min(least, testing.AllocsPerRun(1, func() { _, _ = userprofile.Read(m.User, m.XML) }))
	}
	if least > 2 {
		t.Errorf("%v allocations", least)
	}
}

func TestDocumentDoesNotKeepItsXMLAlive(t *testing.T) {
	xml := strings.Clone(ptt(manyGroups(3), granting("allow-later"), withGroups("no URI"),
		in("OnNetwork/anyExt/FunctionalAliasList/entry", in("uri-entry", ida), in("anyExt/ListOfAllowedFAsToCall/entry/uri-entry", jon))))
	text := weak.Make(unsafe.StringData(xml))
	doc := parse(t, xml)
	runtime.GC() // once, so that a pooled reader is still there
	if text.Value() != nil || !doc.AliasMayCall(ida, jon) {
		t.Error("the XML is still in memory")
	}
}

func TestEveryOneOfManyGroupsIsFoundAndNoOther(t *testing.T) {
	for _, n := range []int{1, 2, 7, 8, 1000, 1024} {
		doc := parse(t, ptt(manyGroups(n)))
		for i := range 2 * n {
			if got := doc.IsMember(fmt.Sprintf("sip:group%04d@example.org", i)); got != (i < n) {
				t.Fatalf("of %d groups, number %d is %t", n, i, got)
			}
		}
	}
}

func heap() (m runtime.MemStats) {
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&m)
	return m
}

func TestSizeIsWhatTheHeapKeeps(t *testing.T) {
	for _, xml := range []string{ptt(), fixture(t, "mcptt"), fixture(t, "mcdata"), profilegen.Fleet(1).XML,
		ptt(granting("allow-later"), withGroups("no URI")), strings.ReplaceAll(ptt(manyGroups(300)), ".org", ".ORG")} {
		docs := make([]*userprofile.Document, 1+(256<<10)/parse(t, xml).Size())
		before := heap()
		for i := range docs {
			docs[i] = parse(t, strings.Clone(xml))
		}
		kept := float64(heap().HeapAlloc-before.HeapAlloc) / float64(len(docs))
		if ratio := float64(docs[0].Size()) / kept; ratio < 0.95 || ratio > 1.05 {
			t.Errorf("Size is %d; the heap keeps %.0f", docs[0].Size(), kept)
		}
		runtime.KeepAlive(docs)
	}
}

// shapes make documents of n parts, each straining a different piece of the parser.
var shapes = map[string]func(n int) string{
	"groups":     func(n int) string { return ptt(manyGroups(n)) },
	"rules":      func(n int) string { return ptt(strings.Repeat(granting(userprofile.AllowRegroup), n)) },
	"split-text": func(n int) string { return ptt(in("Name", strings.Repeat("piece<!---->", n))) },
	"sections":   func(n int) string { return ptt(strings.Repeat(`<Common xmlns:a="b"><anyExt/></Common>`, n)) },
}

func TestParsingMemoryIsLinear(t *testing.T) {
	for name, shape := range shapes {
		allocated := func(xml string) float64 {
			before := heap()
			parse(t, xml)
			return float64(heap().TotalAlloc - before.TotalAlloc)
		}
		if ratio := allocated(shape(2000)) / allocated(shape(200)); ratio > 20 {
			t.Errorf("%s: ten times the document allocates %.1f times the memory", name, ratio)
		}
	}
}

func BenchmarkParse(b *testing.B) {
	run := func(name, xml string) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			b.SetBytes(int64(len(xml)))
			for b.Loop() {
				parse(b, xml)
			}
			b.ReportMetric(float64(parse(b, xml).Size()), "B-kept")
		})
	}
	run("typical", fixture(b, "mcptt"))
	for name, shape := range shapes {
		run(name+"=1500", shape(1500))
		run(name+"=7500", shape(7500))
	}
}

func BenchmarkReadFleet(b *testing.B) {
	fleet, xmlBytes, kept := make([]profilegen.Member, 256), 0, 0
	for i := range fleet {
		fleet[i] = profilegen.Fleet(uint32(117 * i))
		xmlBytes, kept = xmlBytes+len(fleet[i].XML), kept+parse(b, fleet[i].XML).Size()
	}
	// A processing instruction is enough to send a document to encoding/xml.
	for name, suffix := range map[string]string{"scanner": "", "encoding-xml": "<?a?>"} {
		texts := make([]string, len(fleet))
		for i := range texts {
			texts[i] = fleet[i].XML + suffix
		}
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				if _, err := userprofile.Read(fleet[i%len(fleet)].User, texts[i%len(fleet)]); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(kept/len(fleet)), "B-kept")
			b.ReportMetric(float64(xmlBytes/len(fleet)), "B-xml")
		})
	}
}

func BenchmarkCheck(b *testing.B) {
	for _, n := range []int{1, 1000} {
		doc := parse(b, ptt(manyGroups(n), granting(userprofile.AllowRegroup)))
		last := fmt.Sprintf("sip:group%04d@example.org", n-1)
		for name, check := range map[string]func() bool{
			"Allows":    func() bool { return doc.Allows(userprofile.AllowRegroup) },
			"IsMember":  func() bool { return doc.IsMember(last) },
			"NotMember": func() bool { return doc.IsMember("sip:strangers@example.org") },
		} {
			b.Run(fmt.Sprintf("%s/groups=%d", name, n), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					check()
				}
			})
		}
	}
}
