package ctlcli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/internal/cmdline"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// observed runs work with the taps, the log and the priority that cfg asks for.
// Its context ends on a signal.
func (cfg *config) observed(cmd *cobra.Command, work func(context.Context) error) error {
	tap, finish, err := cli.OpenTaps(&cfg.reader, cfg.Trace, cfg.Pcap, cmd.ErrOrStderr())
	if err != nil {
		return err
	}
	if cfg.Tap = tap; cfg.Verbose {
		cfg.Logger = cli.Logger(cmd.ErrOrStderr(), slog.LevelDebug)
	}
	ctx, stop := cmdline.Interruptible(cmd.Context())
	defer stop()
	ctx = mcclient.WithPriority(ctx, cfg.Priority)
	if cfg.Emergency {
		ctx = mcclient.WithEmergency(ctx)
	}
	return errors.Join(work(ctx), finish())
}

func (cfg *config) newClient(c mcclient.Config) (*mcclient.Client, error) {
	client, err := mcclient.New(c)
	return client, cfg.reader.Blame("", err)
}

// validate finds the mistakes that a client would, for a command that uses none.
func (cfg *config) validate() error {
	offline := cfg.Config
	offline.Dial = func(context.Context, string, string) (net.Conn, error) { return nil, net.ErrClosed }
	c, err := cfg.newClient(offline)
	if err != nil {
		return err
	}
	return c.Close()
}

// withClient is observed for work that needs a client.
func (cfg *config) withClient(cmd *cobra.Command, work func(context.Context, *mcclient.Client) error) error {
	return cfg.observed(cmd, func(ctx context.Context) error {
		client, err := cfg.newClient(cfg.Config)
		if err != nil {
			return err
		}
		defer client.Close()
		return work(ctx, client)
	})
}

// once runs work with a client, for no longer than the timeout.
func (cfg *config) once(cmd *cobra.Command, work func(context.Context, *mcclient.Client) error) error {
	return cfg.withClient(cmd, func(ctx context.Context, client *mcclient.Client) error {
		ctx, cancel := context.WithTimeout(ctx, cfg.Timeout)
		defer cancel()
		return cfg.explain(work(ctx, client))
	})
}

const tryPing = `"mcctl ping" tells which step fails`

// explain adds what to do next, where an error does not say.
func (cfg *config) explain(err error) error {
	switch {
	case errors.Is(err, errUpdateUnknown):
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("gave up after %v: %w\n%s", cfg.Timeout, err, tryPing)
	case errors.Is(err, mcclient.ErrUnreachable) && cfg.reader.Origin("peers") == "":
		return fmt.Errorf("%w\nStart userdbsim, or name a database with --peer", err)
	case errors.Is(err, mcclient.ErrUnreachable):
		return fmt.Errorf("%w\n%s", err, tryPing)
	case cfg.hasRandomHost && (errors.Is(err, mcclient.ErrCannotBeRead) || errors.Is(err, mcclient.ErrCannotBeModified)):
		return fmt.Errorf("%w\nGive --origin-host a name that the database permits, and that no running server has", err)
	}
	return err
}
