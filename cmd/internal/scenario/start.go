package scenario

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/cmd/internal/store"
	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

const maxNodes = 256

// Options are what every node of a scenario shares.
type Options struct {
	Logger  *slog.Logger
	Tap     mc.Tap
	Network *userdbsim.Network // replaces the sockets
	Store   *store.Store       // keeps the users; may be nil
}

type starter struct {
	Options
	reader   *settings.Reader
	topology Topology
}

// Start runs the scenario, which r has read, and fills in its defaults.
func (s *Scenario) Start(ctx context.Context, r *settings.Reader, o Options) (*Topology, error) {
	st := &starter{Options: o, reader: r}
	if err := st.start(ctx, s); err != nil {
		st.topology.Close()
		return nil, err
	}
	return &st.topology, nil
}

// databases returns each database with its key.
func (s *Scenario) databases() (keys []string, list []*Database) {
	if len(s.Databases) == 0 {
		return []string{""}, []*Database{&s.Database}
	}
	for i := range s.Databases {
		keys, list = append(keys, settings.Item("databases", i)), append(list, &s.Databases[i])
	}
	return keys, list
}

func (s *Scenario) complete(r *settings.Reader) error {
	if len(s.Databases)+len(s.Agents) > maxNodes {
		return r.Errorf("databases", "there are more than %d databases and agents", maxNodes)
	}
	for _, leaf := range settings.Leaves(&s.Database) {
		if len(s.Databases) > 0 && leaf.Key != "realm" && r.Origin(leaf.Key) != "" {
			return r.Errorf(leaf.Key, `this belongs to one database; move it into an item of "databases"`)
		}
	}
	s.Realm = cmp.Or(s.Realm, "example.org")
	var nodes []*Node
	name := func(n *Node, key, label string) error {
		n.Realm = cmp.Or(n.Realm, s.Realm)
		n.Host = cmp.Or(n.Host, label+"."+n.Realm)
		if slices.ContainsFunc(nodes, func(other *Node) bool { return identity.Same(other.Host, n.Host) }) {
			return r.Errorf(key, "another node is %s already; give each a host of its own", n.Host)
		}
		nodes = append(nodes, n)
		return nil
	}
	keys, databases := s.databases()
	hasUsers := false
	for i, d := range databases {
		if err := name(&d.Node, keys[i], fmt.Sprint("db", i+1)); err != nil {
			return err
		}
		hasUsers = hasUsers || d.Users != nil || d.Folders != nil || r.Origin(settings.Join(keys[i], "generate")) != ""
	}
	if !hasUsers {
		databases[0].Users = samples()
	}
	for i := range s.Agents {
		a, key := &s.Agents[i], settings.Item("agents", i)
		if a.Kind == "" {
			return r.Errorf(key, `it has no kind; add "kind: redirect" or "kind: proxy"`)
		}
		if err := name(&a.Node, key, string(a.Kind)); err != nil {
			return err
		}
	}
	// The node that clients connect to gets Diameter's port, and the rest get free ones.
	if entry := nodes[len(databases)%len(nodes)]; len(entry.Listen) == 0 {
		entry.Listen = []string{"127.0.0.1:3868"}
		if entry.TLS.Cert != "" {
			entry.Listen = []string{"127.0.0.1:5868"}
		}
	}
	return nil
}

func (st *starter) start(ctx context.Context, s *Scenario) error {
	if err := s.complete(st.reader); err != nil {
		return err
	}
	keys, databases := s.databases()
	for i, d := range databases {
		if err := st.startDatabase(ctx, keys[i], d); err != nil {
			return err
		}
	}
	// Last first, since an agent usually leads to those listed after it.
	for i := range slices.Backward(s.Agents) {
		if err := st.startAgent(settings.Item("agents", i), &s.Agents[i], s.Agents); err != nil {
			return err
		}
	}
	slices.Reverse(st.topology.Nodes[len(databases):])
	for i, a := range s.Agents {
		n := st.topology.Nodes[len(databases)+i]
		if err := st.topology.SetRoutes(n.Agent, a.Routes, st.reader, n.key+".routes"); err != nil {
			return err
		}
		n.initial.routes = n.Agent.Routes()
	}
	for _, n := range st.topology.Nodes {
		n.ClearFaults()
		if err := st.topology.addInitialFaults(n); err != nil {
			return st.reader.Blame(n.key, err)
		}
	}
	return nil
}

// holdBack delays the requests that come before every node has its routes and faults.
func holdBack() []userdbsim.Fault { return []userdbsim.Fault{{Delay: time.Second}} }

func (st *starter) loadTLS(key string, n *Node) (*tls.Config, error) {
	key = settings.Join(key, "tls")
	config, err := n.TLS.Load(st.reader, key)
	if config != nil && config.Certificates == nil {
		return nil, st.reader.Errorf(key, "a node needs a certificate of its own; set cert and key")
	}
	return config, err
}

func (st *starter) startDatabase(ctx context.Context, key string, d *Database) error {
	secure, err := st.loadTLS(key, &d.Node)
	if err != nil {
		return err
	}
	l, err := st.load(ctx, key, d)
	if err != nil {
		return err
	}
	cfg := userdbsim.Config{
		Host: d.Host, Realm: d.Realm, Listen: d.Listen, TLS: secure, SCTP: d.SCTP,
		Watchdog: d.Watchdog, Timeout: d.Timeout, StateID: l.stateID, Users: l.users, Seed: d.Seed,
		Permissions: d.Permissions, Habits: d.Habits, Capacity: d.Capacity.Value(), Links: d.Links.Value(), Faults: holdBack(),
		MaxProfileBytes: int(d.MaxProfileBytes), DuplicateTable: d.DuplicateTable, RecordSize: d.RecordSize,
		Logger: st.Logger, Tap: st.Tap, Network: st.Network,
	}
	if l.keeper != nil {
		cfg.Save = l.keeper.save
	}
	db, err := userdbsim.Start(cfg)
	if err != nil {
		return st.startError(key, err)
	}
	st.topology.Nodes = append(st.topology.Nodes, &Running{
		Controls: db, Kind: "database", Database: db, FromStore: l.fromStore,
		key: key, keeper: l.keeper, initial: initial{node: &d.Node, database: d, users: l.users},
	})
	return nil
}

func (st *starter) startAgent(key string, a *Agent, all []Agent) error {
	secure, err := st.loadTLS(key, &a.Node)
	if err != nil {
		return err
	}
	cfg := userdbsim.AgentConfig{
		Usage: a.Usage, CacheTime: a.CacheTime, Hosts: map[string]string{}, Faults: holdBack(),
		Host: a.Host, Realm: a.Realm, Listen: a.Listen, SCTP: a.SCTP, TLS: secure, Links: a.Links.Value(),
		Seed: a.Seed, RecordSize: a.RecordSize, Watchdog: a.Watchdog, Timeout: a.Timeout,
		Network: st.Network, Logger: st.Logger, Tap: st.Tap,
	}
	for _, other := range all {
		if st.Network == nil {
			cfg.Hosts[strings.ToLower(other.Host)] = "127.0.0.1" // until it is running, and can say
		}
	}
	maps.Copy(cfg.Hosts, st.topology.Hosts())
	for name, address := range a.Hosts {
		cfg.Hosts[strings.ToLower(name)] = address
	}
	for i, host := range a.Databases {
		n, err := st.topology.Find(host)
		if err == nil && n.Database == nil {
			err = fmt.Errorf("%s is an agent; lead to it with a route", host)
		}
		if err != nil {
			return st.reader.Errorf(settings.Item(key+".databases", i), "%w", err)
		}
		cfg.Databases = append(cfg.Databases, n.Database)
	}
	for _, n := range st.topology.Nodes {
		if a.Databases == nil && a.Routes == nil && n.Database != nil {
			cfg.Databases = append(cfg.Databases, n.Database)
		}
	}
	start := userdbsim.StartRedirectAgent
	if a.Kind == "proxy" {
		start = userdbsim.StartProxyAgent
	}
	agent, err := start(cfg)
	if err != nil {
		return st.startError(key, err)
	}
	st.topology.Nodes = append(st.topology.Nodes, &Running{Controls: agent, Kind: string(a.Kind), Agent: agent, key: key, initial: initial{node: &a.Node}})
	return nil
}

// startError tells a mistake in the scenario from trouble with the machine.
func (st *starter) startError(key string, err error) error {
	if field.Mistakes(err) != nil {
		return st.reader.Blame(key, err)
	}
	return ListenError(err, cmp.Or(st.reader.Origin(settings.Join(key, "listen")), "--listen"))
}

// ListenError adds advice to an error that says that a port is taken. origin is
// where the port is chosen.
func ListenError(err error, origin string) error {
	const onWindows = syscall.Errno(10048)
	text := strings.TrimPrefix(err.Error(), "userdbsim: ")
	if errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, onWindows) {
		return fmt.Errorf("%s; another program has that port: stop it, or choose another port at %s (0 takes a free one)", text, origin)
	}
	return errors.New(text)
}
