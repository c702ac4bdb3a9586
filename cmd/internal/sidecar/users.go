package sidecar

import (
	"context"
	"net/http"
	"slices"

	"github.com/mcxprofile/mcxprofile/cmd/internal/userjson"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// freshness says how far to trust a reply.
type freshness struct {
	Stale      bool    `json:"stale"`
	Doubt      string  `json:"doubt,omitempty"`
	AgeSeconds float64 `json:"age_seconds"`
}

func freshnessOf(view mcclient.View) freshness {
	if !view.Stale() {
		return freshness{}
	}
	return freshness{Stale: true, Doubt: view.Doubt().String(), AgeSeconds: float64(view.Age().Milliseconds()) / 1000}
}

// worse returns the one that deserves less trust.
func (f freshness) worse(g freshness) freshness {
	if g.Stale && (!f.Stale || g.AgeSeconds > f.AgeSeconds) {
		return g
	}
	return f
}

func replyUser(w http.ResponseWriter, r *request, view mcclient.View) error {
	return reply(w, http.StatusOK, struct {
		freshness
		userjson.User
	}{freshnessOf(view), userjson.New(r.user, slices.Collect(view.Profiles()))})
}

func (a *API) user(w http.ResponseWriter, r *request) error {
	view, err := a.get(r, r.user)
	if err != nil {
		return err
	}
	return replyUser(w, r, view)
}

func (a *API) refresh(w http.ResponseWriter, r *request) error {
	var view mcclient.View
	if err := a.await(r, 1, func(ctx context.Context) (err error) {
		view, err = a.client.Refresh(ctx, r.user)
		return err
	}); err != nil {
		return err
	}
	return replyUser(w, r, view)
}

func (a *API) unsubscribe(w http.ResponseWriter, r *request) error {
	if err := a.await(r, 1, func(ctx context.Context) error { return a.client.Unsubscribe(ctx, r.user) }); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}
