package resolve_test

import (
	"errors"
	"fmt"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
)

func uris(hosts ...string) []resolve.URI {
	var all []resolve.URI
	for _, host := range hosts {
		all = append(all, resolve.URI{Host: host, Port: 3868, Transport: resolve.TCP})
	}
	return all
}

func mustParse(t *testing.T, text string) resolve.URI {
	t.Helper()
	u, err := resolve.ParseURI(text)
	if err != nil {
		t.Fatal(err)
	}
	return u
}

func user(n int) mc.User { return mc.User{Service: mc.MCPTT, ID: fmt.Sprintf("sip:%d@example.org", n)} }

func TestBindingsKeepTheNewestWithinTheirCapacity(t *testing.T) {
	table, bound := resolve.Bindings{Capacity: 100}, resolve.Binding{Host: "db1"}
	for n := range 1025 {
		table.Set(user(n), bound)
		table.Set(user(0), bound)
	}
	kept := 0
	for n := range 1025 {
		if table.Get(user(n)) == bound {
			kept++
		} else if n == 0 || n > 1025-49 {
			t.Errorf("user %d was bound lately, and is forgotten", n)
		}
	}
	if kept > 100 {
		t.Errorf("%d bindings are kept, want at most 100", kept)
	}
	for n := range 1025 {
		if table.Set(user(n), resolve.Binding{}); table.Get(user(n)) == bound {
			t.Errorf("user %d is still bound after the binding was dropped", n)
		}
	}
}

func TestEachUsageCoversItsOwnRequestsForItsCacheTime(t *testing.T) {
	first := resolve.Request{User: user(1), Realm: "example.org", Host: "agent"}
	later := []struct {
		shares string
		resolve.Request
	}{
		{"user", resolve.Request{User: user(1), Realm: "other.org", Host: "other"}},
		{"realm", resolve.Request{User: user(2), Realm: "EXAMPLE.org", Host: "other"}},
		{"host", resolve.Request{User: user(2), Realm: "other.org", Host: "Agent"}},
		{"ID only", resolve.Request{User: mc.User{Service: mc.MCData, ID: user(1).ID}, Realm: "other.org", Host: "other"}},
	}
	for usage, want := range map[resolve.Usage][]string{
		resolve.DontCache:           nil,
		resolve.AllSession:          nil,
		resolve.AllRealm:            {"realm"},
		resolve.RealmAndApplication: {"realm"},
		resolve.AllApplication:      {"user", "realm", "host", "ID only"},
		resolve.AllHost:             {"host"},
		resolve.AllUser:             {"user"},
		7:                           nil,
	} {
		synctest.Test(t, func(t *testing.T) {
			var table resolve.Redirects
			covered := func() (names []string) {
				for _, r := range later {
					if cmp.Equal(table.Lookup(r.Request), uris("db1", "db2")) {
						names = append(names, r.shares)
					}
				}
				return names
			}
			if table.Remember(first, uris("db1", "db2"), usage, 0); covered() != nil {
				t.Errorf("usage %d is remembered without a cache time", usage)
			}
			table.Remember(first, uris("db1", "db2"), usage, time.Minute)
			time.Sleep(time.Minute - time.Second)
			if diff := cmp.Diff(want, covered()); diff != "" {
				t.Errorf("usage %d covers requests that share (-want +got):\n%s", usage, diff)
			}
			if time.Sleep(time.Second); covered() != nil {
				t.Errorf("usage %d outlives its cache time", usage)
			}
		})
	}
}

func TestRedirectsApplyInTheOrderOfRFC6733(t *testing.T) {
	var table resolve.Redirects
	r := resolve.Request{User: user(1), Realm: "example.org", Host: "agent"}
	for usage := range resolve.AllUser + 1 {
		table.Remember(r, uris(fmt.Sprint(usage)), usage, time.Hour)
	}
	var got []resolve.URI
	for range 7 {
		got = append(got, table.Lookup(r)...)
		table.Forget(r)
	}
	if diff := cmp.Diff(uris("6", "3", "2", "4", "5"), got); diff != "" {
		t.Errorf("usages in order (-want +got):\n%s", diff)
	}
}

func TestRedirectsAreBounded(t *testing.T) {
	table := resolve.Redirects{Capacity: 10}
	for n := range 11 {
		table.Remember(resolve.Request{User: user(n)}, uris("db1"), resolve.AllUser, time.Hour)
	}
	if oldest, newest := table.Lookup(resolve.Request{User: user(0)}), table.Lookup(resolve.Request{User: user(10)}); oldest != nil || newest == nil {
		t.Errorf("the oldest is %v and the newest %v; want only the newest", oldest, newest)
	}
}

// walk follows a network of agents from "start", and returns the nodes in the order asked.
func walk(agents map[string][]string) (asked []resolve.URI, err error) {
	var w resolve.Walk
	for at := uris("start")[0]; at.Host != ""; {
		asked = append(asked, at)
		err = errors.Join(err, w.Follow(at, uris(agents[at.Host]...)))
		var limit error
		at, limit = w.Next(len(asked))
		err = errors.Join(err, limit)
	}
	return asked[1:], err
}

func TestWalkAsksEachNodeOnceAndInOrder(t *testing.T) {
	for name, tc := range map[string]struct {
		agents map[string][]string
		want   []resolve.URI
		err    error
	}{
		"list":    {map[string][]string{"start": {"a", "b", "a", "c"}}, uris("a", "b", "c"), nil},
		"nested":  {map[string][]string{"start": {"a", "b", "c"}, "a": {"c", "start", "d"}}, uris("a", "c", "d", "b"), nil},
		"itself":  {map[string][]string{"start": {"start"}}, uris(), resolve.ErrLoop},
		"circle":  {map[string][]string{"start": {"a", "b"}, "a": {"start"}}, uris("a", "b"), resolve.ErrLoop},
		"endless": {map[string][]string{"start": {"1", "2", "3", "4", "5", "6", "7", "8", "9"}}, uris("1", "2", "3", "4", "5", "6", "7"), resolve.ErrLimit},
	} {
		got, err := walk(tc.agents)
		if fmt.Sprint(got) != fmt.Sprint(tc.want) || !errors.Is(err, tc.err) {
			t.Errorf("%s: asked %v with error %v; want %v with %v", name, got, err, tc.want, tc.err)
		}
	}
}

func TestTargetInheritsTheTransportAndNeverLosesSecurity(t *testing.T) {
	for _, tc := range []struct{ from, host, want string }{
		{"aaa://agent;transport=sctp", "aaa://db1", "aaa://db1:3868;transport=sctp"},
		{"aaa://agent;transport=tcp", "aaa://db1", "aaa://db1:3868;transport=tcp"},
		{"aaa://agent;transport=sctp", "aaa://db1;transport=tcp", "aaa://db1:3868;transport=tcp"},
		{"aaa://agent;transport=sctp", "aaas://db1", "aaas://db1:5868;transport=tcp"},
		{"aaas://agent;transport=tcp", "aaa://db1", ""},
		{"aaas://agent;transport=tcp", "aaas://db1;transport=sctp", ""},
	} {
		got, err := resolve.Target(mustParse(t, tc.from), tc.host)
		if tc.want == "" && !errors.Is(err, resolve.ErrNotAllowed) || tc.want != "" && got.String() != tc.want {
			t.Errorf("Target(%s, %s) = %v, %v; want %q", tc.from, tc.host, got, err, tc.want)
		}
	}
}

func TestAllowListAdmitsPeersHostsTheRealmAndWhatTheUserAllows(t *testing.T) {
	list := resolve.AllowList{
		Peers: uris("192.0.2.1"),
		Hosts: []string{"Listed.example.net"},
		Allow: func(u resolve.URI) bool { return u.Host == "friend.example.net" },
	}
	for text, want := range map[string]bool{
		"aaa://192.0.2.1":                   true,
		"aaa://192.0.2.1:22":                false,
		"aaa://listed.example.net:1":        true,
		"aaa://friend.example.net":          true,
		"aaa://db.north.example.org":        true,
		"aaa://example.org":                 true,
		"aaa://notexample.org":              false,
		"aaa://db1.example.org.example.net": false,
		"aaa://org":                         false,
	} {
		if err := list.Check(mustParse(t, text), "Example.ORG"); want && err != nil || !want && !errors.Is(err, resolve.ErrNotAllowed) {
			t.Errorf("Check(%s) = %v; want allowed = %t", text, err, want)
		}
	}
	if address := mustParse(t, "aaa://198.51.100.7"); address.InRealm("7") || address.InRealm("") {
		t.Error("an address lies in a realm")
	}
}

func TestPickFollowsSpareCapacity(t *testing.T) {
	said := func(v uint64) resolve.Load { return resolve.Load{Reported: true, Value: v} }
	for name, tc := range map[string]struct {
		hops []resolve.Load
		want []float64
	}{
		"no reports":     {[]resolve.Load{{}, {}}, []float64{1, 0}},
		"three to one":   {[]resolve.Load{said(15000), said(45000)}, []float64{0.25, 0.75}},
		"silent is idle": {[]resolve.Load{said(math.MaxUint64), {}}, []float64{0.5, 0.5}},
		"all saturated":  {[]resolve.Load{said(0), said(0)}, []float64{0.5, 0.5}},
		"one saturated":  {[]resolve.Load{said(0), said(65535)}, []float64{0.005, 0.995}},
	} {
		const draws = 100_000 // puts the tolerance beyond nine standard deviations
		got := make([]float64, len(tc.hops))
		for range draws {
			got[resolve.Pick(tc.hops)] += 1.0 / draws
		}
		for i, want := range tc.want {
			if math.Abs(got[i]-want) > 0.015 || (got[i] == 0) != (want == 0) {
				t.Errorf("%s: shares %.3f, want %v", name, got, tc.want)
			}
		}
	}
}
