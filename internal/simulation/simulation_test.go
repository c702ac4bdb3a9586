package simulation

import (
	"flag"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed")
	seedCount = flag.Uint64("seeds", 400, "how many seeds to run")
	stories   = flag.Int("stories", 1, "how many failures to tell in full")
	worlds    = flag.String("world", "", "run only the seeds whose world matches this regular expression")
)

func TestCacheKeepsItsPromise(t *testing.T) {
	var total coverage
	failures := map[string]int{} // seeds, by check
	run, failed, wanted := 0, 0, regexp.MustCompile(*worlds)
	for seed := *firstSeed; seed < *firstSeed+*seedCount; seed++ {
		s := generate(seed)
		if !wanted.MatchString(s.world()) {
			continue
		}
		run++
		j := play(t, s)
		total.add(s, j)
		if run%2000 == 0 {
			t.Logf("%d seeds run, %d failed", run, failed)
		}
		violations := check(s, j)
		if len(violations) == 0 {
			continue
		}
		checks := map[string]bool{}
		for _, v := range violations {
			checks[v.check] = true
		}
		for name := range checks {
			failures[name]++
		}
		v := violations[0]
		if failed++; failed <= 50 {
			t.Errorf("seed %d fails check %q for %v: %s", seed, v.check, users[v.user], v.text)
		}
		if failed <= *stories {
			t.Logf("to replay: go test ./internal/simulation -seed %d -seeds 1 -count 20\nthe schedule: %v\nthe story of %v:\n%s",
				seed, s, users[v.user], j.story(v.user))
		}
	}
	var byCheck []string
	for _, name := range slices.Sorted(maps.Keys(failures)) {
		byCheck = append(byCheck, fmt.Sprintf("%s %d", name, failures[name]))
	}
	t.Logf("%d of %d seeds failed [%s]", failed, run, strings.Join(byCheck, ", "))
	t.Logf("seen: %+v", total)
	if *worlds == "" && run >= 200 && slices.Contains(total.counts(), 0) {
		t.Error("the schedules no longer bring about all that they should")
	}
}
