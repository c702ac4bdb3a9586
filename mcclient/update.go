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
)

// maxModifyTries bounds the rounds of one Modify.
const maxModifyTries = 100

// conflictRetry paces those rounds.
var conflictRetry = backoff.Policy{First: 4 * time.Millisecond, Limit: time.Second}

// Update is a Data Update (TS 29.283 6.2.2) of one user.
type Update struct {
	// Profiles are the new documents. The Sequence of each is that of the version
	// it replaces, as it was read; the client works out the next. If the database has a
	// newer version, the update fails with [ErrOutOfSync]. A Sequence of 0 replaces
	// whatever version a pull then finds, unless ExactSequence is set.
	//
	// A profile that came without User-Data-Id has DataID 0. If the database does
	// not know that id, and the user has one profile, it is written without an id.
	Profiles []mc.Profile
	// Atomic asks the database to store all of the profiles or none.
	Atomic bool
	// ExactSequence makes a Sequence of 0 mean the version that is stored with
	// Sequence-Number 0, so that a change since it was read gives [ErrOutOfSync].
	ExactSequence bool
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
	return c.update(ctx, u, update, withDataID)
}

// naming says whether an update names its profiles.
type naming bool

const (
	withDataID    naming = true
	withoutDataID naming = false // the user's sole profile needs none (TS 29.283 6.2.2.2)
)

func (c *Client) update(ctx context.Context, u mc.User, update Update, how naming) (stored []mc.Profile, err error) {
	err = c.call(ctx, "update", u, func(ask cache.Ask) error {
		key, err := u.Normalize()
		if err != nil {
			return err
		}
		if err := update.check(); err != nil {
			return fmt.Errorf("%w: %w", ErrInvalidUpdate, err)
		}
		var current pulled
		if update.needsNumbers() {
			if current, err = c.pullForUpdate(ctx, u, ask); err != nil {
				return unsent(err)
			}
			if current.soleWithoutID() && update.soleDataIDZero() {
				how = withoutDataID
			}
		}
		next := Update{Profiles: current.number(update.Profiles), Atomic: update.Atomic}
		w := c.write(ctx, key, u, next, how, ask)
		if w.idRefused {
			// If this pull fails, the refusal stands.
			if current, err := c.pullForUpdate(ctx, u, ask); err == nil && current.soleWithoutID() {
				w = c.write(ctx, key, u, next, withoutDataID, ask)
			}
		}
		stored = w.stored
		return w.err
	})
	return stored, err
}

// Modify reads one profile from the database, gives it to edit, and stores the
// document that edit returns. If another writer changed the profile first it starts again,
// so edit may run several times: up to 100, or until ctx ends. An error from edit
// is returned as it is, and an unchanged document is not written.
func (c *Client) Modify(ctx context.Context, u mc.User, dataID uint32, edit func(mc.Profile) (string, error)) (mc.Profile, error) {
	if edit == nil {
		return mc.Profile{}, c.fail("update", u, fmt.Errorf("%w: the edit function is nil", ErrInvalidUpdate))
	}
	for try := 0; ; try++ {
		p, err := c.readForModify(ctx, u, dataID)
		if err != nil {
			err = unsent(err)
		} else {
			var xml string
			if xml, err = edit(p.Profile); err != nil {
				return mc.Profile{}, err
			}
			if xml == p.XML {
				return p.Profile, nil
			}
			if p.Sequence == 0 && p.omitted.sequence {
				return mc.Profile{}, c.fail("update", u, fmt.Errorf("%w: the database gives no Sequence-Number, so a conflict could not be detected", ErrInvalidUpdate))
			}
			var stored []mc.Profile
			update := Update{Profiles: []mc.Profile{{DataID: dataID, Sequence: p.Sequence, XML: xml}}, ExactSequence: true}
			if stored, err = c.update(ctx, u, update, p.how); err == nil {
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

// needsNumbers reports whether a pull must find the versions to replace.
func (u Update) needsNumbers() bool {
	return !u.ExactSequence && slices.ContainsFunc(u.Profiles, func(p mc.Profile) bool { return p.Sequence == 0 })
}

// soleDataIDZero reports whether the update may be of a profile that came without User-Data-Id.
func (u Update) soleDataIDZero() bool { return len(u.Profiles) == 1 && u.Profiles[0].DataID == 0 }
