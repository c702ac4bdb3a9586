package bench

import (
	"context"
	"encoding/xml"
	"fmt"
	"runtime"
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

// groupCall is a call that a user of the fleet may make.
type groupCall struct {
	user  mc.User
	group string
}

// fleet is users of [profilegen.Fleet], and a responder that has their profiles.
type fleet struct {
	address  string
	calls    []groupCall // one for each user
	xmlBytes int64
}

func startFleet(size Size, c *cleanup) (f fleet, err error) {
	f.calls = make([]groupCall, size*3/10)
	for n := range f.calls {
		m := profilegen.Fleet(uint32(n))
		request := m.User.ID + m.Groups[n%len(m.Groups)] // side by side in memory, as in a SIP message
		f.calls[n] = groupCall{mc.User{Service: m.User.Service, ID: request[:len(m.User.ID)]}, request[len(m.User.ID):]}
		f.xmlBytes += int64(len(m.XML))
	}
	f.address, err = startServer(fleetServer, len(f.calls), c)
	return f, err
}

// halfBudget has room for half of the fleet's XML.
func (f fleet) halfBudget() mcclient.Config { return mcclient.Config{MaxBytes: f.xmlBytes / 2} }

// decide does what a server does for a call, and reports a refusal as an error.
func decide(client *mcclient.Client, call groupCall) error {
	view, err := client.Get(context.Background(), call.user)
	if err != nil {
		return err
	}
	doc, err := view.PreSelected()
	if err == nil && !authorize.Outgoing(doc, authorize.Call{To: call.group, Group: true}).Allowed {
		err = fmt.Errorf("%v may not call %s", call.user, call.group)
	}
	return err
}

// decide is the least that a server on go-diameter and encoding/xml would do.
func (c *smClient) decide(call groupCall) error {
	p, err := c.profile(call.user)
	if err != nil {
		return err
	}
	var doc struct {
		Status bool
		Groups []string `xml:"OnNetwork>MCPTTGroupInfo>entry>uri-entry"`
	}
	if err = xml.Unmarshal([]byte(p.XML), &doc); err == nil && (!doc.Status || !slices.Contains(doc.Groups, call.group)) {
		err = fmt.Errorf("%v may not call %s", call.user, call.group)
	}
	return err
}

// FirstVerdict decides one call for each user of the fleet, from an empty cache on a new heap.
var FirstVerdict = Experiment{
	Name:    "first-verdict",
	Figures: []Figure{{Title: "First verdicts a second", Unit: "verdicts/s", Must: 4, Aim: 10, Higher: true}},
	prepare: func(size Size, c *cleanup) ([]Side, error) {
		f, err := startFleet(size, c)
		measure := func(decide func(groupCall) error) ([]float64, error) {
			newHeap(len(f.calls))
			took, err := each(f.calls, decide)
			return perSecond(len(f.calls), took, err)
		}
		ours := func(cfg mcclient.Config) func() ([]float64, error) {
			return func() ([]float64, error) {
				client, err := connect(f.address, cfg)
				if err != nil {
					return nil, err
				}
				defer client.Close()
				return measure(func(call groupCall) error { return decide(client, call) })
			}
		}
		return []Side{
			{"mcclient", ours(mcclient.Config{})},
			{"go-diameter sm and encoding/xml", func() ([]float64, error) {
				client, err := dialSM(f.address)
				if err != nil {
					return nil, err
				}
				defer client.conn.Close()
				return measure(client.decide)
			}},
			{"mcclient while it packs", ours(f.halfBudget())},
		}, err
	},
}

// FleetMemory measures the live heap once each user of the fleet has had a verdict,
// with a budget of half their XML.
var FleetMemory = Experiment{
	Name: "fleet-memory",
	Figures: []Figure{
		{Title: "Heap for the fleet, over its XML", Unit: "heap/XML", Must: 0.5, Aim: 0.25},
		{Title: "Users of the fleet evicted", Unit: "users"},
	},
	prepare: func(size Size, c *cleanup) ([]Side, error) {
		f, err := startFleet(size, c)
		return []Side{{"mcclient", func() ([]float64, error) {
			before := liveHeap()
			client, err := connect(f.address, f.halfBudget())
			if err != nil {
				return nil, err
			}
			defer client.Close()
			_, err = each(f.calls, func(call groupCall) error { return decide(client, call) })
			return []float64{(liveHeap() - before) / float64(f.xmlBytes), float64(client.Stats().Cache.Evictions)}, err
		}}}, err
	},
}

// Verdict decides calls for cached users in random order on all cores. Its figure is
// for the users of one incident, whose documents stay in the processor's cache. Among
// the whole fleet, most of a verdict's time goes in waiting for memory.
var Verdict = Experiment{
	Name: "verdict",
	Figures: []Figure{
		{Title: "A hit and a verdict for a busy user, in hits", Unit: "ns/call", Must: 2.5, Aim: 1.5},
		{Title: "A verdict's allocations", Unit: "allocs/call", Must: 0.5, Aim: 0.5, Absolute: true},
	},
	Repeats: shortRuns,
	prepare: func(size Size, c *cleanup) ([]Side, error) {
		f, err := startFleet(size, c)
		if err != nil {
			return nil, err
		}
		client, err := connect(f.address, f.halfBudget())
		if err != nil {
			return nil, err
		}
		c.add(func() { client.Close() })
		_, err = each(f.calls, func(call groupCall) error { return decide(client, call) })
		runtime.GC() // so that none is under way during the runs
		verdict := func(call groupCall) bool { return decide(client, call) == nil }
		hit := func(call groupCall) bool {
			view, err := client.Get(context.Background(), call.user)
			return err == nil && !view.Stale()
		}
		const incident = 200
		busy := f.calls[:incident]
		return []Side{
			{"a hit and a verdict", func() ([]float64, error) { return hits(busy, verdict) }},
			{"a hit", func() ([]float64, error) { return hits(busy, hit) }},
			{"a hit and a verdict among the whole fleet", func() ([]float64, error) { return hits(f.calls, verdict) }},
			{"a hit among the whole fleet", func() ([]float64, error) { return hits(f.calls, hit) }},
		}, err
	},
}
