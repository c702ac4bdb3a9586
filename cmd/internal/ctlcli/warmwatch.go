package ctlcli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/snapshot"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// start returns a watch's client and its changes. With a snapshot, the client begins
// with the users from there. It never gets the file itself, on which a server may depend.
func (w *watcher) start(ctx context.Context) (*mcclient.Client, iter.Seq[mcclient.Change], error) {
	clientConfig, watching := w.cfg.Config, make(chan struct{})
	if w.cfg.SnapshotFile != "" {
		// A user who was pulled before the watch began would have changed unseen.
		dial := socketDialer(clientConfig)
		clientConfig.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
			select {
			case <-watching:
				return dial(ctx, network, address)
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		}
	}
	c, err := w.cfg.newClient(clientConfig)
	if err != nil {
		return nil, nil, err
	}
	if w.cfg.SnapshotFile != "" {
		if err := w.loadSnapshot(ctx, c); err != nil {
			return nil, nil, errors.Join(err, c.Close())
		}
	}
	defer close(watching)
	return c, c.Watch(ctx), nil
}

func (w *watcher) loadSnapshot(ctx context.Context, c *mcclient.Client) error {
	from, to := io.Pipe()
	defer from.Close()
	go func() { to.CloseWithError(w.writeChosenUsers(to)) }()
	defer context.AfterFunc(ctx, func() { to.CloseWithError(ctx.Err()) })()
	err := c.ReadSnapshot(from)
	if ctx.Err() != nil {
		return fmt.Errorf("interrupted: %w", ctx.Err())
	} else if err != nil {
		return w.cfg.reader.Errorf("snapshot-file", "%w", err)
	}
	return nil
}

// writeChosenUsers writes a snapshot of the users who were named, or of all if none were.
func (w *watcher) writeChosenUsers(to io.Writer) error {
	named := map[mc.User]bool{}
	for _, u := range w.users {
		named[normal(u)] = true
	}
	out := snapshot.NewWriter(to)
	if _, err := readSnapshot(string(w.cfg.SnapshotFile), func(r cache.Record) error {
		if len(named) > 0 && !named[normal(r.User)] {
			return nil
		}
		return out.Write(r)
	}); err != nil {
		return err
	}
	return out.Finish()
}

// warnIfNothingIsConfirmed tells of a database that is down at the start. A watch
// from a snapshot would otherwise be as silent as if nothing had changed.
func (w *watcher) warnIfNothingIsConfirmed(ctx context.Context, c *mcclient.Client) {
	select {
	case <-ctx.Done():
		return
	case <-time.After(min(w.cfg.Timeout, 2*time.Second)):
	}
	users := 0
	for view := range c.All() {
		if users++; !view.Stale() {
			return
		}
	}
	if w.cfg.SnapshotFile == "" || ctx.Err() != nil {
		return
	}
	if cause := c.Health(); cause != nil {
		warnf(w.cmd, "the database is down or cannot be reached, so the snapshot's versions are not confirmed; still trying: %v", cause)
	} else if users > 0 {
		warnf(w.cmd, "the database has confirmed none of the snapshot's %d users yet; still trying", users)
	}
}
