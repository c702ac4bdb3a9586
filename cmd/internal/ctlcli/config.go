package ctlcli

import (
	"cmp"
	"crypto/rand"
	"crypto/tls"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/internal/cmdline"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/resolve"
)

const (
	variablePrefix = "MCCTL_"
	configVariable = variablePrefix + "CONFIG"
)

// config is all that flags, variables and the file can say. Its own fields hide
// those of the client that people write differently.
type config struct {
	mcclient.Config
	TLS struct {
		cli.TLSFiles
		ServerName string
	}
	MaxBytes     settings.Size
	SnapshotFile settings.Path

	Service   mc.Service
	Timeout   time.Duration
	Emergency bool
	Priority  mc.Priority
	Trace     bool
	Pcap      settings.Path
	Verbose   bool

	Serve serveConfig

	reader        settings.Reader
	forServer     bool // the command is serve, or the settings have the key "serve"
	hasRandomHost bool
}

// source is where the config comes from.
type source struct {
	file  string
	flags []*cli.Flags
	// originRealm is that of a running server. It is the default at a reload, since our
	// own realm cannot follow a change of the databases' realm.
	originRealm string
}

func variable(key string) string {
	return variablePrefix + strings.ToUpper(strings.NewReplacer(".", "_", "-", "_").Replace(key))
}

// read is for a command that is no server. Given a server's settings, it does not take
// their Origin-Host: its pulls would end the subscriptions of the server that has it.
func (s *source) read(cmd *cobra.Command) (*config, error) {
	cfg, err := s.readAsWritten(cmd, false)
	if err == nil && cfg.forServer && !cfg.hasRandomHost && cfg.reader.Origin("origin-host") != "--origin-host" {
		warnf(cmd, "%s is the Origin-Host of mcctl serve, whose subscriptions this command would end; it uses another", cfg.OriginHost)
		cfg.OriginHost, cfg.hasRandomHost = cfg.randomHost(), true
	}
	return cfg, err
}

func (s *source) readForServe(cmd *cobra.Command) (*config, error) {
	cfg, err := s.readAsWritten(cmd, true)
	if err != nil {
		return nil, err
	}
	return cfg, cfg.completeForServe()
}

func (s *source) readAsWritten(cmd *cobra.Command, serving bool) (*config, error) {
	cfg := new(config)
	if file := cmp.Or(s.file, os.Getenv(configVariable)); file != "" {
		if err := cfg.reader.File(file, cfg); err != nil {
			return nil, err
		}
	}
	if err := cfg.readEnvironment(cmd); err != nil {
		return nil, err
	}
	for _, flags := range s.flags {
		if err := flags.Apply(&cfg.reader, cfg); err != nil {
			return nil, err
		}
	}
	cfg.OriginRealm = cmp.Or(cfg.OriginRealm, s.originRealm)
	cfg.forServer = serving || cfg.reader.Origin("serve") != ""
	return cfg, cfg.complete()
}

// readFor is read for a command about one user.
func (s *source) readFor(cmd *cobra.Command, id string) (cfg *config, u mc.User, err error) {
	if cfg, err = s.read(cmd); err == nil {
		u, err = cfg.user(id)
	}
	return cfg, u, err
}

func (cfg *config) readEnvironment(cmd *cobra.Command) error {
	known := []string{configVariable, tokenVariable}
	for _, s := range settingTable {
		for _, name := range []string{variable(s.Flag()), variable(s.Key)} {
			known = append(known, name)
			if value := os.Getenv(name); value != "" {
				if err := cfg.reader.Set(name, s.Key, []string{value}, cfg); err != nil {
					return err
				}
			}
		}
	}
	// Only a warning: a script may have variables of its own, such as MCCTL_VERSION.
	for _, assignment := range os.Environ() {
		name, _, _ := strings.Cut(assignment, "=")
		if !strings.HasPrefix(name, variablePrefix) || slices.Contains(known, name) {
			continue
		}
		hint := ""
		if near := settings.Suggest(name, known); near != "" {
			hint = "; did you mean " + near + "?"
		}
		warnf(cmd, "%s is not a setting%s", name, hint)
	}
	return nil
}

// complete fills in the defaults, and the fields of the client's that config hides.
func (cfg *config) complete() error {
	cfg.DestinationRealm = cmp.Or(cfg.DestinationRealm, "example.org")
	cfg.OriginRealm = cmp.Or(cfg.OriginRealm, cfg.DestinationRealm)
	// Subscriptions belong to an Origin-Host, and a pull that asks for none ends them.
	// So ours must be nobody else's, not even another mcctl's.
	cfg.hasRandomHost = cfg.OriginHost == ""
	cfg.OriginHost = cmp.Or(cfg.OriginHost, cfg.randomHost())
	cfg.Service = cmp.Or(cfg.Service, mc.MCPTT)
	if cfg.Timeout = cmp.Or(cfg.Timeout, 5*time.Second); cfg.Timeout < 0 {
		return cfg.reader.Errorf("timeout", "it cannot be negative")
	}
	cfg.setClientDefaults()
	cfg.Serve.setDefaults()
	cfg.Config.MaxBytes = int64(cfg.MaxBytes)

	secure, err := cfg.TLS.Load(&cfg.reader, "tls")
	if err != nil {
		return err
	}
	cfg.Config.TLS = cmp.Or(secure, &tls.Config{MinVersion: tls.VersionTLS12})
	cfg.Config.TLS.ServerName = cfg.TLS.ServerName

	if len(cfg.Peers) == 0 {
		cfg.Peers = []string{"127.0.0.1:3868"}
	}
	anySecure := false
	for i, peer := range cfg.Peers {
		cfg.Peers[i] = cmdline.PeerURI(peer, secure != nil)
		uri, err := resolve.ParseURI(cfg.Peers[i])
		if err != nil {
			return cfg.reader.Errorf(settings.Item("peers", i), "%w", err)
		}
		anySecure = anySecure || uri.Secure
	}
	if secure != nil && !anySecure {
		return cfg.reader.Errorf("tls", "no peer would use TLS; write the peer's URI with aaas://")
	}
	return nil
}

func (cfg *config) randomHost() string {
	return "mcctl-" + strings.ToLower(rand.Text()[:16]) + "." + cfg.OriginRealm
}

// user returns the user that an argument names.
func (cfg *config) user(id string) (mc.User, error) {
	u := mc.User{Service: cfg.Service, ID: id}
	if _, err := u.Normalize(); err != nil {
		return u, cli.Usagef("%w", err)
	}
	return u, nil
}
