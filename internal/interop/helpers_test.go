package interop_test

import (
	"context"
	"errors"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcxprofile/mcxprofile/internal/interop"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const (
	clientHost  = "ptt1.servers.example.net"
	clientRealm = "servers.example.net"
	dbRealm     = "example.org"
)

// The Erlang peer is compiled once, by the first test that needs it.
var (
	buildDir    string
	buildErlang = sync.OnceValues(func() (_ interop.Erlang, err error) {
		if buildDir, err = os.MkdirTemp("", "interop"); err != nil {
			return "", err
		}
		return interop.BuildErlang(context.Background(), buildDir)
	})
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.Cleanup(func(code int) {
		_ = os.RemoveAll(buildDir)
		os.Exit(code)
	}))
}

func requireInterop(t *testing.T) {
	t.Helper()
	if os.Getenv("MCX_INTEROP") != "1" {
		t.Skip("it needs other Diameter stacks; run .ci/interop")
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually waits for something that another process brings about.
func eventually(t *testing.T, attempt func() error) {
	t.Helper()
	deadline := time.Now().Add(45 * time.Second)
	for err := attempt(); err != nil; err = attempt() {
		if time.Now().After(deadline) {
			t.Fatalf("after 45s: %v", err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// document is version n of a user's profile.
func document(u mc.User, n uint32) string {
	return profilegen.Profile(u, profilegen.Options{Seed: uint64(n)})
}

// newClient connects to the peer at uri, and may follow redirects to the other hosts.
func newClient(t *testing.T, uri string, hosts map[string]string, changes ...func(*mcclient.Config)) *mcclient.Client {
	t.Helper()
	cfg := mcclient.Config{
		OriginHost: clientHost, OriginRealm: clientRealm, DestinationRealm: dbRealm,
		Peers: []string{uri}, Hosts: hosts,
		RequestTimeout: 5 * time.Second,
		Link:           mcclient.LinkConfig{MaxBackoff: 500 * time.Millisecond},
	}
	for _, change := range changes {
		change(&cfg)
	}
	c, err := mcclient.New(cfg)
	check(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// holds returns nil if c has version n of u in memory, and trusts it.
func holds(c *mcclient.Client, u mc.User, n uint32) error {
	view, _ := c.Peek(u)
	if got, _ := view.Profile(1); view.Stale() || got != (mc.Profile{DataID: 1, Sequence: n, XML: document(u, n)}) {
		return errors.New(u.String() + " is not at its last version: " + view.String())
	}
	return nil
}

// erlang is a node whose audit must be clean when the test ends.
type erlang struct {
	*interop.Node
	t *testing.T
}

func compiledErlang(t *testing.T) interop.Erlang {
	t.Helper()
	requireInterop(t)
	built, err := buildErlang()
	check(t, err)
	return built
}

func startErlang(t *testing.T, role interop.Role, host, realm string) erlang {
	t.Helper()
	n, err := compiledErlang(t).Start(role, host, realm)
	check(t, err)
	e := erlang{n, t}
	t.Cleanup(n.Close)
	t.Cleanup(func() { e.expect("", "faults") })
	return e
}

func (e erlang) do(words ...string) string {
	e.t.Helper()
	reply, err := e.Do(words...)
	check(e.t, err)
	return reply
}

func (e erlang) expect(want string, words ...string) {
	e.t.Helper()
	if got := e.do(words...); got != want {
		e.t.Fatalf("Erlang's reply to %.80q is\n%.300q, want\n%.300q", strings.Join(words, " "), got, want)
	}
}

// await waits until the audit has seen each of the named messages.
func (e erlang) await(names ...string) {
	e.t.Helper()
	eventually(e.t, func() error {
		seen := " " + e.do("seen") + " "
		for _, name := range names {
			if !strings.Contains(seen, " "+name+" ") {
				return errors.New("Erlang has seen no " + name + " among" + seen)
			}
		}
		return nil
	})
}

// named is a user in the words of an Erlang command.
func named(u mc.User) string { return strings.ToLower(u.Service.String()) + " " + u.ID }
