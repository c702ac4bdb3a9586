//go:build unix

package main

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/clitest"
	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const alicePath = "/v1/users/mcptt/sip:alice@example.org"

// served is a running "mcctl serve". Its log is in Out.
type served struct {
	*clitest.Process
	t         *testing.T
	url       string
	transport http.Transport
}

func startServing(t *testing.T, p *clitest.Process) *served {
	t.Helper()
	p.Stderr = &p.Out
	s := &served{Process: p.Start(), t: t, transport: http.Transport{DisableKeepAlives: true, ExpectContinueTimeout: time.Minute}}
	s.url = p.Await(`serving"?[ ,]"?url"?[=:]"?([^" ]+)`)
	if socket, ok := strings.CutPrefix(s.url, "unix:"); ok {
		s.url = "http://localhost"
		s.transport.DialContext = func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", socket) }
	}
	return s
}

func (r rig) serve(args ...string) *served {
	r.t.Helper()
	return startServing(r.t, r.mcctl(append([]string{"serve", "--origin-host", "ptt1.example.org", "--listen", "0"}, args...)...).With("NOTIFY_SOCKET="))
}

// ask returns the status and the body in one text, or else the error.
func (s *served) ask(line, body string, headers ...string) string {
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.url+path, strings.NewReader(body))
	if err != nil {
		return err.Error()
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
	}
	request.Host = request.Header.Get("Host")
	reply, err := s.transport.RoundTrip(request)
	if err != nil {
		return err.Error()
	}
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintf("%d %s", reply.StatusCode, text)
}

func (s *served) want(line, text string, headers ...string) {
	s.t.Helper()
	if got := s.ask(line, "", headers...); !strings.Contains(got, text) {
		s.t.Errorf("%s with %q gives %.400s\nwant %q", line, headers, got, text)
	}
}

func eventually(t *testing.T, what string, happened func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !happened(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("this never happens:", what)
		}
	}
}

func TestServeRefusesUnsafeSettings(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.mcctl("serve", "--listen", "0").Exits(2, "--origin-host is required")
	for flag, want := range map[string]string{
		"--listen=0.0.0.0:0":                   "needs a token; set MCCTL_SERVE_TOKEN or --token-file, or ask for mutual TLS",
		"--emergency":                          "every call an emergency",
		"--serve-accept=:3868":                 "name the address too",
		"--timeout=1h":                         "30s at most",
		"--log-format=xml":                     "neither text nor json",
		"--serve-resource-priorities=urgent=0": "no Resource-Priority value",
		"--listen=" + silentPort(t):            "",
	} {
		p := r.mcctl("serve", "--origin-host", "ptt1.example.org", "--listen", "0", flag)
		if want == "" {
			p.Exits(1, "cannot listen")
		} else {
			p.Exits(2, want)
		}
	}
	if requests := r.Requests(); len(requests) > 0 {
		t.Errorf("a server that did not start has sent %+v", requests)
	}
}

func TestServeGivesWhatGetGivesAndGuardsIt(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	s := r.serve("--serve-resource-priorities", "MCPTTP.13=0")
	want := strings.TrimPrefix(r.mcctl("get", "--json", alice.ID).Exits(0).Out.String(), "{")
	s.want("GET "+alicePath+"?resource_priority=mcpttp.13", "200 {\n  \"stale\": false,\n  \"age_seconds\": 0,"+want)
	for _, request := range r.Requests() {
		if request.Subscribe && request.Priority.Level() != 0 {
			t.Errorf("%+v is no emergency", request)
		}
	}
	s.want("GET "+alicePath, "foreign_host", "Host: page.example")
	s.want("GET "+alicePath, "web_page", "Origin: https://page.example")
	s.want("PUT "+alicePath, "use DELETE, GET, HEAD")
	s.want("GET /v2", "no_route")
	large := `{"members": [` + strings.Repeat(" ", 1<<20)
	if got := s.ask("POST /v1/verdicts/mcptt/members", large, "Expect: 100-continue"); !strings.Contains(got, "body_too_large") {
		t.Errorf("got %s", got)
	}
}

func TestSIGTERMFinishesRequestsAndSavesForAStartDuringAnOutage(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	dir, err := os.MkdirTemp("", "mcctl") // a socket's path must be short
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	systemd, err := net.ListenPacket("unixgram", filepath.Join(dir, "notify"))
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	start := func() *served {
		return startServing(t, r.mcctl("serve", "--origin-host", "ptt1.example.org", "--log-format", "json", "--verbose",
			"--listen", "unix:"+filepath.Join(dir, "api"), "--snapshot-file", filepath.Join(dir, "users")).With("NOTIFY_SOCKET="+filepath.Join(dir, "notify")))
	}
	s := start()
	state := make([]byte, 64)
	if n, _, err := systemd.ReadFrom(state); err != nil || string(state[:n]) != "READY=1" {
		t.Errorf("systemd is told %q, %v", state[:n], err)
	}
	s.want("GET /v1/status?%7f\u009b=1", "bad_parameter")

	r.inject(userdbsim.Fault{User: alice, Delay: time.Second})
	reply := make(chan string)
	go func() { reply <- s.ask("GET "+alicePath, "") }()
	eventually(t, "the request waits", func() bool { return strings.Contains(s.ask("GET /metrics", ""), "mcclient_misses_total 1") })
	s.Signal(syscall.SIGTERM).Exits(0, `"msg":"stopped"`)
	if got := <-reply; !strings.HasPrefix(got, "200 ") {
		t.Errorf("the request in progress gets %s", got)
	}
	for line := range strings.Lines(s.Out.String()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("the log has %q", line)
		}
	}

	r.Down()
	s = start()
	s.want("GET /readyz", "200 ")
	s.want("GET /v1/verdicts/mcptt/call?emergency=true&from="+alice.ID+"&to="+profilegen.Group(1), `{"allowed":true,"status":0,"warning":0,"stale":true`)
}

func TestSIGHUPReloadsAllOrNothing(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	next := rig{userdbsim.StartTest(t, userdbsim.Config{Host: "db2.example.org"}), t}
	next.put(alice, 1, inGroup(alice, 2))
	dir, oldCA, newCA := t.TempDir(), testcert.New(t), testcert.New(t)
	write := func(db rig, ca *testcert.CA, token, more string) string {
		cert, key, authority := ca.Files("127.0.0.1", "api.example.org")
		clitest.File(t, dir, "token", token+"\r\n")
		return clitest.File(t, dir, "serve.yaml", fmt.Sprintf(
			"origin-host: ptt1.example.org\npeers: [%q]\nhosts: {%s: 127.0.0.1}\ntimeout: 30s\nrequest-timeout: 20s\n"+
				"serve:\n  token-file: token\n  tls: {cert: %q, key: %q, ca: %q}\n%s\n", db.URI(), db.Host(), cert, key, authority, more))
	}
	file := write(r, oldCA, "old", "  listen: 0")
	s := startServing(t, clitest.Command(t, "serve", "--config", file).With("NOTIFY_SOCKET="))
	s.transport.TLSClientConfig = &tls.Config{RootCAs: oldCA.Pool()}
	if got := s.ask("GET /healthz", "", "Authorization: Bearer old"); strings.HasPrefix(got, "200") {
		t.Error("a client without a certificate is let in")
	}
	s.transport.TLSClientConfig = oldCA.Config("client")
	s.want("GET /healthz", "bad_token")
	s.want("PUT /v1/holds/mcptt/"+alice.ID, "201 ", "Authorization: Bearer old", "Host: api.example.org")

	clitest.Command(t, "get", "--config", file, alice.ID).Exits(0, "it uses another")
	if hosts := r.Subscribers(alice); len(hosts) != 1 {
		t.Errorf("another command with the server's file leaves the subscribers %v", hosts)
	}

	for more, want := range map[string]string{
		"  lisen: 0":                  "serve.lisen: unknown key",
		"  listen: 1":                 "serve.listen: only a restart",
		"  listen: 0\nmax-bytes: 1GB": "max-bytes: MaxBytes cannot change",
	} {
		write(next, newCA, "new", more)
		s.Signal(syscall.SIGHUP).Await("nothing has changed.*" + want)
		s.want("GET "+alicePath, profilegen.Group(1), "Authorization: Bearer old")
	}

	write(next, newCA, "new", "  listen: 0\n  max-holds: 1")
	s.Signal(syscall.SIGHUP).Await("msg=reloaded")
	s.want("GET /healthz", "certificate", "Authorization: Bearer new")
	s.transport.TLSClientConfig = newCA.Config("client")
	s.want("GET /healthz", "bad_token", "Authorization: Bearer old")
	const token = "Authorization: Bearer new"
	eventually(t, "the new database is read", func() bool { return strings.Contains(s.ask("GET "+alicePath, "", token), profilegen.Group(2)) })
	s.want("PUT /v1/holds/mcptt/"+alice.ID, "200 ", token)
	s.want("PUT /v1/holds/mcptt/"+alice.ID+"?name=2", "too_many_holds", token)
	s.want("GET /metrics", `mcctl_reloads_total{outcome="failed"} 3`, token)
}

func TestSIGHUPChangesTheDestinationRealmButNotOurOwn(t *testing.T) {
	r, dir := newRig(t, userdbsim.Config{}), t.TempDir()
	s := r.serve("--config", clitest.File(t, dir, "serve.yaml", "destination-realm: old.example\n"))
	s.want("GET "+alicePath, "REALM_NOT_SERVED")
	clitest.File(t, dir, "serve.yaml", "destination-realm: example.org\n")
	if outcome := s.Signal(syscall.SIGHUP).Await("(msg=reloaded|nothing has changed.*)"); outcome != "msg=reloaded" {
		t.Fatal(outcome)
	}
	s.want("GET "+alicePath, "200 ")
}

func TestAServerThatWillNotComeBackEndsItsSubscriptions(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	s := r.serve("--serve-unsubscribe-for", "30s")
	s.want("PUT /v1/holds/mcptt/"+alice.ID, "201 ")
	s.Signal(syscall.SIGTERM).Exits(0)
	r.hasNoSubscription()
}

func TestServeAnswersPeersThatDialIt(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	address := r.serve("--serve-accept", "127.0.0.1:0").Await(`"accepting peers" address=(\S+)`)
	r.mcctl("get", "--peer", address, alice.ID).Exits(6, "UNKNOWN_PEER")
}

func TestTheSettingsInDeployStartAServer(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	s := r.serve("--config", "../../deploy/serve.yaml", "--snapshot-file", filepath.Join(t.TempDir(), "users"))
	s.want("GET "+alicePath, "200 ")
	s.Await(`"msg":"serving"`)
}

func TestALogThatNobodyReadsHoldsUpNeitherRequestsNorTheExit(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	log, stderr, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	defer stderr.Close()
	p := r.mcctl("serve", "--origin-host", "ptt1.example.org", "--listen", "0", "--trace").With("NOTIFY_SOCKET=")
	p.Stderr = stderr
	s := &served{Process: p.Start(), t: t, transport: http.Transport{DisableKeepAlives: true}}
	for word := ""; s.url == ""; {
		if _, err := fmt.Fscan(log, &word); err != nil {
			t.Fatal(err)
		}
		if url, ok := strings.CutPrefix(word, "url="); ok {
			s.url = url
		}
	}
	for range 200 { // their traces are several times what a pipe holds
		s.want("POST "+alicePath+"/refresh", "200 ")
	}
	s.Signal(syscall.SIGTERM).Exits(0)
}
