package main

import (
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/clitest"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// This test finds the keys from the Go types, so a new field cannot be forgotten.
func TestEveryHabitAndLimitIsDocumentedAndCanBeSetAndReadBack(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../../docs/userdbsim.md")
	if err != nil {
		t.Fatal(err)
	}
	examples := map[reflect.Type]string{
		reflect.TypeFor[bool](): "true", reflect.TypeFor[int](): "70000", reflect.TypeFor[float64](): "0.5",
		reflect.TypeFor[string](): "other.example.org", reflect.TypeFor[time.Duration](): "1m0s",
		reflect.TypeFor[mc.Result]():           "DIAMETER_UNABLE_TO_COMPLY",
		reflect.TypeFor[userdbsim.Algorithm](): "rate", reflect.TypeFor[userdbsim.Scope](): "realm",
	}
	for name, shape := range map[string]any{"habits": new(userdbsim.Habits), "capacity": new(userdbsim.Capacity), "links": new(userdbsim.Links)} {
		overHTTP := start(t, clitest.Command(t, "--listen", "0", "--control", "0"))
		// Each key gets a database of its own, since some keys exclude each other.
		file, leaves := "databases:\n", settings.Leaves(shape)
		for _, leaf := range leaves {
			file += fmt.Sprintf("- listen: 0\n  %s:\n    %s: %s\n", name, leaf.Key, examples[leaf.Value.Type()])
		}
		fromFile := start(t, clitest.Command(t, "--control", "0", clitest.File(t, t.TempDir(), "sim.yaml", file)))
		for i, leaf := range leaves {
			value, key := examples[leaf.Value.Type()], strings.ReplaceAll(leaf.Key, "-", "_")
			overHTTP.ask("PUT /"+name, key+": "+value, 204)
			for where, got := range map[string]map[string]any{
				"a file": get[map[string]any](fromFile, fmt.Sprintf("/%s?node=db%d", name, i+1)),
				"HTTP":   get[map[string]any](overHTTP, "/"+name),
			} {
				if value == "" || !strings.HasPrefix(fmt.Sprint(got[key]), value) {
					t.Errorf("%s.%s is set to %q by %s, and reads back as %v", name, leaf.Key, value, where, got[key])
				}
			}
			if !strings.Contains(string(manual), "`"+leaf.Key+"`") {
				t.Errorf("docs/userdbsim.md lacks %s.%s", name, leaf.Key)
			}
		}
	}
}

func TestLimitsTakeUnitsAndAPatchKeepsTheOtherKeys(t *testing.T) {
	s := startControlled(t, "--set", "links.bits-per-second=10 Mbit/s", "--set", "capacity.refusal-cost=10%", "--set", "habits.front-ends=2")
	s.ask("PATCH /links", "max-message-bytes: 64 KiB", 204)
	s.ask("PATCH /habits", "no-sequence: true", 204)
	s.shows("/links", `"bits_per_second": 10000000,`)
	s.shows("/links", `"max_message_bytes": 65536,`)
	s.shows("/capacity", `"refusal_cost": 0.1,`)
	s.shows("/habits", `"front_ends": 2,`)
	s.shows("/habits", `"no_sequence": true,`)
}

func TestAnAgentOfTheFileDropsItsLinkOnALargeAnswer(t *testing.T) {
	s := startControlled(t, "--set", "agents=[{kind: proxy, listen: 0, links: {max-message-bytes: 65535}}]",
		"--set", "users=[{id: "+alice.ID+"}, {id: "+bob.ID+", size: 70 kB}]")
	c := s.connect("proxy", nil)
	fetch(t, c, alice)
	fails(t, c, bob, mcclient.ErrUnableToDeliver)
	if got := get[struct{ Oversized int }](s, "/stats?node=proxy").Oversized; got == 0 {
		t.Error("no link was reset")
	}
}
