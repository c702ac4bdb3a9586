package main

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/clitest"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const alicePath = "/users/mcptt/sip:alice@example.org"

func startControlled(t *testing.T, args ...string) sim {
	t.Parallel()
	return start(t, clitest.Command(t, append(args, "--listen", "0", "--control", "0")...))
}

// ask makes a request such as "GET /users", checks the status, and returns the body.
func (s sim) ask(request, body string, status int, headers ...string) string {
	s.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	// A reader of unknown length, so that the server cannot rely on Content-Length.
	r, err := http.NewRequestWithContext(s.t.Context(), method, s.Await(`control API (\S+)`)+path, io.MultiReader(strings.NewReader(body)))
	if err != nil {
		s.t.Fatal(err)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Set(name, value)
	}
	r.Host, r.Close = r.Header.Get("Host"), true
	reply, err := http.DefaultClient.Do(r)
	if err != nil {
		s.t.Fatal(err)
	}
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	if err != nil || reply.StatusCode != status {
		s.t.Fatalf("%s %q gives %s, %v; want %d:\n%s", request, headers, reply.Status, err, status, text)
	}
	return string(text)
}

func (s sim) shows(path, want string) {
	s.t.Helper()
	if got := s.ask("GET "+path, "", 200); !strings.Contains(got, want) {
		s.t.Errorf("%s lacks %q:\n%s", path, want, got)
	}
}

func TestControlChangesUsersAndTellsWhatHappened(t *testing.T) {
	s := startControlled(t)
	c := s.connect("db1", nil)
	if _, err := c.Get(t.Context(), alice); err != nil {
		t.Fatal(err)
	}
	s.shows("/subscriptions", "ptt1.example.org")
	s.ask("PUT /backups/first", "", 204)

	xml := clitest.UTF16(profilegen.Profile(alice, profilegen.Options{Disabled: true}))
	s.ask("PUT "+alicePath+"/1?wait", xml, 200)
	view, _ := c.Peek(alice)
	if p, _ := view.Profile(1); p.XML != xml || s.ask("GET "+alicePath+"/1", "", 200) != xml {
		t.Errorf("after the wait the client has %v", view)
	}
	s.shows(alicePath, `"xml_base64"`)
	s.shows("/notifications", "DIAMETER_SUCCESS")
	s.shows("/requests", `"subscribe": true`)
	s.ask("PUT "+alicePath+"/1?silently", "<a/>", 200)
	s.ask("POST /wait-notified", "", 204)
	s.shows("/stats", `"notified": 1,`)
	s.ask("DELETE /record", "", 204)
	s.shows("/notifications", "[]")
	if got := s.ask("POST /users/mcptt/"+bob.ID+"/notify", "host: ptt1.example.org\nprofiles: {data-id: 1, sequence: 9, xml: <a/>}", 200); !strings.Contains(got, "DIAMETER_ERROR") {
		t.Errorf("a notification without a subscription gives %s", got)
	}
	s.ask("DELETE /subscriptions", "", 204)
	s.shows("/subscriptions", "[]")

	s.ask("DELETE "+alicePath+"/1", "", 204)
	s.ask("DELETE "+alicePath, "", 404)
	s.ask("POST /backups/first/restore", "", 204)
	s.shows(alicePath, `"sequence": 1,`)
	s.ask("DELETE /backups/first", "", 204)
	s.ask("POST /backups/first/restore", "", 404)

	s.ask("POST /users", `{"id": "sip:dan@example.org", "service": "mcdata", "groups": ["sip:red@example.org"]}`, 200)
	s.shows("/users/MCData/sip:dan@example.org/1", "sip:red@example.org")
	s.ask("POST /generate", `{"count": 2}`, 204)
	s.shows("/users", "sip:user1@example.org")
}

func TestControlMakesTheDatabaseMisbehave(t *testing.T) {
	s := startControlled(t, "--set", "agents=[{kind: proxy, listen: 0}]")
	c := s.connect("db1", nil)
	s.ask("POST /faults", `{"command": "pull", "result": "5012", "rate": "100%"}`, 200)
	s.shows("/faults", "DIAMETER_UNABLE_TO_COMPLY")
	s.shows("/faults?node=proxy", "[]")
	fails(t, c, alice, mcclient.ErrUnableToComply)
	s.ask("DELETE /faults/1", "", 204)

	s.ask("POST "+alicePath+"/begin-update", "", 204)
	fails(t, c, alice, mcclient.ErrDataNotAvailable)
	s.ask("POST "+alicePath+"/end-update", "", 204)

	s.ask("PUT /permissions", `[{"service": "mcptt", "pull": true}]`, 204)
	fails(t, c, mc.User{Service: mc.MCData, ID: alice.ID}, mcclient.ErrCannotBeRead)
	s.ask("PUT /habits", `{"no_sequence": true}`, 204)
	s.ask("PUT /overload", `{"percent": 100}`, 204)
	if got := fetch(t, c, alice)[0].Sequence; got != 0 {
		t.Errorf("the sequence number is %d despite the habit", got)
	}
	fails(t, c, bob, mcclient.ErrThrottled)

	before := s.ask("GET /nodes", "", 200)
	s.ask("POST /down", "", 204)
	s.ask("POST /restart", "", 204)
	if stateID := regexp.MustCompile(`"state_id": \d+`); stateID.FindString(before) == stateID.FindString(s.ask("GET /nodes", "", 200)) {
		t.Error("a restart keeps the Origin-State-Id")
	}
	c.Close()
	fails(t, s.connect("db1", nil), alice, mcclient.ErrUnreachable)
	s.ask("POST /up", "", 204)
	fetch(t, s.connect("db1", nil), alice)

	s.ask("PUT /routes", `[{"to": "db1"}]`, 204)
	s.ask("PUT /routes?node=db1", `[]`, 400)
}

func TestControlNamesWhatIsWrongWithARequest(t *testing.T) {
	s := startControlled(t)
	for _, c := range []struct {
		request, body string
		status        int
		want          string
	}{
		{"POST /faults", `{"dorp": true}`, 400, `did you mean \"drop\"`},
		{"POST /faults?drop=true", "", 400, "unknown key"},
		{"POST /users", `{"file": "alice.xml"}`, 400, "unknown key"},
		{"PUT /capacity", `{"per-second": -1}`, 400, "body:1: per-second"},
		{"PUT /load", "", 400, "spare"},
		{"PUT " + alicePath + "/1?wiat", "<a/>", 400, `did you mean \"wait\"`},
		{"PUT " + alicePath + "/1", "", 400, "empty"},
		{"PUT " + alicePath + "/1", strings.Repeat("x", 4<<20+1), 413, "4 MiB"},
		{"GET /users/radio/sip:a@b", "", 400, "radio"},
		{"GET /user", "", 404, `"error": "there is no route`},
		{"PUT /users", "", 405, `"error": `},
		{"GET /users?limt=1", "", 400, `did you mean \"limit\"`},
		{"GET /users?user=alice", "", 400, "no scheme"},
		{"POST /faults", "drop: true\nuser: 'sip:unit[0-4@x'", 400, "body:2: user: "},
		{"POST /generate", "count: 1\nid: unit", 400, "body:2: id: "},
		{"POST /users", `{"id": "sip:a@x", "groups": ["sip:g@x,"]}`, 400, `ends with \",\"`},
		{"POST /users", "[" + strings.Repeat("1,", 2e6) + "1]", 400, "split it"},
		{"PUT /overload", "algorithm: rate\npercent: 5", 400, "body:1: algorithm: its"},
		{"GET /stats?node=db9", "", 404, "db1.example.org"},
	} {
		if got := s.ask(c.request, c.body, c.status); !strings.Contains(got, c.want) {
			t.Errorf("%s gives %s, want %q", c.request, got, c.want)
		}
	}
}

func TestControlRefusesWebPagesAndWrongHosts(t *testing.T) {
	s := startControlled(t, "--control-hosts", "sim")
	for _, header := range []string{"Origin: http://page.example", "Origin: null", "Sec-Fetch-Site: cross-site", "Host: page.example:8068", "Host: 192.0.2.1"} {
		s.ask("DELETE "+alicePath, "", 403, header)
	}
	for _, header := range []string{"Host: localhost:8068", "Host: SIM", "Sec-Fetch-Site: none"} {
		s.ask("GET "+alicePath, "", 200, header)
	}
}

func TestControlWantsItsTokenFromAVariableOrAFile(t *testing.T) {
	t.Parallel()
	args := []string{"--listen", "0", "--control", "0"}
	file := clitest.File(t, t.TempDir(), "token", clitest.UTF16("sesame\r\n"))
	for _, p := range []*clitest.Process{
		clitest.Command(t, args...).With("USERDBSIM_CONTROL_TOKEN=sesame"),
		clitest.Command(t, append(args, "--control-token-file", file)...),
	} {
		s := start(t, p)
		s.ask("GET /users", "", 401)
		s.ask("GET /users", "", 401, "Authorization: Bearer sesam")
		s.ask("GET /users", "", 200, "Authorization: Bearer sesame")
		if strings.Contains(s.Out.String()+s.Err.String(), "sesame") {
			t.Error("the token is printed")
		}
	}
	clitest.Command(t, append(args, "--control-token-file", clitest.File(t, t.TempDir(), "token", "\n"))...).Exits(2, "must hold the token")
}

func TestControlBreaksLinks(t *testing.T) {
	s := startControlled(t)
	for request, want := range map[string]string{"POST /cut": "", "POST /disconnect": "BUSY"} {
		c := s.connect("db1", nil)
		if _, err := c.Get(t.Context(), alice); err != nil {
			t.Fatal(err)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		changes, body := c.Watch(ctx), "host: ptt1.example.org"
		if want != "" {
			body += "\ncause: " + want
		}
		s.ask(request, body, 204)
		for range changes {
			break // the doubt that a lost link brings
		}
		cancel()
		if err := c.Status().Links[0].LastError; err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("after %s the link's last error is %v", request, err)
		}
		c.Close()
	}

	c := s.connect("db1", nil)
	fetch(t, c, alice)
	s.ask("POST /silence", "", 204)
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := c.Fetch(ctx, bob); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a silent database gives %v", err)
	}
	s.ask("POST /resume", "", 204)
	fetch(t, c, alice)
}

func TestControlEndsFaultsAndOverloadAndSetsLoadAndCapacity(t *testing.T) {
	s := startControlled(t, "--trace")
	c := s.connect("db1", nil)
	s.ask("POST /faults", `{"result": "5012"}`, 200)
	s.ask("DELETE /faults", "", 204)
	s.shows("/faults", "[]")

	s.ask("PUT /overload", `{"percent": 1}`, 204)
	s.shows("/stats", `"overloaded": true`)
	s.ask("DELETE /overload", "", 204)
	s.shows("/stats", `"overloaded": false`)

	s.ask("PUT /load", `{"spare": 12345}`, 204)
	fetch(t, c, alice)

	s.ask("PUT /capacity", `{"service_time": "1h"}`, 204)
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := c.Fetch(ctx, alice); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a pull that takes an hour gives %v", err)
	}
	s.Signal(os.Interrupt).Exits(0, "Load-Value [--] 12345")
}
