package main

import (
	"crypto/tls"
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/clitest"
	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/internal/transport/sctptest"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

var (
	alice = mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}
	bob   = mc.User{Service: mc.MCPTT, ID: "sip:bob@example.org"}
)

type sim struct {
	*clitest.Process
	t *testing.T
}

func start(t *testing.T, p *clitest.Process) sim {
	t.Helper()
	p.Start().Await("Ready")
	return sim{p, t}
}

// connect returns a client of the node with the given label.
func (s sim) connect(label string, secure *tls.Config) *mcclient.Client {
	s.t.Helper()
	cfg := mcclient.Config{
		OriginHost: "ptt1.example.org", OriginRealm: "example.org", DestinationRealm: "example.org", UnknownTTL: -1,
		Peers: []string{s.Await(`  (aaas?://` + label + `\.\S+)`)}, Hosts: map[string]string{}, TLS: secure, RequestTimeout: 30 * time.Second,
	}
	for _, name := range []string{label, "db1", "db2", "proxy"} {
		cfg.Hosts[name+".example.org"] = "127.0.0.1"
	}
	c, err := mcclient.New(cfg)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { c.Close() })
	return c
}

func fetch(t *testing.T, c *mcclient.Client, u mc.User) []mc.Profile {
	t.Helper()
	view, err := c.Fetch(t.Context(), u)
	if err != nil {
		t.Fatal(err)
	}
	return slices.Collect(view.Profiles())
}

func fails(t *testing.T, c *mcclient.Client, u mc.User, want error) {
	t.Helper()
	if _, err := c.Fetch(t.Context(), u); !errors.Is(err, want) {
		t.Errorf("%v gives %v, want %v", u, err, want)
	}
}

func TestSamplesAreServedUntilASignalDisconnectsCleanly(t *testing.T) {
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			capture := filepath.Join(t.TempDir(), "sim.pcap")
			s := start(t, clitest.Command(t, "--listen", "0", "--trace", "--pcap", capture))
			c := s.connect("db1", nil)
			for _, service := range mc.Services() {
				fetch(t, c, mc.User{Service: service, ID: alice.ID})
			}
			s.Signal(signal).Exits(0, "mcctl get sip:alice@example.org --peer 127.0.0.1:", "Disconnect-Peer-Request", "Disconnect-Peer-Answer")
			clitest.Private(t, capture, alice.ID)
		})
	}
}

func TestTheDefaultIsDiametersPortOnLoopback(t *testing.T) {
	t.Parallel()
	clitest.Command(t, "--check").Exits(0, `"127.0.0.1:3868"`, `"realm": "example.org"`)
}

func TestATakenPortIsExplained(t *testing.T) {
	t.Parallel()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	taken := l.Addr().String()
	clitest.Command(t, "--listen", taken).Exits(1, taken, "another program has that port", "--listen")
	clitest.Command(t, "--listen", "0", "--control", taken).Exits(1, taken, "another program has that port", "--control")
}

func TestAFileSetsUsersPermissionsHabitsAndFaults(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	day := clitest.UTF16(profilegen.Profile(bob, profilegen.Options{Index: 0}))
	night := strings.ReplaceAll(profilegen.Profile(bob, profilegen.Options{Index: 4}), "\n", "\r\n")
	clitest.File(t, dir, "users/z/day.XML", day)
	clitest.File(t, dir, "users/night.xml", night)
	clitest.File(t, dir, "users/._night.xml", "\x00\x05")
	clitest.File(t, dir, "alice.xml", profilegen.Profile(alice, profilegen.Options{}))
	file := clitest.File(t, dir, "sim.yaml", `
listen: 0
folders: users
generate: {count: 3, size: 2 KiB, services: [mcptt, mcdata]}
users:
  - {file: alice.xml, sequence: 65535}
  - {id: sip:alice@example.org, data-id: 2, xml: "<broken ", service: mcptt}
permissions: [{service: mcptt, pull: yes}]
faults: [{user: sip:user1@example.org, result: unable_to_comply}]
`)
	c := start(t, clitest.Command(t, file)).connect("db1", nil)
	if got := fetch(t, c, bob); !slices.Equal(got, []mc.Profile{{DataID: 1, Sequence: 1, XML: day}, {DataID: 2, Sequence: 1, XML: night}}) {
		t.Errorf("the folder's files are stored as %+v", got)
	}
	if got := fetch(t, c, alice); len(got) != 2 || got[0].Sequence != 65535 || got[1].XML != "<broken " {
		t.Errorf("the inline users are stored as %+v", got)
	}
	if got := fetch(t, c, profilegen.User(mc.MCPTT, 2)); len(got[0].XML) != 2048 {
		t.Errorf("a generated profile has %d bytes", len(got[0].XML))
	}
	fails(t, c, profilegen.User(mc.MCPTT, 3), mcclient.ErrUserUnknown)
	fails(t, c, profilegen.User(mc.MCPTT, 1), mcclient.ErrUnableToComply)
	fails(t, c, profilegen.User(mc.MCData, 0), mcclient.ErrCannotBeRead)

	c = start(t, clitest.Command(t, file, "--set", "habits.no-sequence=true")).connect("db1", nil)
	if got := fetch(t, c, alice)[0].Sequence; got != 0 {
		t.Errorf("the sequence number is %d despite the habit", got)
	}
}

func TestAgentsLeadToEachOtherAndToTheDatabases(t *testing.T) {
	t.Parallel()
	s := start(t, clitest.Command(t, clitest.File(t, t.TempDir(), "sim.yaml", `
databases:
  - users: {id: sip:alice@example.org}
  - users: {id: sip:bob@example.org}
agents:
  - kind: Redirect
    listen: 0
    routes: [{users: "sip:alice@*", to: db1}, {to: proxy.example.org}]
  - kind: proxy
`)))
	for _, label := range []string{"redirect", "proxy"} {
		c := s.connect(label, nil)
		fetch(t, c, alice)
		fetch(t, c, bob)
		c.Close()
	}
	fails(t, s.connect("db1", nil), bob, mcclient.ErrUserUnknown)
}

func TestTLSFromFiles(t *testing.T) {
	t.Parallel()
	authority := testcert.New(t)
	cert, key, ca := authority.Files("db1.example.org")
	s := start(t, clitest.Command(t, "-l", "tls://:0", "--tls-cert", cert, "--tls-key", key, "--tls-ca", ca))
	fetch(t, s.connect("db1", authority.Config("ptt1.example.org")), alice)
}

func TestMultiHomedSCTP(t *testing.T) {
	sctptest.Require(t)
	s := start(t, clitest.Command(t, "-l", "sctp://127.0.0.1/127.0.0.2:0", "--set", "sctp.rto-min=200ms"))
	s.Await("--hosts db1.example.org=127.0.0.1/127.0.0.2")
	fetch(t, s.connect("db1", nil), alice)
}

func TestAMistakeNamesItsFileLineAndKey(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	clitest.File(t, dir, "bad/a.xml", "\n\n<oops")
	for _, name := range []string{"twice/a.xml", "twice/a - Copy.xml"} {
		clitest.File(t, dir, name, profilegen.Profile(alice, profilegen.Options{}))
	}
	for text, want := range map[string]string{
		"habits:\n  no-sequense: true":                                     `:2: habits.no-sequense: unknown key; did you mean "no-sequence"?`,
		"seed: 1\nhost: a b":                                               ":2: host: ",
		"seed: 1\nlisten: udp://:1":                                        ":2: listen[0]: ",
		"capacity:\n  queue: 1\n  per-second: -1":                          ":3: capacity.per-second: ",
		"faults:\n- drop: true\n- times: 1":                                ":3: faults[1]: it does nothing",
		"faults:\n- drop: true\n  rate: 0":                                 ":3: faults[0].rate: ",
		"permissions:\n- pull: true\n- host: '*'":                          ":3: permissions[1].host: ",
		"users:\n- data-id: 1\n  id: alice":                                ":3: users[0].id: ",
		"users:\n- id: sip:a@b\n- id: sip:a@B":                             ":3: users[1]",
		"users:\n- file: missing.xml":                                      ":2: users[0].file: cannot read",
		"users:\n- id: sip:a@b\n  deny: [allow-privat-call]":               `:3: users[0].deny[0]: "allow-privat-call" is no permission; did you mean "allow-private-call"?`,
		"generate: {count: 1, allow: regroup}":                             `did you mean "allow-regroup"?`,
		"users:\n- id: sip:a@b\n  groups:\n  - sip:g1@x,sip:g2@x":          ":4: users[0].groups[0]: \"sip:g1@x,sip:g2@x\" looks like several IDs",
		"generate:\n  count: 1\n  size: 4.096":                             ":3: generate.size: \"4.096\" has two readings",
		"users:\n" + strings.Repeat("- {id: sip:a@b, size: 1MiB}\n", 6000): ":1: users: these 6000 profiles would take more than 4 GiB",
		"links:\n  dismiss: true\n  refusal: 2001":                         ":3: links.refusal: ",
		"agents:\n- kind: proxy\n  links: {discard-after-reset: -1s}":      ":3: agents[0].links.discard-after-reset: ",
		"faults:\n- drop: true\n  last-for: -1s":                           ":3: faults[0].last-for: ",
		"folders: bad":                                                     "a.xml:3: ",
		"folders: twice":                                                   "same user-profile-index",
		"generate:\n  count: 4000000000":                                   ":2: generate.count: ",
		"databases: [{}]\nhabits: {no-data-id: true}":                      ":2: habits.no-data-id: this belongs to one database",
		"agents:\n- host: a.example.org":                                   ":2: agents[0]: it has no kind",
		"agents:\n- kind: proxy\n  routes: [{to: db9}]":                    ":3: agents[0].routes[0].to[0]: no node",
		"agents:\n- kind: proxy\n  routes: [{users: a}]":                   ":3: agents[0].routes[0]: it has no next hop",
		"control:\n  listen: 0.0.0.0:0":                                    ":2: control.listen: 0.0.0.0 is not a loopback address",
	} {
		clitest.Command(t, "--check", clitest.File(t, dir, "sim.yaml", text)).Exits(2, "sim.yaml:", want)
	}
}
