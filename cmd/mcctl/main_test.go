package main

import (
	"encoding/json"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/clitest"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

var alice = mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}

func inGroup(u mc.User, n int) string {
	return profilegen.Profile(u, profilegen.Options{Groups: []string{profilegen.Group(n)}})
}

// rig is a database that holds Alice, in group 1.
type rig struct {
	*userdbsim.Database
	t *testing.T
}

func newRig(t *testing.T, cfg userdbsim.Config) rig {
	t.Parallel()
	r := rig{userdbsim.StartTest(t, cfg), t}
	r.put(alice, 1, inGroup(alice, 1))
	return r
}

func (r rig) put(u mc.User, dataID uint32, xml string) {
	r.t.Helper()
	if _, err := r.Put(u, dataID, xml); err != nil {
		r.t.Fatal(err)
	}
}

func (r rig) inject(f userdbsim.Fault) {
	r.t.Helper()
	if _, err := r.Inject(f); err != nil {
		r.t.Fatal(err)
	}
}

func (r rig) mcctl(args ...string) *clitest.Process {
	return clitest.Command(r.t, args...).With("MCCTL_PEER="+r.URI(), "MCCTL_HOSTS=db1.example.org=127.0.0.1", "MCCTL_TIMEOUT=30s", "MCCTL_REQUEST_TIMEOUT=20s")
}

func (r rig) hasNoSubscription() {
	r.t.Helper()
	if left := r.Subscriptions(); len(left) > 0 {
		r.t.Errorf("subscriptions are left: %v", left)
	}
}

// silentPort returns the address of a server that accepts, and says nothing.
func silentPort(t *testing.T) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	return l.Addr().String()
}

type shownUser struct {
	Profiles []struct {
		DataID  uint32 `json:"data_id"`
		XML     string
		Exact   []byte `json:"xml_base64"`
		Summary struct{ Groups []string }
	}
}

func decode(t *testing.T, p *clitest.Process) (u shownUser) {
	t.Helper()
	if err := json.Unmarshal([]byte(p.Out.String()), &u); err != nil || len(u.Profiles) == 0 {
		t.Fatalf("%v: %s", err, &p.Out)
	}
	return u
}

func TestGetShowsProfilesAndNeverSubscribes(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.put(alice, 7, inGroup(alice, 7))
	r.mcctl("get", alice.ID).Exits(0, "profile 1, sequence 1", "profile 7, sequence 1", profilegen.Group(7), "allow-emergency-group-call")
	got := decode(t, r.mcctl("get", "--json", "--data-id", "7", alice.ID).Exits(0)).Profiles
	if len(got) != 1 || got[0].DataID != 7 || got[0].XML != inGroup(alice, 7) || got[0].Summary.Groups[0] != profilegen.Group(7) {
		t.Errorf("got %+v", got)
	}
	r.mcctl("get", "--xml", "--emergency", alice.ID).Exits(2, "profiles [1 7]; choose one")

	requests, hosts := r.Requests(), map[string]bool{}
	for _, request := range requests {
		if hosts[request.Host] = true; request.Subscribe {
			t.Errorf("%+v subscribes", request)
		}
	}
	if len(hosts) != 3 || requests[2].Priority != mc.DRMP(0) {
		t.Errorf("want an Origin-Host for each run, and an emergency last: %+v", requests)
	}
}

func TestDocumentsThatAreNotUTF8KeepTheirBytes(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	text := inGroup(alice, 1) + "<!-- Ж -->"
	for _, xml := range []string{
		clitest.UTF16(text),
		strings.NewReplacer("UTF-8", "windows-1251", "Ж", "\xc6").Replace(text),
	} {
		r.put(alice, 1, xml)
		if got := r.mcctl("get", "--xml", alice.ID).Exits(0).Out.String(); got != xml {
			t.Errorf("--xml gives %q", got)
		}
		got := decode(t, r.mcctl("get", "--json", alice.ID).Exits(0)).Profiles[0]
		if string(got.Exact) != xml || !strings.HasSuffix(got.XML, "<!-- Ж -->") {
			t.Errorf("--json gives %+v", got)
		}
	}
}

func TestAPeersControlCharactersAreEscaped(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	watch := r.mcctl("watch", "--trace", alice.ID).Start()
	watch.Await("loaded")
	r.put(alice, 1, strings.Replace(inGroup(alice, 1), "</display-name>", "\u009b2J\u202e&#13;&#10;x</display-name>", 1))
	r.put(alice, 2, "\x1b[2J\x7f\r<a/>")
	watch.Await(`\\x1b\[2J`)
	for _, p := range []*clitest.Process{
		watch, r.mcctl("get", alice.ID).Exits(0, `\u009b2J\u202e`, "unreadable"), r.mcctl("get", "--json", "--trace", alice.ID).Exits(0),
	} {
		if all := p.Out.String() + p.Err.String(); strings.ContainsAny(all, "\x1b\x7f\r\u009b\u202e") {
			t.Errorf("%q prints %q", p.Args[1:], all)
		}
	}
}

func TestExitCodesTellCausesApart(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.mcctl("get").Exits(2, "name a user")
	r.mcctl("get", "alice").Exits(2, "no scheme")
	r.mcctl("get", "--jsno", alice.ID).Exits(2, "did you mean --json?")
	r.mcctl("get", "sip:nobody@example.org").Exits(3, "USER_UNKNOWN")
	r.mcctl("get", "-d", "9", alice.ID).Exits(3, "UNKNOWN_DATA")
	for result, code := range map[mc.Result]int{mc.ResultUserDataCannotBeRead: 4, mc.ResultTooBusy: 5, mc.ResultUnableToDeliver: 6} {
		r.inject(userdbsim.Fault{Result: result})
		r.mcctl("get", alice.ID).Exits(code, result.String())
		r.ClearFaults()
	}
	r.inject(userdbsim.Fault{Delay: time.Hour})
	r.mcctl("get", "--timeout", "200ms", alice.ID).Exits(6, "gave up after 200ms")
	r.Down()
	r.mcctl("get", alice.ID).Exits(6, "unreachable")
}

func TestFlagsOutrankVariablesWhichOutrankTheFile(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	file := clitest.File(t, dir, "site.yaml", "origin-host: file\norigin-realm: file\ndestination-realm: file\nlink:\n  watchdog: 2s\n")
	clitest.Command(t, "settings", "--destination-realm", "flag").
		With("MCCTL_CONFIG="+file, "MCCTL_ORIGIN_REALM=variable", "MCCTL_REALM=variable", "MCCTL_TIMEOUTT=1s").
		Exits(0, "= file ("+file+":1)", "= variable (MCCTL_ORIGIN_REALM)", "= flag (--realm)", "did you mean MCCTL_TIMEOUT?",
			"= [aaa://127.0.0.1:3868;transport=tcp] (default)")
	clitest.Command(t, "get", "-c", file, "-p", silentPort(t), alice.ID).Exits(2, file+":5: link.watchdog: ")
}

func TestSettingsShowsTheDefaultsInForce(t *testing.T) {
	t.Parallel()
	clitest.Command(t, "settings").Exits(0, "= 2s (default)", "= 1m0s (default)", "= 1 GiB (default)", "= no limit (default)", "= false (default)")
	clitest.Command(t, "settings", "--origin-realm", "example.net").Exits(0, "= no cap (default)", "= sip:mcxprofile-probe@example.net (default)")
	clitest.Command(t, "settings", "--json", "--snapshot-file", "a").Exits(0, `"request_timeout": "2s"`, `"revalidate": "1h0m0s"`)
}

func TestTraceAndCaptureShowTheWire(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	capture := filepath.Join(t.TempDir(), "get.pcap")
	p := r.mcctl("get", "--json", "--trace", "--pcap", capture, alice.ID).Exits(0, "Data-Pull", "Disconnect-Peer")
	decode(t, p)
	clitest.Private(t, capture, alice.ID)
}

func TestHelpVersionAndCompletion(t *testing.T) {
	t.Parallel()
	clitest.Command(t, "--version").Exits(0, "mcctl version")
	clitest.Command(t, "update", "--help").Exits(0, "Examples:", "--atomic")
	clitest.Command(t, "completion", "bash").Exits(0, "__start_mcctl")
	clitest.Command(t, "__complete", "get", "--service", "").Exits(0, "mcvideo")
}
