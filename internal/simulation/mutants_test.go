package simulation

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var runMutants = flag.Bool("mutants", false, "check that the simulation catches a cache with a rule switched off")

// mutants each break one rule of package cache, by replacing text in one file,
// whose path is from that package.
var mutants = []struct{ name, file, old, new string }{
	{"3 no replay on the answer", "overtaking.go", "if !ps.loading() {", "if true {"},
	{"4 any number is applied", "version.go", "at >= 0 && mc.SequenceAhead(p.Sequence, d.profiles[at].Sequence):", "at >= 0:"},
	{"4 no wrap", "version.go", "at >= 0 && mc.SequenceAhead(p.Sequence, d.profiles[at].Sequence):", "at >= 0 && p.Sequence > d.profiles[at].Sequence:"},
	{"5 unsure is ignored", "notify.go", "ev.doubtUntilNewPull(e, DoubtNotification)", ""},
	{"6 no second subscribe", "latemessage.go", "at != 0 && sent <", "false && sent <"},
	{"6 other services stay trusted", "notify.go", "ev.doubtUntilNewPull(e, DoubtUnsubscribed)", ""},
	{"7 links cause no doubt", "doubt.go", "if affects(string(host)) {", "if false && affects(string(host)) {"},
	{"7 restarts cause no doubt", "database.go", "if life == health.NewLife {", "if false {"},
	{"7 no revalidation", "config.go", "return cfg.Revalidate", "return 100 * cfg.Revalidate"},
	{"7 no resync", "event.go", "ev.schedule.put(e, ev.now)", "if ev.schedule.remove(e); e.confirmed != 0 { ev.schedule.put(e, ev.now) }"},
	{"8 any pull ends doubt", "classify.go", "fresh := presentLife && p.fresh(a.from, o)", "fresh := presentLife"},
	{"8 no settling", "answer.go", "SteppedBack, ev.now+ev.cfg.Settle", "SteppedBack, 0"},
	{"8 steps back are not told", "answer.go", "ev.publish(e, next, why)", "ev.publish(e, next, why&^SteppedBack)"},
	{"2 doubt drops a user under the TTL", "aside.go", "case e.doubt == DoubtOverdue:", "case e.confirmed == 0:"},
	{"5 numbers are forgotten", "heard.go", "if h == nil ||", "if true ||"},
	{"6 a lost update is trusted", "update.go", "return u.until", "return 0"},
	{"8 an answer without a number does not settle", "latemessage.go", "e, before := p.entry,", "if p != nil { return false }; e, before := p.entry,"},
	{"10 any host removes a user", "classify.go", "&& ev.mayRemove(p, a):", ":"},
	{"11 a hint is a binding", "inspect.go", "e.target, e.binding = toSettings,", "e.target, e.binding = toBinding,"},
	{"packed documents are all alike", "text.go", "return t.data[:len(f)] == string(f[:])", "return len(f) > 0"},
	{"11 a moved user keeps the binding", "retarget.go", "e.target, e.heard = toSettings, nil", "e.heard = nil"},
	{"11 a pull to the old place counts", "classify.go", "case p.outdated:", "case false:"},
	{"7 one user's failure is the database's", "../internal/health/pace.go", "blamed = why <= Unsent ||", "blamed = true ||"},
	{"7 a failing user does not back off", "../internal/health/users.go", "Limit: time.Minute}", "Limit: time.Second}"},
	{"7 every 3002 doubts everyone", "../mcclient/internal/dispatch/blame.go", "f.Evidence == health.HealthyUser && db.Undeliverable(a.End)", "true"},
	{"7 no 3002 doubts everyone", "../mcclient/internal/dispatch/blame.go", "f.Evidence == health.HealthyUser && db.Undeliverable(a.End)", "false"},
	{"every notification is doubted", "notify.go", "return ev.advance(e, n, by)", "return unsure"},
	{"doubt in one user falls on all", "doubt.go", "e.doubted = ev.nextTick()", "e.doubted = ev.nextTick(); ev.doubtDatabase(e.database, e.doubted, why)"},
}

// rareMutants show too seldom for the usual seeds. Each gets a hundred times as many,
// of which only those in the matching worlds are run.
var rareMutants = map[string]string{"8 an answer without a number does not settle": "NoSequence"}

// TestCheckerCatchesABrokenCache runs the simulation once for each mutant, which
// an overlay puts in place of the real file. Without -mutants it checks only that
// each still applies.
func TestCheckerCatchesABrokenCache(t *testing.T) {
	verdict := regexp.MustCompile(`([1-9]\d*) of \d+ seeds failed.*`)
	for _, m := range mutants {
		t.Run(m.name, func(t *testing.T) {
			path := must(filepath.Abs(filepath.Join("..", "..", "cache", m.file)))
			source := string(must(os.ReadFile(path)))
			if n := strings.Count(source, m.old); n != 1 {
				t.Fatalf("%s has %q %d times; bring the mutant up to date", m.file, m.old, n)
			}
			if !*runMutants {
				return
			}
			write := func(name string, data []byte) string {
				file := filepath.Join(t.TempDir(), name)
				if err := os.WriteFile(file, data, 0o600); err != nil {
					t.Fatal(err)
				}
				return file
			}
			mutant := write(filepath.Base(m.file), []byte(strings.Replace(source, m.old, m.new, 1)))
			overlay := write("overlay.json", must(json.Marshal(map[string]map[string]string{"Replace": {path: mutant}})))
			tests, world, seeds := "Promise", *worlds, *seedCount
			if rare, ok := rareMutants[m.name]; ok {
				tests, world, seeds = "ItsPromise", rare, 100*seeds
			}
			// The run should fail, so its output is the verdict.
			out, _ := exec.CommandContext(t.Context(), "go", "test", "-overlay", overlay, "-vet", "off", "-run", tests, ".",
				"-stories", "0", "-world", world, "-seed", fmt.Sprint(*firstSeed), "-seeds", fmt.Sprint(seeds)).CombinedOutput()
			if !verdict.Match(out) {
				t.Fatalf("no seed caught it:\n%s", out)
			}
			t.Logf("%s", verdict.Find(out))
		})
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
