// Table reproduces the figures of docs/performance.md, and prints them as Markdown.
//
//	go run ./benchmarks/table [-rounds 5] [-only hit,miss] [-cpuprofile FILE]
//
// It exits with 1 if a figure misses its "must".
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"regexp"
	"runtime"
	"runtime/pprof"
	"slices"
	"strconv"
	"strings"

	"github.com/mcxprofile/mcxprofile/benchmarks/internal/bench"
)

func main() {
	bench.ServeIfChild()
	log.SetFlags(0)
	if err := run(); err != nil {
		log.Fatal("table: ", err)
	}
}

func run() error {
	rounds := flag.Int("rounds", 5, "rounds, in each of which every side runs once or more, in turn")
	users := flag.Int("users", int(bench.Full), "users in each experiment")
	only := flag.String("only", "", "experiments to run, separated by commas (default all)")
	profile := flag.String("cpuprofile", "", "write a CPU profile to this `file`")
	flag.Parse()
	if *rounds < 1 || *users < int(bench.Tiny) {
		return fmt.Errorf("-rounds must be 1 or more, and -users %d or more", bench.Tiny)
	}
	experiments, err := choose(*only)
	if err != nil {
		return err
	}
	if *profile != "" {
		f, err := os.Create(*profile)
		if err != nil {
			return err
		}
		defer f.Close()
		if err := pprof.StartCPUProfile(f); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}

	fmt.Printf("%s; %d interleaved rounds.\n\n", machine(), *rounds)
	fmt.Println("| Figure | Result | Must | Aim | Meets | Medians (least to most) |\n|---|---|---|---|---|---|")
	var missed []error
	for _, e := range experiments {
		results, err := measure(e, bench.Size(*users), *rounds)
		if errors.Is(err, bench.ErrUnavailable) {
			log.Print("skipped ", err)
			continue
		} else if err != nil {
			return err
		}
		for i, f := range e.Figures {
			missed = append(missed, printRow(os.Stdout, f, results[i]))
		}
	}
	return errors.Join(missed...)
}

func choose(only string) (chosen []bench.Experiment, _ error) {
	all := bench.All()
	if only == "" {
		return all, nil
	}
	var names []string
	for _, e := range all {
		names = append(names, e.Name)
	}
	for name := range strings.SplitSeq(only, ",") {
		i := slices.Index(names, name)
		if i < 0 {
			return nil, fmt.Errorf("-only: no experiment is named %q; use %s", name, strings.Join(names, ", "))
		}
		chosen = append(chosen, all[i])
	}
	return chosen, nil
}

// series is one side's values for one figure.
type series struct {
	side   string
	values []float64
}

func (s series) median() float64 {
	v := slices.Sorted(slices.Values(s.values))
	return (v[(len(v)-1)/2] + v[len(v)/2]) / 2
}

// measure returns, for each figure, a series for each side.
func measure(e bench.Experiment, size bench.Size, rounds int) ([][]series, error) {
	sides, stop, err := e.Start(size)
	if err != nil {
		return nil, err
	}
	defer stop()
	results := make([][]series, len(e.Figures))
	for i := range results {
		results[i] = make([]series, len(sides))
	}
	for round := range rounds * max(e.Repeats, 1) {
		for turn := range sides {
			s := (round + turn) % len(sides) // no side always goes first
			sample, err := sides[s].Run()
			if err != nil {
				return nil, fmt.Errorf("%s, %s: %w", e.Name, sides[s].Name, err)
			}
			for i, value := range sample {
				results[i][s] = series{sides[s].Name, append(results[i][s].values, value)}
			}
		}
	}
	return results, nil
}

// printRow returns an error if the figure misses its "must".
func printRow(out io.Writer, f bench.Figure, sides []series) error {
	value, times := sides[0].median(), ""
	if len(sides) > 1 && !f.Absolute {
		value, times = value/sides[1].median(), "×"
	}
	bound, meets := "≤ ", func(limit float64) bool { return value <= limit }
	if f.Higher {
		bound, meets = "≥ ", func(limit float64) bool { return value >= limit }
	}
	var err error
	verdict := "aim"
	switch {
	case !meets(f.Must):
		verdict, err = "**neither**", fmt.Errorf("%q misses its must", f.Title)
	case !meets(f.Aim):
		verdict = "must"
	}
	var details []string
	for _, s := range sides {
		details = append(details, fmt.Sprintf("%s %s (%s to %s)", s.side, round(s.median()), round(slices.Min(s.values)), round(slices.Max(s.values))))
	}
	fmt.Fprintf(out, "| %s | **%s%s** | %s%g | %s%g | %s | %s: %s |\n",
		f.Title, round(value), times, bound, f.Must, bound, f.Aim, verdict, f.Unit, strings.Join(details, "; "))
	return err
}

// round gives three significant digits, without an exponent.
func round(v float64) string {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', 3, 64), 64)
	return strconv.FormatFloat(math.Round(v*1000)/1000, 'f', -1, 64)
}

func machine() string {
	text := fmt.Sprintf("%s on %s/%s, %d cores", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0))
	if model := procValue("/proc/cpuinfo", `model name\s*: (.*)`); model != "" {
		text += " of " + model
	}
	if kib, err := strconv.ParseFloat(procValue("/proc/meminfo", `MemTotal:\s*(\d+)`), 64); err == nil {
		text += fmt.Sprintf(", %.0f GiB", kib/(1<<20))
	}
	return text
}

// procValue returns what pattern captures in a file, or "" where there is no such file.
func procValue(path, pattern string) string {
	content, _ := os.ReadFile(path)
	if match := regexp.MustCompile(pattern).FindSubmatch(content); match != nil {
		return string(match[1])
	}
	return ""
}
