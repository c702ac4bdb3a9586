package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// priorityTable maps lower-case Resource-Priority values (RFC 4412) to DRMP
// levels. No standard does: it is each operator's choice.
type priorityTable map[string]mc.Priority

func defaultPriorities() priorityTable {
	t := priorityTable{}
	// These run the opposite way to DRMP (RFC 8101 3.2). Ordinary calls carry them
	// too, so the lowest is no worse than having no header.
	for n := range 16 {
		t[fmt.Sprint("mcpttp.", n)] = mc.DRMP(10 - n*10/15)
		t[fmt.Sprint("mcpttq.", n)] = mc.DRMP(10 - n*10/15)
	}
	for n := range 5 {
		t[fmt.Sprint("ets.", n)] = mc.DRMP(2 + n)
		t[fmt.Sprint("wps.", n)] = mc.DRMP(2 + n)
	}
	return t
}

// set reads one row, such as "mcpttp.14=0".
func (t priorityTable) set(row string) error {
	value, level, _ := strings.Cut(row, "=")
	var p mc.Priority
	if err := p.UnmarshalText([]byte(level)); err != nil || !strings.Contains(value, ".") {
		return errors.New("give a Resource-Priority value and a DRMP level from 0 to 15, such as mcpttp.14=0")
	}
	t[strings.ToLower(strings.TrimSpace(value))] = p
	return nil
}

// of returns the most urgent of a request's values. Unknown ones are disregarded.
func (t priorityTable) of(req *sip.Request) mc.Priority {
	var best mc.Priority
	for _, header := range req.GetHeaders("Resource-Priority") {
		for value := range strings.SplitSeq(header.Value(), ",") {
			if p := t[strings.ToLower(strings.TrimSpace(value))]; p.Marked() && (!best.Marked() || p.Above(best)) {
				best = p
			}
		}
	}
	return best
}

// isEmergency agrees with mcclient, for which level 0 is an emergency by default.
func isEmergency(p mc.Priority) bool { return p == mc.DRMP(0) }

// lookupContext bounds one look-up, and gives it its place in the queues.
func lookupContext(ctx context.Context, p mc.Priority) (context.Context, context.CancelFunc) {
	return context.WithTimeout(mcclient.WithPriority(ctx, p), lookupTimeout)
}
