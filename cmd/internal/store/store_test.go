package store_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.etcd.io/bbolt"

	"github.com/mcxprofile/mcxprofile/cmd/internal/store"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// contents is all that a store holds, by host.
type contents map[string]database

type database struct {
	StateID uint32
	Users   []userdbsim.Change
}

func user(s mc.Service, id string, profiles ...mc.Profile) userdbsim.Change {
	return userdbsim.Change{User: mc.User{Service: s, ID: id}, Profiles: profiles}
}

// inFixture is what testdata/format1 holds. Every later release must read that file.
func inFixture() contents {
	north := []userdbsim.Change{
		user(mc.MCData, "tel:+15550100", mc.Profile{DataID: 0, Sequence: 0, XML: "\xff\xfe<\x00"}),
		user(mc.MCPTT, "sip:alice@example.org", mc.Profile{DataID: 1, Sequence: 65535, XML: "<a/>"}, mc.Profile{DataID: 1 << 31, Sequence: 2}),
	}
	for i := range 12 { // enough for a branch page
		north = append(north, user(mc.MCVideo, fmt.Sprintf("sip:unit%02d@example.org", i), mc.Profile{DataID: 1, Sequence: uint32(i), XML: strings.Repeat("<v/>", 100)}))
	}
	return contents{"north.example.org": {1_800_000_000, north}, "south.example.org": {StateID: 7}}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir string) *store.Store {
	t.Helper()
	s, err := store.Open(dir)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func read(dir string) (contents, error) {
	s, err := store.Open(dir)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	all := contents{}
	hosts, err := s.Hosts()
	for _, host := range hosts {
		var d database
		var loadErr error
		d.StateID, _, loadErr = s.Database(host).Load(func(c userdbsim.Change) error {
			d.Users = append(d.Users, c)
			return nil
		})
		all[host], err = d, errors.Join(err, loadErr)
	}
	return all, err
}

func holds(t *testing.T, dir string, want contents) {
	t.Helper()
	got, err := read(dir)
	must(t, err)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

// fixture returns a folder with a copy of the fixture, the copy's path and its bytes.
func fixture(t *testing.T) (dir, path string, data []byte) {
	t.Helper()
	dir = t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
	path = filepath.Join(dir, "userdbsim.db")
	data, err := os.ReadFile(path)
	must(t, err)
	return dir, path, data
}

func TestAStoreOfFormat1OpensWhole(t *testing.T) {
	dir, _, _ := fixture(t)
	holds(t, dir, inFixture())
}

func TestChangesAreKept(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "folder")
	s := open(t, dir)
	want := inFixture()
	stale, gone := user(mc.MCPTT, "sip:alice@example.org", mc.Profile{XML: "old"}), user(mc.MCPTT, "sip:gone@example.org", mc.Profile{})
	for host, d := range want {
		must(t, s.Database(strings.ToUpper(host)).Create(1, slices.Values([]userdbsim.Change{stale, gone})))
		must(t, s.Database(host).Save([]userdbsim.Change{{User: stale.User}, {User: gone.User}}))
		must(t, s.Database(host).Save(d.Users))
		must(t, s.Database(host).SetStateID(d.StateID))
	}
	must(t, s.Close())
	holds(t, dir, want)
}

func TestADatabaseThatWasHalfFilledIsStillNew(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	err := s.Database("db1").Create(1, func(yield func(userdbsim.Change) bool) {
		for i := range 5 { // the first four fill a transaction
			yield(user(mc.MCPTT, fmt.Sprint("tel:", i), mc.Profile{XML: strings.Repeat("x", 4<<20)}))
		}
		s.Close()
	})
	if _, ok := errors.AsType[*store.WriteError](err); !ok {
		t.Fatalf("got %v", err)
	}
	holds(t, dir, contents{})

	s = open(t, dir)
	only := []userdbsim.Change{user(mc.MCPTT, "tel:9", mc.Profile{XML: "x"})}
	must(t, s.Database("db1").Create(2, slices.Values(only)))
	must(t, s.Close())
	holds(t, dir, contents{"db1": {2, only}})
}

func TestALaterFormatIsRefused(t *testing.T) {
	dir, path, _ := fixture(t)
	db, err := bbolt.Open(path, 0o600, nil)
	must(t, err)
	must(t, db.Update(func(tx *bbolt.Tx) error { return tx.Bucket([]byte("meta")).Put([]byte("format"), []byte("2")) }))
	must(t, db.Close())
	if _, err := store.Open(dir); err == nil || !strings.Contains(err.Error(), "newer release of userdbsim, in format 2") {
		t.Errorf("got %v", err)
	}
}

func TestADamagedStoreIsRefusedAndLeftAloneUnlessNothingIsLost(t *testing.T) {
	dir, path, sound := fixture(t)
	refusals := 0
	try := func(what string, data []byte) {
		must(t, os.Remove(path)) // after a panic in bbolt, the old file stays locked until the process ends
		must(t, os.WriteFile(path, data, 0o600))
		got, err := read(dir)
		if err == nil {
			if diff := cmp.Diff(inFixture(), got); diff != "" {
				t.Fatalf("with %s, the store opens and differs:\n%s", what, diff)
			}
			return
		}
		refusals++
		after, _ := os.ReadFile(path)
		if !bytes.Equal(after, data) || !strings.Contains(err.Error(), "is damaged") && !strings.Contains(err.Error(), "newer release") {
			t.Fatalf("with %s, the file is changed or the error is unclear: %v", what, err)
		}
	}
	try("text", []byte(strings.Repeat("no store\n", 5000)))
	const page = 4096
	random := rand.New(rand.NewPCG(1, 2))
	for start := 0; start < len(sound); start += page {
		try(fmt.Sprint("a cut at ", start), sound[:start])
		try(fmt.Sprint("zeros at ", start), slices.Concat(sound[:start], make([]byte, page), sound[start+page:]))
		// The pointers are in the first bytes of a page.
		for _, within := range slices.Repeat([]int{32, 96, page}, 12) {
			at, data := start+random.IntN(within), slices.Clone(sound)
			data[at] ^= 1 << random.IntN(8)
			try(fmt.Sprintf("%#x at %d", data[at], at), data)
		}
	}
	if refusals < 100 {
		t.Errorf("only %d were refused", refusals)
	}
}
