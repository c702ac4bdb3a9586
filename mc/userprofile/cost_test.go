package userprofile_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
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
	for _, xml := range []string{ptt(), fixture(t, "mcptt"), fixture(t, "mcdata"), strings.ReplaceAll(ptt(manyGroups(300)), ".org", ".ORG")} {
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
		run(name+"=500", shape(500))
		run(name+"=5000", shape(5000))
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
