package main

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// lane is a group of faults that do not overlap in one database.
type lane int

const (
	messages lane = iota
	data
	link // these put all the database's users in doubt
	lanes
)

type fault struct {
	name   string
	weight int
	lane   lane
	run    func(*strike)
}

var faults = []fault{
	{"cut", 5, link, func(s *strike) { s.Cut(""); s.history.sign(s.now()) }},
	{"outage", 2, link, (*strike).outage},
	{"silence", 4, link, (*strike).silence},
	{"restart", 3, link, func(s *strike) { s.restart(userdbsim.RestartOptions{KeepStateID: s.dice.IntN(3) == 0}) }},
	{"restart with subscriptions", 2, link, func(s *strike) { s.restart(userdbsim.RestartOptions{KeepSubscriptions: true}) }},
	{"restore and restart", 2, link, (*strike).restoreAndRestart},

	{"silent restore", 4, data, (*strike).restoreSilently},
	{"forgotten subscriptions", 2, data, (*strike).forget},
	{"overload", 6, data, (*strike).overload},
	{"overload report", 5, data, (*strike).report},

	{"delay", 18, messages, func(s *strike) { s.hold(userdbsim.Fault{Jitter: s.upTo(maxDelay)}) }},
	{"duplication", 14, messages, func(s *strike) { s.hold(userdbsim.Fault{Duplicate: true, Jitter: s.upTo(maxDelay)}) }},
	{"reordering", 8, messages, func(s *strike) { s.hold(userdbsim.Fault{Reorder: true}) }},
	{"lost notifications", 12, messages, (*strike).loseNotifications},
	{"gap with one 3002", 3, messages, (*strike).gap},
	{"lost requests or answers", 8, messages, (*strike).loseRequests},
	{"refusals", 5, messages, (*strike).refuse},
}

// injectFaults strikes until ctx ends. Each fault is undone by the time wg is done.
func (w *world) injectFaults(ctx context.Context, wg *sync.WaitGroup) {
	// The kinds are taken from a shuffled list, so that a run of a hundred faults has
	// every kind.
	var deck []fault
	for _, f := range faults {
		deck = append(deck, slices.Repeat([]fault{f}, f.weight)...)
	}
	dice := rand.New(rand.NewPCG(w.seed, 0))
	for n := 0; sleep(ctx, w.faultEvery/2+time.Duration(dice.Int64N(int64(w.faultEvery)))); n++ {
		if n%len(deck) == 0 {
			dice.Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
		}
		f, at := deck[n%len(deck)], dice.IntN(databases)
		if f.lane == link {
			// The later sites seldom resync, so their unseen faults last until Revalidate.
			at = min(at, dice.IntN(databases))
		}
		s := &strike{
			site: w.sites[at], world: w, ctx: ctx,
			dice: rand.New(rand.NewPCG(w.seed, dice.Uint64())),
		}
		s.lasts = time.Second + s.upTo(7*time.Second)
		if s.busy[f.lane].Swap(true) {
			continue
		}
		w.mu.Lock()
		w.faults[f.name]++
		w.mu.Unlock()
		wg.Go(func() {
			defer s.busy[f.lane].Store(false)
			f.run(s)
		})
	}
}

// strike is one fault in one database.
type strike struct {
	*site
	world *world
	ctx   context.Context
	dice  *rand.Rand
	lasts time.Duration
}

func (s *strike) now() instant { return s.world.now() }

func (s *strike) upTo(d time.Duration) time.Duration {
	return 1 + time.Duration(s.dice.Int64N(int64(d)))
}

func (s *strike) wait() { sleep(s.ctx, s.lasts) }

// must reports a fault that could not be made or undone.
func (s *strike) must(err error) {
	if err != nil {
		s.world.violate("%s refused a fault: %v", s.Host(), err)
	}
}

// excuse allows the client to miss the changes that are made in the coming span. Each
// must show no later than "within" after it was made, and no later than "after" past
// the end of the span.
func (s *strike) excuse(why cause, span, after, within time.Duration) {
	now := s.now()
	s.history.allow(excuse{cause: why, from: now, to: now + span, until: now + span + after, within: within})
}

// overrun is how late a fault may end, on a busy machine.
const overrun = time.Second

func (s *strike) outage() {
	s.Down()
	s.history.sign(s.now())
	s.wait()
	s.must(s.Up())
}

func (s *strike) silence() {
	s.lasts *= 3 // past the watchdog, sometimes
	s.silencePeer([...]string{clientHost, ""}[s.dice.IntN(2)])
}

func (s *strike) silencePeer(host string) {
	opens := func() uint64 { return s.world.client.Status().Links[slices.Index(s.world.sites, s.site)].Opens }
	s.excuse(silent, min(s.lasts, 2*watchdog), 0, never)
	before, end := opens(), s.now()+s.lasts
	s.Silence(host)
	defer s.Resume(host)
	for opens() == before {
		if !sleep(s.ctx, 100*time.Millisecond) || s.now() >= end {
			return
		}
	}
	// The client is back on a new link. The database may still be waiting for answers
	// on the old one, and sends no more notifications until it gives those up.
	s.excuse(backlog, min(end-s.now(), notifyTimeout), 0, never)
	sleep(s.ctx, end-s.now())
}

func (s *strike) restart(o userdbsim.RestartOptions) {
	s.Restart(o)
	s.history.sign(s.now())
}

func (s *strike) restoreAndRestart() {
	backup := s.Backup()
	s.wait()
	s.Down()
	s.Restore(backup)
	s.restart(userdbsim.RestartOptions{})
	s.must(s.Up())
}

func (s *strike) restoreSilently() {
	backup := s.Backup()
	s.wait()
	s.excuse(restored, overrun, s.world.revalidate, s.world.revalidate)
	s.Restore(backup)
}

func (s *strike) forget() {
	s.excuse(forgotten, s.world.revalidate, 0, never)
	s.ForgetSubscriptions()
}

func (s *strike) overload() {
	// Less than revalidation alone needs.
	rate := max(float64(len(s.world.users))/databases/s.world.revalidate.Seconds(), 20)
	s.must(s.SetCapacity(userdbsim.Capacity{PerSecond: rate, Algorithm: userdbsim.Algorithm(s.dice.IntN(2))}))
	s.wait()
	s.must(s.SetCapacity(userdbsim.Capacity{}))
}

func (s *strike) report() {
	s.must(s.ReportOverload(userdbsim.Report{Percent: 10 + s.dice.Uint32N(86)}))
	s.wait()
	s.EndOverload()
}

func (s *strike) inject(f userdbsim.Fault) {
	remove, err := s.Inject(f)
	if s.must(err); err == nil {
		s.wait()
		remove()
	}
}

// hold makes some requests or notifications, or their answers, come late.
func (s *strike) hold(f userdbsim.Fault) {
	f.Command = [...]userdbsim.Command{userdbsim.AnyRequest, userdbsim.Notify}[s.dice.IntN(2)]
	f.Answer, f.Rate = s.dice.IntN(2) == 0, 0.02+0.3*s.dice.Float64()
	// A late refusal or unsubscribe can end a subscription until Settle has passed.
	s.excuse(late, s.lasts+settle, 0, settle)
	s.inject(f)
}

func (s *strike) loseNotifications() {
	answer := s.dice.IntN(4) == 0
	if !answer {
		s.excuse(lost, s.lasts+overrun, s.world.revalidate, s.world.revalidate)
	}
	s.inject(userdbsim.Fault{Command: userdbsim.Notify, Answer: answer, Drop: true, Rate: 0.05 + 0.5*s.dice.Float64()})
}

// gap loses notifications, and then gives one 3002, as an agent does whose database was
// away for a moment. That is no sign that the client must notice: it may be excused,
// during a resync or after three others. The changes then show within Revalidate.
func (s *strike) gap() {
	s.lasts = time.Second
	s.excuse(lost, s.lasts+overrun, s.world.revalidate, s.world.revalidate)
	s.inject(userdbsim.Fault{Command: userdbsim.Notify, Drop: true})
	s.inject(userdbsim.Fault{Command: userdbsim.Pull, Result: mc.ResultUnableToDeliver, Times: 1})
}

func (s *strike) loseRequests() {
	s.inject(userdbsim.Fault{Answer: s.dice.IntN(2) == 0, Drop: true, Rate: 0.01 + 0.05*s.dice.Float64()})
}

func (s *strike) refuse() {
	result := [...]mc.Result{mc.ResultTooBusy, mc.ResultUnableToComply}[s.dice.IntN(2)]
	s.inject(userdbsim.Fault{Result: result, Rate: 0.05 + 0.3*s.dice.Float64()})
}
