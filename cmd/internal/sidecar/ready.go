package sidecar

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/mcxprofile/mcxprofile/mcclient"
)

// The pauses between probes.
const (
	firstProbePause = 100 * time.Millisecond
	lastProbePause  = 5 * time.Second
)

// probeUntilWarm pulls a made-up user, since a server that is not ready gets no
// requests that would cause a pull. "User unknown" is an answer too.
func (a *API) probeUntilWarm() {
	for pause := firstProbePause; !a.isWarm(); pause = min(2*pause, lastProbePause) {
		if a.client.WaitReady(a.running) != nil {
			return
		}
		ctx, cancel := context.WithTimeout(a.running, MaxTimeout)
		_, err := a.client.Fetch(ctx, a.settings.Load().ProbeUser)
		cancel()
		switch {
		case a.running.Err() != nil:
			return
		case err == nil, errors.Is(err, mcclient.ErrUserUnknown), errors.Is(err, mcclient.ErrUnknownData):
			a.warm.Store(true)
			a.log.Info("the database has answered")
			return
		case pause == firstProbePause:
			a.log.Warn("the database has not answered a pull yet; still trying", "error", err)
		}
		select {
		case <-a.running.Done():
			return
		case <-time.After(pause):
		}
	}
}

// isWarm stays true through an outage. Otherwise an outage would take every replica
// out of service at once, with the stale profiles that emergencies need.
func (a *API) isWarm() bool {
	if !a.warm.Load() && a.client.Stats().Cache.Users > 0 {
		a.warm.Store(true)
	}
	return a.warm.Load()
}

func (a *API) readiness() error {
	switch {
	case a.running.Err() != nil:
		return errDraining
	case !a.isWarm():
		return errNotReady
	}
	return nil
}

type fine struct {
	OK bool `json:"ok"`
}

func (*API) alive(w http.ResponseWriter, _ *request) error {
	return reply(w, http.StatusOK, fine{true})
}

func (a *API) ready(w http.ResponseWriter, _ *request) error {
	if err := a.readiness(); err != nil {
		return err
	}
	return reply(w, http.StatusOK, fine{true})
}
