package main

import (
	"regexp"
	"strings"
	"testing"
)

func TestUpdateReachesTheOtherServerAndAnOutdatedOneIsRefused(t *testing.T) {
	var out strings.Builder
	if err := run(&out); err != nil {
		t.Fatal(err)
	}
	want := regexp.MustCompile(`version 1, enabled: true\n.*stored version 2\n.*version 2, enabled: false\n.*OUT_OF_SYNC`)
	if !want.MatchString(out.String()) {
		t.Errorf("it printed:\n%s", &out)
	}
}
