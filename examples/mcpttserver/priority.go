package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// priorityTable maps Resource-Priority values (RFC 4412) to DRMP levels. No standard
// gives this mapping: it is each operator's choice.
type priorityTable mc.ResourcePriorities

// set reads one row, such as "mcpttp.13=0".
func (t priorityTable) set(row string) error {
	value, level, _ := strings.Cut(row, "=")
	var p mc.Priority
	if err := p.UnmarshalText([]byte(level)); err != nil || !strings.Contains(value, ".") {
		return errors.New("give a Resource-Priority value and a DRMP level from 0 to 15, such as mcpttp.13=0")
	}
	t[strings.ToLower(strings.TrimSpace(value))] = p
	return nil
}

// of returns the most urgent of a request's values. Unknown ones are disregarded.
func (t priorityTable) of(req *sip.Request) mc.Priority {
	return mc.ResourcePriorities(t).Priority(listed(req, "Resource-Priority")...)
}

// values returns the values that the server knows: the table's, and all those of
// RFC 8101, which are ordinary calls where the table has no row.
func (t priorityTable) values() []string {
	values := slices.Collect(maps.Keys(t))
	for level := range 16 {
		values = append(values, fmt.Sprint("mcpttp.", level), fmt.Sprint("mcpttq.", level))
	}
	slices.Sort(values)
	return slices.Compact(values)
}

// isEmergency agrees with mcclient, for which level 0 is an emergency by default.
func isEmergency(p mc.Priority) bool { return p == mc.DRMP(0) }

// lookupContext bounds one look-up, and gives it its place in the queues.
func lookupContext(ctx context.Context, p mc.Priority) (context.Context, context.CancelFunc) {
	return context.WithTimeout(mcclient.WithPriority(ctx, p), lookupTimeout)
}
