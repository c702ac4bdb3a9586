package userdbsim

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"path"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// AgentConfig describes a redirect agent or a proxy agent (TS 29.283 7.1.10).
//
// A user's next hops are those of the first Route that matches, or else those of
// the Databases that hold the user. With neither, the agent answers
// DIAMETER_ERROR_USER_UNKNOWN.
type AgentConfig struct {
	Host  string // "redirect." or "proxy." and the realm by default
	Realm string // "example.org" by default

	Databases []*Database
	Routes    []Route
	// Hosts gives the addresses of the names in Routes, in place of DNS.
	Hosts map[string]string

	// A redirect agent's Redirect-Host-Usage, and the Redirect-Max-Cache-Time that
	// goes with any usage but DontCache: whole seconds, and a minute by default.
	Usage     RedirectUsage
	CacheTime time.Duration

	// The rest are as in [Config]. A proxy also dials with Network, TLS and SCTP,
	// and waits Timeout for the answers to what it forwards.
	Listen            []string
	Network           *Network
	TLS               *tls.Config
	SCTP              SCTPConfig
	Watchdog, Timeout time.Duration
	Links             Links
	Faults            []Fault
	Seed              uint64
	RecordSize        int
	Logger            *slog.Logger
	Tap               mc.Tap
}

// Route says where some users are to be found.
type Route struct {
	Service mc.Service // zero matches all
	// Users is a pattern for the normalised ID, in the syntax of [path.Match], such
	// as "sip:*@north.example.org". Empty matches all.
	Users string
	// To holds the Diameter URIs of databases or other agents, in order. A redirect
	// names them all, as written. A proxy forwards to the first that is connected.
	To []string
}

// hop is a node that an agent sends users to.
type hop struct {
	text string
	uri  resolve.URI
}

type route struct {
	Route
	hops []hop
}

func (r *route) matches(u mc.User) bool {
	matched, _ := path.Match(r.Users, u.ID) // the pattern has been checked
	return (r.Service == 0 || r.Service == u.Service) && (r.Users == "" || matched)
}

func parseRoute(r Route) (route, error) {
	if _, err := path.Match(r.Users, ""); err != nil {
		return route{}, field.Errorf("Users", "its Users %.80q is a bad pattern; close each [ with ], or write it as \\[", r.Users)
	}
	if len(r.To) == 0 {
		return route{}, errors.New("it has no next hop; put a Diameter URI in To")
	}
	parsed := route{Route: r}
	for _, text := range r.To {
		uri, err := resolve.ParseURI(text)
		if err != nil {
			return route{}, err
		}
		parsed.hops = append(parsed.hops, hop{text, uri})
	}
	return parsed, checkServiceFilter(r.Service)
}

// Agent is a running redirect agent or proxy agent.
type Agent struct {
	node
	databases    []*Database
	databaseHops []hop
	hosts        map[string]string
	redirect     wire.Redirect // without its hosts
	proxy        *proxy        // nil in a redirect agent

	routes []route // guarded by the node's lock
}

// StartRedirectAgent returns an agent that answers each request with the hosts
// to try instead. Close it when done.
func StartRedirectAgent(cfg AgentConfig) (*Agent, error) { return startAgent(cfg, false) }

// StartProxyAgent returns an agent that forwards requests, and routes
// notifications back. It returns when each next hop has been dialled once, and
// keeps dialling those that are down. Close it when done.
func StartProxyAgent(cfg AgentConfig) (*Agent, error) { return startAgent(cfg, true) }

// StartTestRedirectAgent is StartRedirectAgent for a test, which it fails on an
// error. The agent is closed when the test ends.
func StartTestRedirectAgent(tb TB, cfg AgentConfig) *Agent {
	tb.Helper()
	return startTest(tb, StartRedirectAgent, cfg)
}

// StartTestProxyAgent is StartProxyAgent for a test, which it fails on an error. The
// agent is closed when the test ends.
func StartTestProxyAgent(tb TB, cfg AgentConfig) *Agent {
	tb.Helper()
	return startTest(tb, StartProxyAgent, cfg)
}

func startAgent(cfg AgentConfig, forwards bool) (*Agent, error) {
	if err := cmp.Or(redirectUsages.check(cfg.Usage), checkNotNegative("CacheTime", cfg.CacheTime)); err != nil {
		return nil, fmt.Errorf("userdbsim: %w", err)
	}
	a := &Agent{databases: slices.Clone(cfg.Databases), hosts: map[string]string{}}
	if cfg.Usage != DontCache {
		a.redirect = wire.Redirect{Usage: uint32(cfg.Usage), MaxCacheTime: seconds(cmp.Or(cfg.CacheTime, time.Minute))}
	}
	for i, db := range a.databases {
		if db == nil {
			return nil, fmt.Errorf("userdbsim: Databases[%d] is nil; start the databases before their agent", i)
		}
		uri := db.firstURI()
		a.databaseHops = append(a.databaseHops, hop{uri.String(), uri})
		maps.Copy(a.hosts, db.Hosts())
	}
	maps.Copy(a.hosts, cfg.Hosts)
	if err := (&transport.Dialer{Hosts: a.hosts}).Validate(); err != nil {
		return nil, fmt.Errorf("userdbsim: %w", field.Wrap("Hosts", err))
	}

	label := "redirect"
	if forwards {
		label, a.proxy = "proxy", &proxy{Agent: a, seenVia: map[string]string{}}
	}
	err := a.init(nodeConfig{
		host: cfg.Host, realm: cfg.Realm, listen: cfg.Listen, network: cfg.Network, tls: cfg.TLS, sctp: cfg.SCTP,
		watchdog: cfg.Watchdog, timeout: cfg.Timeout, faults: cfg.Faults, seed: cfg.Seed,
		links: cfg.Links, recordSize: cfg.RecordSize, logger: cfg.Logger, tap: cfg.Tap,
		relay: !forwards, // a proxy advertises the application itself (RFC 6733 2.8.2)
	}, label, a)
	if err != nil {
		return nil, err
	}
	if forwards {
		for _, db := range a.databases {
			db.mu.Lock()
			db.proxies[a.name] = true
			db.mu.Unlock()
		}
	}
	if err := a.SetRoutes(cfg.Routes); err != nil {
		return nil, err
	}
	if err := a.Up(); err != nil {
		return nil, err
	}
	return a, nil
}

// seconds rounds d up to what an AVP holds.
func seconds(d time.Duration) uint32 { return uint32(min(math.Ceil(d.Seconds()), math.MaxUint32)) }

// SetRoutes replaces the routes. A proxy dials their new hops as it does on starting.
func (a *Agent) SetRoutes(routes []Route) error {
	parsed := make([]route, len(routes))
	for i, r := range routes {
		var err error
		if parsed[i], err = parseRoute(r); err != nil {
			return fmt.Errorf("userdbsim: route %d: %w", i+1, field.Wrap(field.Item("", i), err))
		}
	}
	a.mu.Lock()
	a.routes = parsed
	if a.listeners != nil {
		a.wake()
	}
	a.mu.Unlock()
	a.proxy.awaitDials()
	return nil
}

// Up listens again, on the same addresses, after Down. A proxy dials as it does on starting.
func (a *Agent) Up() error {
	err := a.node.Up()
	a.proxy.awaitDials()
	return err
}

// Hosts is like [Database.Hosts], and also holds the Databases and Hosts of the
// agent's config, so that a client can follow its redirects.
func (a *Agent) Hosts() map[string]string {
	hosts := a.node.Hosts()
	maps.Copy(hosts, a.hosts)
	return hosts
}

// hopsFor returns the nodes that may hold u, in order.
func (a *Agent) hopsFor(u mc.User) []hop {
	for i := range a.routes {
		if a.routes[i].matches(u) {
			return a.routes[i].hops
		}
	}
	var hops []hop
	for i, db := range a.databases {
		db.mu.Lock() // a database never takes an agent's lock
		if db.accounts[u] != nil {
			hops = append(hops, a.databaseHops[i])
		}
		db.mu.Unlock()
	}
	return hops
}

func (a *Agent) serve(in inbound) {
	switch {
	case in.passedThrough(a.name):
		a.refuse(in, mc.ResultLoopDetected)
	case a.proxy != nil:
		a.proxy.forward(in)
	case in.Command == wire.NotificationData:
		a.refuse(in, mc.ResultUnableToDeliver)
	default:
		a.answerWithRedirect(in)
	}
}

// answerWithRedirect answers as a redirect agent (RFC 6733 6.1.8).
func (a *Agent) answerWithRedirect(in inbound) {
	redirect := a.redirect
	for _, h := range a.hopsFor(in.user) {
		redirect.Hosts = append(redirect.Hosts, h.text)
	}
	if redirect.Hosts == nil {
		a.refuse(in, mc.ResultUserUnknown)
		return
	}
	ans := a.begin(in, mc.ResultRedirectIndication)
	ans.Redirect = &redirect
	a.reply(in, ans)
}

// stamp replaces any load report of type PEER with the agent's own (RFC 8583 6.2).
func (a *Agent) stamp(_ inbound, ans *wire.Message) {
	own := wire.Load{Peer: true, Value: math.MaxUint16, SourceID: a.cfg.host}
	if a.load != nil {
		own.Value = uint64(*a.load)
	}
	ans.Loads = append(slices.DeleteFunc(slices.Clone(ans.Loads), func(l wire.Load) bool { return l.Peer }), own)
}

func (a *Agent) wake() {
	if a.proxy != nil {
		hops := slices.Clone(a.databaseHops)
		for _, r := range a.routes {
			hops = append(hops, r.hops...)
		}
		a.proxy.keepLinksTo(hops)
	}
}

func (a *Agent) crash() {
	if a.proxy != nil {
		a.proxy.keepLinksTo(nil)
	}
}
