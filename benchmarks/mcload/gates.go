package main

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// measure is a figure that a gate can limit.
type measure string

const loss measure = "loss"

// percentiles are the measures of latency.
var percentiles = map[measure]func(summary) float64{
	"p50":   func(s summary) float64 { return s.P50 },
	"p90":   func(s summary) float64 { return s.P90 },
	"p99":   func(s summary) float64 { return s.P99 },
	"p99.9": func(s summary) float64 { return s.P999 },
	"max":   func(s summary) float64 { return s.Max },
}

// gate is a limit on one figure of one priority.
type gate struct {
	Priority mc.Priority `json:"priority"`
	Measure  measure     `json:"measure"`
	Limit    float64     `json:"limit"` // a share for loss, and milliseconds for latency
}

// verdict says whether a run passed a gate.
type verdict struct {
	gate
	Calls  int64   `json:"calls"`
	Lost   int64   `json:"lost"`
	Value  float64 `json:"value"`
	Passed bool    `json:"passed"`
}

// parseGates reads the items of -max-loss and -max-latency.
func parseGates(losses, latencies []string, offered []mc.Priority) (gates []gate, err error) {
	for _, flag := range []struct {
		name  string
		items []string
		parse func(string) (who string, g gate, err error)
	}{{"-max-loss", losses, parseLoss}, {"-max-latency", latencies, parseLatency}} {
		for _, item := range flag.items {
			who, g, err := flag.parse(strings.ToLower(strings.ReplaceAll(item, " ", "")))
			var chosen []mc.Priority
			if err == nil {
				chosen, err = choosePriorities(who, offered)
			}
			if err != nil {
				return nil, fmt.Errorf("%s %.80q: %w", flag.name, item, err)
			}
			for _, g.Priority = range chosen {
				gates = append(gates, g)
			}
		}
	}
	return gates, nil
}

var decimalComma = regexp.MustCompile(`(^|=) *\d+,\d+ *%`)

// appendLosses is appendTo for -max-loss, where "emergency=0,5%" has two readings.
func appendLosses(list *[]string) func(string) error {
	return func(text string) error {
		if decimalComma.MatchString(text) {
			return errors.New("it may have a decimal comma; write a point, as in 0.5%, or name the next item's priority, as in all=5%")
		}
		return appendTo(list)(text)
	}
}

// cutLimit splits "emergency=1%". A limit alone has nothing before it.
func cutLimit(item string) (before, limit string) {
	if before, limit, found := strings.Cut(item, "="); found {
		return before, limit
	}
	return "", item
}

func parseLoss(item string) (who string, g gate, err error) {
	who, limit := cutLimit(item)
	number, percent := strings.CutSuffix(limit, "%")
	share, err := strconv.ParseFloat(number, 64)
	if percent {
		share /= 100
	}
	// A bare 1 could mean 1% or everything.
	if err != nil || !(share >= 0 && share <= 1) || share == 1 && !percent {
		return "", g, errors.New("give a share such as 0.5% or 0.005, as in emergency=0,ordinary=0.5%")
	}
	return who, gate{Measure: loss, Limit: share}, nil
}

func parseLatency(item string) (who string, g gate, err error) {
	who, limit := cutLimit(item)
	g.Measure = "p99"
	if priority, percentile, found := strings.Cut(who, ":"); found {
		who, g.Measure = priority, measure(percentile)
	} else if percentiles[measure(who)] != nil {
		who, g.Measure = "", measure(who)
	}
	if percentiles[g.Measure] == nil {
		return "", g, errors.New("the percentile must be p50, p90, p99, p99.9 or max")
	}
	d, err := time.ParseDuration(limit)
	if err != nil || d <= 0 {
		return "", g, errors.New("give a time with its unit, as in emergency:p99.9=50ms")
	}
	g.Limit = float64(d) / float64(time.Millisecond)
	return who, g, nil
}

func choosePriorities(who string, offered []mc.Priority) ([]mc.Priority, error) {
	var p mc.Priority
	switch who {
	case "", "all":
		return offered, nil
	case "emergency":
		p = mc.DRMP(0)
	case "ordinary":
	default:
		if p.UnmarshalText([]byte(who)) != nil {
			return nil, errors.New("the priority must be emergency, ordinary, all, or a DRMP level from 0 to 15")
		}
	}
	if !slices.Contains(offered, p) {
		return nil, fmt.Errorf("-priorities offers no %s calls", priorityName(p))
	}
	return []mc.Priority{p}, nil
}

// judge fills in the verdicts. A gate fails if it proves nothing: if no call of its
// priority was made, or if it timed only refusals, which are quick.
func (r *report) judge(gates []gate) {
	for _, g := range gates {
		v := verdict{gate: g}
		if i := slices.IndexFunc(r.Priorities, func(whole row) bool { return whole.Priority == g.Priority }); i >= 0 {
			if v.Calls, v.Lost = r.Priorities[i].Count, r.lost(g.Priority); g.Measure == loss {
				v.Value = float64(v.Lost) / float64(v.Calls)
			} else {
				v.Value = percentiles[g.Measure](r.Priorities[i].summary)
			}
			v.Passed = v.Value <= g.Limit && (g.Measure == loss || v.Lost < v.Calls)
		}
		r.Gates = append(r.Gates, v)
	}
}

// lost counts the calls that were not served. An update that lost a race was
// answered as it should be.
func (r *report) lost(p mc.Priority) (calls int64) {
	for _, part := range r.Outcomes {
		if part.Priority == p && !part.Outcome.served() && part.Outcome != conflict {
			calls += part.Count
		}
	}
	return calls
}

func (v verdict) String() string {
	name := priorityName(v.Priority)
	switch {
	case v.Calls == 0:
		return fmt.Sprintf("%s %s is unknown, since no such call was made", name, v.Measure)
	case v.Measure == loss:
		return fmt.Sprintf("%s loss is %.4g%% of %d calls; the limit is %.4g%%", name, 100*v.Value, v.Calls, 100*v.Limit)
	case v.Lost == v.Calls:
		return fmt.Sprintf("%s %s proves nothing, since none of the %d calls was served", name, v.Measure, v.Calls)
	}
	return fmt.Sprintf("%s %s is %g ms; the limit is %g ms", name, v.Measure, v.Value, v.Limit)
}

func (r *report) writeGates(w io.Writer) {
	if len(r.Gates) > 0 {
		fmt.Fprintln(w)
	}
	for _, v := range r.Gates {
		word := "FAILED"
		if v.Passed {
			word = "passed"
		}
		fmt.Fprintf(w, "%s  %v\n", word, v)
	}
}

// accepted returns nil if every gate was passed.
func (r *report) accepted() error {
	var failed []string
	for _, v := range r.Gates {
		if !v.Passed {
			failed = append(failed, priorityName(v.Priority)+" "+string(v.Measure))
		}
	}
	if failed == nil {
		return nil
	}
	return fmt.Errorf("the run is not accepted, because of: %s", strings.Join(failed, ", "))
}
