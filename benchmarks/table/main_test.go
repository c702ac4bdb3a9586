package main

import (
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/benchmarks/internal/bench"
)

func TestRowIsTheRatioOfMediansJudgedInTheRightDirection(t *testing.T) {
	sides := []series{{"ours", []float64{900, 30, 20}}, {"theirs", []float64{10, 1, 11}}}
	for want, f := range map[string]bench.Figure{
		"**3×** | ≥ 2.5 | ≥ 5 | must":        {Must: 2.5, Aim: 5, Higher: true},
		"**3×** | ≤ 2.5 | ≤ 1 | **neither**": {Must: 2.5, Aim: 1},
		"**30** | ≤ 60 | ≤ 30 | aim":         {Must: 60, Aim: 30, Absolute: true},
	} {
		var out strings.Builder
		err := printRow(&out, f, sides)
		if !strings.Contains(out.String(), want) || (err != nil) != strings.Contains(want, "neither") {
			t.Errorf("got %q and %v, want %q", &out, err, want)
		}
	}
}
