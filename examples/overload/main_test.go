package main

import (
	"strings"
	"testing"
	"testing/synctest"
)

func TestEmergenciesAreServedThroughoutAndTheRestReturn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		if err := run(&out); err != nil {
			t.Fatal(err)
		}
		t.Log("\n", out.String())
		rows := strings.Split(strings.TrimSpace(out.String()), "\n")[3:]
		if len(rows) != len(offered) {
			t.Fatalf("%d rows, want %d", len(rows), len(offered))
		}
		for _, row := range rows {
			if served, all, _ := strings.Cut(strings.Fields(row)[1], "/"); served != all {
				t.Errorf("emergencies were lost: %s", row)
			}
		}
		if storm := strings.Fields(rows[2]); storm[3] != "0/500" || storm[4] == "0" {
			t.Errorf("the client did not shed background work: %s", rows[2])
		}
		if last := strings.Join(strings.Fields(rows[9]), " "); last != "10 5/5 70/70 25/25 0 0" {
			t.Errorf("traffic did not return: %s", last)
		}
	})
}
