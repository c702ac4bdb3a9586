package main

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

const samples = 60

// verdict is the outcome of each check.
type verdict []finding

type finding struct {
	ok   bool
	text string
}

func (v *verdict) add(ok bool, format string, args ...any) {
	*v = append(*v, finding{ok, fmt.Sprintf(format, args...)})
}

func (v verdict) passed() bool { return !slices.ContainsFunc(v, func(f finding) bool { return !f.ok }) }

func (v verdict) print(out io.Writer) {
	word := map[bool]string{true: "PASS", false: "FAIL"}
	fmt.Fprintln(out)
	for _, f := range v {
		fmt.Fprintf(out, "%s  %s\n", word[f.ok], f.text)
	}
	fmt.Fprintf(out, "\nVerdict: %s\n", word[v.passed()])
}

func newWorld(o options) *world {
	return &world{options: o, began: time.Now(), acknowledged: make(chan mc.User, 1024), faults: map[string]int{}}
}

// soak makes one run. A nil network means loopback sockets.
func soak(ctx context.Context, o options, network *userdbsim.Network, out io.Writer) (v verdict, err error) {
	fmt.Fprintf(out, "%v with %d users of %d bytes in %d databases, Revalidate %v, a fault every %v, seed %d\n",
		o.duration, o.users, o.profileBytes, databases, o.revalidate, o.faultEvery, o.seed)
	counted := []resource{goroutines, descriptors}
	sleep(ctx, time.Millisecond) // the first timer makes the runtime open its poller
	var before []float64
	for _, r := range counted {
		before = append(before, r.measure())
	}

	w := newWorld(o)
	if err = w.start(ctx, network); err == nil {
		v = w.run(ctx, out)
	}
	w.close()
	sleep(ctx, time.Second) // for goroutines that have said they are done to be gone
	for i, r := range counted {
		if after := r.measure(); after >= 0 {
			v.add(after <= before[i], "%s: %.0f before the start, %.0f after Close", r.name, before[i], after)
		}
	}
	return v, err
}

func (w *world) run(ctx context.Context, out io.Writer) (v verdict) {
	series := w.stress(ctx, out)
	w.describe(out)

	t := w.tally()
	reads := t.trusted() + t.stale
	first := ""
	if w.violations > 0 {
		first = "; the first was " + w.examples[0]
	}
	v.add(w.violations == 0, "the promise: %d reads kept it, with %d violations%s", reads, w.violations, first)
	// A client that marked everything stale would break no promise.
	v.add(t.trusted() > t.stale, "trusted reads: %.1f%%, and most must be", 100*float64(t.trusted())/float64(max(reads, 1)))
	if ctx.Err() != nil {
		v.add(false, "interrupted, so convergence and levelling off were not judged")
		return v
	}

	quiet := w.now()
	wrong, example := w.converge(ctx)
	v.add(wrong == 0, "convergence: %d of %d cached users stale, wrong or unsubscribed %v after the last fault%s",
		wrong, w.client.Stats().Cache.Users, (w.now() - quiet).Round(time.Second), example)
	w.violations, w.examples = 0, nil
	if w.judgeBound(ctx, &v); w.violations > 0 {
		v.add(false, "the promise after the cut: %d violations; the first was %s", w.violations, w.examples[0])
	}
	for i, r := range resources {
		if middle, last, ok := r.levelled(series[i]); last >= 0 {
			v.add(ok, "%s: median %.0f in the middle third, %.0f in the last; peak %.0f", r.name, middle, last, slices.Max(series[i]))
		}
	}
	return v
}

// stress runs the traffic and the faults, and returns the samples of each resource.
func (w *world) stress(ctx context.Context, out io.Writer) [][]float64 {
	ctx, cancel := context.WithCancel(ctx)
	var wg sync.WaitGroup
	defer wg.Wait()
	defer cancel()
	w.startTraffic(ctx, &wg)
	w.useBadUsers(ctx, &wg)
	wg.Go(func() { w.injectFaults(ctx, &wg) })

	fmt.Fprintf(out, "\n%7s %11s %9s %9s %8s %8s %7s %10s", "time", "trusted", "stale", "changes", "cached", "in doubt", "faults", "violations")
	for _, r := range resources {
		fmt.Fprintf(out, " %11s", r.name)
	}
	fmt.Fprintln(out)
	series := make([][]float64, len(resources))
	start, shown := w.now(), 0
	for n := 1; n <= samples && sleep(ctx, start+w.duration/samples*time.Duration(n)-w.now()); n++ {
		t, stats := w.tally(), w.client.Stats().Cache
		w.mu.Lock()
		struck, violations, examples := 0, w.violations, w.examples[shown:]
		for _, count := range w.faults {
			struck += count
		}
		w.mu.Unlock()
		fmt.Fprintf(out, "%7v %11d %9d %9d %8d %8d %7d %10d", (w.now() - start).Round(time.Second),
			t.trusted(), t.stale, w.changes.Load()-int64(len(w.users)+len(w.bad)), stats.Users, stats.InDoubt, struck, violations)
		for i, r := range resources {
			series[i] = append(series[i], r.measure())
			fmt.Fprintf(out, " %11.0f", series[i][n-1])
		}
		fmt.Fprintln(out)
		for _, example := range examples {
			fmt.Fprintln(out, "VIOLATION", example)
			shown++
		}
	}
	return series
}

// describe shows what the run has exercised.
func (w *world) describe(out io.Writer) {
	fmt.Fprintln(out, "\nFaults:")
	for _, f := range faults {
		fmt.Fprintf(out, "  %-28s %9d\n", f.name, w.faults[f.name])
	}
	fmt.Fprintln(out, "Trusted reads that missed a change, within its bound:")
	behind := w.tally().behind
	for _, why := range slices.Sorted(maps.Keys(behind)) {
		fmt.Fprintf(out, "  %-28s %9d  by %v at most\n", why, behind[why].reads, behind[why].worst.Round(time.Millisecond))
	}
	s := w.client.Stats().Cache
	fmt.Fprintf(out, "Client: %d pulls, %d notifications applied, %d unclear and %d refused, %d steps back, %d evictions, %d changes watched, %d failed calls\n",
		s.Pulls, s.Notifications.Applied, s.Notifications.Unsure, s.Notifications.Refused, s.StepsBack, s.Evictions, w.watched.Load(), w.failedCalls.Load())
}

// converge waits, without making a call that could help, until each sound cached user is
// trusted, current and subscribed. It returns how many are not in the end.
func (w *world) converge(ctx context.Context) (wrong int, example string) {
	// An overload report can outlive its fault by its validity.
	const reportValidity = 30 * time.Second
	for deadline := w.now() + w.revalidate + reportValidity; ; {
		wrong, example = w.unconverged()
		if wrong == 0 || w.now() > deadline || !sleep(ctx, w.revalidate/20) {
			return wrong, example
		}
	}
}

// unconverged counts the sound cached users who are stale, wrong or not subscribed.
func (w *world) unconverged() (wrong int, example string) {
	for view := range w.client.All() {
		u := view.User()
		if _, bad := w.bad[u]; bad {
			continue
		}
		db := w.siteOf(u)
		current, subscribed := slices.Equal(slices.Collect(view.Profiles()), db.Profiles(u)), len(db.Subscribers(u)) == 1
		if view.Stale() || !current || !subscribed {
			if wrong++; example == "" {
				example = fmt.Sprintf(", such as %v (current: %v, subscribed: %v)", view, current, subscribed)
			}
		}
	}
	return wrong, example
}
