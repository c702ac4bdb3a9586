package mcclient

import (
	"context"
	"errors"
	"slices"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/dispatch"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
)

// written is the outcome of one Data-Update.
type written struct {
	stored []mc.Profile
	err    error
	// idRefused says that nothing was stored, and that the same update might succeed
	// without User-Data-Id.
	idRefused bool
}

// write sends one Data-Update-Request and waits for its outcome. The profiles
// have their new numbers.
func (c *Client) write(ctx context.Context, key, u mc.User, update Update, how naming, ask cache.Ask) written {
	if err := ctx.Err(); err != nil {
		return written{err: unsent(err)}
	}
	w := &write{client: c, key: key, update: update, how: how, done: make(chan struct{})}
	origin := c.cache.Origin(key)
	if ask.Realm != "" {
		origin.AskedRealm = ask.Realm
	}
	r := &w.request
	c.address(r, key, origin)
	r.Kind, r.Owner = route.Update, w
	r.Message.Command, r.Message.User, r.Message.Priority, r.Message.Flag = wire.DataUpdate, u, ask.Priority, update.Atomic
	for _, p := range update.Profiles {
		data := wire.Full(p)
		data.HasDataID = how == withDataID
		r.Message.Profiles = append(r.Message.Profiles, data)
	}
	c.dispatcher.Send(r)

	select {
	case <-w.done:
		if ask.Waited != nil {
			ask.Waited(&flight{attempts: w.attempts})
		}
		return w.written
	case <-ctx.Done():
		if c.dispatcher.Cancel(r) {
			return written{err: unsent(ctx.Err())}
		}
		c.cache.MayHaveStored(key, update.Profiles)
		return written{err: &Error{Err: ctx.Err(), fate: ErrOutcomeUnknown}}
	}
}

// write is one Data-Update on its way.
type write struct {
	client  *Client
	request dispatch.Request
	key     mc.User
	update  Update
	how     naming

	done     chan struct{}
	attempts []Attempt
	written
}

func (w *write) Sending() {}

// Done tells the cache before it wakes the caller, so the next read shows the write.
func (w *write) Done(o *dispatch.Outcome) {
	defer close(w.done)
	w.attempts = attempts(o.Attempts)
	c, ans := w.client.cache, o.Answer
	var err *Error
	switch {
	case ans == nil || !ans.Result.Success():
		err = outcomeError(o, nil)
	case ans.Result != mc.ResultLimitedSuccess:
		w.stored = w.update.Profiles
	default:
		partial := w.split(ans.Profiles)
		err = outcomeError(o, partial)
		if w.stored = partial.Stored; len(partial.Failed) == 0 || slices.ContainsFunc(ans.Profiles, w.foreign) {
			err, w.stored = outcomeError(o, nil), nil
			err.fate = ErrOutcomeUnknown // it does not say which ones failed
		}
	}

	if len(w.stored) > 0 {
		c.Wrote(&cache.Notification{User: w.key, Host: ans.OriginHost, Realm: ans.OriginRealm, StateID: w.client.cfg.stateID(ans.OriginStateID), Profiles: w.stored, Unnamed: w.how == withoutDataID})
	}
	if err == nil {
		return
	}
	if o.Unanswered {
		err.fate = ErrOutcomeUnknown
	} else if ans != nil {
		w.idRefused = w.refusesID(ans)
	}
	switch w.err = err; {
	case errors.Is(err, ErrOutcomeUnknown):
		c.MayHaveStored(w.key, w.update.Profiles)
	case errors.Is(err, ErrOutOfSync), errors.Is(err, ErrUserUnknown), errors.Is(err, ErrUnknownData), err.Result.Success():
		c.DoubtUser(w.key, cache.DoubtUpdate) // the caller may have taken the wrong number from our cached version
	}
}

// refusesID reports whether an answer refuses the User-Data-Id of a sole profile:
// the AVP is unknown to the database, or its value is one that stands for none.
func (w *write) refusesID(ans *wire.Message) bool {
	switch {
	case w.how == withoutDataID || len(w.update.Profiles) != 1:
		return false
	case ans.Result == mc.ResultAVPUnsupported:
		return slices.ContainsFunc(ans.Failed, wire.AVP.IsDataID)
	}
	return ans.Result == mc.ResultUnknownData && w.update.soleDataIDZero()
}

// foreign reports whether an answer's failed data cannot be matched to a profile.
func (w *write) foreign(failed wire.ProfileData) bool {
	return !failed.HasDataID || !slices.ContainsFunc(w.update.Profiles, func(p mc.Profile) bool { return p.DataID == failed.DataID })
}

// split sorts the profiles by whether the answer names them as failed.
func (w *write) split(failed []wire.ProfileData) *PartialError {
	partial := new(PartialError)
	for _, p := range w.update.Profiles {
		if slices.ContainsFunc(failed, func(f wire.ProfileData) bool { return f.HasDataID && f.DataID == p.DataID }) {
			partial.Failed = append(partial.Failed, p.DataID)
		} else {
			partial.Stored = append(partial.Stored, p)
		}
	}
	return partial
}
