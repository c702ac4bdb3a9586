package main

import (
	"regexp"
	"strings"
	"testing"
)

func TestShowsAMissAHitAndAChangeForOnePull(t *testing.T) {
	var out strings.Builder
	if err := run(&out); err != nil {
		t.Fatal(err)
	}
	want := regexp.MustCompile(`get \(miss\).* version 1.*true\nget \(hit\).* version 1.*true\nchange and notify.* version 2.*false\nget \(hit\).* version 2.*false\n\nPulls.*: 1\n$`)
	if !want.MatchString(out.String()) {
		t.Errorf("it printed:\n%s", &out)
	}
}
