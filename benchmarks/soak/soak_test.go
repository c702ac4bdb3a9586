package main

import (
	"bytes"
	"context"
	"io"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

var small = options{duration: 30 * sec, revalidate: 10 * sec, faultEvery: sec, users: 300, profileBytes: 1024, seed: 1}

// inBubble runs a small soak in memory, with harm done beside it.
func inBubble(t *testing.T, o options, harm func(*world)) (report string) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(o)
		defer w.close()
		if err := w.start(t.Context(), userdbsim.NewNetwork()); err != nil {
			t.Fatal(err)
		}
		var harming sync.WaitGroup
		defer harming.Wait()
		harming.Go(func() { harm(w) })
		var out bytes.Buffer
		w.run(t.Context(), &out).print(&out)
		report = out.String()
	})
	return report
}

func wantLines(t *testing.T, report string, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if !strings.Contains(report, line) {
			t.Fatalf("no %q in:\n%s", line, report)
		}
	}
}

func TestClientKeepsItsPromiseThroughTheFaults(t *testing.T) {
	wantLines(t, inBubble(t, small, func(*world) {}), "PASS  the promise", "PASS  trusted reads", "PASS  convergence",
		"PASS  beside 54 bad users", "PASS  background pulls of a sound", "PASS  background pulls of a bad", "PASS  pulls of the probe user")
}

func TestBadUsersStaleVersionMayBeAsOldAsTheRun(t *testing.T) {
	h, u := newHistory(time.Minute), mc.User{Service: mc.MCPTT, ID: "sip:bad@example.org"}
	h.markBad(u)
	for n := range uint32(10) {
		h.changed(u, mc.Profile{Sequence: n}, instant(n)*time.Minute)
	}
	if err := h.judge(read{user: u, stale: true, start: time.Hour}); err != nil {
		t.Error(err)
	}
	if h.judge(read{user: u, start: time.Hour}) == nil {
		t.Error("the same version passed as a trusted one")
	}
}

func TestPullsThatNeverEndFailTheRun(t *testing.T) {
	o := small
	o.duration, o.faultEvery = 10*sec, time.Hour
	report := inBubble(t, o, func(w *world) {
		bad := mc.User{Service: mc.MCPTT, ID: "sip:bad-held0@site0.example.org"}
		for range 60 {
			time.Sleep(sec / 2)
			_, _ = w.client.Refresh(context.Background(), w.users[0])
			_, _ = w.client.Refresh(context.Background(), bad)
		}
	})
	wantLines(t, report, "FAIL  background pulls of a sound user", "FAIL  background pulls of a bad user")
}

func TestChangesThatNoFaultExplainsFailTheRun(t *testing.T) {
	o := small
	o.duration, o.faultEvery = 10*sec, time.Hour
	report := inBubble(t, o, func(w *world) {
		time.Sleep(3 * sec) // for the resync that the first 3002 starts
		for _, u := range w.users {
			if _, err := w.siteOf(u).PutSilently(u, dataID, w.document()); err != nil {
				t.Error(err)
			}
		}
	})
	wantLines(t, report, "FAIL  the promise", "had to show within 3s", "Verdict: FAIL")
}

func TestCacheThatStaysInDoubtFailsTheRun(t *testing.T) {
	o := small
	o.duration, o.faultEvery = 10*sec, time.Hour
	report := inBubble(t, o, func(w *world) {
		for _, s := range w.sites {
			s.Down()
		}
	})
	wantLines(t, report, "PASS  the promise", "FAIL  trusted reads", "FAIL  convergence", "FAIL  beside 54 bad users")
}

func TestSteadyGrowthIsALeakButWarmingUpAndSpikesAreNot(t *testing.T) {
	for name, c := range map[string]struct {
		at    func(n float64) float64
		level bool
	}{
		"leak":    {func(n float64) float64 { return 1000 + 2*n }, false},
		"warm-up": {func(n float64) float64 { return 1000 + 20*min(n, 20) }, true},
		"spike":   {func(n float64) float64 { return 1000 + 500*max(n-56, 0) }, true},
	} {
		var series []float64
		for n := range samples {
			series = append(series, c.at(float64(n)))
		}
		for _, r := range resources {
			if _, _, level := r.levelled(series); level != c.level {
				t.Errorf("%s of %s: levelled is %v", name, r.name, level)
			}
		}
	}
}

func TestInterruptedRunOnSocketsReportsAndFails(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	out := &cancelOn{text: "violations", cancel: cancel}
	if status := run(ctx, []string{"-users", "100"}, out, io.Discard); status != 1 {
		t.Errorf("status %d, want 1", status)
	}
	wantLines(t, out.String(), "FAIL  interrupted", "Verdict: FAIL")
}

type cancelOn struct {
	bytes.Buffer
	text   string
	cancel func()
}

func (c *cancelOn) Write(p []byte) (int, error) {
	if bytes.Contains(p, []byte(c.text)) {
		c.cancel()
	}
	return c.Buffer.Write(p)
}

func TestBadUsageNamesTheFlag(t *testing.T) {
	for _, args := range []string{"-users 0", "-duration 1s", "-revalidate -1s", "-fault-every 0", "-profile-bytes 1", "extra"} {
		var stderr bytes.Buffer
		words := strings.Fields(args)
		if status := run(t.Context(), words, io.Discard, &stderr); status != 2 || !strings.Contains(stderr.String(), words[0]) {
			t.Errorf("%s: status %d, %q", args, status, &stderr)
		}
	}
}

// The client can be back on a new link while the database's window of notifications
// is still full of those that it sent down the silent one.
func TestBacklogBehindASilentLinkIsExcused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := small
		o.users, o.revalidate = 300*databases, time.Minute
		w := newWorld(o)
		defer w.close()
		if err := w.start(t.Context(), userdbsim.NewNetwork()); err != nil {
			t.Fatal(err)
		}
		s := &strike{site: w.sites[0], world: w, ctx: t.Context(), lasts: 29 * sec}
		go s.silencePeer(clientHost)
		for range 30 {
			time.Sleep(sec)
			for n := 0; n < len(w.users); n += databases {
				w.peek(w.users[n])
				if _, err := s.Put(w.users[n], dataID, w.document()); err != nil {
					t.Fatal(err)
				}
			}
		}
		if w.violations > 0 || w.tally().behind[silent].reads == 0 {
			t.Errorf("%+v, %q", w.tally(), w.examples)
		}
	})
}
