package control

import (
	"maps"
	"net/http"
	"strconv"

	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/cmd/internal/scenario"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// What a client can make the API remember.
const (
	maxFaultIDs = 1 << 16
	maxBackups  = 64
)

type injected struct {
	node   node
	remove func()
}

func listFaults(n node) (faults []scenario.Fault) {
	for _, f := range n.Faults() {
		faults = append(faults, scenario.NewFault(f))
	}
	return faults
}

func (a *api) inject(c *call, f scenario.Fault) (any, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	remove, err := c.node.Inject(f.Value())
	if err != nil {
		return nil, c.reader.Blame("", err)
	}
	a.lastFault++
	a.faults[strconv.Itoa(a.lastFault)] = injected{c.node, remove}
	delete(a.faults, strconv.Itoa(a.lastFault-maxFaultIDs))
	return map[string]int{"id": a.lastFault}, nil
}

func (a *api) removeFault(c *call) (any, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	id := c.PathValue("id")
	f, ok := a.faults[id]
	if !ok {
		return nil, httpguard.Errorf(http.StatusNotFound, "no fault has the id %.40q", id)
	}
	f.remove()
	delete(a.faults, id)
	return nil, nil
}

func (a *api) clearFaults(n node) {
	a.mu.Lock()
	defer a.mu.Unlock()
	n.ClearFaults()
	maps.DeleteFunc(a.faults, func(_ string, f injected) bool { return f.node == n })
}

// toPeer makes a handler for an accident that befalls one host's links, or all.
func toPeer(act func(n node, host string)) handler {
	return set(func(n node, args struct{ Host string }) error {
		act(n, args.Host)
		return nil
	})
}

type disconnectArgs struct {
	Host  string
	Cause userdbsim.DisconnectCause
}

func disconnect(n node, args disconnectArgs) error { return n.Disconnect(args.Host, args.Cause) }

func up(c *call) (any, error) {
	if err := c.node.Up(); err != nil {
		return nil, httpguard.Errorf(http.StatusConflict, "%w", err)
	}
	return nil, nil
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

func (a *api) restore(c *call) (any, error) {
	return nil, a.withBackup(c, func(name string) { c.node.Database.Restore(a.backups[name]) })
}

func (a *api) dropBackup(c *call) (any, error) {
	return nil, a.withBackup(c, func(name string) { delete(a.backups, name) })
}

func (a *api) withBackup(c *call, use func(name string)) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	name := c.PathValue("name")
	if _, ok := a.backups[name]; !ok {
		return httpguard.Errorf(http.StatusNotFound, "no backup is called %.80q", name)
	}
	use(name)
	return nil
}
