package ctlcli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/internal/cmdline"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

type watcher struct {
	json  bool
	ids   idFlags
	cmd   *cobra.Command
	cfg   *config
	users []mc.User // those who were named
	out   io.Writer

	mu    sync.Mutex
	asked []mc.User // a pull that failed or was interrupted may have subscribed all the same
	holds []*mcclient.Hold
}

func watchCommand(src *source) *cobra.Command {
	var w watcher
	cmd := &cobra.Command{
		Use:   "watch ID...",
		Short: "Print each change to users' profiles",
		Long: `Watch subscribes to users, and prints each change as a diff. It also tells when a
profile is in doubt, is confirmed again, steps back to an older version, or is removed.
It outlasts outages, and runs until it is interrupted or its output is closed. Then it
unsubscribes. A user who is unknown is left out, with a warning. One who fails for
another reason is asked for again until they load.`,
		Example: `  mcctl watch sip:alice@example.org sip:bob@example.org
  mcctl watch --json --revalidate 10s --ids roster.csv`,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if w.cfg, err = src.read(cmd); err != nil {
				return err
			}
			if err := w.ids.required(cmd, args); err != nil && w.cfg.SnapshotFile == "" {
				return cli.Usagef("%w", err)
			}
			if w.users, err = w.ids.users(cmd, w.cfg, args); err != nil {
				return err
			}
			w.cmd, w.out = cmd, cmd.OutOrStdout()
			return w.cfg.observed(cmd, w.run)
		},
	}
	cmd.Flags().BoolVar(&w.json, "json", false, "print one line of JSON for each change")
	w.ids.add(cmd)
	return cmd
}

type outputError struct{ error }

func (e outputError) Unwrap() error { return e.error }

func (w *watcher) run(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	c, changes, err := w.start(ctx)
	if err != nil {
		return err
	}
	defer c.Close()
	if err = w.holdAll(ctx, c); err == nil {
		// None is waited for: a reader that has stalled must not keep us subscribed.
		go func() { stop(cmdline.AwaitClosed(ctx, os.Stdout)) }()
		go w.warnIfNothingIsConfirmed(ctx, c)
		go func() {
			for change := range changes {
				if err := w.print(change); err != nil {
					stop(outputError{err})
				}
			}
		}()
		<-ctx.Done()
		if failed, ok := errors.AsType[outputError](context.Cause(ctx)); ok && !cmdline.IsClosedPipe(failed) {
			err = failed
		}
	}
	stop(nil)
	for _, h := range w.holds {
		h.Release()
	}
	if leaveErr := w.leave(context.WithoutCancel(ctx), c); leaveErr != nil && (err == nil || len(w.holds) > 0) {
		err = errors.Join(err, fmt.Errorf("a subscription of %s may be left: %w", w.cfg.OriginHost, leaveErr))
	}
	return err
}

// holdAll leaves out the users who are unknown, and pins those who fail for another
// reason, so that they load when they can. It fails only if nobody could be loaded.
func (w *watcher) holdAll(ctx context.Context, c *mcclient.Client) error {
	hold := func(ctx context.Context, u mc.User) (struct{}, error) { return struct{}{}, w.hold(ctx, c, u) }
	count := tally{total: len(w.users)}
	var later []mc.User
	for held := range forEach(ctx, w.users, hold) {
		switch {
		case held.err == nil:
		case len(w.users) == 1:
			return w.cfg.explain(held.err)
		case isUnknown(held.err):
			warnf(w.cmd, "not watched: %v", naming(held.user, held.err))
		default:
			warnf(w.cmd, "not loaded yet: %v", naming(held.user, held.err))
			later = append(later, held.user)
		}
		if !count.add(held.err) {
			break
		}
	}
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("interrupted: %w", ctx.Err())
	case count.done > 0 && count.unknown+count.failed == count.done:
		return count.err(ctx, w.cfg)
	case count.done < count.total:
		warnf(w.cmd, "the database does not answer; the other %d users load when it does", count.total-count.done)
	}
	later = append(later, w.users[count.done:]...)
	w.holds, w.asked = append(w.holds, c.Pin(later...)), append(w.asked, later...)
	return nil
}

func (w *watcher) hold(ctx context.Context, c *mcclient.Client, u mc.User) error {
	var retried []error
	if len(w.users) > 1 {
		retried = overloaded
	}
	var h *mcclient.Hold
	err := w.cfg.retrying(ctx, func(ctx context.Context) (err error) {
		h, err = c.Hold(ctx, u)
		return err
	}, retried...)
	w.mu.Lock()
	defer w.mu.Unlock()
	if !errors.Is(err, mcclient.ErrUserUnknown) {
		w.asked = append(w.asked, u)
	}
	if err == nil {
		w.holds = append(w.holds, h)
	}
	return err
}

// leave ends the subscriptions of the users that were asked for, and of those from a snapshot.
func (w *watcher) leave(ctx context.Context, c *mcclient.Client) error {
	if !slices.ContainsFunc(c.Status().Links, func(l mcclient.LinkStatus) bool { return l.Opens > 0 }) {
		return nil
	}
	users := map[mc.User]mc.User{}
	for view := range c.All() {
		users[normal(view.User())] = view.User()
	}
	for _, u := range w.asked {
		users[normal(u)] = u
	}
	// One refusal must not stop the rest, but a database that is gone must not cost a timeout for each.
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	var group errgroup.Group
	group.SetLimit(inFlight)
	for _, u := range users {
		group.Go(func() error {
			err := w.cfg.unsubscribe(ctx, c, u)
			if isAny(err, temporary...) || isAny(err, context.DeadlineExceeded, mcclient.ErrTimeout) {
				giveUp()
			}
			return err
		})
	}
	return group.Wait()
}

// temporary are the errors that an unsubscribe waits out, for as long as the timeout allows.
var temporary = []error{mcclient.ErrThrottled, mcclient.ErrTooBusy, mcclient.ErrUnreachable}

func (cfg *config) unsubscribe(ctx context.Context, c *mcclient.Client, u mc.User) error {
	return cfg.retrying(ctx, func(ctx context.Context) error { return c.Unsubscribe(ctx, u) }, temporary...)
}
