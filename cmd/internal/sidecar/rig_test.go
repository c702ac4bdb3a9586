package sidecar

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const (
	base    = "http://127.0.0.1:8283"
	aliceID = "sip:alice@example.org"
	bobID   = "sip:bob@example.org"
	carolID = "sip:carol@example.org"
	fire    = "sip:fire@example.org"

	alicePath = "/v1/users/mcptt/" + aliceID
	aliceCall = "/v1/verdicts/mcptt/call?from=" + aliceID
)

func user(id string) mc.User { return mc.User{Service: mc.MCPTT, ID: id} }

// spec is openapi.yaml, made stricter: a reply may have no property that it does not describe.
var spec = sync.OnceValues(func() (*openapi3.T, routers.Router) {
	doc, err := openapi3.NewLoader().LoadFromData(openAPI)
	if err != nil {
		panic(err)
	}
	var closeObjects func(*openapi3.SchemaRef)
	closeObjects = func(ref *openapi3.SchemaRef) {
		if ref == nil {
			return
		}
		s := ref.Value
		if s.Type.Is("object") && s.AdditionalProperties.Has == nil {
			s.AdditionalProperties.Has = new(false)
		}
		for _, child := range s.Properties {
			closeObjects(child)
		}
		for _, child := range append(slices.Clone(s.OneOf), s.Items) {
			closeObjects(child)
		}
	}
	for _, s := range doc.Components.Schemas {
		closeObjects(s)
	}
	router, err := legacy.NewRouter(doc) // it validates the document
	if err != nil {
		panic(err)
	}
	return doc, router
})

// documentedStatus returns the status that the document gives to a code, or 0.
func documentedStatus(code string) int {
	doc, _ := spec()
	for status, codes := range doc.Components.Schemas["Code"].Value.Extensions["x-codes"].(map[string]any) {
		if slices.Contains(codes.([]any), any(code)) {
			n, _ := strconv.Atoi(status)
			return n
		}
	}
	return 0
}

// rig is a database, a client and its API, in memory and in fake time. Alice may call Bob
// and the group fire, and Carol is no contact of hers.
type rig struct {
	*testing.T
	db     *userdbsim.Database
	net    *userdbsim.Network
	client *mcclient.Client
	api    *API
	http   *http.Client
}

func run(t *testing.T, test func(*rig), adjust ...func(*mcclient.Config, *Settings)) {
	t.Parallel()
	spec()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, net: userdbsim.NewNetwork()}
		r.db = userdbsim.StartTest(t, userdbsim.Config{Network: r.net})
		for _, id := range []string{aliceID, bobID, carolID} {
			r.put(id, profilegen.Options{})
		}
		r.start("ptt1.example.org", adjust...)
		test(r)
	})
}

// start gives the rig a new client and API.
func (r *rig) start(host string, adjust ...func(*mcclient.Config, *Settings)) {
	cfg := mcclient.Config{OriginHost: host, OriginRealm: "example.org", DestinationRealm: "example.org", Peers: []string{r.db.URI()}, Dial: r.net.Dial}
	s := Settings{Timeout: 5 * time.Second, Emergency: mc.DRMP(0), MaxHolds: 100, MaxReaders: 2, MaxWaiting: 100, ProbeUser: user("sip:probe@example.org")}
	for _, f := range adjust {
		f(&cfg, &s)
	}
	client, err := mcclient.New(cfg)
	r.must(err)
	api := New(client, s, slog.New(slog.DiscardHandler))
	pipes := &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}
	server := &http.Server{Handler: api.Routes()}
	go func() { _ = server.Serve(pipes) }()
	r.client, r.api, r.http = client, api, &http.Client{Transport: &http.Transport{DialContext: pipes.dial, DisableKeepAlives: true}}
	r.Cleanup(func() {
		server.Close()
		client.Close()
		api.Close()
	})
	synctest.Wait()
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) put(id string, o profilegen.Options) {
	r.Helper()
	o.Groups, o.Contacts = []string{fire}, []string{aliceID, bobID}
	_, err := r.db.Put(user(id), 1, profilegen.Profile(user(id), o))
	r.must(err)
	synctest.Wait()
}

func (r *rig) inject(f userdbsim.Fault) {
	r.Helper()
	_, err := r.db.Inject(f)
	r.must(err)
}

func (r *rig) down() {
	r.db.Down()
	synctest.Wait()
}

// send sends a request such as "GET /readyz", and returns the reply with its body unread.
// A request that succeeds must be one that the document allows.
func (r *rig) send(line, body string, headers ...string) (*http.Response, *openapi3filter.RequestValidationInput) {
	r.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(r.Context(), method, base+path, strings.NewReader(body))
	r.must(err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Add(name, value)
	}
	_, router := spec()
	route, inPath, err := router.FindRoute(request)
	r.must(err)
	options := &openapi3filter.Options{SkipSettingDefaults: true, AuthenticationFunc: openapi3filter.NoopAuthenticationFunc}
	input := &openapi3filter.RequestValidationInput{Request: request, PathParams: inPath, Route: route, Options: options}
	invalid := openapi3filter.ValidateRequest(r.Context(), input)
	reply, err := r.http.Do(request)
	r.must(err)
	r.Cleanup(func() { reply.Body.Close() })
	if invalid != nil && reply.StatusCode < 300 {
		r.Errorf("%s succeeds, but the document does not allow it: %v", line, invalid)
	}
	return reply, input
}

// do checks that a reply is as the document says, has the status, and holds each text.
// It returns the body, with JSON compacted.
func (r *rig) do(line, body string, headers []string, status int, texts ...string) string {
	r.Helper()
	reply, input := r.send(line, body, headers...) //nolint:bodyclose // send closes it
	data, err := io.ReadAll(reply.Body)
	r.must(err)
	check := &openapi3filter.ResponseValidationInput{RequestValidationInput: input, Status: reply.StatusCode, Header: reply.Header}
	if err := openapi3filter.ValidateResponse(r.Context(), check.SetBodyBytes(data)); err != nil {
		r.Errorf("%s: %v", line, err)
	}
	var compact bytes.Buffer
	if json.Compact(&compact, data) == nil {
		data = compact.Bytes()
	}
	var failed struct{ Code string }
	if reply.StatusCode >= 300 && (json.Unmarshal(data, &failed) != nil || documentedStatus(failed.Code) != reply.StatusCode) {
		r.Errorf("%s: the document does not give status %d to %s", line, reply.StatusCode, data)
	}
	if reply.StatusCode != status || !containsAll(string(data), texts) {
		r.Errorf("%s gives %d %.600s\nwant %d with %q", line, reply.StatusCode, data, status, texts)
	}
	return string(data)
}

func (r *rig) want(line string, status int, texts ...string) string {
	r.Helper()
	return r.do(line, "", nil, status, texts...)
}

func containsAll(text string, parts []string) bool {
	return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(text, part) })
}

// reader reads a stream of events or of lines, and checks each against the document.
type reader struct {
	*rig
	body   io.Closer
	lines  *bufio.Scanner
	schema *openapi3.Schema
}

func (r *rig) open(line, body string, headers ...string) *reader {
	r.Helper()
	reply, input := r.send(line, body, append(headers, "Content-Type: application/json")...) //nolint:bodyclose // send closes it
	content := input.Route.Operation.Responses.Status(http.StatusOK).Value.Content.Get(reply.Header.Get("Content-Type"))
	if reply.StatusCode != http.StatusOK || content == nil {
		r.Fatalf("%s gives %s, %v", line, reply.Status, reply.Header)
	}
	return &reader{r, reply.Body, bufio.NewScanner(reply.Body), content.Schema.Value}
}

// next returns the next line of JSON, after its event's name if it has one. It is "" at the end.
func (s *reader) next() string {
	s.Helper()
	event := ""
	for s.lines.Scan() {
		line := strings.TrimPrefix(s.lines.Text(), "data: ")
		if name, ok := strings.CutPrefix(line, "event: "); ok {
			event = name + " "
		} else if strings.HasPrefix(line, "{") {
			var value any
			s.must(json.Unmarshal([]byte(line), &value))
			s.must(s.schema.VisitJSON(value))
			return event + line
		}
	}
	return ""
}

func (s *reader) expect(texts ...string) {
	s.Helper()
	if got := s.next(); !containsAll(got, texts) {
		s.Errorf("got %s, want %q", got, texts)
	}
}

// pipeListener gives connections with no buffer, so a reader that stops holds up its writer at once.
type pipeListener struct {
	conns  chan net.Conn
	closed chan struct{}
}

func (l *pipeListener) dial(context.Context, string, string) (net.Conn, error) {
	near, far := net.Pipe()
	l.conns <- far
	return near, nil
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error { close(l.closed); return nil }
func (*pipeListener) Addr() net.Addr { return new(net.TCPAddr) }
