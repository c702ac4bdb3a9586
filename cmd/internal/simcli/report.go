package simcli

import (
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/control"
	"github.com/mcxprofile/mcxprofile/cmd/internal/scenario"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/cmd/internal/store"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
)

// banner says what is running, and how to try it.
type banner struct {
	topology   *scenario.Topology
	store      *store.Store // may be nil
	controlURL string
	needsToken bool
}

// print writes all at once, so that a script which has read "Ready" has it all.
func (b banner) print(w io.Writer) error {
	var text strings.Builder
	hosts := b.topology.Hosts()
	for _, n := range b.topology.Nodes {
		fmt.Fprintf(&text, "%s %s, realm %s, at %s", n.Kind, n.Host(), n.Realm(), hosts[strings.ToLower(n.Host())])
		if n.Database != nil {
			fmt.Fprintf(&text, ", users: %d", n.Stats().Users)
		}
		fmt.Fprintf(&text, "\n  %s\n", strings.Join(n.URIs(), "\n  "))
	}
	if b.controlURL != "" {
		fmt.Fprintf(&text, "control API %s\n", b.controlURL)
	}
	data := "Data is in memory only."
	if b.store != nil {
		data = "Data is kept in " + b.store.Dir() + "."
		if err := b.describeStore(&text); err != nil {
			return err
		}
	}
	fmt.Fprintf(&text, "\nTry:\n  %s\n", shellLine(b.mcctl()))
	if b.needsToken {
		fmt.Fprintf(&text, "  curl -H \"Authorization: Bearer $%s\" %s/users\n", control.TokenVariable, b.controlURL)
	} else if b.controlURL != "" {
		fmt.Fprintf(&text, "  curl %s/users\n", b.controlURL)
	}
	fmt.Fprintf(w, "%s\nReady. %s Stop with Ctrl-C.\n", &text, data)
	return nil
}

// describeStore says which settings the store overrides, and what it has that is not served.
func (b banner) describeStore(w io.Writer) error {
	unused, err := b.store.Hosts()
	for _, n := range b.topology.Nodes {
		if n.FromStore {
			fmt.Fprintf(w, "The users of %s are from the store. Samples, users, folders and generate fill only a new one.\n", n.Host())
		}
		unused = slices.DeleteFunc(unused, func(host string) bool { return n.Database != nil && identity.Same(host, n.Host()) })
	}
	for _, host := range unused {
		fmt.Fprintf(w, "The store also has the users of %s. They are kept, and served when a database has that host.\n", host)
	}
	return err
}

// mcctl returns the shortest command that reads one of the users.
func (b banner) mcctl() []string {
	args := []string{"mcctl", "ping"}
	realm := b.topology.Nodes[0].Realm()
	for _, n := range b.topology.Nodes {
		if n.Database != nil && n.Stats().Users > 0 {
			u := n.Database.Users()[0]
			args, realm = []string{"mcctl", "get", u.ID}, n.Realm()
			if u.Service != mc.MCPTT {
				args = append(args, "--service", u.Service.String())
			}
			break
		}
	}
	if realm != "example.org" {
		args = append(args, "--realm", realm)
	}
	entry, hosts := b.topology.Entry(), b.topology.Hosts()
	name, uri := strings.ToLower(entry.Host()), entry.URI()
	rest, plain := strings.CutPrefix(uri, "aaa://"+name)
	port, tcp := strings.CutSuffix(rest, ";transport=tcp")
	if addr, err := netip.ParseAddr(hosts[name]); plain && tcp && err == nil && addr.Is4() {
		uri = addr.String() + port
		delete(hosts, name)
	}
	if uri != "127.0.0.1:3868" {
		args = append(args, "--peer", uri)
	}
	for _, host := range slices.Sorted(maps.Keys(hosts)) {
		if entry.Kind != "proxy" || host == name {
			args = append(args, "--hosts", host+"="+hosts[host])
		}
	}
	if !plain {
		args = append(args, "--origin-host", "NAME-IN-CERT", "--tls-cert", "CERT.pem", "--tls-key", "KEY.pem", "--tls-ca", "CA.pem")
	}
	return args
}

var shellSafe = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

func shellLine(args []string) string {
	for i, arg := range args {
		if !shellSafe.MatchString(arg) {
			args[i] = "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
		}
	}
	return strings.Join(args, " ")
}

// printCheck shows the settings as they were understood, and the first profiles of each database.
func printCheck(w io.Writer, cfg *config, t *scenario.Topology) error {
	const mostUsers = 100
	type profile struct {
		mc.User
		DataID, Sequence uint32
		Bytes            int
		Digest           string
	}
	type loaded struct {
		Host     string
		Users    int
		Profiles []profile
	}
	report := struct {
		Settings config
		Loaded   []loaded
	}{Settings: *cfg}
	for _, n := range t.Nodes {
		if n.Database == nil {
			continue
		}
		users := n.Database.Users()
		l := loaded{Host: n.Host(), Users: len(users)}
		for _, u := range users[:min(len(users), mostUsers)] {
			for _, p := range n.Database.Profiles(u) {
				l.Profiles = append(l.Profiles, profile{u, p.DataID, p.Sequence, len(p.XML), fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(p.XML)))})
			}
		}
		report.Loaded = append(report.Loaded, l)
	}
	return cli.WriteJSON(w, prune(settings.Export(report)), "  ")
}

// prune leaves out the keys whose values are empty or zero.
func prune(v any) any {
	switch v := v.(type) {
	case []any:
		for i := range v {
			v[i] = prune(v[i])
		}
	case map[string]any:
		maps.DeleteFunc(v, func(_ string, value any) bool {
			return slices.Contains([]string{"<nil>", "", "0", "0s", "0 bytes", "false", "[]", "map[]"}, fmt.Sprint(prune(value)))
		})
	}
	return v
}
