package sidecar

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

const (
	maxMembers = 10_000
	// maxMemberReads is the most reads that one Client.GetMany has waiting.
	maxMemberReads = 1024
)

type member struct {
	ID         string `json:"id"`
	GroupCalls int    `json:"group_calls"`
}

// memberLine has a verdict, or else the reason why there is none.
type memberLine struct {
	ID string `json:"id"`
	*verdict
	*failure
}

// members decides a group call for each member. It writes a line for each as soon as
// their profile is there, so that one slow user holds up nobody.
func (a *API) members(w http.ResponseWriter, r *request) error {
	members, err := readMembers(r.Body)
	if err != nil {
		return err
	}
	lines := make(chan memberLine, len(members)) // so that a slow reader keeps no read waiting
	go func() {
		defer close(lines)
		a.decideMembers(r, members, lines)
	}()
	out := newStream(w, "application/x-ndjson")
	for line := range lines {
		_ = cli.WriteJSON(out, line, "") // if the client has gone, the reads end with the request's context
		if len(lines) == 0 {
			_ = out.control.Flush()
		}
	}
	return nil
}

func readMembers(body io.Reader) ([]member, error) {
	var group struct {
		Members []member `json:"members"`
	}
	data, err := io.ReadAll(body)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, err
	}
	text := settings.Text(data)
	d := json.NewDecoder(strings.NewReader(text))
	d.DisallowUnknownFields()
	if err == nil {
		err = d.Decode(&group)
	}
	badBody := func(format string, args ...any) ([]member, error) {
		return nil, httpguard.Codef(http.StatusBadRequest, "bad_body", format, args...)
	}
	switch {
	case err != nil:
		return badBody(`the body must be like {"members": [{"id": "sip:bob@example.org", "group_calls": 0}]}: %.200s`, err.Error())
	case strings.TrimSpace(text[d.InputOffset():]) != "":
		return badBody("the body goes on after its JSON value")
	case len(group.Members) == 0 || len(group.Members) > maxMembers:
		return badBody("the body names %d members; give 1 to %d", len(group.Members), maxMembers)
	}
	for i, m := range group.Members {
		if m.GroupCalls < 0 {
			return badBody("members[%d].group_calls cannot be negative", i)
		}
	}
	return group.Members, nil
}

// decideMembers sends one line for each member. A bad ID costs only that member.
func (a *API) decideMembers(r *request, members []member, lines chan<- memberLine) {
	r.call.Group = true
	send := func(m member, view mcclient.View, err error) {
		var v verdict
		if err == nil {
			r.call.GroupCalls = m.GroupCalls
			v, err = judge(view, r, callee, incoming)
		}
		if err != nil {
			lines <- memberLine{ID: m.ID, failure: new(describe(err))}
			return
		}
		a.metrics.countVerdict(&v)
		lines <- memberLine{ID: m.ID, verdict: &v}
	}

	var users []mc.User
	listed := map[mc.User][]member{} // one user may be listed several times
	for _, m := range members {
		id, err := authorize.ID(m.ID)
		if err != nil {
			send(m, mcclient.View{}, err)
			continue
		}
		u := mc.User{Service: r.user.Service, ID: id}
		if listed[u] == nil {
			users = append(users, u)
		}
		listed[u] = append(listed[u], m)
	}
	sendUser := func(u mc.User, view mcclient.View, err error) {
		for _, m := range listed[u] {
			send(m, view, err)
		}
	}
	noRoom := a.await(r, min(len(users), maxMemberReads), func(ctx context.Context) error {
		unread := len(users)
		for got := range a.client.GetMany(ctx, users) {
			unread--
			a.keepPlaces(r, unread) // so that one slow member does not keep a whole group's places
			sendUser(got.User, got.View, got.Err)
		}
		return nil
	})
	if noRoom == nil {
		return
	}
	for _, u := range users {
		if view, ok := a.client.Peek(u); ok {
			sendUser(u, view, nil)
		} else {
			sendUser(u, view, noRoom)
		}
	}
}
