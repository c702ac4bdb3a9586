package mcclient

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/asynclog"
	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/dispatch"
	"github.com/mcxprofile/mcxprofile/throttle"
)

// logFlushWait is how long Close waits for a slow log handler.
const logFlushWait = time.Second

// Client is a server's link to its user databases, and its cache of their
// profiles. It is safe for concurrent use; a server needs only one.
type Client struct {
	cache      *cache.Cache
	dispatcher *dispatch.Dispatcher
	throttle   *throttle.Throttle
	saver      *saver // nil without a SnapshotFile
	log        *asynclog.Handler
	failureLog asynclog.Sparing

	// cfg is as New got it. The fields that Reconfigure can change are read from
	// destinations, and from the pool's settings.
	cfg           Config
	destinations  atomic.Pointer[destinations]
	reconfiguring chan struct{} // holds a token while Reconfigure runs

	leaving      atomic.Bool   // Shutdown has begun
	shutdownDone chan struct{} // closed once shutdownErr is set
	shutdownErr  error

	closing   chan struct{}
	closeOnce sync.Once
	closeErr  error
}

// New checks cfg, reads the snapshot file if there is one, and starts connecting.
// It does not wait for a link. An error names the field at fault, and wraps
// [ErrInvalidConfig].
func New(cfg Config) (*Client, error) {
	c := &Client{cfg: cfg.withDefaults(), reconfiguring: make(chan struct{}, 1), shutdownDone: make(chan struct{}), closing: make(chan struct{})}
	c.log = asynclog.New(c.cfg.Logger.Handler())
	c.cfg.Logger = slog.New(c.log)
	if err := c.assemble(); err != nil {
		return nil, errorf("%w: %w", ErrInvalidConfig, err)
	}
	if c.cfg.SnapshotFile != "" {
		c.saver = startSaver(c.cache, &c.cfg, c.closing)
	}
	c.dispatcher.Pool.Start()
	return c, nil
}

func (c *Client) assemble() (err error) {
	if err = c.cfg.check(); err != nil {
		return err
	}
	if c.throttle, err = throttle.New(c.cfg.throttleConfig()); err != nil {
		return field.Errorf("Overload", "Overload: %w", err)
	}
	links := c.cfg.dispatchConfig(c.throttle)
	if err := links.Dialer.Validate(); err != nil {
		return err
	}
	c.destinations.Store(c.cfg.destinations())
	handler := &events{client: c}
	links.Handler = handler
	c.dispatcher = dispatch.New(links)
	c.cache, err = cache.New(c.cfg.cacheConfig(), puller{c})
	handler.Cache = c.cache
	return err
}

// Close fails the calls that are pending, says Disconnect-Peer, saves the
// snapshot, and waits for the client's goroutines. It sends no unsubscribes; see
// [Client.Shutdown]. The error, if any, is that of the save. Calling it again returns the same.
func (c *Client) Close() error {
	c.closeOnce.Do(func() {
		close(c.closing)
		// From here on notifications may go unheard, and reads must say so: also
		// for the users whose pulls are answered while the links close.
		everyDatabase := func(string) bool { return true }
		c.cache.DoubtDatabases(everyDatabase, cache.DoubtLink)
		c.dispatcher.Close()
		c.cache.DoubtDatabases(everyDatabase, cache.DoubtLink)
		if c.saver != nil {
			c.closeErr = c.saver.finish()
		}
		c.cache.Close()
		c.log.Flush(logFlushWait)
	})
	return c.closeErr
}

func (c *Client) closed() bool {
	select {
	case <-c.closing:
		return true
	default:
		return false
	}
}
