package control

import (
	"net/http"
	"slices"
	"strconv"

	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/cmd/internal/scenario"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

type faultQuery struct {
	State []userdbsim.FaultState // waiting and active by default
	All   bool
	Page
}

func (a *api) listFaults(c *call, q faultQuery) (any, error) {
	if q.State == nil {
		q.State = []userdbsim.FaultState{userdbsim.FaultWaiting, userdbsim.FaultActive}
	}
	faults := only(a.topology.Faults.Of(c.node), func(f scenario.FaultReport) bool { return q.All || slices.Contains(q.State, f.State) })
	return settings.Export(pageOf(c, faults, q.Page)), nil
}

// addFault takes a fault as it is listed, so that one can be read and posted
// again. Its id, state and strikes are ignored.
func (a *api) addFault(c *call, f scenario.FaultReport) (any, error) {
	id, err := a.topology.Faults.Add(c.node, f.Fault)
	return struct {
		ID int `json:"id"`
	}{id}, c.reader.Blame("", err)
}

func (a *api) ofFault(h func(scenario.FaultReport) any) handler {
	return plain(func(c *call) (any, error) {
		id, _ := strconv.Atoi(c.PathValue("id")) // no fault has the id 0
		f, ok := a.topology.Faults.Find(id)
		if !ok {
			return nil, httpguard.Errorf(http.StatusNotFound, "no fault has the id %.40q", c.PathValue("id"))
		}
		return h(f), nil
	})
}

func showFault(f scenario.FaultReport) any { return settings.Export(f) }

func (a *api) removeFault(f scenario.FaultReport) any {
	a.topology.Faults.Remove(f.ID)
	return nil
}
