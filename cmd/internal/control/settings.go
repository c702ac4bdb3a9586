package control

import (
	"errors"

	"github.com/mcxprofile/mcxprofile/cmd/internal/scenario"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// The getters and setters of a node's settings. Each getter's reply can be given to its setter.

func permissions(n node) []userdbsim.Permission { return n.Database.Permissions() }

func setPermissions(n node, list []userdbsim.Permission) error {
	return n.Database.SetPermissions(list)
}

func habits(n node) userdbsim.Habits { return n.Database.Habits() }

func setHabits(n node, h userdbsim.Habits) error {
	n.Database.SetHabits(h)
	return nil
}

func capacity(n node) scenario.Capacity { return scenario.NewCapacity(n.Database.Capacity()) }

func setCapacity(n node, c scenario.Capacity) error { return n.Database.SetCapacity(c.Value()) }

func links(n node) scenario.Links { return scenario.NewLinks(n.Links()) }

func setLinks(n node, l scenario.Links) error { return n.SetLinks(l.Value()) }

func routes(n node) []userdbsim.Route { return n.Agent.Routes() }

func (a *api) setRoutes(c *call, routes []userdbsim.Route) (any, error) {
	return nil, a.topology.SetRoutes(c.node.Agent, routes, &c.reader, "")
}

// overloadState is the report in force, scripted or automatic.
type overloadState struct {
	Overloaded *bool // always given in a reply
	userdbsim.Report
}

func overload(n node) overloadState {
	report, overloaded := n.Database.Overload()
	return overloadState{&overloaded, report}
}

func setOverload(n node, s overloadState) error {
	if s.Overloaded != nil && !*s.Overloaded {
		n.Database.EndOverload()
		return nil
	}
	return n.Database.ReportOverload(s.Report)
}

// fixedLoad has no value while the node reports its own load.
type fixedLoad struct{ Spare *uint16 }

func load(n node) fixedLoad {
	if spare, ok := n.Load(); ok {
		return fixedLoad{&spare}
	}
	return fixedLoad{}
}

func setLoad(n node, l fixedLoad) error {
	if l.Spare == nil {
		return errors.New(`give "spare", from 0 (saturated) to 65535 (idle)`)
	}
	n.SetLoad(*l.Spare)
	return nil
}

// patch makes a handler that changes the keys in the body and keeps the others.
func patch[T any](a *api, get func(node) T, put func(node, T) error) handler {
	return func(c *call) (any, error) {
		a.mu.Lock()
		defer a.mu.Unlock()
		value := get(c.node)
		if err := c.readBody(&value); err != nil {
			return nil, err
		}
		return nil, c.reader.Blame("", put(c.node, value))
	}
}
