package sidecar

import (
	"net/http"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// The number of users in the list of those in trouble, which in an outage is all of them.
const (
	defaultListed = 100
	maxListed     = 10_000
)

type explanation struct {
	Service mc.Service      `json:"service"`
	ID      string          `json:"id"`
	State   cache.UserState `json:"state"`
	freshness
	Holds   int                  `json:"holds"`
	Summary string               `json:"summary"`
	Details mcclient.Explanation `json:"details"`
}

func newExplanation(x mcclient.Explanation) explanation {
	return explanation{x.User.Service, x.User.ID, x.State, freshnessOf(x.View), x.Holds, x.String(), x}
}

func (a *API) explain(w http.ResponseWriter, r *request) error {
	x, err := a.client.Explain(r.user)
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, newExplanation(x))
}

func (a *API) troubled(w http.ResponseWriter, r *request) error {
	list := struct {
		Users []explanation `json:"users"`
		More  bool          `json:"more"`
	}{Users: []explanation{}}
	for x := range a.client.Troubled() {
		if list.More = len(list.Users) == r.limit; list.More {
			break
		}
		list.Users = append(list.Users, newExplanation(x))
	}
	return reply(w, http.StatusOK, list)
}
