package snapshot_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/snapshot"
)

const fixture = "testdata/v1.snapshot"

// sample is what the fixture holds.
func sample() []snapshot.Record {
	return []snapshot.Record{{
		User:     mc.User{Service: mc.MCPTT, ID: "sip:Alice@EXAMPLE.org"},
		Profiles: []mc.Profile{{DataID: 1, Sequence: 65535, XML: "<day/>"}, {DataID: 2, Sequence: 7, XML: "<nuit é='\x00\xff'/>\r\n"}},
		Host:     "db1.example.org", Realm: "example.org", Peer: "agent.example.org", AskedRealm: "asked.example.org",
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

func wantRecords(t *testing.T, path string, want []snapshot.Record) {
	t.Helper()
	got, err := snapshot.Read(path)
	must(t, err)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("records (-want +got):\n%s", diff)
	}
}

func wantRefused(t *testing.T, path string, content []byte, want error) {
	t.Helper()
	must(t, os.WriteFile(path, content, 0o600))
	got, err := snapshot.Read(path)
	if got != nil || !errors.Is(err, want) || !strings.Contains(err.Error(), strconv.Quote(path)) {
		t.Fatalf("Read(%q) = %d records, %v; want none and %q, with the path", content, len(got), err, want)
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

func TestVersion1StaysReadable(t *testing.T) {
	wantRecords(t, fixture, sample())
}

func TestWriteGivesVersion1ByteForByte(t *testing.T) {
	path := scratch(t)
	must(t, snapshot.Write(path, slices.Values(sample())))
	if diff := cmp.Diff(contents(t, fixture), contents(t, path)); diff != "" {
		t.Errorf("the format changed, which needs a new version (-want +got):\n%s", diff)
	}
}

func TestEmptyAndLargeSnapshotsComeBack(t *testing.T) {
	large := sample()
	large[1].Profiles[0].XML = strings.Repeat("x", mc.MaxProfileBytes)
	for _, records := range [][]snapshot.Record{large, nil} {
		path := scratch(t)
		must(t, snapshot.Write(path, slices.Values(records)))
		wantRecords(t, path, records)
	}
}

func TestEveryTruncationIsCalledThat(t *testing.T) {
	whole, path := contents(t, fixture), scratch(t)
	for n := range whole {
		wantRefused(t, path, whole[:n], snapshot.ErrTruncated)
	}
}

func TestEveryFlippedBitIsFound(t *testing.T) {
	whole, path := contents(t, fixture), scratch(t)
	for bit := range 8 * len(whole) {
		damaged, want := bytes.Clone(whole), snapshot.ErrCorrupt
		damaged[bit/8] ^= 1 << (bit % 8)
		if bit/8 < len("MCXSNAP\n") {
			want = snapshot.ErrNotSnapshot
		}
		wantRefused(t, path, damaged, want)
	}
}

func TestUnusableFilesAreToldApart(t *testing.T) {
	whole := contents(t, fixture)
	secondRecord := 16 + 8 + int(binary.BigEndian.Uint32(whole[16:])) + 4
	blank := strings.Repeat("\x00", 12+5*4) // a time and five empty strings
	for name, c := range map[string]struct {
		content []byte
		want    error
	}{
		"someone's config":      {[]byte("peers:\n  - db1\n"), snapshot.ErrNotSnapshot},
		"version 2":             {append(sealed("MCXSNAP\n\x00\x00\x00\x02"), "anything"...), snapshot.ErrNewer},
		"version 0":             {sealed("MCXSNAP\n\x00\x00\x00\x00", endMark), snapshot.ErrCorrupt},
		"two files joined":      {slices.Concat(whole, whole), snapshot.ErrCorrupt},
		"a whole record lost":   {slices.Concat(whole[:16], whole[secondRecord:]), snapshot.ErrCorrupt},
		"unknown service":       {withRecord("\x09\x00" + blank), snapshot.ErrCorrupt},
		"unknown flag":          {withRecord("\x01\x02" + blank), snapshot.ErrCorrupt},
		"half a profile":        {withRecord("\x01\x00" + blank + "\x00\x00\x00\x01"), snapshot.ErrCorrupt},
		"a 4 GiB string":        {withRecord("\x01\x00" + blank[:12] + "\xff\xff\xff\xff"), snapshot.ErrCorrupt},
		"a record of 1,000 MiB": {sealed(header, "\x3e\x80\x00\x00"), snapshot.ErrTruncated},
	} {
		t.Run(name, func(t *testing.T) {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			wantRefused(t, scratch(t), c.content, c.want)
			runtime.ReadMemStats(&after)
			if spent := after.TotalAlloc - before.TotalAlloc; spent > 8<<20 {
				t.Errorf("a file of %d bytes cost %d bytes of memory", len(c.content), spent)
			}
		})
	}
}

func TestMissingFileDiffersFromAFolder(t *testing.T) {
	if _, err := snapshot.Read(scratch(t)); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing file: %v", err)
	}
	if _, err := snapshot.Read(t.TempDir()); !errors.Is(err, snapshot.ErrNotSnapshot) {
		t.Errorf("folder: %v", err)
	}
}

func TestOldFileStandsUntilTheNewOneIsWhole(t *testing.T) {
	path := scratch(t)
	must(t, snapshot.Write(path, slices.Values(sample())))
	err := snapshot.Write(path, func(yield func(snapshot.Record) bool) {
		big := sample()[0]
		big.Profiles[0].XML = strings.Repeat("x", mc.MaxProfileBytes)
		yield(big)
		wantRecords(t, path, sample())
		yield(snapshot.Record{}) // of no service, so the write fails
	})
	if err == nil {
		t.Fatal("a record that could not be read back was written")
	}
	wantRecords(t, path, sample())
	if files, _ := os.ReadDir(filepath.Dir(path)); len(files) != 1 {
		t.Errorf("files left behind: %v", files)
	}
}

func TestWriteIntoAMissingFolderNamesThePath(t *testing.T) {
	path := filepath.Join(t.TempDir(), "absent", "profiles")
	err := snapshot.Write(path, slices.Values(sample()))
	if !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), strconv.Quote(path)) {
		t.Errorf("Write = %v", err)
	}
}

func TestWriteFollowsALinkAndMakesTheFilePrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no file modes")
	}
	target, link := scratch(t), scratch(t)
	must(t, os.WriteFile(target, nil, 0o600))
	must(t, os.Chmod(target, 0o666))
	must(t, os.Symlink(target, link))
	must(t, snapshot.Write(link, slices.Values(sample())))
	wantRecords(t, target, sample())
	info, err := os.Stat(target)
	must(t, err)
	if info.Mode() != 0o600 {
		t.Errorf("mode = %v, want 0600", info.Mode())
	}
}

func BenchmarkWriteAndRead(b *testing.B) {
	for _, users := range []int{10_000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(users, "users"), func(b *testing.B) {
			path, r := scratch(b), sample()[0]
			r.Profiles = []mc.Profile{{XML: strings.Repeat("x", 256)}}
			for b.Loop() {
				must(b, snapshot.Write(path, func(yield func(snapshot.Record) bool) {
					for range users {
						if !yield(r) {
							return
						}
					}
				}))
				_, err := snapshot.Read(path)
				must(b, err)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*users), "ns/user")
		})
	}
}
