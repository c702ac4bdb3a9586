package main

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// Each database has bad users, whose pulls fail from the start of the run to its end.
// They must cost the sound users nothing.

// defects holds the ways in which a bad user's pulls fail.
var defects = []userdbsim.Fault{
	{Result: mc.ResultUnableToComply},
	{Result: mc.ResultUnableToDeliver},
	{Drop: true},
}

// use is what the server does with a bad user.
type use string

const (
	held   use = "held"
	idle   use = "idle"   // cached, and then left alone
	called use = "called" // never cached, and asked for every second
)

// addBadUsers gives each database a bad user for each defect and each use.
func (w *world) addBadUsers(ctx context.Context) error {
	w.bad = map[mc.User]use{}
	for _, s := range w.sites {
		for n, defect := range defects {
			for _, use := range []use{held, idle, called} {
				u := mc.User{Service: mc.MCPTT, ID: fmt.Sprintf("sip:bad-%s%d@%s", use, n, s.Realm())}
				if err := w.addBadUser(ctx, u, use, defect); err != nil {
					return fmt.Errorf("add %v: %w", u, err)
				}
			}
		}
	}
	return nil
}

func (w *world) addBadUser(ctx context.Context, u mc.User, use use, defect userdbsim.Fault) error {
	w.bad[u] = use
	w.siteOf(u).history.markBad(u)
	_, err := w.siteOf(u).Put(u, dataID, w.document())
	if err != nil {
		return err
	}
	switch use {
	case held:
		_, err = w.client.Hold(ctx, u) // until the client closes
	case idle:
		_, err = w.client.Get(ctx, u)
	case called:
	}
	if err != nil {
		return err
	}
	defect.Command, defect.User = userdbsim.Pull, u
	_, err = w.siteOf(u).Inject(defect)
	return err
}

// useBadUsers reads each bad user every second, and changes them at every tenth read,
// until ctx ends.
func (w *world) useBadUsers(ctx context.Context, wg *sync.WaitGroup) {
	for u, use := range w.bad {
		wg.Go(func() {
			for n := 0; sleep(ctx, time.Second); n++ {
				if n%10 == 0 {
					w.change(u)
				}
				if w.peek(u); use == called {
					start := w.now()
					view, err := w.client.Get(ctx, u)
					w.check("Get", u, start, view, err)
				}
			}
		})
	}
}

// The most pulls of one user in the Revalidate that follows a cut.
const (
	// One resync, one more for a bad user's 3002, four revalidations, and two probes.
	maxSoundPulls = 8
	// A back-off from 1 s to 1 min, with jitter, takes this many to reach its limit.
	// From then on it makes one in badPullEvery at most.
	maxBadPulls  = 10
	badPullEvery = 30 * time.Second
)

// probeUser starts the ID that the client asks for when it tests a link or a database.
const probeUser = "sip:mcxprofile-probe@"

// judgeBound cuts every link once, and watches for one Revalidate. Only the called
// users get calls, so every other pull is the client's own work.
func (w *world) judgeBound(ctx context.Context, v *verdict) {
	w.pulls.start()
	for _, s := range w.sites {
		s.Cut("")
		s.history.sign(w.now())
	}
	window, cancel := context.WithTimeout(ctx, w.revalidate)
	defer cancel()
	var wg sync.WaitGroup
	w.useBadUsers(window, &wg)
	wg.Wait()

	var sound, bad, probes pullTally
	for u, n := range w.pulls.stop() {
		switch use, isBad := w.bad[u]; {
		case strings.HasPrefix(u.ID, probeUser):
			probes.add(n)
		case !isBad:
			sound.add(n)
		case use != called:
			bad.add(n)
		}
	}
	wrong, example := w.unconverged()
	v.add(wrong == 0 && ctx.Err() == nil, "beside %d bad users: %d sound users stale, wrong or unsubscribed %v after a cut%s",
		len(w.bad), wrong, w.revalidate, example)
	v.add(sound.all > 0 && sound.most <= maxSoundPulls, "background pulls of a sound user: %v, of %d allowed", sound, maxSoundPulls)
	allowed := maxBadPulls + int(w.revalidate/badPullEvery)
	v.add(bad.most <= allowed, "background pulls of a bad user: %v, of %d allowed", bad, allowed)
	allowed = databases * int(w.revalidate/time.Second)
	v.add(probes.all <= allowed, "pulls of the probe user: %d, of %d allowed", probes.all, allowed)
}

// pullTally sums up the pulls of some users.
type pullTally struct{ users, all, most int }

func (t *pullTally) add(pulls int) { *t = pullTally{t.users + 1, t.all + pulls, max(t.most, pulls)} }

func (t pullTally) String() string {
	return fmt.Sprintf("%.1f on average and %d at most", float64(t.all)/float64(max(t.users, 1)), t.most)
}

// pullCounter is a tap that counts the client's pulls of each user, from start to stop.
type pullCounter struct {
	on     atomic.Bool
	mu     sync.Mutex
	counts map[mc.User]int
}

func (c *pullCounter) start() {
	c.counts = map[mc.User]int{}
	c.on.Store(true)
}

func (c *pullCounter) stop() map[mc.User]int {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.on.Store(false)
	return c.counts
}

func (c *pullCounter) Record(f mc.Frame) {
	if !f.Sent || !c.on.Load() {
		return
	}
	var m wire.Message
	if fault := new(wire.Decoder).Decode(f.Data, &m); fault != nil || m.Command != wire.DataPull {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.on.Load() {
		c.counts[m.User]++
	}
}
