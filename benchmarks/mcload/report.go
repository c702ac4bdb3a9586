package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// report is a run's figures, in the form that -json writes.
type report struct {
	Scenario    string  `json:"scenario"`
	Target      string  `json:"target"`
	Rate        float64 `json:"rate"`
	Users       int     `json:"users"`
	Zipf        float64 `json:"zipf,omitzero"`
	Updates     float64 `json:"updates"`
	Seed        uint64  `json:"seed"`
	Seconds     float64 `json:"seconds"`
	Interrupted bool    `json:"interrupted"`
	Event       *span   `json:"event,omitzero"`

	Priorities []row              `json:"priorities"`
	Outcomes   []row              `json:"outcomes"`
	Lateness   summary            `json:"lateness"`
	Examples   map[outcome]string `json:"examples"` // the first error of each outcome
	Gates      []verdict          `json:"gates,omitzero"`
	Timeline   []point            `json:"timeline"`
}

// span is a part of the run, in seconds.
type span struct {
	Name string  `json:"name,omitzero"`
	From float64 `json:"from"`
	To   float64 `json:"to"`
}

type summary struct {
	Count int64   `json:"count"`
	P50   float64 `json:"p50_ms"`
	P90   float64 `json:"p90_ms"`
	P99   float64 `json:"p99_ms"`
	P999  float64 `json:"p99_9_ms"`
	Max   float64 `json:"max_ms"`
}

type row struct {
	Priority mc.Priority `json:"priority"`
	Call     call        `json:"call,omitzero"`
	Outcome  outcome     `json:"outcome,omitzero"`
	summary
}

type point struct {
	span
	Priority mc.Priority `json:"priority"`
	summary
	Outcomes map[outcome]int64 `json:"outcomes"`
}

func summarize(t *tally) summary {
	ms := func(percentile float64) float64 { return float64(t.latency.ValueAtPercentile(percentile)) / 1000 }
	return summary{t.latency.TotalCount(), ms(50), ms(90), ms(99), ms(99.9), ms(100)}
}

func byUrgency(a, b mc.Priority) int {
	return cmp.Or(cmp.Compare(a.Level(), b.Level()), cmp.Compare(a.String(), b.String()))
}

// report must be called once every call has ended.
func (r *recorder) report(target string, elapsed time.Duration, interrupted bool) *report {
	rep := &report{
		Scenario: r.scenario.name, Target: target, Rate: r.rate, Users: r.people.size(), Zipf: r.zipf, Updates: r.updates, Seed: r.seed,
		Seconds: elapsed.Seconds(), Interrupted: interrupted, Lateness: summarize(r.lateness), Examples: r.examples,
		Priorities: []row{}, Outcomes: []row{}, Timeline: []point{},
	}
	seconds := func(share float64) float64 { return min(r.at(share).Round(time.Microsecond), elapsed).Seconds() }
	if s := r.scenario; s.event != "" && r.at(s.from) < elapsed && (!s.restart || !r.outside()) {
		rep.Event = &span{s.event, seconds(s.from), seconds(s.to)}
	}
	for c, t := range r.classes {
		list := &rep.Outcomes
		if c.outcome == "" {
			list = &rep.Priorities
		}
		*list = append(*list, row{c.priority, c.call, c.outcome, summarize(t)})
	}
	for _, list := range [][]row{rep.Priorities, rep.Outcomes} {
		slices.SortFunc(list, func(a, b row) int {
			return cmp.Or(byUrgency(a.Priority, b.Priority), cmp.Compare(a.Call, b.Call),
				slices.Index(outcomes, a.Outcome)-slices.Index(outcomes, b.Outcome))
		})
	}
	for m, t := range r.timeline {
		during := span{From: seconds(float64(m.slot) / slots), To: seconds(float64(m.slot+1) / slots)}
		rep.Timeline = append(rep.Timeline, point{during, m.priority, summarize(t), t.outcomes})
	}
	slices.SortFunc(rep.Timeline, func(a, b point) int { return cmp.Or(cmp.Compare(a.From, b.From), byUrgency(a.Priority, b.Priority)) })
	return rep
}

func (r *report) writeJSON(w io.Writer) error {
	e := json.NewEncoder(w)
	e.SetIndent("", "  ")
	return e.Encode(r)
}

func priorityName(p mc.Priority) string {
	switch {
	case !p.Marked():
		return "ordinary"
	case p.Level() == 0:
		return "emergency"
	}
	return "DRMP " + p.String()
}

func (r *report) writeTable(w io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "\n%s for %.4g s, against %s\nLatency is in ms, from each call's intended time.\n\n", r.Scenario, r.Seconds, r.Target)
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "priority\tcall\toutcome\tcount\tshare\tp50\tp90\tp99\tp99.9\tmax\t")
	for _, whole := range r.Priorities {
		for _, part := range slices.Concat([]row{whole}, r.Outcomes) {
			if part.Priority == whole.Priority {
				fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%.1f%%\t%.2f\t%.2f\t%.2f\t%.2f\t%.2f\t\n",
					priorityName(part.Priority), cmp.Or(part.Call, "all"), cmp.Or(part.Outcome, "all"),
					part.Count, 100*float64(part.Count)/float64(whole.Count), part.P50, part.P90, part.P99, part.P999, part.Max)
			}
		}
	}
	table.Flush()
	fmt.Fprintf(&text, "\nThe figures include mcload's own lateness in starting calls: p50 %.2f, p99 %.2f, max %.2f.\n",
		r.Lateness.P50, r.Lateness.P99, r.Lateness.Max)
	for _, o := range []outcome{unknown, failed} {
		if example := r.Examples[o]; example != "" {
			fmt.Fprintf(&text, "The first %q was: %s\n", o, example)
		}
	}
	if r.allUnknown() {
		fmt.Fprintln(&text, "\n"+everyUserUnknown+", so these figures say nothing about real calls. "+checkTheIDs)
	}
	r.writeGates(&text)
	_, err := io.WriteString(w, text.String())
	return err
}

const (
	everyUserUnknown = "The database says that every user is unknown"
	checkTheIDs      = "Check -id-pattern or -ids, -services and -realm."
)

// allUnknown reports whether the database knew none of the users whom it answered for.
// It leaves out deregistrations, which succeed for an unknown user too.
func (r *report) allUnknown() bool {
	return slices.ContainsFunc(r.Outcomes, func(part row) bool { return part.Outcome == unknown }) &&
		!slices.ContainsFunc(r.Outcomes, func(part row) bool { return part.Outcome.served() && part.Call != deregister })
}
