package mcclient

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/backoff"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/dispatch"
)

// maxModifyTries bounds the rounds of one Modify.
const maxModifyTries = 100

// conflictRetry paces those rounds.
var conflictRetry = backoff.Policy{First: 4 * time.Millisecond, Limit: time.Second}

// Update is a Data Update (TS 29.283 6.2.2) of one user.
type Update struct {
	// Profiles are the new documents. The Sequence of each is that of the version
	// it replaces, as it was read; the client works out the next. If the database
	// has moved on, the update fails with [ErrOutOfSync]. A Sequence of 0 replaces
	// whatever version a pull then finds.
	Profiles []mc.Profile
	// Atomic asks the database to store all of the profiles or none.
	Atomic bool
}

// PartialError says that the database stored only some of an update's profiles.
type PartialError struct {
	Stored []mc.Profile // with their new numbers
	Failed []uint32     // User-Data-Ids
}

func (e *PartialError) Error() string {
	return fmt.Sprintf("%v: the profiles with User-Data-Id %v were not stored", mc.ResultLimitedSuccess, e.Failed)
}

// Update replaces profiles of a user, and returns those that were stored, with
// their new numbers. This client's next read shows them. It cannot create a user
// or a profile.
//
// If only some were stored, the error wraps a [*PartialError]. If the answer was
// lost, the update is not sent again, and the error is [ErrOutcomeUnknown]: read
// the profile to find out. One that never left gives [ErrNotSent].
func (c *Client) Update(ctx context.Context, u mc.User, update Update) (stored []mc.Profile, err error) {
	err = c.call(ctx, "update", u, func(ask cache.Ask) error {
		key, err := u.Normalize()
		if err != nil {
			return err
		}
		if err := update.check(); err != nil {
			return fmt.Errorf("%w: %w", ErrInvalidUpdate, err)
		}
		next, err := c.number(ctx, u, update.Profiles, ask)
		if err != nil {
			return unsent(err)
		}
		stored, err = c.write(ctx, key, u, next, update.Atomic, ask)
		return err
	})
	return stored, err
}

// Modify reads one profile from the database, gives it to edit, and stores the
// document that edit returns. If another writer got there first it starts again,
// so edit may run several times: up to 100, or until ctx ends. An error from edit
// is returned as it is, and an unchanged document is not written.
func (c *Client) Modify(ctx context.Context, u mc.User, dataID uint32, edit func(mc.Profile) (string, error)) (mc.Profile, error) {
	if edit == nil {
		return mc.Profile{}, c.fail("update", u, fmt.Errorf("%w: the edit function is nil", ErrInvalidUpdate))
	}
	for try := 0; ; try++ {
		p, err := c.FetchProfile(ctx, u, dataID)
		if err != nil {
			err = unsent(err)
		} else {
			var xml string
			if xml, err = edit(p); err != nil {
				return mc.Profile{}, err
			}
			if xml == p.XML {
				return p, nil
			}
			if p.Sequence == 0 {
				return mc.Profile{}, c.fail("update", u, fmt.Errorf("%w: the database gives no Sequence-Number, so a conflict could not be detected", ErrInvalidUpdate))
			}
			var stored []mc.Profile
			if stored, err = c.Update(ctx, u, Update{Profiles: []mc.Profile{{DataID: dataID, Sequence: p.Sequence, XML: xml}}}); err == nil {
				return stored[0], nil
			}
		}
		conflict := errors.Is(err, ErrOutOfSync) || errors.Is(err, ErrPriorUpdateInProgress) || errors.Is(err, ErrDataNotAvailable)
		if !conflict || errors.Is(err, ErrOutcomeUnknown) || try+1 == maxModifyTries || !c.pause(ctx, conflictRetry.Pause(try+1)) {
			return mc.Profile{}, err
		}
	}
}

// unsent marks the failure of the pull before an update: whatever became of the
// pull, nothing was written.
func unsent(err error) error {
	e := Error{Err: err}
	if pull, ok := errors.AsType[*Error](err); ok {
		e = *pull
	}
	e.fate = ErrNotSent
	return &e
}

func (u Update) check() error {
	if len(u.Profiles) == 0 {
		return errors.New("it has no profiles")
	}
	total := 0
	for i, p := range u.Profiles {
		switch total += len(p.XML) + 64; {
		case p.XML == "":
			return fmt.Errorf("profile %d has no document; an update cannot delete a profile", p.DataID)
		case len(p.XML) > mc.MaxProfileBytes:
			return fmt.Errorf("profile %d has %d bytes; the limit is %d", p.DataID, len(p.XML), mc.MaxProfileBytes)
		case p.Sequence > mc.MaxSequence:
			return fmt.Errorf("profile %d has Sequence %d; the highest is %d", p.DataID, p.Sequence, mc.MaxSequence)
		case total > wire.MaxMessageBytes-8<<10, i == 256:
			return fmt.Errorf("it has more than one message can carry (%d bytes, 256 profiles); split it", wire.MaxMessageBytes)
		case slices.ContainsFunc(u.Profiles[:i], func(q mc.Profile) bool { return q.DataID == p.DataID }):
			return fmt.Errorf("profile %d is listed twice", p.DataID)
		}
	}
	return nil
}

// number returns the profiles with the numbers that they will have once stored.
func (c *Client) number(ctx context.Context, u mc.User, profiles []mc.Profile, ask cache.Ask) ([]mc.Profile, error) {
	var current View
	next := slices.Clone(profiles)
	for i, p := range next {
		if p.Sequence == 0 && current.Len() == 0 {
			var err error
			if current, err = c.cache.Fetch(ctx, u, ask); err != nil {
				return nil, err
			}
		}
		was, ok := current.Profile(p.DataID)
		if !ok && current.Len() == 1 {
			was, ok = current.Profile(0) // the answer may lack User-Data-Id
		}
		if ok && p.Sequence == 0 {
			p.Sequence = was.Sequence
		}
		next[i].Sequence = mc.NextSequence(p.Sequence)
	}
	return next, nil
}

// write sends one Data-Update-Request and waits for its outcome.
func (c *Client) write(ctx context.Context, key, u mc.User, profiles []mc.Profile, atomic bool, ask cache.Ask) ([]mc.Profile, error) {
	if err := ctx.Err(); err != nil {
		return nil, unsent(err)
	}
	w := &write{client: c, profiles: profiles, done: make(chan struct{})}
	origin := c.cache.Origin(key)
	if ask.Realm != "" {
		origin.AskedRealm = ask.Realm
	}
	r := &w.request
	c.address(r, key, origin)
	r.Owner = w
	r.Message.Command, r.Message.User, r.Message.Priority, r.Message.Flag = wire.DataUpdate, u, ask.Priority, atomic
	for _, p := range profiles {
		r.Message.Profiles = append(r.Message.Profiles, wire.Full(p))
	}
	w.key = key
	c.dispatcher.Send(r)

	select {
	case <-w.done:
		if ask.Waited != nil {
			ask.Waited(&flight{attempts: w.attempts})
		}
		return w.stored, w.err
	case <-ctx.Done():
		if c.dispatcher.Cancel(r) {
			return nil, unsent(ctx.Err())
		}
		c.cache.MayHaveWritten(key)
		return nil, &Error{Err: ctx.Err(), fate: ErrOutcomeUnknown}
	}
}

// write is one Data-Update on its way.
type write struct {
	client   *Client
	request  dispatch.Request
	key      mc.User
	profiles []mc.Profile

	done     chan struct{}
	attempts []Attempt
	stored   []mc.Profile
	err      error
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
		w.stored = w.profiles
	default:
		partial := w.split(ans.Profiles)
		err = outcomeError(o, partial)
		if w.stored = partial.Stored; len(partial.Failed) == 0 || slices.ContainsFunc(ans.Profiles, w.foreign) {
			err, w.stored = outcomeError(o, nil), nil
			err.fate = ErrOutcomeUnknown // it does not say which ones failed
		}
	}

	if len(w.stored) > 0 {
		c.Wrote(&cache.Notification{User: w.key, Host: ans.OriginHost, StateID: ans.OriginStateID, Profiles: w.stored})
	}
	if err == nil {
		return
	}
	if o.Unanswered {
		err.fate = ErrOutcomeUnknown
	}
	switch w.err = err; {
	case errors.Is(err, ErrOutcomeUnknown):
		c.MayHaveWritten(w.key)
	case errors.Is(err, ErrOutOfSync), errors.Is(err, ErrUserUnknown), errors.Is(err, ErrUnknownData), err.Result.Success():
		c.DoubtUser(w.key, cache.DoubtUpdate) // what we have may be what misled the caller
	}
}

// foreign reports whether an answer's failed data cannot be matched to a profile.
func (w *write) foreign(failed wire.ProfileData) bool {
	return !failed.HasDataID || !slices.ContainsFunc(w.profiles, func(p mc.Profile) bool { return p.DataID == failed.DataID })
}

// split sorts the profiles by whether the answer names them as failed.
func (w *write) split(failed []wire.ProfileData) *PartialError {
	partial := new(PartialError)
	for _, p := range w.profiles {
		if slices.ContainsFunc(failed, func(f wire.ProfileData) bool { return f.HasDataID && f.DataID == p.DataID }) {
			partial.Failed = append(partial.Failed, p.DataID)
		} else {
			partial.Stored = append(partial.Stored, p)
		}
	}
	return partial
}
