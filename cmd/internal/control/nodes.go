package control

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

const maxBackups = 64

func (a *api) nodes(*call) (any, error) {
	type summary struct {
		Kind, Host, Realm string
		Address           string
		URIs, Peers       []string
		StateID           uint32
	}
	var all []summary
	for _, n := range a.topology.Nodes {
		s := summary{n.Kind, n.Host(), n.Realm(), n.Hosts()[strings.ToLower(n.Host())], n.URIs(), n.Peers(), 0}
		if n.Database != nil {
			s.StateID = n.Database.StateID()
		}
		all = append(all, s)
	}
	return settings.Export(all), nil
}

// peer is a host that has had a link to a node.
type peer struct {
	node node
	host string // in lower case
}

// checkPeer refuses a host that is probably mistyped. One that was connected
// earlier passes, since a script cannot know whether it has come back yet.
func (a *api) checkPeer(n node, host string) error {
	p, connected := peer{n, strings.ToLower(host)}, n.Peers()
	a.mu.Lock()
	defer a.mu.Unlock()
	if host == "" || a.peersSeen[p] {
		return nil
	}
	if slices.Contains(connected, p.host) || slices.ContainsFunc(n.RequestRecord().Entries, func(r userdbsim.Request) bool { return r.Peer == p.host }) {
		a.peersSeen[p] = true
		return nil
	}
	const mostListed = 20
	listed := strings.Join(connected[:min(len(connected), mostListed)], ", ")
	return httpguard.Errorf(http.StatusNotFound, "%.80q has no link to %s; its peers are: %s", host, n.Host(), cmp.Or(listed, "none"))
}

// toPeer makes a handler that acts on one host's links, or on all.
func (a *api) toPeer(act func(n node, host string)) handler {
	return with(func(c *call, args struct{ Host string }) (any, error) {
		err := a.checkPeer(c.node, args.Host)
		if err == nil {
			act(c.node, args.Host)
		}
		return nil, err
	})
}

type disconnectArgs struct {
	Host  string
	Cause userdbsim.DisconnectCause
}

func (a *api) disconnect(c *call, args disconnectArgs) (any, error) {
	if err := a.checkPeer(c.node, args.Host); err != nil {
		return nil, err
	}
	return nil, c.node.Disconnect(args.Host, args.Cause)
}

func up(c *call) (any, error) {
	if err := c.node.Up(); err != nil {
		return nil, httpguard.Errorf(http.StatusConflict, "%w", err)
	}
	return nil, nil
}

func (a *api) reset(c *call, args struct{ KeepUsers bool }) (any, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, end := range a.updates {
		end()
	}
	clear(a.updates)
	clear(a.backups)
	if err := a.topology.Reset(c.Context(), args.KeepUsers); err != nil {
		return nil, httpguard.Errorf(http.StatusInternalServerError, "the reset is incomplete: %w", err)
	}
	return nil, nil
}

func (a *api) listBackups(*call) (any, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return settings.Export(slices.Sorted(maps.Keys(a.backups))), nil
}

func (a *api) backUp(c *call) (any, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	name := c.PathValue("name")
	if _, replaces := a.backups[name]; !replaces && len(a.backups) == maxBackups {
		return nil, httpguard.Errorf(http.StatusConflict, "there are %d backups already; delete one, or use its name again", maxBackups)
	}
	a.backups[name] = c.node.Database.Backup()
	return nil, nil
}

func (a *api) restore(c *call, name string) error { return c.node.Restore(a.backups[name]) }

func (a *api) dropBackup(_ *call, name string) error {
	delete(a.backups, name)
	return nil
}

// ofBackup makes a handler that uses an existing backup, with the lock held.
func (a *api) ofBackup(use func(c *call, name string) error) handler {
	return plain(func(c *call) (any, error) {
		a.mu.Lock()
		defer a.mu.Unlock()
		name := c.PathValue("name")
		if _, ok := a.backups[name]; !ok {
			return nil, httpguard.Errorf(http.StatusNotFound, "no backup is called %.80q", name)
		}
		return nil, use(c, name)
	})
}
