// Package simcli is the userdbsim command.
package simcli

import (
	"context"
	"errors"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/control"
	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/cmd/internal/scenario"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/cmd/internal/store"
	"github.com/mcxprofile/mcxprofile/internal/cmdline"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// config is all that the file can say.
type config struct {
	scenario.Scenario
	Data     settings.Path
	Control  httpguard.Config
	LogLevel slog.Level
	Trace    bool
	Pcap     settings.Path
}

var flagTable = []cli.Setting{
	{Key: "listen", Short: "l", Help: "addresses, such as 3868, tcp://0.0.0.0:3868, sctp://:3868 or tls://:5868 (default 127.0.0.1:3868)"},
	{Key: "host", Help: "Origin-Host (default db1.REALM)"},
	{Key: "realm", Help: "Origin-Realm (default example.org)"},
	{Key: "tls.cert", Help: "certificate, in PEM form"},
	{Key: "tls.key", Help: "its key"},
	{Key: "tls.ca", Help: "the authority that signs clients' certificates"},
	{Key: "data", Help: "keep users, profiles and sequence numbers in this `folder`, across restarts"},
	{Key: "folders", Name: "folder", Help: "load the XML profiles in a folder; may be repeated"},
	{Key: "generate.count", Name: "generate", Help: "generate this many users, from sip:user0@example.org up"},
	{Key: "generate.id", Help: "their IDs, such as sip:unit%04d@example.org; without a domain, as in unit%d, they are in the realm"},
	{Key: "generate.services", Help: "their services (default MCPTT)"},
	{Key: "generate.size", Help: "the size of each profile (default about 3 kB)"},
	{Key: "generate.groups", Help: "the groups that they belong to"},
	{Key: "generate.allow", Help: "permissions that they are given, such as allow-private-call-to-any-user"},
	{Key: "generate.deny", Help: "permissions that they are denied"},
	{Key: "capacity.per-second", Name: "capacity", Help: "requests a second, beyond which the database is overloaded"},
	{Key: "seed", Help: "seed for the faults' rates and jitter"},
	{Key: "control.listen", Name: "control", Help: "serve the HTTP control API on this port or address"},
	{Key: "control.token-file", Help: "holds the API's token; or set " + control.TokenVariable},
	{Key: "control.hosts", Help: "names by which clients may reach the API, besides localhost"},
	{Key: "log-level", Help: "debug (every request), info, warn or error (default info)"},
	{Key: "trace", Help: cli.TraceHelp},
	{Key: "pcap", Help: cli.PcapHelp},
}

type command struct {
	flags *cli.Flags
	file  string
	sets  []string
	check bool
}

// Main runs the command and returns its exit code.
func Main() int {
	c := new(command)
	root := &cobra.Command{
		Use:   "userdbsim [FILE]",
		Short: "Simulate an MC Service User Database (3GPP TS 29.283)",
		Long: `Userdbsim simulates an MC Service User Database (3GPP TS 29.283), and Diameter agents.

With no arguments it listens on TCP 127.0.0.1:3868 as realm example.org, permits every
host everything, and holds a few sample users. A YAML file can describe more, and flags
override the file. Without --data, all data is in memory only, and is gone when the
program ends.`,
		Example: `  userdbsim
  userdbsim --listen 3869 --generate 10000 --capacity 500 --control 8068
  userdbsim --data lab --realm fire.example --generate 500 --generate-id unit%03d
  userdbsim --set habits.no-sequence=true --set 'faults=[{command: notify, rate: 10%, drop: true}]'
  userdbsim --check scenario.yaml`,
		Args: cobra.MaximumNArgs(1),
		RunE: c.run,
	}
	set := root.Flags()
	set.SortFlags = false
	set.StringVarP(&c.file, "config", "c", "", "the YAML `file`, if it is not given as an argument")
	c.flags = cli.NewFlags(set, new(config), flagTable)
	set.StringArrayVar(&c.sets, "set", nil, "give any key of the file a value, as `KEY=VALUE`; may be repeated")
	set.BoolVar(&c.check, "check", false, "check the settings, print them and the users as JSON, and exit")
	return cli.Main(root, func(error) int { return cli.ExitFailure })
}

func (c *command) read(r *settings.Reader, args []string) (*config, error) {
	if len(args) == 1 {
		if c.file != "" {
			return nil, cli.Usagef("both --config and %q name a file; give one", args[0])
		}
		c.file = args[0]
	}
	cfg := new(config)
	if c.file != "" {
		if err := r.File(c.file, cfg); err != nil {
			return nil, err
		}
	}
	for _, assignment := range c.sets {
		if err := r.Assign("--set", assignment, cfg); err != nil {
			return nil, err
		}
	}
	return cfg, c.flags.Apply(r, cfg)
}

func (c *command) run(cmd *cobra.Command, args []string) (err error) {
	r := new(settings.Reader)
	cfg, err := c.read(r, args)
	if err != nil {
		return err
	}
	api, err := control.New(cfg.Control, r)
	if err != nil {
		return err
	}
	if c.check {
		return check(cmd, cfg, r)
	}
	tap, finish, err := cli.OpenTaps(r, cfg.Trace, cfg.Pcap, cmd.ErrOrStderr())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, finish()) }()
	options := scenario.Options{Tap: tap, Logger: cli.Logger(cmd.ErrOrStderr(), cfg.LogLevel)}
	if cfg.Data != "" {
		if options.Store, err = store.Open(string(cfg.Data)); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, options.Store.Close()) }()
	}
	return serve(cmd, cfg, r, options, api)
}

// check starts the scenario without sockets and without the store, and prints it.
func check(cmd *cobra.Command, cfg *config, r *settings.Reader) error {
	topology, err := start(cmd.Context(), cmd, cfg, r, scenario.Options{Network: userdbsim.NewNetwork()})
	if err != nil {
		return err
	}
	defer topology.Close()
	return printCheck(cmd.OutOrStdout(), cfg, topology)
}

// serve runs the scenario until a signal comes. api may be nil.
func serve(cmd *cobra.Command, cfg *config, r *settings.Reader, options scenario.Options, api *control.Server) error {
	ctx, stop := cmdline.Interruptible(cmd.Context())
	defer stop()
	topology, err := start(ctx, cmd, cfg, r, options)
	if err != nil {
		return err
	}
	defer topology.Close()

	b := banner{topology: topology, store: options.Store}
	if api != nil {
		if b.controlURL, err = api.Start(ctx, topology, options.Logger); err != nil {
			return err
		}
		defer api.Close()
		b.needsToken = api.HasToken()
	}
	if err := topology.Commit(); err != nil {
		return err
	}
	if err := b.print(cli.Escaping(cmd.OutOrStdout())); err != nil {
		return err
	}
	<-ctx.Done()
	options.Logger.Info("disconnecting")
	return nil
}

// start starts the scenario and prints its warnings. When ctx ends it does not wait,
// since a file that the scenario names may be a pipe that nobody writes to.
func start(ctx context.Context, cmd *cobra.Command, cfg *config, r *settings.Reader, options scenario.Options) (*scenario.Topology, error) {
	var topology *scenario.Topology
	started := make(chan error, 1)
	go func() {
		var err error
		topology, err = cfg.Start(ctx, r, options)
		started <- err
	}()
	select {
	case err := <-started:
		if err != nil && ctx.Err() != nil {
			break
		}
		for _, warning := range r.Warnings() {
			cmd.PrintErrf("userdbsim: warning: %s\n", warning)
		}
		return topology, err
	case <-ctx.Done():
	}
	return nil, errors.New("interrupted while starting")
}
