package main

import (
	"context"
	"image/png"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

// asCommand is the variable that makes the test binary run as mcload.
const asCommand = "MCLOAD_TEST_AS_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
	}
	goleak.VerifyTestMain(m)
}

// Nothing fits in the cache, so that every call needs the database.
const allMisses = "-warm 0 -max-bytes 1 -distribution uniform -priorities unmarked "

// A closed loop would make one slow call in the stall, and a thousand quick ones.
func TestStallIsNotHidden(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := startOutside(t, userdbsim.Config{})
		time.AfterFunc(4*time.Second, func() { db.Silence("") })
		time.AfterFunc(5500*time.Millisecond, func() { db.Resume("") })
		r := db.load(t.Context(), t, allMisses)
		r.want(t, 0, "steady for 10 s")

		// 15% of the calls wait for 0 to 1.5 s, so a tenth wait for over 0.5 s.
		all := r.Priorities[0]
		if all.P50 > 1 || all.P90 < 350 || all.P90 > 650 || all.P99 < 1300 || all.Max > 1502 {
			t.Errorf("latency is %+v", all.summary)
		}
		if want := offered(t, allMisses+"-services mcptt -users 500 -rate 100 -duration 10s"); all.Count != want {
			t.Errorf("%d calls are reported, of %d", all.Count, want)
		}
		for _, p := range r.Timeline {
			if stalled := p.From >= 4 && p.To <= 5.5; stalled != (p.Max > 1) {
				t.Errorf("from %v s the slowest call took %v ms", p.From, p.Max)
			}
		}
	})
}

func TestStallOfTheHarnessItselfCountsAsLatency(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := mustParse(t, "-users 10 -warm 1")
		target, err := connect(t.Context(), o, userdbsim.NewNetwork(), new(lockedBuffer))
		if err != nil {
			t.Fatal(err)
		}
		defer target.close()
		d, a := &driver{target, time.Now(), newRecorder(o)}, arrival{at: time.Second, call: get}
		time.Sleep(3 * time.Second)
		d.recorder.admit(a)
		d.call(t.Context(), a)
		if r := d.recorder.report("", o.duration, false); int(r.Priorities[0].Max) != 2000 || int(r.Lateness.Max) != 2000 {
			t.Errorf("a call made 2 s late took %v ms, and was %v ms late", r.Priorities[0].Max, r.Lateness.Max)
		}
	})
}

func TestStalledTargetCostsBoundedMemoryAndStillShows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := startOutside(t, userdbsim.Config{})
		remove, err := db.Inject(userdbsim.Fault{Drop: true})
		if err != nil {
			t.Fatal(err)
		}
		before, during := runtime.NumGoroutine(), make(chan int, 1)
		time.AfterFunc(1900*time.Millisecond, func() { during <- runtime.NumGoroutine() })
		time.AfterFunc(5*time.Second, remove)
		r := db.load(t.Context(), t, allMisses+"-rate 1000 -duration 2s -max-pending 50 -priorities 0=1,unmarked=99")
		r.want(t, 0, "overflow")
		if grown := <-during - before; grown > 150 {
			t.Errorf("%d more goroutines in the stall", grown)
		}
		for _, row := range r.Outcomes {
			if row.Outcome == overflow && (row.Priority.Marked() || row.P50 < 5000 || row.Count < 1800) {
				t.Errorf("only ordinary calls should overflow, each as a whole timeout: %+v", row)
			}
		}
	})
}

func embedded(t *testing.T, args string) (r result) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r = mcload(t.Context(), t, userdbsim.NewNetwork(), "-users 3000 -profile-bytes 1500 -rate 100 -capacity 200 -queue 20 -duration 24s "+args)
	})
	r.want(t, 0, "of 24s")
	return r
}

func TestSteadyRunServesNearlyAllFromMemory(t *testing.T) {
	r := embedded(t, "")
	if all := r.count("", ""); r.count(get, hit) < all*3/4 || r.count(get, hit)+r.count("", answered) < all-2 || r.count(update, answered) == 0 {
		t.Error(r.stderr)
	}
}

func TestShiftChangeRegistersAndDeregisters(t *testing.T) {
	if r := embedded(t, "-scenario shift-change"); r.count(register, answered) < 300 || r.count(deregister, answered) < 500 {
		t.Error(r.stderr)
	}
}

func TestIncidentShedsOrdinaryCallsAndNoEmergency(t *testing.T) {
	r := embedded(t, "-scenario major-incident")
	if r.count(get, shed) < 500 {
		t.Error(r.stderr)
	}
	for _, row := range r.Outcomes {
		if row.Priority == mc.DRMP(0) && row.Call == get && !row.Outcome.served() {
			t.Errorf("%+v", row)
		}
	}
}

func TestRestartGivesStaleReadsAndThenRecovers(t *testing.T) {
	r := embedded(t, "-scenario database-restart -resync-rate 150")
	if r.count(get, stale) < 100 {
		t.Error(r.stderr)
	}
	for _, p := range r.Timeline {
		if (p.To < r.Event.From || p.From > 20) && p.Outcomes[stale]+p.Outcomes[unreachable] > 0 {
			t.Errorf("at %v s: %v", p.From, p.Outcomes)
		}
	}
}

func TestOutsideDatabaseIsLeftAsItWasFound(t *testing.T) {
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				// It is slow enough to shed some unsubscribes, and lacks some users.
				db := startOutside(t, userdbsim.Config{Capacity: userdbsim.Capacity{PerSecond: 50}})
				state := db.StateID()
				db.load(t.Context(), t, "-rate 40 -users 600 -max-bytes 50000 -scenario "+s.name).want(t, 0, "Unsubscribing")
				if s := db.Stats(); s.Updates != 0 || s.Subscriptions != 0 || s.Pulls < 100 || db.StateID() != state {
					t.Errorf("%+v", s)
				}
			})
		})
	}
}

func TestAllowedUpdatesWriteTheSameTextBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := startOutside(t, userdbsim.Config{})
		r := db.load(t.Context(), t, "-updates 0.2 -allow-updates")
		var writes int64
		for _, u := range db.Users() {
			p := db.Profiles(u)[0]
			if writes += int64(p.Sequence - 1); p.XML != "<profile/>" {
				t.Errorf("%v now has %q", u, p.XML)
			}
		}
		if writes < 150 || writes != r.count(update, answered) || db.Stats().Subscriptions != 0 {
			t.Errorf("%d writes and %d subscriptions after:\n%s", writes, db.Stats().Subscriptions, r.stderr)
		}
	})
}

func TestProfileWithoutANumberIsNeverWritten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := startOutside(t, userdbsim.Config{Habits: userdbsim.Habits{NoSequence: true}})
		db.load(t.Context(), t, "-allow-updates").want(t, 0, "no Sequence-Number")
		if n := db.Stats().Updates; n != 0 {
			t.Errorf("%d updates", n)
		}
	})
}

func TestInterruptedRunReportsAndCleansUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := startOutside(t, userdbsim.Config{})
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		r := db.load(ctx, t, "-duration 1h")
		r.want(t, 1, "interrupted")
		if n := r.count("", ""); !r.Interrupted || r.Seconds != 3 || n < 250 || n > 350 || db.Stats().Subscriptions != 0 {
			t.Errorf("%d subscriptions after:\n%s", db.Stats().Subscriptions, r.stderr)
		}
	})
}

func TestTroubleWithAnOutsideDatabaseIsNamed(t *testing.T) {
	for want, harm := range map[string]func(outside) string{
		"subscriptions are left": func(db outside) string { time.AfterFunc(5*time.Second, db.Down); return "" },
		everyUserUnknown:         func(outside) string { return "-first-user 9000" },
		"db1.example.org":        func(db outside) string { db.Down(); return "" },
	} {
		synctest.Test(t, func(t *testing.T) {
			db := startOutside(t, userdbsim.Config{})
			db.load(t.Context(), t, harm(db)).want(t, 1, want)
		})
	}
}

func TestRunOverTLSOnLoopbackWritesItsFiles(t *testing.T) {
	ca, dir := testcert.New(t), t.TempDir()
	db := userdbsim.StartTest(t, userdbsim.Config{TLS: ca.Config("db1.example.org")})
	if _, err := db.Put(profilegen.User(mc.MCData, 0), 1, "<profile/>"); err != nil {
		t.Fatal(err)
	}
	cert, key, authority := ca.Files("load.example.org")
	picture, figures := filepath.Join(dir, "run.PNG"), filepath.Join(dir, "run.json")
	args := append(strings.Fields("-duration 100ms -users 1 -warm 1 -services mcdata -origin-host load.example.org -host db1.example.org=127.0.0.1"),
		"-peer", db.URI(), "-tls-cert", cert, "-tls-key", key, "-tls-ca", authority, "-plot", picture, "-json", figures)
	var out lockedBuffer
	status := command{&out, &out, nil}.run(t.Context(), args)
	result{status: status, stderr: out.text.String()}.want(t, 0, " hit ")

	if text, err := os.ReadFile(figures); err != nil || !strings.Contains(string(text), `"outcome": "hit"`) {
		t.Errorf("%v: %s", err, text)
	}
	f, err := os.Open(picture)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	img, err := png.Decode(f)
	if err != nil {
		t.Fatal(err)
	}
	hits := 0
	for x := range img.Bounds().Dx() {
		for y := 0; y < img.Bounds().Dy(); y += 10 {
			if img.At(x, y) == outcomeColors[hit] {
				hits++
			}
		}
	}
	if hits < 1000 {
		t.Errorf("%d of the pixels tried have the colour of hits", hits)
	}
}

func TestRunWithNoCallsCanBeDrawn(t *testing.T) {
	for format, mark := range map[string]string{"svg": "<svg", "pdf": "%PDF"} {
		var out strings.Builder
		if err := new(report).writePlot(&out, format); err != nil || !strings.Contains(out.String(), mark) {
			t.Errorf("%s: %v", format, err)
		}
	}
}
