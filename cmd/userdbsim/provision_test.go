package main

import (
	"encoding/json"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func get[T any](s sim, path string) (reply T) {
	s.t.Helper()
	if err := json.Unmarshal([]byte(s.ask("GET "+path, "", 200)), &reply); err != nil {
		s.t.Fatalf("%s: %v", path, err)
	}
	return reply
}

func (s sim) userIDs(query string) (ids []string) {
	s.t.Helper()
	for _, u := range get[[]mc.User](s, "/users"+query) {
		ids = append(ids, u.ID)
	}
	return ids
}

func (s sim) document(path string) *userprofile.Document {
	s.t.Helper()
	doc, err := userprofile.Parse(s.ask("GET "+path, "", 200))
	if err != nil {
		s.t.Fatal(err)
	}
	return doc
}

func (s sim) headers(path string) http.Header {
	s.t.Helper()
	reply, err := http.Get(s.Await(`control API (\S+)`) + path)
	if err != nil {
		s.t.Fatal(err)
	}
	reply.Body.Close()
	return reply.Header
}

func (s sim) nextPage(path string) string {
	s.t.Helper()
	return regexp.MustCompile(`^<(.*)>; rel="next"$`).ReplaceAllString(s.headers(path).Get("Link"), "$1")
}

func TestUsersAreGeneratedFromAPatternInTheRealm(t *testing.T) {
	s := startControlled(t, "--realm", "fire.example", "--generate", "3", "--generate-id", "unit%03d",
		"--generate-groups", "sip:red@fire.example,sip:blue@fire.example", "--generate-deny", "allow-private-call")
	equal(t, "users", s.userIDs(""), []string{"sip:unit000@fire.example", "sip:unit001@fire.example", "sip:unit002@fire.example"})
	const first = "/users/mcptt/sip:unit000@fire.example/1"
	if doc := s.document(first); !doc.IsMember("sip:blue@fire.example") || doc.Allows(userprofile.AllowPrivateCall) {
		t.Error("the groups or the permissions are not those given")
	}

	s.ask("POST /generate", `{"id": "tel:+1555%04d", "first": 7, "count": 2, "allow": ["allow-regroup"]}`, 204)
	const phone = "/users/mcptt/tel:+15550008/1"
	if doc := s.document(phone); !doc.IsMember("sip:group0@fire.example") || !doc.MayCall("tel:+15550007") || !doc.Allows(userprofile.AllowRegroup) {
		t.Error("a generated user lacks the realm's group, a neighbour or the permission")
	}
	if text := s.ask("GET "+first, "", 200) + s.ask("GET "+phone, "", 200); strings.Contains(text, "example.org") {
		t.Errorf("a profile names another realm:\n%s", text)
	}

	s.ask("POST /generate", "count: 1", 204)
	equal(t, "without a pattern", s.userIDs("?user=sip:user*"), []string{"sip:user0@example.org"})
}

func TestAListOfUsersIsStoredWholeOrNotAtAll(t *testing.T) {
	s := startControlled(t, "--set", "users=[]")
	for body, want := range map[string]string{
		"- id: sip:a@x\n- id: sip:b@x\n  size: 2 MiB":      `body:3: [1].size: `,
		"- id: sip:a@x\n- id: sip:a@X":                     "body:2: [1]: MCPTT sip:a@x has profile 1 from [0] already",
		`[{"id": "sip:a@x"}, {"groups": ["sip:g@x"]}]`:     `"key": "[1]"`,
		strings.Repeat("- {id: sip:a@x, size: 1M}\n", 6e3): "6000 profiles would take more than 4 GiB",
		"- {id: sip:b@x}\n- {id: sip:a@x, size: 1M, data-id: 1}\n- {id: sip:a@x, size: 1M, data-id: 2}\n- {id: sip:a@x, size: 1M, data-id: 3}\n- {id: sip:a@x, size: 1M, data-id: 4}": "body:5: [4]: the profiles of",
	} {
		if got := s.ask("POST /users", body, 400); !strings.Contains(got, want) {
			t.Errorf("%.60q gives %s, want %q", body, got, want)
		}
	}
	equal(t, "users after the refusals", s.userIDs(""), nil)

	got := s.ask("POST /users", `[{"id": "sip:a@x", "sequence": 9}, {"id": "sip:b@X", "allow": ["allow-teleport"]}]`, 200)
	for _, want := range []string{`"sequence": 9`, `"id": "sip:b@x"`, "not a permission of Release 19"} {
		if !strings.Contains(got, want) {
			t.Errorf("the reply lacks %s:\n%s", want, got)
		}
	}
	equal(t, "users", s.userIDs(""), []string{"sip:a@x", "sip:b@x"})
}

func TestAPatchChangesOneFieldAndKeepsTheRest(t *testing.T) {
	s := startControlled(t)
	c := s.connect("db1", nil)
	if _, err := c.Get(t.Context(), alice); err != nil {
		t.Fatal(err)
	}
	before := s.ask("GET "+alicePath+"/1", "", 200)
	want := mc.Profile{DataID: 1, Sequence: 2, XML: strings.Replace(before, "<Status>true", "<Status>false", 1)}
	for range 2 { // the second finds nothing to change
		s.ask("PATCH "+alicePath+"?wait", `{"disabled": true}`, 200)
		view, _ := c.Peek(alice)
		got, _ := view.Profile(1)
		equal(t, "what the subscriber has", got, want)
	}

	const bobPath = "/users/mcptt/sip:bob@example.org"
	groups := func(profile string) (uris []string) {
		for e := range s.document(bobPath + profile).Groups() {
			uris = append(uris, e.URI)
		}
		return uris
	}
	s.ask("PATCH "+bobPath, "groups: [sip:group0@EXAMPLE.org, sip:red@x]\nadd-contacts: sip:ida@x\ndeny: allow-emergency-group-call", 200)
	s.ask("PATCH "+bobPath+"/2", "{add-groups: sip:blue@x, remove-groups: sip:red@x, allow: allow-private-call, sequence: 40}", 200)
	equal(t, "groups of 1", groups("/1"), []string{"sip:group0@example.org", "sip:red@x"})
	equal(t, "groups of 2", groups("/2"), []string{"sip:group0@example.org", "sip:blue@x"})
	if doc := s.document(bobPath + "/2"); !doc.MayCall("sip:ida@x") || doc.Allows(userprofile.AllowEmergencyGroupCall) {
		t.Error("the contact or the permissions are not those given")
	}
	s.shows(bobPath, `"sequence": 40,`)

	s.ask("PUT "+bobPath+"/3", "<broken", 200)
	before = s.ask("GET "+bobPath, "", 200)
	if got := s.ask("PATCH "+bobPath, "disabled: true", 400); !strings.Contains(got, "profile 3 of") {
		t.Errorf("got %s", got)
	}
	s.ask("PATCH "+bobPath, "", 400)
	s.ask("PATCH "+bobPath+"/9", "disabled: true", 404)
	equal(t, "bob after the refusals", s.ask("GET "+bobPath, "", 200), before)
	s.ask("PATCH "+bobPath+"/3", "sequence: 0", 200)
	s.shows(bobPath, `"sequence": 0,`)
}

func TestListsHaveFiltersAndPages(t *testing.T) {
	s := startControlled(t, "--set", "generate={count: 12, services: [mcptt, mcdata]}", "--set", "users=[{id: 'tel:+1'}]")
	var all []string
	for path := "/users?service=mcdata&user=sip:user1*&limit=2"; path != ""; path = s.nextPage(path) {
		equal(t, "total", s.headers(path).Get("X-Total-Count"), "3")
		all = append(all, strings.Join(s.userIDs(strings.TrimPrefix(path, "/users")), " "))
	}
	equal(t, "pages", all, []string{"sip:user10@example.org sip:user11@example.org", "sip:user1@example.org"})
	equal(t, "a number", s.userIDs("?user=tel:+1"), []string{"tel:+1"})
	equal(t, "a doubtful value", len(s.headers("/requests?slower-than=1.500s").Values("X-Warning")), 1)
	equal(t, "past the end", s.ask("GET /users?offset=99", "", 200), "[]\n")

	c := s.connect("db1", nil)
	for _, service := range []mc.Service{mc.MCPTT, mc.MCData} {
		if _, err := c.Get(t.Context(), mc.User{Service: service, ID: "sip:user3@example.org"}); err != nil {
			t.Fatal(err)
		}
		s.ask("PUT /users/"+service.String()+"/sip:user3@example.org/1?wait", "<a/>", 200)
	}
	for _, list := range []string{"/subscriptions", "/notifications"} {
		for query, want := range map[string]int{"": 2, "?service=mcdata&host=PTT1.example.org": 1, "?host=ptt2.example.org": 0, "?limit=1": 1} {
			equal(t, list+query, len(get[[]struct{}](s, list+query)), want)
		}
	}
}

func TestTheRecordSaysWhatItDroppedAndHowLongEachAnswerTook(t *testing.T) {
	s := startControlled(t, "--set", "record-size=3", "--set", "faults=[{user: 'sip:b*', answer: true, delay: 50ms}]")
	c := s.connect("db1", nil)
	for _, u := range []mc.User{alice, alice, alice, bob} {
		fetch(t, c, u)
	}
	fails(t, c, mc.User{Service: mc.MCPTT, ID: "sip:nobody@example.org"}, mcclient.ErrUserUnknown)

	type entry struct {
		Number int
		TookMs float64 `json:"took_ms"`
	}
	numbers := func(path string) (list []int) {
		for _, e := range get[[]entry](s, path) {
			list = append(list, e.Number)
		}
		return list
	}
	for query, want := range map[string][]int{
		"": {3, 4, 5}, "?failed": {5}, "?result=success&after=3": {4}, "?user=sip:bob@*&slower-than=49ms": {4}, "?slower-than=1h": nil, "?command=update": nil,
	} {
		equal(t, query, numbers("/requests"+query), want)
	}
	if took := get[[]entry](s, "/requests")[1].TookMs; took < 50 {
		t.Errorf("an answer that was delayed by 50 ms took %v", took)
	}
	equal(t, "dropped", s.headers("/requests").Get("X-Dropped-Count"), "2")
	equal(t, "summary", get[map[string]map[string]int](s, "/record")["requests"], map[string]int{"kept": 3, "dropped": 2, "last": 5})

	next := s.nextPage("/requests?limit=1")
	fetch(t, c, alice)
	equal(t, "the next page, after the record has moved on", numbers(next), []int{4})
}

func TestFaultsAreListedWithTheirIDsStatesAndStrikes(t *testing.T) {
	s := startControlled(t, "--set", "faults=[{drop: true, start-after: 1h, last-for: 5m}]")
	s.ask("POST /faults", `{"user": "*@EXAMPLE.org", "times": 2, "result": "5012"}`, 200)
	s.ask("POST /faults", `{"drop": true, "last_for": "1ns"}`, 200)
	type fault struct {
		ID, Strikes, Times int
		State              string
	}
	c := s.connect("db1", nil)
	fails(t, c, alice, mcclient.ErrUnableToComply)
	equal(t, "faults", get[[]fault](s, "/faults"), []fault{{-1, 0, 0, "waiting"}, {1, 1, 1, "active"}})
	fails(t, c, bob, mcclient.ErrUnableToComply)
	fetch(t, c, alice)
	equal(t, "ended", get[[]fault](s, "/faults?state=ended"), []fault{{1, 2, 0, "ended"}, {2, 0, 0, "ended"}})

	s.ask("POST /faults", s.ask("GET /faults/-1", "", 200), 200)
	s.shows("/faults/3", `"start_after": "1h0m0s"`)
	s.ask("DELETE /faults/-1", "", 204)
	s.ask("GET /faults/-1", "", 404)
	equal(t, "all", len(get[[]fault](s, "/faults?all")), 3)
}

func TestSettingsAreReadBackAndResetPutsAllBack(t *testing.T) {
	s := startControlled(t, "--set", "agents=[{kind: proxy, listen: 0, routes: {to: db1}}]", "--set", "habits.no-data-id=true",
		"--set", "permissions=[{pull: true, subscribe: true}]", "--set", "faults=[{command: update, drop: true}]")
	changes := map[string]string{
		"/permissions":      "[{host: cms.example.org, update: true}]",
		"/habits":           "no-sequence: true",
		"/capacity":         "{per-second: 50, first-come: true}",
		"/links":            "refusal: 3010",
		"/links?node=proxy": "max-message-bytes: 64 KiB",
		"/overload":         "percent: 40",
		"/load":             "spare: 0",
		"/routes":           "[{users: 'sip:a*', to: db1}]",
	}
	paths := []string{"/users", alicePath, "/faults?all", "/faults?all&node=proxy", "/stats", "/stats?node=proxy", "/requests", "/requests?node=proxy", "/subscriptions", "/backups"}
	for path := range changes {
		paths = append(paths, path)
	}
	look := func() map[string]string {
		state := map[string]string{}
		for _, path := range paths {
			state[path] = s.ask("GET "+path, "", 200)
		}
		return state
	}
	initial, stateID := look(), s.stateID()

	c := s.connect("proxy", nil)
	if _, err := c.Get(t.Context(), alice); err != nil {
		t.Fatal(err)
	}
	s.ask("PUT "+alicePath+"/1?wait", "<a/>", 200)
	c.Close()
	for path, body := range changes {
		s.ask("PUT "+path, body, 204)
		changed := s.ask("GET "+path, "", 200)
		if changed == initial[path] {
			t.Errorf("%s does not show %q", path, body)
		}
		s.ask("PUT "+path, changed, 204)
		equal(t, path+" after its own reply was put back", s.ask("GET "+path, "", 200), changed)
	}
	for _, request := range []string{"DELETE /faults", "PUT /backups/b", "POST " + alicePath + "/begin-update", "POST /silence", "POST /down?node=proxy"} {
		s.ask(request, "", 204)
	}
	s.ask("POST /faults?node=proxy", "drop: true", 200)
	s.ask("POST /generate", "count: 1", 204)

	s.ask("POST /reset", "", 204)
	equal(t, "after the reset", look(), initial)
	if s.stateID() <= stateID {
		t.Error("the subscriptions were lost without a sign")
	}
	fetch(t, s.connect("proxy", nil), alice)

	s.ask("POST /generate", "count: 1", 204)
	s.ask("POST /reset", "keep-users: true", 204)
	if !slices.Contains(s.userIDs(""), "sip:user0@example.org") {
		t.Error("keep-users does not keep them")
	}
}

func TestAMistypedHostIsNotFound(t *testing.T) {
	s := startControlled(t)
	c := s.connect("db1", nil)
	fetch(t, c, alice)
	for _, action := range []string{"/cut", "/silence", "/resume", "/disconnect"} {
		if got := s.ask("POST "+action, "host: ppt1.example.org", 404); !strings.Contains(got, "its peers are: ptt1.example.org") {
			t.Errorf("%s gives %s", action, got)
		}
	}
	c.Close()
	s.ask("POST /cut", "host: PTT1.example.org", 204) // it was a peer
}
