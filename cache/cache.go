package cache

import (
	"errors"
	"math"
	"sync"
	"time"
	"weak"

	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
)

// The errors that the cache makes itself. Those of failed pulls pass through.
var (
	ErrClosed     = errors.New("the client is closed")
	ErrHeld       = errors.New("the user is held; release the holds first")
	ErrOverBudget = errors.New("held users fill MaxBytes; raise it or release some")
	ErrTooStale   = errors.New("the cached version is older than MaxStale")
)

// Cache holds users' profiles. It is safe for concurrent use. Applications do not
// need it: package mcclient makes one and drives it.
type Cache struct {
	cfg    Config
	puller Puller
	self   weak.Pointer[Cache] // for versions, which must not keep the cache alive
	epoch  time.Time
	index  index  // has its own locks, which are all that a hit takes
	packer packer // has its own lock

	// mu puts all other events in one order; see [event]. docs/architecture.md has
	// the order of the locks.
	mu                      sync.Mutex
	closed                  bool
	leaving                 bool // see Leave
	ticks                   tick
	changed                 []*entry      // by the present event
	starting                []*Pull       // when it ends
	answerRoom, advanceRoom [2]mc.Profile // for the present event's drafts, which on its stack would escape
	databases               databases
	schedule                schedule
	alarm                   alarm
	budget                  budget
	lateMessages            timeSlots // rule 6: when we sent one
	formerSubscriptions     timeSlots // when we last had one without the user's version
	lostUpdates             lostUpdates
	spellings               spellings
	unknown                 unknownUsers
	watchers                watchers
	stats                   Stats

	closing chan struct{}
	stopped chan struct{}
}

// A tick orders events. Time cannot: two events can share an instant.
type tick uint64

// An instant is the time since the cache was made. Zero is "never".
type instant = time.Duration

const never = instant(math.MaxInt64)

// New returns an empty cache that sends its pulls through p. Close it when done.
func New(cfg Config, p Puller) (*Cache, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	if p == nil {
		return nil, errors.New("the Puller is nil; a cache needs one to reach the database")
	}
	cfg = cfg.withDefaults()
	c := &Cache{
		cfg:                 cfg,
		puller:              p,
		epoch:               time.Now().Add(-time.Nanosecond),
		databases:           databases{health: new(health.Table), byHost: map[identity.Key]*database{}},
		alarm:               alarm{bell: make(chan struct{}, 1)},
		lateMessages:        newTimeSlots(cfg.MaxBytes),
		formerSubscriptions: newTimeSlots(cfg.MaxBytes),
		packer:              packer{encoders: map[mc.Service]*encoder{}},
		spellings:           spellings{},
		unknown:             unknownUsers{ttl: cfg.UnknownTTL},
		closing:             make(chan struct{}),
		stopped:             make(chan struct{}),
	}
	if shared, ok := p.(health.Shared); ok {
		c.databases.health = shared.Health()
	}
	c.databases.health.Resumed = c.alarm.ring
	c.schedule.alarm = &c.alarm
	c.self = weak.Make(c)
	c.index.init()
	if err := c.budget.init(cfg.MaxBytes, &c.watchers.bytes, &c.alarm); err != nil {
		return nil, err
	}
	go c.run()
	return c, nil
}

// Close empties the cache, fails the calls that wait, and ends its watches.
func (c *Cache) Close() {
	ev := c.begin()
	if !ev.closed {
		ev.closed = true
		ev.cutOffPulls()
		ev.index.clear() // after which no hit can touch ristretto
		ev.databases.byHost, ev.spellings, ev.budget.dirty, ev.budget.toPack.entries = nil, nil, nil, nil
		ev.schedule, ev.unknown, ev.lostUpdates = schedule{}, unknownUsers{}, lostUpdates{}
		close(ev.closing)
	}
	ev.commit()
	<-c.stopped
}

func (c *Cache) clock() instant { return time.Since(c.epoch) }

func (c *Cache) wall(at instant) time.Time { return c.epoch.Add(at) }
