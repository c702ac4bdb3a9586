package mc

import (
	"maps"
	"strings"
)

// ResourcePriorities maps values of the SIP Resource-Priority header (RFC 4412),
// such as "mcpttp.15", to Diameter priorities. Letter case does not matter. No
// standard says which value marks an emergency, so check the table against your
// service configuration.
//
// The nil table is the default one:
//
//	mcpttp, mcpttq   15, 14    DRMP 0, an emergency
//	mcpttp, mcpttq   13, 12    DRMP 2, 3
//	ets, wps         0 to 4    DRMP 4 to 8
//	anything else              unmarked, an ordinary call
//
// Note that 15 is the highest value of mcpttp and mcpttq (RFC 8101 3.2), while 0
// is the highest of ets, wps and DRMP.
type ResourcePriorities map[string]Priority

var defaultResourcePriorities = ResourcePriorities{
	"mcpttp.15": DRMP(0), "mcpttp.14": DRMP(0), "mcpttp.13": DRMP(2), "mcpttp.12": DRMP(3),
	"mcpttq.15": DRMP(0), "mcpttq.14": DRMP(0), "mcpttq.13": DRMP(2), "mcpttq.12": DRMP(3),
	"ets.0": DRMP(4), "ets.1": DRMP(5), "ets.2": DRMP(6), "ets.3": DRMP(7), "ets.4": DRMP(8),
	"wps.0": DRMP(4), "wps.1": DRMP(5), "wps.2": DRMP(6), "wps.3": DRMP(7), "wps.4": DRMP(8),
}

// DefaultResourcePriorities returns a copy of the default table, to be adjusted.
func DefaultResourcePriorities() ResourcePriorities { return maps.Clone(defaultResourcePriorities) }

// Priority returns the highest priority that the table gives to any value in a
// request's Resource-Priority headers. Pass each header's text after the colon.
// Values that the table lacks are disregarded (RFC 4412 8.1), and if that leaves
// none the result is unmarked.
//
// The header is only a claim. Whether the caller may make it is for the server
// to decide.
func (t ResourcePriorities) Priority(headers ...string) Priority {
	if t == nil {
		t = defaultResourcePriorities
	}
	var best Priority
	found := false
	for _, header := range headers {
		for value := range strings.SplitSeq(header, ",") {
			if p, ok := t.lookup(strings.TrimSpace(value)); ok && (!found || p.Above(best)) {
				best, found = p, true
			}
		}
	}
	return best
}

// lookup gives the highest entry that matches, so that a table with one value in
// two spellings still has one meaning.
func (t ResourcePriorities) lookup(value string) (best Priority, found bool) {
	for name, p := range t {
		if strings.EqualFold(name, value) && (!found || p.Above(best)) {
			best, found = p, true
		}
	}
	return best, found
}
