package userdbsim

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Capacity limits how fast a database works. The zero value sets no limit.
//
// Requests beyond the rate wait in a queue that is served by DRMP. When it is
// full, the least urgent request is refused. A request is also refused once it has
// waited twice the time that it takes to serve a full queue.
type Capacity struct {
	PerSecond   float64       // requests begun in a second; 0 is unlimited
	ServiceTime time.Duration // from the beginning of a request to its answer
	Queue       int           // by default a quarter of a second's work, and 16 at least
	Refusal     mc.Result     // DIAMETER_TOO_BUSY by default

	// FirstCome serves the queue in order of arrival, whatever the DRMP. When it
	// is full, the newest request is refused.
	FirstCome bool
	// RefusalCost is the work of refusing a request, as a share of the work of
	// serving one, from 0 to 1. Refusals are dealt with before the queue, so enough
	// of them leave no time for useful work.
	RefusalCost float64

	// Unless NoReports is set, an overloaded database sends the reports that bring
	// its load down to its rate. A client that does not offer Algorithm gets Loss.
	NoReports bool
	Algorithm Algorithm
	Scope     Scope
}

func (c Capacity) check() error {
	switch {
	case c.PerSecond != 0 && !(c.PerSecond >= 0.01 && c.PerSecond <= 1e9):
		return field.Errorf("PerSecond", "its PerSecond is %v; give 0.01 to 1e9, or 0 for no limit", c.PerSecond)
	case !(c.RefusalCost >= 0 && c.RefusalCost <= 1):
		return field.Errorf("RefusalCost", "its RefusalCost is %v; give a share from 0 to 1, such as 0.1 for a tenth of a request", c.RefusalCost)
	case c.Refusal.Success():
		return field.Errorf("Refusal", "its Refusal is a success; give an error such as DIAMETER_TOO_BUSY")
	}
	return cmp.Or(checkNotNegative("ServiceTime", c.ServiceTime), checkNotNegative("Queue", c.Queue),
		algorithms.check(c.Algorithm), scopes.check(c.Scope))
}

// queue holds the requests that wait for capacity.
type queue struct {
	Capacity
	spacing time.Duration // between two beginnings
	levels  [mc.PriorityLevels][]inbound
	length  int
	free    time.Time // when the next request may begin
	alarm   time.Time // when drain will run; zero if it will not
}

func (q *queue) takeOldest(level int) inbound {
	in := q.levels[level][0]
	q.levels[level][0] = inbound{}
	q.levels[level] = q.levels[level][1:]
	q.length--
	return in
}

func (q *queue) takeMostUrgent() inbound {
	level := 0
	for len(q.levels[level]) == 0 {
		level++
	}
	return q.takeOldest(level)
}

// takeLeastUrgent takes the newest request of the lowest priority.
func (q *queue) takeLeastUrgent() inbound {
	level := mc.PriorityLevels - 1
	for len(q.levels[level]) == 0 {
		level--
	}
	last := len(q.levels[level]) - 1
	in := q.levels[level][last]
	q.levels[level] = q.levels[level][:last]
	q.length--
	return in
}

// SetCapacity replaces the database's capacity. Waiting requests stay queued.
func (db *Database) SetCapacity(c Capacity) error {
	if err := c.check(); err != nil {
		return fmt.Errorf("userdbsim: bad capacity: %w", err)
	}
	c.Queue = cmp.Or(c.Queue, max(16, int(min(c.PerSecond/4, maxDelayed))))
	c.Refusal = cmp.Or(c.Refusal, mc.ResultTooBusy)
	db.mu.Lock()
	defer db.mu.Unlock()
	q := &db.queue
	q.Capacity, q.spacing, q.free = c, 0, time.Now()
	if c.PerSecond > 0 {
		q.spacing = time.Duration(float64(time.Second) / c.PerSecond)
	}
	db.controller.Configure(c.PerSecond, c.Queue)
	db.drain()
	return nil
}

// admit queues a request, or carries it out if capacity is unlimited.
func (db *Database) admit(in inbound) {
	q := &db.queue
	if q.PerSecond == 0 && q.ServiceTime == 0 {
		db.process(in)
		return
	}
	now := time.Now()
	db.measure(in, now)
	db.drain()
	if q.length == 0 && q.free.Before(now) {
		q.free = now // idle time cannot be saved up
	}
	priority := in.Priority
	if q.FirstCome || db.habits.NoPriority {
		priority = mc.Priority{}
	}
	in = in.kept()
	in.queued = now
	q.levels[priority.Level()] = append(q.levels[priority.Level()], in)
	q.length++
	db.drain()
	if q.length > q.Queue {
		db.shed(q.takeLeastUrgent())
	}
}

// drain begins the requests whose turn has come. It counts from when each turn was
// due, so a late or imprecise timer does not lower the capacity.
func (db *Database) drain() {
	q, now := &db.queue, time.Now()
	patience := 2 * time.Duration(q.Queue) * q.spacing
	for level := range q.levels {
		for patience > 0 && len(q.levels[level]) > 0 && q.free.Sub(q.levels[level][0].queued) > patience {
			db.shed(q.takeOldest(level))
		}
	}
	for q.length > 0 && !q.free.After(now) {
		in := q.takeMostUrgent()
		switch {
		case q.ServiceTime == 0:
			db.process(in)
		case db.agenda.Len() >= maxDelayed:
			db.shed(in)
		default:
			db.agenda.At(q.free.Add(q.ServiceTime), func() { db.process(in) }, func() { db.note(in, 0) })
		}
		q.free = q.free.Add(q.spacing)
	}
	if q.length > 0 && (q.alarm.IsZero() || q.free.Before(q.alarm)) {
		q.alarm = q.free
		db.agenda.At(q.alarm, func() {
			if !q.alarm.After(time.Now()) {
				q.alarm = time.Time{}
			}
			db.drain()
		}, nil)
	}
}

// shed refuses a request. If that costs work, the answer leaves when the work is done.
func (db *Database) shed(in inbound) {
	q := &db.queue
	db.stats.Shed++
	cost := time.Duration(q.RefusalCost * float64(q.spacing))
	if cost == 0 || db.agenda.Len() >= maxDelayed {
		db.refuse(in, q.Refusal)
		return
	}
	q.free = q.free.Add(cost)
	db.agenda.At(q.free, func() { db.refuse(in, q.Refusal) }, func() { db.note(in, 0) })
}

func (db *Database) loseQueue() {
	for db.queue.length > 0 {
		db.note(db.queue.takeMostUrgent(), 0)
	}
	db.queue.alarm, db.queue.free = time.Time{}, time.Now()
}
