package ctlcli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// side returns a user's profiles at the source or the target, or none if the user is not there.
type side func(context.Context, mc.User) ([]mc.Profile, error)

type differ struct {
	to                          []string
	toRealm, toConfig, snapshot string
	json, patch                 bool
	ids                         idFlags

	cmd   *cobra.Command
	cfg   *config
	users []mc.User
}

func diffCommand(src *source) *cobra.Command {
	var d differ
	cmd := &cobra.Command{
		Use:   "diff [ID...]",
		Short: "Show what a move to another database would lose",
		Long: `Diff compares users at a source with the same users at a target, and prints those who differ.

With --to, --to-realm or --to-config, the source is the usual database and they name the target.
With --snapshot, the source is that file and the target is the usual database. Without IDs,
every user of the snapshot is then compared.

It changes nothing and does not subscribe. It exits with 1 if the target lacks a user or a
profile, or has another text.`,
		Example: `  mcctl diff --peer db1.example.org:3868 --to db2.example.org:3868 --ids roster.csv
  mcctl diff --config old.yaml --to-config new.yaml --patch sip:alice@example.org
  mcctl diff --snapshot profiles.snapshot --peer db2.example.org:3868`,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, args []string) error { return d.run(cmd, src, args) },
	}
	set := cmd.Flags()
	set.StringSliceVar(&d.to, "to", nil, "the target's `peers`, written as for --peer")
	set.StringVar(&d.toRealm, "to-realm", "", "the target's realm (default the source's)")
	set.StringVar(&d.toConfig, "to-config", "", "a YAML `file` with all of the target's settings, such as its own TLS files")
	set.StringVar(&d.snapshot, "snapshot", "", "a server's warm-start `file`, as the source")
	set.BoolVar(&d.patch, "patch", false, "show how the texts differ")
	set.BoolVar(&d.json, "json", false, "print one line of JSON for each user")
	d.ids.add(cmd)
	return cmd
}

func (d *differ) run(cmd *cobra.Command, src *source, args []string) (err error) {
	d.cmd = cmd
	if d.cfg, err = src.read(cmd); err != nil {
		return err
	}
	hasTarget := len(d.to) > 0 || d.toRealm != "" || d.toConfig != ""
	if !hasTarget {
		d.snapshot = cmp.Or(d.snapshot, string(d.cfg.SnapshotFile))
	}
	if hasTarget == (d.snapshot != "") {
		return cli.Usagef("say what to compare the database with: either --to ADDRESS or --snapshot FILE")
	}
	if d.users, err = d.ids.users(cmd, d.cfg, args); err != nil {
		return err
	}
	if hasTarget {
		return d.compareDatabases()
	}

	records, all, err := pickRecords(d.snapshot, d.users)
	if err != nil {
		return err
	}
	if len(d.users) == 0 {
		d.users = all
	}
	return d.cfg.withClient(cmd, func(ctx context.Context, c *mcclient.Client) error {
		saved := func(_ context.Context, u mc.User) ([]mc.Profile, error) { return records[normal(u)].Profiles, nil }
		return d.compareAll(ctx, saved, d.cfg.side(c))
	})
}

func (d *differ) compareDatabases() error {
	if len(d.users) == 0 {
		return cli.Usagef("%w, or give --ids FILE; a database cannot list its users", errNoUser)
	}
	target, err := d.targetConfig()
	if err != nil {
		return err
	}
	return d.cfg.withClient(d.cmd, func(ctx context.Context, source *mcclient.Client) error {
		target.Tap, target.Logger = d.cfg.Tap, d.cfg.Logger
		c, err := target.newClient(target.Config)
		if err != nil {
			return err
		}
		defer c.Close()
		return d.compareAll(ctx, d.cfg.side(source), target.side(c))
	})
}

func (d *differ) targetConfig() (*config, error) {
	target := new(config)
	if d.toConfig != "" {
		if err := target.reader.File(d.toConfig, target); err != nil {
			return nil, err
		}
	} else {
		// All is as for the source, but what names the source's database.
		target.Config, target.TLS.TLSFiles, target.MaxBytes, target.Timeout = d.cfg.Config, d.cfg.TLS.TLSFiles, d.cfg.MaxBytes, d.cfg.Timeout
		target.Peers, target.DestinationHost, target.Services = slices.Clone(d.cfg.Peers), "", nil
		target.DestinationRealm = cmp.Or(d.cfg.Services[d.cfg.Service].Realm, d.cfg.DestinationRealm)
		if d.cfg.hasRandomHost {
			target.OriginHost = "" // a peer that both sides share takes one link from each name
		}
	}
	if len(d.to) > 0 {
		if err := target.reader.Set("--to", "peers", d.to, target); err != nil {
			return nil, err
		}
	}
	if d.toRealm != "" {
		if err := target.reader.Set("--to-realm", "destination-realm", []string{d.toRealm}, target); err != nil {
			return nil, err
		}
	}
	return target, target.complete()
}

func (cfg *config) side(c *mcclient.Client) side {
	return func(ctx context.Context, u mc.User) (profiles []mc.Profile, err error) {
		err = cfg.retrying(ctx, func(ctx context.Context) error {
			view, err := c.Fetch(ctx, u)
			profiles = slices.Collect(view.Profiles())
			return err
		}, overloaded...)
		if isUnknown(err) {
			return nil, nil
		}
		return profiles, err
	}
}

func (d *differ) compareOne(ctx context.Context, u mc.User, source, target side) (comparison, error) {
	old, err := source(ctx, u)
	if err != nil {
		return comparison{}, fmt.Errorf("at the source: %w", err)
	}
	now, err := target(ctx, u)
	if err != nil {
		return comparison{}, fmt.Errorf("at the target: %w", err)
	}
	c := compare(u, old, now)
	if d.patch && len(old) > 0 && len(now) > 0 {
		c.Diff = unifiedDiff(old, pairSoleProfiles(old, now))
	}
	return c, nil
}

func (d *differ) compareAll(ctx context.Context, source, target side) error {
	count, states := tally{total: len(d.users)}, map[userState]int{}
	for got := range forEach(ctx, d.users, func(ctx context.Context, u mc.User) (comparison, error) {
		return d.compareOne(ctx, u, source, target)
	}) {
		c := got.value
		if got.err != nil {
			c = comparison{Service: got.user.Service, ID: got.user.ID, State: stateFailed, Details: []string{got.err.Error()}}
		}
		states[c.State]++
		if err := d.print(got.user, c); err != nil {
			return err
		}
		if !count.add(got.err) {
			break
		}
	}
	d.printTotals(count.done, states)

	switch err := count.err(ctx, d.cfg); {
	case err != nil:
		return err
	case len(d.users) == 0:
		return errors.New("the snapshot has no users, so nothing was compared")
	case states[stateUnknown] == len(d.users):
		return d.cfg.everyUserUnknown(mcclient.ErrUserUnknown)
	case states[stateLost]+states[stateChanged] > 0:
		return fmt.Errorf("a move would lose or change the profiles of %d of %d users", states[stateLost]+states[stateChanged], len(d.users))
	}
	return nil
}

func (d *differ) print(u mc.User, c comparison) error {
	switch out := d.cmd.OutOrStdout(); {
	case d.json:
		return cli.WriteJSON(out, c, "")
	case c.State == stateSame:
		return nil
	default:
		_, err := io.WriteString(out, fmt.Sprintf("%-10s %v: %s\n", c.State, u, cli.OneLine(strings.Join(c.Details, "; ")))+cli.Escape(c.Diff))
		return err
	}
}

func (d *differ) printTotals(users int, states map[userState]int) {
	out := d.cmd.OutOrStdout()
	if d.json {
		out = d.cmd.ErrOrStderr()
	}
	line := fmt.Sprintf("users compared: %d", users)
	for _, state := range userStates {
		if states[state] > 0 {
			line += fmt.Sprintf(", %d %s", states[state], state)
		}
	}
	fmt.Fprintln(out, line)
}
