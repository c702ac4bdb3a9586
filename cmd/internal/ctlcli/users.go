package ctlcli

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/internal/idlist"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// idFlags let a command take its users from a file, as well as from its arguments.
type idFlags struct {
	file    string
	options idlist.Options
}

func (f *idFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.file, "ids", "", "take the IDs from a `file`, plain or CSV; - is standard input")
	cmd.Flags().StringVar(&f.options.Column, idlist.ColumnFlag, "", idlist.ColumnHelp)
	cmd.Flags().StringVar(&f.options.Separator, idlist.SeparatorFlag, "", idlist.SeparatorHelp)
}

var errNoUser = errors.New("name a user, such as sip:alice@example.org")

// required is the Args of a command that needs at least one user.
func (f *idFlags) required(_ *cobra.Command, args []string) error {
	if len(args) == 0 && f.file == "" {
		return fmt.Errorf("%w, or give --ids FILE", errNoUser)
	}
	return nil
}

// users returns each user that the arguments and the file name, once.
func (f *idFlags) users(cmd *cobra.Command, cfg *config, args []string) ([]mc.User, error) {
	var list idlist.List
	if f.file != "" {
		var err error
		f.options.Service = cfg.Service
		if list, err = idlist.ReadFile(f.file, f.options); err != nil {
			return nil, cli.Usagef("%w", err)
		}
	} else if f.options != (idlist.Options{}) {
		return nil, cli.Usagef("--id-column and --id-separator describe a file; add --ids")
	}
	for _, warning := range list.Warnings {
		warnf(cmd, "%s", warning)
	}
	var users []mc.User
	seen := map[mc.User]bool{}
	for _, id := range append(args, list.IDs...) {
		u, err := cfg.user(id)
		if err != nil {
			return nil, err
		}
		if key := normal(u); !seen[key] {
			users, seen[key] = append(users, u), true
		}
	}
	return users, nil
}

// normal is for a user who has been checked.
func normal(u mc.User) mc.User {
	u, _ = u.Normalize()
	return u
}

func warnf(cmd *cobra.Command, format string, args ...any) {
	cmd.PrintErrf("mcctl: warning: %s\n", fmt.Sprintf(format, args...))
}

// inFlight is how many users a command asks for at once.
const inFlight = 32

// outcome is how a step for one user ended.
type outcome[T any] struct {
	user  mc.User
	value T
	err   error
}

// forEach takes a step for several users at once, and yields the outcomes in the
// users' order. It stops early if ctx ends. No step is running when the loop has ended.
func forEach[T any](ctx context.Context, users []mc.User, step func(context.Context, mc.User) (T, error)) iter.Seq[outcome[T]] {
	return func(yield func(outcome[T]) bool) {
		var steps sync.WaitGroup
		defer steps.Wait()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		var running []chan outcome[T]
		for waiting := users; len(waiting)+len(running) > 0; running = running[1:] {
			for ; len(waiting) > 0 && len(running) < inFlight; waiting = waiting[1:] {
				u, done := waiting[0], make(chan outcome[T], 1)
				running = append(running, done)
				steps.Go(func() {
					value, err := step(ctx, u)
					done <- outcome[T]{u, value, err}
				})
			}
			if o := <-running[0]; ctx.Err() != nil || !yield(o) {
				return
			}
		}
	}
}

// retrying makes a call for one user, and again while its error is one of causes,
// until the timeout has passed.
func (cfg *config) retrying(ctx context.Context, call func(context.Context) error, causes ...error) error {
	ctx, cancel := context.WithTimeout(ctx, cfg.Timeout)
	defer cancel()
	for {
		err := call(ctx)
		if !isAny(err, causes...) {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(100 * time.Millisecond):
		}
	}
}

// overloaded are the errors that a long list can bring upon itself.
var overloaded = []error{mcclient.ErrThrottled, mcclient.ErrTooBusy}

func isUnknown(err error) bool { return exitCode(err) == exitUnknownUser }

// tally sums up the errors of a command for many users.
type tally struct {
	total, done     int
	unknown, failed int
	firstUnknown    error
	firstFailure    error
	unanswered      int // in a row
}

// add counts one user. It reports false once the database seems to be gone, so that
// a long list does not cost a timeout for each user.
func (t *tally) add(err error) bool {
	t.done++
	switch {
	case err == nil:
	case isUnknown(err):
		if t.unknown++; t.unknown == 1 {
			t.firstUnknown = err
		}
	default:
		if t.failed++; t.failed == 1 {
			t.firstFailure = err
		}
	}
	if t.unanswered++; exitCode(err) != exitUnreachable {
		t.unanswered = 0
	}
	return t.unanswered < inFlight
}

// summaryError has its own text, since its cause has been printed, and its cause's exit code.
type summaryError struct {
	text  string
	cause error
}

func (e summaryError) Error() string { return e.text }
func (e summaryError) Unwrap() error { return e.cause }

func (t *tally) err(ctx context.Context, cfg *config) error {
	switch {
	case t.done < t.total && ctx.Err() != nil:
		return fmt.Errorf("interrupted after %d of %d users: %w", t.done, t.total, ctx.Err())
	case t.done < t.total:
		return cfg.explain(summaryError{fmt.Sprintf("stopped after %d of %d users, since the database does not answer", t.done, t.total), mcclient.ErrUnreachable})
	case t.failed > 0:
		return summaryError{fmt.Sprintf("%d of %d users could not be read, and %d are unknown", t.failed, t.total, t.unknown), t.firstFailure}
	case t.unknown == t.total && t.total > 0:
		return cfg.everyUserUnknown(t.firstUnknown)
	case t.unknown > 0:
		return summaryError{fmt.Sprintf("unknown users: %d of %d", t.unknown, t.total), t.firstUnknown}
	}
	return nil
}

func (cfg *config) everyUserUnknown(cause error) error {
	return summaryError{fmt.Sprintf("every user is unknown; check the IDs, --service (%v) and --realm (%s)", cfg.Service, cfg.DestinationRealm), cause}
}
