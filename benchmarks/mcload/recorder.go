package main

import (
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/mcxprofile/mcxprofile/mc"
)

// slots is how many parts the timeline has, so memory does not grow with the run.
const slots = 60

// tally sums up some calls.
type tally struct {
	latency  *hdrhistogram.Histogram // in microseconds
	outcomes map[outcome]int64
}

func newTally(digits int) *tally {
	return &tally{hdrhistogram.New(1, time.Hour.Microseconds(), digits), map[outcome]int64{}}
}

func (t *tally) add(o outcome, took time.Duration) {
	t.outcomes[o]++
	_ = t.latency.RecordValue(min(max(took, 0), time.Hour).Microseconds()) // it is in range
}

// tallies holds a tally for each key that has been seen.
type tallies[K comparable] map[K]*tally

func (ts tallies[K]) at(key K, digits int) *tally {
	if ts[key] == nil {
		ts[key] = newTally(digits)
	}
	return ts[key]
}

// class is a row of the report. With no call and no outcome, it is a whole priority.
type class struct {
	priority mc.Priority
	call     call
	outcome  outcome
}

// moment is a point of the timeline. A call belongs to the slot of its intended time.
type moment struct {
	slot     int
	priority mc.Priority
}

// recorder accounts for every arrival exactly once.
type recorder struct {
	*options

	mu       sync.Mutex
	pending  map[mc.Priority]int
	classes  tallies[class]
	timeline tallies[moment]
	lateness *tally
	recent   *tally // since the last line of progress
	examples map[outcome]string
}

func newRecorder(o *options) *recorder {
	return &recorder{
		options: o, pending: map[mc.Priority]int{}, classes: tallies[class]{}, timeline: tallies[moment]{},
		lateness: newTally(3), recent: newTally(2), examples: map[outcome]string{},
	}
}

// admit reports whether there is room for one more pending call. Each priority has
// its own, or mcload itself would shed emergencies. An arrival that finds no
// room counts as a call that waited for the whole timeout, so that a stall still
// shows.
func (r *recorder) admit(a arrival) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.pending[a.priority] == r.maxPending {
		r.add(a, overflow, r.timeout)
		return false
	}
	r.pending[a.priority]++
	return true
}

func (r *recorder) finish(a arrival, o outcome, err error, late, took time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pending[a.priority]--
	r.lateness.add(o, late)
	r.add(a, o, took)
	if err != nil && r.examples[o] == "" {
		r.examples[o] = err.Error()
	}
}

func (r *recorder) add(a arrival, o outcome, took time.Duration) {
	r.classes.at(class{a.priority, a.call, o}, 3).add(o, took)
	r.classes.at(class{priority: a.priority}, 3).add(o, took)
	r.timeline.at(moment{int(a.at * slots / r.duration), a.priority}, 2).add(o, took)
	r.recent.add(o, took)
}

// lately describes the calls that have ended since it was last called.
func (r *recorder) lately() string {
	next := newTally(2)
	r.mu.Lock()
	recent, pending := r.recent, 0
	r.recent = next
	for _, n := range r.pending {
		pending += n
	}
	r.mu.Unlock()

	var line strings.Builder
	fmt.Fprintf(&line, "p99 %8.2f ms  pending %-5d", summarize(recent).P99, pending)
	for _, o := range outcomes {
		if n := recent.outcomes[o]; n > 0 {
			fmt.Fprintf(&line, "  %s %d", o, n)
		}
	}
	return line.String()
}
