package scenario

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// Controls are the methods that a database and an agent share.
type Controls interface {
	Host() string
	Realm() string
	URI() string
	URIs() []string
	Hosts() map[string]string
	Peers() []string
	Stats() userdbsim.Stats
	RequestRecord() userdbsim.Record[userdbsim.Request]
	ClearRecord()
	AddFault(userdbsim.Fault) (*userdbsim.Injection, error)
	ClearFaults()
	Links() userdbsim.Links
	SetLinks(userdbsim.Links) error
	Load() (spare uint16, ok bool)
	SetLoad(spare uint16)
	Reset()
	Cut(host string)
	Silence(host string)
	Resume(host string)
	Disconnect(host string, cause userdbsim.DisconnectCause) error
	Down()
	Up() error
	Close()
}

// Running is a node that has started. It has a Database or an Agent.
type Running struct {
	Controls
	Kind     string // "database", "redirect" or "proxy"
	Database *userdbsim.Database
	Agent    *userdbsim.Agent
	// FromStore says that the users came from the store, and not from the scenario.
	FromStore bool

	key     string
	keeper  *keeper // nil without a store
	initial initial
}

// initial is what a node started with.
type initial struct {
	node     *Node
	database *Database
	users    userdbsim.Backup
	routes   []userdbsim.Route
}

// Topology is a scenario that is running.
type Topology struct {
	Nodes  []*Running // the databases and then the agents, as listed
	Faults FaultTable
}

// Entry returns the node that clients connect to.
func (t *Topology) Entry() *Running {
	return t.Nodes[max(slices.IndexFunc(t.Nodes, func(n *Running) bool { return n.Agent != nil }), 0)]
}

// Find returns the node with a host name, or with the first label of one.
func (t *Topology) Find(host string) (*Running, error) {
	var all []string
	var labelled []*Running
	for _, n := range t.Nodes {
		if identity.Same(n.Host(), host) {
			return n, nil
		}
		if label, _, _ := strings.Cut(n.Host(), "."); strings.EqualFold(label, host) {
			labelled = append(labelled, n)
		}
		all = append(all, n.Host())
	}
	if len(labelled) == 1 {
		return labelled[0], nil
	}
	return nil, fmt.Errorf("no node is called %.80q; use one of %s", host, strings.Join(all, ", "))
}

// Hosts gives each node's address, in place of DNS.
func (t *Topology) Hosts() map[string]string {
	hosts := map[string]string{}
	for _, n := range t.Nodes {
		name := strings.ToLower(n.Host())
		if address := n.Hosts()[name]; address != "" {
			hosts[name] = address
		}
	}
	return hosts
}

// SetRoutes gives an agent the routes that r has read under key. A route may lead
// to a node's name as well as to a Diameter URI.
func (t *Topology) SetRoutes(a *userdbsim.Agent, routes []userdbsim.Route, r *settings.Reader, key string) error {
	routes = slices.Clone(routes)
	for i := range routes {
		to := slices.Clone(routes[i].To)
		for j, hop := range to {
			if !strings.Contains(hop, "://") {
				n, err := t.Find(hop)
				if err != nil {
					return r.Errorf(settings.Item(settings.Item(key, i)+".to", j), "%w, or a Diameter URI", err)
				}
				to[j] = n.URI()
			}
		}
		routes[i].To = to
	}
	return r.Blame(key, a.SetRoutes(routes))
}

// Close disconnects every node's peers, and waits until all have stopped.
func (t *Topology) Close() {
	var closing sync.WaitGroup
	for _, n := range t.Nodes {
		closing.Go(n.Close)
	}
	closing.Wait()
}
