package snapshot_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/snapshot"
	"github.com/mcxprofile/mcxprofile/mc"
)

// fixtures holds a file of each version, which must open whole in every later release.
var fixtures = map[int]string{1: "testdata/v1.snapshot", 2: "testdata/v2.snapshot"}

// sample is what the version 1 fixture holds.
func sample() []cache.Record {
	return []cache.Record{{
		User:      mc.User{Service: mc.MCPTT, ID: "sip:Alice@EXAMPLE.org"},
		Profiles:  []mc.Profile{{DataID: 1, Sequence: 65535, XML: "<day/>"}, {DataID: 2, Sequence: 7, XML: "<nuit é='\x00\xff'/>\r\n"}},
		Origin:    cache.Origin{Host: "db1.example.org", Realm: "example.org", Peer: "agent.example.org", AskedRealm: "asked.example.org"},
		CurrentAt: time.Date(2026, 3, 4, 5, 6, 7, 8, time.UTC),
	}, {
		User:      mc.User{Service: mc.MCVideo, ID: "sip:bob@example.org"},
		Profiles:  []mc.Profile{{XML: "<only/>"}},
		Unnamed:   true,
		CurrentAt: time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC),
	}, {
		User: mc.User{Service: mc.MCData, ID: "tel:+15550100"},
	}}
}

// markedSample is what the version 2 fixture holds.
func markedSample() []cache.Record {
	records := sample()
	records[1].Removed = true
	return records
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func contents(t *testing.T, path string) []byte {
	t.Helper()
	b, err := os.ReadFile(path)
	must(t, err)
	return b
}

func scratch(tb testing.TB) string {
	tb.Helper()
	return filepath.Join(tb.TempDir(), "profiles.snapshot")
}

func encode(t *testing.T, records []cache.Record) []byte {
	t.Helper()
	var b bytes.Buffer
	w := snapshot.NewWriter(&b)
	for _, r := range records {
		must(t, w.Write(r))
	}
	must(t, w.Finish())
	return b.Bytes()
}

func decode(from io.Reader) ([]cache.Record, error) {
	r, err := snapshot.NewReader(from)
	if err != nil {
		return nil, err
	}
	records := slices.Collect(r.Records())
	return records, r.Finish()
}

func wantRecords(t *testing.T, content []byte, want []cache.Record) {
	t.Helper()
	got, err := decode(iotest.HalfReader(bytes.NewReader(content)))
	must(t, err)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("records (-want +got):\n%s", diff)
	}
}

// wantRefused also checks that the records before the fault are the sample's own.
func wantRefused(t *testing.T, content []byte, want error) {
	t.Helper()
	got, err := decode(bytes.NewReader(content))
	if !errors.Is(err, want) || len(got) > 0 && !cmp.Equal(got, sample()[:len(got)]) {
		t.Fatalf("%q gives %v, %v; want %q", content, got, err, want)
	}
}

// sealed puts the right checksum after each block, as the documentation says to.
func sealed(blocks ...string) []byte {
	var file []byte
	for i, block := range blocks {
		sum := crc32.Checksum([]byte(strings.Join(blocks[:i+1], "")), crc32.MakeTable(crc32.Castagnoli))
		file = binary.BigEndian.AppendUint32(append(file, block...), sum)
	}
	return file
}

const (
	header  = "MCXSNAP\n\x00\x00\x00\x01"
	endMark = "\x00\x00\x00\x00"
)

func withRecord(body string) []byte {
	return sealed(header, string(binary.BigEndian.AppendUint32(nil, uint32(len(body)))), body, endMark)
}

func TestEveryVersionOpensWhole(t *testing.T) {
	wantRecords(t, contents(t, fixtures[1]), sample())
	wantRecords(t, contents(t, fixtures[2]), markedSample())
	for version := 1; version <= snapshot.Version; version++ {
		r, err := snapshot.NewReader(bytes.NewReader(contents(t, fixtures[version])))
		if err != nil || r.Version() != version || r.Finish() != nil {
			t.Errorf("the fixture of version %d: %v, %v", version, r, err)
		}
	}
}

func TestWriterGivesTheNewestFixtureByteForByte(t *testing.T) {
	if diff := cmp.Diff(contents(t, fixtures[snapshot.Version]), encode(t, markedSample())); diff != "" {
		t.Errorf("the format changed, which needs a new version (-want +got):\n%s", diff)
	}
}

func TestEmptyAndLargeSnapshotsComeBack(t *testing.T) {
	large := sample()
	large[1].Profiles[0].XML = strings.Repeat("x", mc.MaxProfileBytes)
	for _, records := range [][]cache.Record{large, nil} {
		wantRecords(t, encode(t, records), records)
	}
}

func TestRecordThatCouldNotBeReadBackIsRefused(t *testing.T) {
	if snapshot.NewWriter(io.Discard).Write(cache.Record{}) == nil {
		t.Error("a record of no service was written")
	}
}

func TestEveryTruncationIsReportedAsTruncated(t *testing.T) {
	whole := encode(t, sample())
	for n := range whole {
		wantRefused(t, whole[:n], snapshot.ErrTruncated)
	}
}

func TestEveryFlippedBitIsCalledCorruption(t *testing.T) {
	whole := encode(t, sample())
	for bit := range 8 * len(whole) {
		damaged := bytes.Clone(whole)
		damaged[bit/8] ^= 1 << (bit % 8)
		wantRefused(t, damaged, snapshot.ErrCorrupt)
	}
}

func TestStreamsOwnErrorIsNotCalledDamage(t *testing.T) {
	whole, reset := encode(t, sample()), errors.New("connection reset")
	for n := range len(whole) + 1 {
		if _, err := decode(io.MultiReader(bytes.NewReader(whole[:n]), iotest.ErrReader(reset))); !errors.Is(err, reset) {
			t.Fatalf("after %d bytes: %v", n, err)
		}
	}
}

func TestUnusableFilesAreToldApart(t *testing.T) {
	whole := contents(t, fixtures[1])
	secondRecord := 16 + 8 + int(binary.BigEndian.Uint32(whole[16:])) + 4
	blank := strings.Repeat("\x00", 12+5*4) // a time and five empty strings
	for name, c := range map[string]struct {
		content []byte
		want    error
	}{
		"someone's config":              {[]byte("peers:\n  - db1\n"), snapshot.ErrNotSnapshot},
		"version 3":                     {append(sealed("MCXSNAP\n\x00\x00\x00\x03"), "anything"...), snapshot.ErrNewer},
		"version 0":                     {sealed("MCXSNAP\n\x00\x00\x00\x00", endMark), snapshot.ErrCorrupt},
		"two files joined":              {slices.Concat(whole, whole), snapshot.ErrCorrupt},
		"a whole record lost":           {slices.Concat(whole[:16], whole[secondRecord:]), snapshot.ErrCorrupt},
		"unknown service":               {withRecord("\x09\x00" + blank), snapshot.ErrCorrupt},
		"zeros":                         {make([]byte, 4096), snapshot.ErrCorrupt},
		"version 2's flag in version 1": {withRecord("\x01\x02" + blank), snapshot.ErrCorrupt},
		"half a profile":                {withRecord("\x01\x00" + blank + "\x00\x00\x00\x01"), snapshot.ErrCorrupt},
		"a 4 GiB string":                {withRecord("\x01\x00" + blank[:12] + "\xff\xff\xff\xff"), snapshot.ErrCorrupt},
		"a record of 4 GiB":             {sealed(header, "\xff\xff\xff\xff"), snapshot.ErrCorrupt},
		"a record of 1,000 MiB":         {sealed(header, "\x3e\x80\x00\x00"), snapshot.ErrTruncated},
	} {
		t.Run(name, func(t *testing.T) {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			wantRefused(t, c.content, c.want)
			runtime.ReadMemStats(&after)
			if spent := after.TotalAlloc - before.TotalAlloc; spent > 8<<20 {
				t.Errorf("a file of %d bytes cost %d bytes of memory", len(c.content), spent)
			}
		})
	}
}

func BenchmarkWriteAndRead(b *testing.B) {
	for _, users := range []int{10_000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(users, "users"), func(b *testing.B) {
			record := sample()[0]
			record.Profiles = []mc.Profile{{XML: strings.Repeat("x", 256)}}
			var stream bytes.Buffer
			for b.Loop() {
				w := snapshot.NewWriter(&stream)
				for range users {
					must(b, w.Write(record))
				}
				must(b, w.Finish())
				r, err := snapshot.NewReader(&stream)
				must(b, err)
				read := 0
				for range r.Records() {
					read++
				}
				if err := r.Finish(); err != nil || read != users {
					b.Fatal(read, err)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*users), "ns/user")
		})
	}
}
