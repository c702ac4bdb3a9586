package sidecar

import (
	"errors"
	"net/http"

	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

type statusReply struct {
	Ready   bool   `json:"ready"`
	Healthy bool   `json:"healthy"`
	Problem string `json:"problem,omitempty"`

	Users        int   `json:"users"`
	UsersHeld    int   `json:"users_held"`
	UsersInDoubt int   `json:"users_in_doubt"`
	UsersRemoved int   `json:"users_removed"`
	Bytes        int64 `json:"bytes"`
	MaxBytes     int64 `json:"max_bytes"`

	Holds   int `json:"holds"`
	Readers int `json:"readers"`
	Waiting int `json:"waiting"`

	Client mcclient.Status `json:"client"`
}

func (a *API) status(w http.ResponseWriter, _ *request) error {
	c := a.client.Stats().Cache
	s := statusReply{
		Ready: a.readiness() == nil, Healthy: true,
		Users: c.Users, UsersHeld: c.Held, UsersInDoubt: c.InDoubt, UsersRemoved: c.Removed, Bytes: c.Bytes, MaxBytes: c.MaxBytes,
		Holds: a.leases.count(), Readers: a.readers.count(), Waiting: a.waiting.count(),
		Client: a.client.Status(),
	}
	if err := a.client.Health(); err != nil {
		s.Healthy, s.Problem = false, err.Error()
	}
	return reply(w, http.StatusOK, s)
}

// health has one status and code for every cause, since there may be several at once.
func (a *API) health(w http.ResponseWriter, r *request) error {
	var err error
	switch {
	case r.user.Service.Valid() && r.realm != "":
		return badParameter("realm", errors.New("ask about a service or a realm, not both"))
	case r.user.Service.Valid():
		err = a.client.ServiceHealth(r.user.Service)
	case r.realm != "":
		err = a.client.RealmHealth(r.realm)
	default:
		err = a.client.Health()
	}
	if err != nil {
		return httpguard.Codef(http.StatusServiceUnavailable, "unhealthy", "%w", err)
	}
	return reply(w, http.StatusOK, fine{true})
}

func (a *API) acceptRemovals(w http.ResponseWriter, _ *request) error {
	users := a.client.Stats().Cache.Removed
	a.client.AcceptRemovals()
	a.log.Warn("an operator has accepted the removals", "users", users)
	return reply(w, http.StatusOK, userCount{users})
}

type userCount struct {
	Users int `json:"users"`
}
