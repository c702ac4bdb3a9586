package main

import (
	"bufio"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestProgramPrintsWhatThePageShows(t *testing.T) {
	page, err := os.ReadFile("../../docs/tutorial.md")
	if err != nil {
		t.Fatal(err)
	}
	db := userdbsim.StartTest(t, userdbsim.Config{})
	put := func(o profilegen.Options) {
		if _, err := db.Put(alice, 1, profilegen.Profile(alice, o)); err != nil {
			t.Fatal(err)
		}
	}
	put(profilegen.Options{})
	r, w := io.Pipe()
	go func() { w.CloseWithError(run(w, db.URI())) }()
	out := bufio.NewReader(r)

	if line, err := out.ReadString('\n'); err != nil || !strings.Contains(string(page), strings.TrimSpace(line)) {
		t.Fatalf("it printed %q, which is not on the page; error: %v", line, err)
	}
	put(profilegen.Options{Disabled: true})
	if _, err := out.ReadString('\n'); err == nil || !strings.Contains(string(page), err.Error()) {
		t.Errorf("it ended with %q, which is not on the page", err)
	}
}
