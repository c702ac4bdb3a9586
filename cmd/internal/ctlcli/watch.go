package ctlcli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/internal/cmdline"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

type watcher struct {
	json  bool
	cfg   *config
	users []mc.User // named on the command line
	out   io.Writer
}

func watchCommand(src *source) *cobra.Command {
	var w watcher
	cmd := &cobra.Command{
		Use:   "watch ID...",
		Short: "Print each change to users' profiles",
		Long: `Watch subscribes to users, and prints each change as a diff. It also tells when a
profile is in doubt, is confirmed again, steps back to an older version, or is removed.
It outlasts outages, and runs until it is interrupted or its output is closed. Then it
unsubscribes.`,
		Example: `  mcctl watch sip:alice@example.org sip:bob@example.org
  mcctl watch --json --revalidate 10s sip:alice@example.org`,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if w.cfg, err = src.read(cmd); err != nil {
				return err
			}
			if len(args) == 0 && w.cfg.SnapshotFile == "" {
				return cli.Usagef("name a user, such as sip:alice@example.org")
			}
			for _, id := range args {
				u, err := w.cfg.user(id)
				if err != nil {
					return err
				}
				w.users = append(w.users, u)
			}
			w.out = cmd.OutOrStdout()
			return w.cfg.observed(cmd, w.run)
		},
	}
	cmd.Flags().BoolVar(&w.json, "json", false, "print one line of JSON for each change")
	return cmd
}

func (w *watcher) run(ctx context.Context) error {
	clientConfig := w.cfg.Config
	if w.cfg.SnapshotFile != "" {
		dir, err := os.MkdirTemp("", "mcctl")
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		// A server may depend on the file, and our client would leave it empty.
		clientConfig.SnapshotFile = filepath.Join(dir, "snapshot")
		if err := copyFile(clientConfig.SnapshotFile, string(w.cfg.SnapshotFile)); err != nil {
			return w.cfg.reader.Errorf("snapshot-file", "%w", err)
		}
	}
	c, err := w.cfg.newClient(clientConfig)
	if err != nil {
		return err
	}
	defer c.Close()
	if err := c.Status().Snapshot.Err; err != nil {
		return w.cfg.reader.Errorf("snapshot-file", "%w", err)
	}

	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	changes := c.Watch(ctx)
	holds, err := w.hold(ctx, c)
	if err == nil {
		// Neither is waited for: a reader that has stalled must not keep us subscribed.
		go func() { stop(cmdline.AwaitClosed(ctx, os.Stdout)) }()
		go func() {
			for change := range changes {
				if err := w.print(change); err != nil {
					stop(outputError{err})
				}
			}
		}()
		<-ctx.Done()
		if failed, ok := errors.AsType[outputError](context.Cause(ctx)); ok && !cmdline.IsClosedPipe(failed.error) {
			err = failed
		}
	}
	stop(nil)
	for _, h := range holds {
		h.Release()
	}
	// A pull that failed or was interrupted may have subscribed all the same.
	asked := w.users[:min(len(holds)+1, len(w.users))]
	if leaveErr := w.leave(context.WithoutCancel(ctx), c, asked); leaveErr != nil && (err == nil || len(holds) > 0) {
		err = errors.Join(err, fmt.Errorf("a subscription of %s may be left: %w", w.cfg.OriginHost, leaveErr))
	}
	return err
}

type outputError struct{ error }

func (w *watcher) hold(ctx context.Context, c *mcclient.Client) (holds []*mcclient.Hold, err error) {
	for _, u := range w.users {
		limited, cancel := context.WithTimeout(ctx, w.cfg.Timeout)
		h, err := c.Hold(limited, u)
		cancel()
		if err != nil {
			return holds, w.cfg.explain(err)
		}
		holds = append(holds, h)
	}
	return holds, nil
}

// leave ends the subscriptions of the users that were asked for, and of those from a snapshot.
func (w *watcher) leave(ctx context.Context, c *mcclient.Client, asked []mc.User) error {
	if !slices.ContainsFunc(c.Status().Links, func(l mcclient.LinkStatus) bool { return l.Opens > 0 }) {
		return nil
	}
	users := map[mc.User]mc.User{}
	for view := range c.All() {
		users[view.User()] = view.User()
	}
	for _, u := range asked {
		key, _ := u.Normalize() // checked already
		users[key] = u
	}
	// One refusal must not stop the rest, but a database that is gone must not cost a timeout for each.
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	var group errgroup.Group
	group.SetLimit(32)
	for _, u := range users {
		group.Go(func() error {
			limited, cancel := context.WithTimeout(ctx, w.cfg.Timeout)
			defer cancel()
			err := unsubscribe(limited, c, u)
			if limited.Err() != nil || errors.Is(err, mcclient.ErrTimeout) {
				giveUp()
			}
			return err
		})
	}
	return group.Wait()
}

// unsubscribe waits out an overload or an outage, for as long as ctx allows.
func unsubscribe(ctx context.Context, c *mcclient.Client, u mc.User) error {
	for {
		err := c.Unsubscribe(ctx, u)
		if !errors.Is(err, mcclient.ErrThrottled) && !errors.Is(err, mcclient.ErrTooBusy) && !errors.Is(err, mcclient.ErrUnreachable) {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(100 * time.Millisecond):
		}
	}
}

func copyFile(to, from string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	if info, err := source.Stat(); err != nil || !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", from)
	}
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Close())
}
