package route_test

import (
	"cmp"
	"errors"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
	"github.com/mcxprofile/mcxprofile/resolve"
)

const realm = "example.org"

func uri(name string) string { return "aaa://" + name + "." + realm + ":3868;transport=tcp" }

func short(host identity.Name) string { return strings.TrimSuffix(host.String(), "."+realm) }

// network makes links from words such as "db1", "proxy2" and "db2:down". The name
// gives the kind of peer, and a link is open unless the word says otherwise.
func network(t *testing.T, words string) *route.Network {
	n := &route.Network{Realms: []identity.Key{realm}, Generation: 1}
	for i, word := range strings.Fields(words) {
		name, state, _ := strings.Cut(word, ":")
		u, err := resolve.ParseURI(uri(name))
		if err != nil {
			t.Fatal(err)
		}
		n.Links = append(n.Links, route.Link{
			Index: i, Name: u.String(), URI: u, Host: identity.Of(u.Host), Realm: identity.Of(realm),
			Peer:  map[string]route.PeerKind{"db": route.Database, "proxy": route.Proxy, "relay": route.Relay}[strings.TrimRight(name, "123")],
			State: map[string]route.LinkState{"": route.Open, "down": route.Down, "dialling": route.FirstDial}[state],
		})
	}
	return n
}

// A step is what the route must do, such as "proxy1>db1" for a request that names
// db1 and is sent to proxy1, and then how that attempt ends.
type step struct {
	want    string
	outcome route.Outcome // without an answer
	result  mc.Result
	from    string // who answers, if not the host that was named or else the peer
	targets string // of a redirect
}

const unknown, redirect = mc.ResultUserUnknown, mc.ResultRedirectIndication

func TestRoutes(t *testing.T) {
	for _, c := range []struct {
		name, links, bound string
		kind               route.Kind
		steps              []step
		ends               route.Outcome
	}{
		{name: "a new user goes by realm to the first peer", links: "db1 db2",
			steps: []step{{want: "db1>", result: mc.ResultSuccess}}, ends: route.Succeeded},
		{name: "a bound user goes to their host", links: "proxy1 db1 db2", bound: "db2",
			steps: []step{{want: "db2>db2", result: mc.ResultSuccess}}, ends: route.Succeeded},
		{name: "a relay is never a binding", links: "relay1", bound: "relay1",
			steps: []step{{want: "relay1>", result: mc.ResultSuccess}}, ends: route.Succeeded},
		{name: "an undeliverable request tries each agent, then starts over", links: "proxy1 proxy2", bound: "db1",
			steps: []step{
				{want: "proxy1>db1", result: mc.ResultUnableToDeliver}, {want: "proxy2>db1", result: mc.ResultUnableToDeliver},
				{want: "proxy1>", result: mc.ResultSuccess, from: "db2"},
			}, ends: route.Succeeded},
		{name: "an unsubscribe never starts over", links: "proxy1", bound: "db1", kind: route.Unsubscribe,
			steps: []step{{want: "proxy1>db1", result: mc.ResultUnableToDeliver}}, ends: route.Undeliverable},
		{name: "a busy agent is passed by", links: "proxy1 proxy2", bound: "db1",
			steps: []step{
				{want: "proxy1>db1", result: mc.ResultTooBusy, from: "proxy1"}, {want: "proxy2>db1", result: mc.ResultTooBusy},
			}, ends: route.Refused},
		{name: "a silent host gives way to its replica", links: "db1 db2", bound: "db1",
			steps: []step{{want: "db1>db1", outcome: route.TimedOut}, {want: "db2>", result: mc.ResultSuccess}}, ends: route.Succeeded},
		{name: "a replica's unknown does not outrank a timeout", links: "db1 db2", bound: "db1",
			steps: []step{{want: "db1>db1", outcome: route.TimedOut}, {want: "db2>", result: unknown}}, ends: route.TimedOut},
		{name: "a request that a new link drops is sent again", links: "db1",
			steps: []step{{want: "db1>", outcome: route.DroppedEarly}, {want: "db1>", outcome: route.TimedOut}}, ends: route.TimedOut},
		{name: "a lost link and a refused option are tried again", links: "db1 db2",
			steps: []step{
				{want: "db1>", outcome: route.LinkLost}, {want: "db1>", outcome: route.OptionRefused}, {want: "db1>", result: mc.ResultSuccess},
			}, ends: route.Succeeded},
		{name: "after a database's unknown only agents are asked", links: "db1 db2 proxy1",
			steps: []step{{want: "db1>", result: unknown}, {want: "proxy1>", result: unknown, from: "db3"}}, ends: route.Unknown},
		{name: "an agent that is down might know the user", links: "db1 proxy1:down",
			steps: []step{{want: "db1>", result: unknown}, {want: "wait", outcome: route.NoOpenLink}}, ends: route.NoOpenLink},
		{name: "a replica that is down would not", links: "db1 db2:down",
			steps: []step{{want: "db1>", result: unknown}}, ends: route.Unknown},
		{name: "a bound host's first dial is waited for", links: "db1:dialling db2", bound: "db1",
			steps: []step{{want: "wait", outcome: route.NoOpenLink}, {want: "db2>", result: mc.ResultSuccess}}, ends: route.Succeeded},
		{name: "a bound host that is down is not", links: "db1:down db2", bound: "db1",
			steps: []step{{want: "give up", outcome: route.NoOpenLink}, {want: "db2>", result: mc.ResultSuccess}}, ends: route.Succeeded},
		{name: "targets are tried in order, and one that knew the user tells most", links: "relay1 db1 db2",
			steps: []step{
				{want: "relay1>", result: redirect, targets: "db2 db3 db1"}, {want: "db2>db2", result: mc.ResultUnableToComply},
				{want: "dial db3", outcome: route.NoOpenLink}, {want: "db1>db1", result: unknown},
			}, ends: route.Refused},
		{name: "an update that meets a rival goes no further", links: "relay1 db1 db2", kind: route.Update,
			steps: []step{
				{want: "relay1>", result: redirect, targets: "db1 db2"}, {want: "db1>db1", result: mc.ResultDataOutOfSync},
			}, ends: route.Conflict},
		{name: "an agent that only points at the dead bound host is asked afresh", links: "relay1", bound: "db1",
			steps: []step{
				{want: "relay1>db1", result: redirect, targets: "db1", from: "relay1"}, {want: "dial db1", outcome: route.NoOpenLink},
				{want: "relay1>", result: unknown},
			}, ends: route.Unknown},
	} {
		t.Run(c.name, func(t *testing.T) {
			n := network(t, c.links)
			req := route.Request{Kind: c.kind, Home: route.Destination{Realm: identity.Of(realm)}}
			if c.bound != "" {
				req.Binding = resolve.Binding{Host: c.bound + "." + realm, Realm: realm}
			}
			var r route.Route
			r.Start(new(route.Memory), n, req)
			for i, s := range c.steps {
				next := r.Next(n, nil)
				if got := describe(&r, next); got != s.want {
					t.Fatalf("step %d is %q, want %q", i+1, got, s.want)
				}
				r.After(n, s.report(&r, n, next))
			}
			if got := describe(&r, r.Next(n, nil)); got != "finish" || r.Result().Outcome != c.ends {
				t.Fatalf("the last step is %q with outcome %d, want to finish with %d", got, r.Result().Outcome, c.ends)
			}
		})
	}
}

func describe(r *route.Route, a route.Action) string {
	switch a.Step {
	case route.Send:
		return short(a.Hops[0].Host) + ">" + short(r.Names(a.Hops[0].Link).Host)
	case route.Dial:
		return "dial " + short(r.Goal())
	}
	return map[route.Step]string{route.Wait: "wait", route.GiveUp: "give up", route.Finish: "finish"}[a.Step]
}

func (s step) report(r *route.Route, n *route.Network, a route.Action) route.Report {
	var l *route.Link
	if len(a.Hops) > 0 {
		l = a.Hops[0].Link
	}
	if s.result == 0 {
		return route.Report{Outcome: s.outcome, Link: l, Err: errors.New("no answer")}
	}
	from := cmp.Or(s.from, short(r.Names(l).Host), short(l.Host))
	ans := &wire.Message{Result: s.result, OriginHost: from + "." + realm, OriginRealm: realm, Redirect: new(wire.Redirect)}
	for target := range strings.FieldsSeq(s.targets) {
		ans.Redirect.Hosts = append(ans.Redirect.Hosts, uri(target))
	}
	return route.Report{Outcome: r.Classify(n, l, ans), Link: l, Answer: ans}
}
