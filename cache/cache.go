package cache

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

// The errors that the cache makes itself. Those of failed pulls pass through.
var (
	ErrClosed     = errors.New("the client is closed")
	ErrHeld       = errors.New("the user is held; release the holds first")
	ErrOverBudget = errors.New("held users fill MaxBytes; raise it or release some")
	ErrTooStale   = errors.New("the cached version is older than MaxStale")
)

// Cache holds users' profiles. It is safe for concurrent use.
type Cache struct {
	cfg    Config
	puller Puller
	epoch  time.Time
	index  index // has its own locks, which are all that a hit takes

	// mu puts all other events in one order. It is held for short steps only,
	// and never while waiting.
	mu          sync.Mutex
	closed      bool
	ticks       tick
	sources     map[string]*source
	lastTrouble atomic.Uint64 // the tick, of any database, for those that we have yet to hear from
	schedule    schedule
	budget      budget
	hazards     hazards
	unknown     unknownUsers
	watchers    []*watcher
	stats       Stats

	wake    chan struct{}
	closing chan struct{}
	stopped chan struct{}
}

// A tick orders events. Time cannot: two events can share an instant.
type tick uint64

// An instant is the time since the cache was made. Zero is "never".
type instant = time.Duration

// New returns an empty cache that sends its pulls through p. Close it when done.
func New(cfg Config, p Puller) (*Cache, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	if p == nil {
		return nil, errors.New("the Puller is nil; a cache needs one to reach the database")
	}
	c := &Cache{
		cfg:     cfg.withDefaults(),
		puller:  p,
		epoch:   time.Now().Add(-time.Nanosecond),
		sources: map[string]*source{},
		wake:    make(chan struct{}, 1),
		closing: make(chan struct{}),
		stopped: make(chan struct{}),
	}
	c.index.init()
	if err := c.budget.init(c.cfg.MaxBytes); err != nil {
		return nil, err
	}
	go c.run()
	return c, nil
}

// Close empties the cache, fails the calls that wait, and ends its watches.
func (c *Cache) Close() {
	c.mu.Lock()
	first := !c.closed
	if first {
		c.closed = true
		c.endPulls()
		c.index.clear() // after which no hit can touch ristretto
		c.sources, c.schedule, c.unknown = nil, schedule{}, unknownUsers{}
		close(c.closing)
	}
	c.mu.Unlock()
	<-c.stopped
}

func (c *Cache) now() instant { return time.Since(c.epoch) }

func (c *Cache) nextTick() tick {
	c.ticks++
	return c.ticks
}

// Stats holds a cache's gauges and counters.
type Stats struct {
	Users   int // with a version in memory
	Held    int
	InDoubt int
	Denied  int // in doubt because the database will not let us read them

	Bytes, HeldBytes, MaxBytes int64

	Hits        uint64 // reads answered at once with a trusted version
	Misses      uint64 // reads that found no usable version, and waited for a pull
	StaleReads  uint64 // reads answered with a version marked stale
	UnknownHits uint64 // reads refused at once because the user was lately unknown

	Pulls           uint64 // of every kind
	BackgroundPulls uint64
	Evictions       uint64
	StepsBack       uint64

	// ProfileProblems counts the problems of each document when it is first parsed.
	// A document that cannot be read at all counts as one.
	ProfileProblems uint64

	Notifications NotificationStats
}

// NotificationStats counts notifications by outcome.
type NotificationStats struct {
	Applied   uint64 // or kept for the answer to a first pull
	Repeated  uint64
	Unsure    uint64 // accepted, but the user was put in doubt
	Refused   uint64 // which ended the subscription
	Strangers uint64
}

// Stats returns the current figures.
func (c *Cache) Stats() Stats {
	c.mu.Lock()
	s := c.stats
	c.mu.Unlock()
	s.MaxBytes = c.cfg.MaxBytes
	s.Hits += c.index.hits()
	return s
}
