package cache

import (
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

// ErrNoProfile says that a user has no profile with the User-Data-Id asked for,
// or no single pre-selected one.
var ErrNoProfile = errors.New("no such profile")

// View is a user's profiles as one read found them. It is immutable, cheap to
// copy and safe to share; a later change needs a new read. The zero View has no
// profiles.
type View struct {
	v     *version
	age   time.Duration
	doubt Doubt
}

// User returns the user, with the ID normalised.
func (v View) User() mc.User {
	if v.v == nil {
		return mc.User{}
	}
	return v.v.user()
}

// Stale reports whether the database may have had a newer version at the time of
// the read.
func (v View) Stale() bool { return v.doubt != NoDoubt }

// Doubt returns why the view is stale, or [NoDoubt].
func (v View) Doubt() Doubt { return v.doubt }

// Age returns how long before the read the version was last thought current. It
// is 0 unless the view is stale.
func (v View) Age() time.Duration { return v.age }

// Len returns the number of profiles.
func (v View) Len() int { return v.v.len() }

// Profile returns the profile with the given User-Data-Id, with the database's
// exact bytes. If the cache has packed them, each call unpacks a copy.
func (v View) Profile(dataID uint32) (mc.Profile, bool) {
	if p := v.v.find(dataID); p != nil {
		return p.unpack(), true
	}
	return mc.Profile{}, false
}

// Profiles returns the profiles in the order of their User-Data-Ids.
func (v View) Profiles() iter.Seq[mc.Profile] {
	return func(yield func(mc.Profile) bool) {
		for i := range v.Len() {
			if !yield(v.v.at(i).unpack()) {
				return
			}
		}
	}
}

// Document returns the profile with the given User-Data-Id, parsed. Each version
// is parsed once, on first use, and shared by all readers. A bad value does not
// make it fail: see [userprofile.Read].
func (v View) Document(dataID uint32) (*userprofile.Document, error) {
	p := v.v.find(dataID)
	if p == nil {
		return nil, fmt.Errorf("%w: %v has none with User-Data-Id %d", ErrNoProfile, v.User(), dataID)
	}
	return v.v.document(p)
}

// PreSelected returns the user's pre-selected profile, parsed: the sole profile,
// or the one that is marked so. TS 24.484 leaves other cases undefined, and they
// give [ErrNoProfile] rather than a guess.
func (v View) PreSelected() (*userprofile.Document, error) {
	if v.Len() == 1 {
		return v.v.document(&v.v.first)
	}
	var chosen *userprofile.Document
	var unreadable error
	for i := range v.Len() {
		doc, err := v.v.document(v.v.at(i))
		switch {
		case err != nil:
			unreadable = err
		case doc.PreSelected() && chosen != nil:
			return nil, fmt.Errorf("%w: several profiles of %v are pre-selected", ErrNoProfile, v.User())
		case doc.PreSelected():
			chosen = doc
		}
	}
	switch {
	case chosen != nil:
		return chosen, nil
	case unreadable != nil:
		return nil, unreadable
	}
	return nil, fmt.Errorf("%w: none of the %d profiles of %v is pre-selected", ErrNoProfile, v.Len(), v.User())
}

// String describes the view without any profile text, so that it is fit for a log.
func (v View) String() string {
	if v.v == nil {
		return "no profiles"
	}
	text := []byte(v.User().String())
	for p := range v.v.all() {
		text = fmt.Appendf(text, ", profile %d version %d", p.dataID, p.sequence)
	}
	if v.Stale() {
		text = fmt.Appendf(text, ", stale for %v (%v)", v.age.Round(time.Millisecond), v.doubt)
	}
	return string(text)
}
