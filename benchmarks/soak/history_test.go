package main

import (
	"strings"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

const sec = time.Second

var (
	alice = mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}
	v1    = mc.Profile{DataID: 1, Sequence: 1, XML: "one"}
	v2    = mc.Profile{DataID: 1, Sequence: 2, XML: "two"}
	v3    = mc.Profile{DataID: 1, Sequence: 3, XML: "three"}
)

// In each case the database has v1 from the start and v2 from 100 s.
func TestJudge(t *testing.T) {
	loss := excuse{cause: lost, from: 99 * sec, to: 101 * sec, until: 161 * sec, within: 60 * sec}
	acknowledge := func(h *history) { h.answered(alice, v2, 100*sec, 101*sec) }
	lose := func(h *history) { h.allow(loss) }
	restore := func(h *history) {
		acknowledge(h)
		h.allow(excuse{cause: restored, from: 110 * sec, to: 111 * sec, until: 171 * sec, within: 60 * sec})
		h.changed(alice, v1, 110*sec)
	}
	for _, c := range []struct {
		name  string
		then  func(*history)
		read  read
		wrong string // empty if the read is good
	}{
		{"the current version", acknowledge, read{profile: v2, start: 200 * sec}, ""},
		{"a version replaced during the read", acknowledge, read{profile: v1, start: 99 * sec}, ""},
		{"an old version marked stale", acknowledge, read{profile: v1, stale: true, start: 200 * sec}, ""},
		{"behind a notification on its way", acknowledge, read{profile: v1, start: 101 * sec}, ""},
		{"behind an answered notification", acknowledge, read{profile: v1, start: 101*sec + 1}, "was acknowledged"},
		{"behind an answered notification during a loss", func(h *history) { lose(h); acknowledge(h) }, read{profile: v1, start: 102 * sec}, "was acknowledged"},
		{"behind without a fault", func(*history) {}, read{profile: v1, start: 104 * sec}, "had to show within 3s"},
		{"a version from nowhere", acknowledge, read{profile: v3, stale: true, start: 200 * sec}, "no such version"},
		{"the right number on the wrong text", acknowledge, read{profile: mc.Profile{DataID: 1, Sequence: 2, XML: "one"}, start: 200 * sec}, "no such version"},
		{"behind a loss, within its bound", lose, read{profile: v1, start: 163 * sec}, ""},
		{"behind a loss, past its bound", lose, read{profile: v1, start: 164 * sec}, "notification lost"},
		{"behind a change after the loss", func(h *history) { lose(h); h.changed(alice, v3, 110*sec) }, read{profile: v1, start: 114 * sec}, "had to show within 3s"},
		{"behind a loss, after a cut", func(h *history) { lose(h); h.sign(110 * sec) }, read{profile: v1, start: 114 * sec}, "within 13s"},
		{"the restored version", restore, read{profile: v1, start: 200 * sec}, ""},
		{"behind a restore, within its bound", restore, read{profile: v2, start: 170 * sec}, ""},
		{"behind a restore, past its bound", restore, read{profile: v2, start: 175 * sec}, "restore from backup"},
	} {
		t.Run(c.name, func(t *testing.T) {
			h := newHistory(time.Hour)
			h.changed(alice, v1, 0)
			h.changed(alice, v2, 100*sec)
			c.then(h)
			c.read.user = alice
			if err := h.judge(c.read); (err == nil) != (c.wrong == "") || err != nil && !strings.Contains(err.Error(), c.wrong) {
				t.Errorf("got %v, want %q", err, c.wrong)
			}
		})
	}
}

func TestHistoryForgetsWhatIsPastItsHorizon(t *testing.T) {
	h := newHistory(10 * sec)
	for n := range uint32(1000) {
		now := instant(n) * sec
		h.changed(alice, mc.Profile{Sequence: n}, now)
		h.allow(excuse{from: now, to: now, until: now})
	}
	if versions, excuses := len(h.versions[alice]), len(h.excuses); versions != 12 || excuses != 11 {
		t.Errorf("it keeps %d versions and %d excuses, want 12 and 11", versions, excuses)
	}
}
