package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const (
	// A lost link puts all of a database's users in doubt. With several databases
	// that can happen often, and most reads still be trusted ones.
	databases = 6

	clientHost     = "soak.example.org"
	dataID         = 1
	watchdog       = 6 * time.Second
	requestTimeout = time.Second
	notifyTimeout  = 10 * time.Second // the databases'
	maxDelay       = 3 * time.Second  // that a fault adds to a message
	settle         = maxDelay + 2*time.Second
)

// world is the client, the databases, and what has been seen of them.
type world struct {
	options
	began    time.Time
	users    []mc.User // user n is in site n % databases
	bad      map[mc.User]use
	sites    []*site
	client   *mcclient.Client
	pulls    pullCounter
	template string
	// acknowledged brings users whose notification has just been answered.
	acknowledged chan mc.User

	changes, failedCalls, watched atomic.Int64

	mu         sync.Mutex
	faults     map[string]int
	violations int
	examples   []string // of the first violations
}

// site is one database, in a realm of its own.
type site struct {
	*userdbsim.Database
	history *history
	// A database suffers one fault of each lane at a time.
	busy [lanes]atomic.Bool
}

func (w *world) now() instant { return time.Since(w.began) }

func realmOf(u mc.User) string { return u.ID[strings.IndexByte(u.ID, '@')+1:] }

func (w *world) siteOf(u mc.User) *site { return w.sites[realmOf(u)[len("site")]-'0'] }

// budget is such that not quite all the users fit, so some are always being evicted.
// Below 1 MiB a cache has no room for a dictionary, and packs less well.
func (w *world) budget() int64 {
	const packedUser = 570
	users := int64(w.options.users)
	return max(users*packedUser, min(users*int64(w.profileBytes+256), 1<<20))
}

// start fills the databases and connects to them. A nil network means sockets.
func (w *world) start(ctx context.Context, network *userdbsim.Network) error {
	cfg := mcclient.Config{
		OriginHost: clientHost, OriginRealm: "example.org", DestinationRealm: "site0.example.org",
		RealmFor: realmOf, Hosts: map[string]string{},
		Link:           mcclient.LinkConfig{Watchdog: watchdog, MaxBackoff: 2 * time.Second},
		RequestTimeout: requestTimeout, Settle: settle, Revalidate: w.revalidate,
		ResyncRate: w.resyncRate(), Tap: &w.pulls,
		MaxBytes: w.budget(),
	}
	if network != nil {
		cfg.Dial = network.Dial
	}
	for i := range databases {
		s, err := w.startSite(i, network)
		if err != nil {
			return err
		}
		w.sites = append(w.sites, s)
		cfg.Peers = append(cfg.Peers, s.URI())
		maps.Copy(cfg.Hosts, s.Hosts())
	}
	w.template = profilegen.Profile(profilegen.User(mc.MCPTT, 0), profilegen.Options{Bytes: w.profileBytes - stampBytes})
	for n := range w.options.users {
		// Three users share each ID, since a refusal can touch all its services.
		site, nth := n%databases, n/databases
		u := mc.User{Service: mc.Services()[nth%3], ID: fmt.Sprintf("sip:user%d@site%d.example.org", nth/3, site)}
		w.users = append(w.users, u)
		if _, err := w.sites[site].Put(u, dataID, w.document()); err != nil {
			return err
		}
	}

	var err error
	if w.client, err = mcclient.New(cfg); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute+time.Duration(len(w.users))*time.Millisecond)
	defer cancel()
	for !w.allLinksOpen() {
		if !sleep(ctx, 10*time.Millisecond) {
			return fmt.Errorf("connect to the databases: %w", ctx.Err())
		}
	}
	for _, p := range w.client.Prefetch(ctx, w.users, mcclient.PrefetchOptions{Concurrency: 128}) {
		if p.Err != nil && !errors.Is(p.Err, mcclient.ErrTimeout) {
			return fmt.Errorf("load the users: %w", p.Err)
		}
	}
	return w.addBadUsers(ctx)
}

// resyncRate is about three times what revalidation alone needs.
func (w *world) resyncRate() float64 {
	return max(5*float64(w.options.users)/w.revalidate.Seconds(), 100)
}

func (w *world) startSite(i int, network *userdbsim.Network) (s *site, err error) {
	s = &site{history: newHistory(2*w.revalidate + time.Minute)}
	s.Database, err = userdbsim.Start(userdbsim.Config{
		Realm: fmt.Sprintf("site%d.example.org", i), Network: network, Seed: w.seed + uint64(i), RecordSize: -1,
		Timeout: notifyTimeout,
		// Enough to know any late duplicate, and little enough to fill early in the run.
		DuplicateTable: int(w.resyncRate() * (maxDelay + time.Second).Seconds()),
		Habits:         userdbsim.Habits{RefusalEndsAllServices: i%2 == 1},
		OnChange:       func(u mc.User, profiles []mc.Profile) { s.history.changed(u, profiles[0], w.now()) },
		OnNotified: func(n userdbsim.Notification) {
			if n.Err != nil {
				return
			}
			s.history.answered(n.User, n.Profiles[0], n.Sent.Sub(w.began), w.now())
			select {
			case w.acknowledged <- n.User:
			default:
			}
		},
	})
	return s, err
}

func (w *world) allLinksOpen() bool {
	for _, l := range w.client.Status().Links {
		if l.State != mcclient.LinkOpen {
			return false
		}
	}
	return true
}

const stampBytes = len("<!--123456789012-->")

// document returns a profile that no user has had before.
func (w *world) document() string {
	return fmt.Sprintf("%s<!--%012d-->", w.template, w.changes.Add(1))
}

// check judges what a call that began at start gave for u.
func (w *world) check(call string, u mc.User, start instant, view mcclient.View, err error) {
	if err != nil {
		w.failed(call, u, err)
		return
	}
	p, _ := view.Profile(dataID)
	if view.Len() != 1 || view.User() != u {
		err = fmt.Errorf("it is %v", view)
	} else {
		err = w.siteOf(u).history.judge(read{user: u, profile: p, stale: view.Stale(), start: start})
	}
	if err != nil {
		w.violate("%s of %v gave version %d: %v", call, u, p.Sequence, err)
	}
}

// failed counts a call's error, which must be one that the faults can explain.
func (w *world) failed(call string, u mc.User, err error) {
	for _, expected := range []error{
		mcclient.ErrUnreachable, mcclient.ErrTimeout, mcclient.ErrThrottled, mcclient.ErrTooBusy, mcclient.ErrUnableToComply,
		mcclient.ErrUnableToDeliver, mcclient.ErrOutcomeUnknown, mcclient.ErrHeld, context.Canceled, context.DeadlineExceeded,
	} {
		if errors.Is(err, expected) {
			w.failedCalls.Add(1)
			return
		}
	}
	w.violate("%s of %v failed in a way that no fault explains: %v", call, u, err)
}

func (w *world) violate(format string, args ...any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.violations++; len(w.examples) < 20 {
		w.examples = append(w.examples, fmt.Sprintf("at %v, ", w.now().Round(time.Millisecond))+fmt.Sprintf(format, args...))
	}
}

func (w *world) tally() (t tally) {
	for _, s := range w.sites {
		s.history.addTo(&t)
	}
	return t
}

func (w *world) close() {
	if w.client != nil {
		_ = w.client.Close() // only a snapshot can fail, and there is none
	}
	for _, s := range w.sites {
		s.Close()
	}
}

// sleep reports whether d passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
