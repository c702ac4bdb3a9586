package userdbsim

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim/internal/ring"
)

// notificationWindow is how many notifications to one host may be unanswered.
const notificationWindow = 256

type notifier struct {
	subscribers map[string]*subscriber
	proxies     map[string]bool // the simulated proxies that serve this database
	notified    ring.Ring[Notification]
	life        int // counts crashes

	// Each notification has a ticket, from the change that causes it until it is
	// answered or given up.
	lastTicket uint64
	owed       int
	waiters    []*waiter
}

type waiter struct {
	lastTicket uint64
	owed       int
	done       chan struct{}
}

// outbox holds the changes that wait for room in a subscriber's window. It lists the
// changed profiles, and holds no documents: a notification is made of the profiles as
// they are when it leaves. So it takes one entry for a user however many changes
// come, and it cannot follow a pull answer with something older.
type outbox struct {
	order    []mc.User
	waiting  map[mc.User]*change
	inFlight int
	flushing bool
}

type change struct {
	ticket  uint64
	dataIDs []uint32
}

func (db *Database) notifySubscribers(u mc.User, a *account, dataIDs []uint32, except string) {
	// A fault can have a notification refused at once, which alters a.subscriptions.
	for _, sub := range slices.Clone(a.subscriptions) {
		s := sub.to
		if s.name == except {
			continue
		}
		c := s.waiting[u]
		if c != nil {
			db.stats.Coalesced++
		} else {
			if s.waiting == nil {
				s.waiting = map[mc.User]*change{}
			}
			c = &change{ticket: db.takeTicket()}
			s.waiting[u], s.order = c, append(s.order, u)
		}
		for _, id := range dataIDs {
			if !slices.Contains(c.dataIDs, id) {
				c.dataIDs = append(c.dataIDs, id)
			}
		}
		db.flush(s)
	}
}

// flush sends what the subscriber's window has room for.
func (db *Database) flush(s *subscriber) {
	if s.flushing {
		return // a notification that ends at once leads back here
	}
	s.flushing = true
	for s.inFlight < notificationWindow && len(s.order) > 0 {
		u := s.order[0]
		c := s.waiting[u]
		s.order = s.order[1:]
		delete(s.waiting, u)

		a := db.account(u)
		var profiles []wire.ProfileData
		for _, id := range c.dataIDs {
			if i, found := findProfile(a.profiles, id); found {
				profiles = append(profiles, a.profiles[i])
			}
		}
		sub := a.subscriptionOf(s.name)
		if sub == nil || profiles == nil {
			db.returnTicket(c.ticket) // unsubscribed or deleted meanwhile
			continue
		}
		written := mc.User{Service: u.Service, ID: cmp.Or(sub.id, u.ID)}
		db.launch(db.newNotice(s, sub.via, written, db.habits.strip(profiles, Notify), c.ticket))
	}
	s.flushing = false
}

func (n *notifier) takeTicket() uint64 {
	n.owed++
	n.lastTicket++
	return n.lastTicket
}

func (n *notifier) returnTicket(ticket uint64) {
	n.owed--
	n.waiters = slices.DeleteFunc(n.waiters, func(w *waiter) bool {
		if ticket <= w.lastTicket {
			w.owed--
		}
		if w.owed == 0 {
			close(w.done)
		}
		return w.owed == 0
	})
}

// WaitNotified waits until the notifications of every change so far are answered
// or given up. [Database.Notifications] then gives the result of each.
func (db *Database) WaitNotified(ctx context.Context) error {
	db.mu.Lock()
	if db.owed == 0 {
		db.mu.Unlock()
		return nil
	}
	w := &waiter{db.lastTicket, db.owed, make(chan struct{})}
	db.waiters = append(db.waiters, w)
	db.mu.Unlock()

	select {
	case <-w.done:
		return nil
	case <-ctx.Done():
		db.mu.Lock()
		defer db.mu.Unlock()
		db.waiters = slices.DeleteFunc(db.waiters, func(other *waiter) bool { return other == w })
		return fmt.Errorf("userdbsim: %d notifications are still unanswered: %w", w.owed, context.Cause(ctx))
	}
}
