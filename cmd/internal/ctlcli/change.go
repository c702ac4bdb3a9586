package ctlcli

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/aymanbagabas/go-udiff"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/userjson"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

type changeJSON struct {
	Time   time.Time `json:"time"`
	Events []string  `json:"events"`
	Stale  bool      `json:"stale"`
	Doubt  string    `json:"doubt,omitempty"`
	Diff   string    `json:"diff,omitempty"`
	userjson.User
}

func (w *watcher) print(c mcclient.Change) error {
	now, events, diff := time.Now(), strings.Split(c.Kind.String(), "+"), diffOf(c)
	doubt := ""
	if c.New.Stale() {
		doubt = c.New.Doubt().String()
	}
	if w.json {
		user := userjson.New(c.User, slices.Collect(c.New.Profiles()))
		return cli.WriteJSON(w.out, changeJSON{now, events, c.New.Stale(), doubt, diff, user}, "")
	}
	line := fmt.Sprintf("%s %v: %s", now.Format("2006-01-02 15:04:05.000"), c.User, strings.Join(events, ", "))
	for p := range c.New.Profiles() {
		line += fmt.Sprintf("; profile %d, sequence %d", p.DataID, p.Sequence)
	}
	if doubt != "" {
		line += "; STALE: " + doubt
	}
	_, err := io.WriteString(w.out, cli.Escape(line+"\n"+diff))
	return err
}

// diffOf returns a unified diff for each profile that a change touched.
func diffOf(c mcclient.Change) string {
	if !c.Kind.Has(cache.Changed) || c.Old.Len() == 0 || c.New.Len() == 0 {
		return ""
	}
	return unifiedDiff(slices.Collect(c.Old.Profiles()), slices.Collect(c.New.Profiles()))
}

func unifiedDiff(old, now []mc.Profile) string {
	var diff strings.Builder
	for _, id := range dataIDs(old, now) {
		oldLabel, before := diffSide(old, id)
		newLabel, after := diffSide(now, id)
		diff.WriteString(udiff.Unified(oldLabel, newLabel, before, after))
	}
	return diff.String()
}

// diffSide returns one side of a diff. A long line is broken between its elements,
// since many databases keep a whole document on one.
func diffSide(profiles []mc.Profile, dataID uint32) (label, text string) {
	const longLine = 200
	p, ok := findProfile(profiles, dataID)
	if !ok {
		return fmt.Sprintf("profile %d, absent", dataID), ""
	}
	var b strings.Builder
	for line := range strings.Lines(displayText(p.XML)) {
		if len(line) > longLine {
			line = strings.ReplaceAll(line, "><", ">\n<")
		}
		b.WriteString(line)
	}
	return fmt.Sprintf("profile %d, sequence %d", dataID, p.Sequence), b.String()
}
