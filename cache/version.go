package cache

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

// maxProfiles bounds what notifications can add to one user. TS 24.484 numbers a
// user's profiles from 0 to 255.
const maxProfiles = 256

// version is a user's profiles at one moment. It never changes, but for its
// documents being parsed.
type version struct {
	profiles []profile  // by User-Data-Id
	sole     [1]profile // backs profiles for most users, and saves an allocation
	user     mc.User
	cache    weak.Pointer[Cache] // a View that is kept must not keep other users alive
	unnamed  bool                // the database did not give each profile its own User-Data-Id
}

type profile struct {
	mc.Profile
	parsed atomic.Pointer[parsed]
}

// parsed is shared by all the versions that have the same document.
type parsed struct {
	once sync.Once
	doc  *userprofile.Document
	err  error
	size atomic.Int64
}

// newVersion returns e's version with the given profiles: the present one if
// they are the same, so that nothing is announced or parsed again.
func (ev event) newVersion(e *entry, d draft) *version {
	profiles, unnamed := d.profiles, d.unnamed
	byID := func(a, b mc.Profile) int { return cmp.Compare(a.DataID, b.DataID) }
	if !slices.IsSortedFunc(profiles, byID) {
		profiles = slices.Clone(profiles)
		slices.SortStableFunc(profiles, byID)
	}
	var buf [4]mc.Profile
	old := e.version
	if old != nil && (unnamed || !old.unnamed) &&
		slices.Equal(old.list(buf[:0]), profiles) {
		return old
	}
	v := &version{cache: ev.self, user: e.key(), unnamed: unnamed}
	if v.profiles = v.sole[:]; len(profiles) != 1 {
		v.profiles = make([]profile, len(profiles))
	}
	for i, p := range profiles {
		v.unnamed = v.unnamed || i > 0 && profiles[i-1].DataID == p.DataID
		if was := old.find(p.DataID); was != nil && was.XML == p.XML {
			p.XML = was.XML
			v.profiles[i].parsed.Store(was.parsed.Load())
		}
		v.profiles[i].Profile = p
	}
	return v
}

func (v *version) find(dataID uint32) *profile {
	if v != nil {
		for i := range v.profiles {
			if v.profiles[i].DataID == dataID {
				return &v.profiles[i]
			}
		}
	}
	return nil
}

func (v *version) unnumbered() bool {
	for i := range v.profiles {
		if v.profiles[i].Sequence == 0 {
			return true
		}
	}
	return false
}

func (v *version) hasAll(profiles []mc.Profile) bool {
	have := v.list(nil)
	return !slices.ContainsFunc(profiles, func(p mc.Profile) bool { return !slices.Contains(have, p) })
}

func (v *version) list(dst []mc.Profile) []mc.Profile {
	for i := range v.profiles {
		dst = append(dst, v.profiles[i].Profile)
	}
	return dst
}

// A verdict says how a profile that has arrived fits what we have (rules 4 and 5).
type verdict uint8

const (
	repeat verdict = iota
	ahead
	unsure
)

// draft is a version in the making.
type draft struct {
	profiles []mc.Profile
	unnamed  bool
}

// advance returns d with p applied, if p is surely newer than what d has.
func (d draft) advance(p mc.Profile, unnamed bool) (draft, verdict) {
	at := slices.IndexFunc(d.profiles, func(q mc.Profile) bool { return q.DataID == p.DataID })
	switch {
	case unnamed && len(d.profiles) == 1:
		at, p.DataID = 0, d.profiles[0].DataID
	case unnamed, d.unnamed:
		// We cannot tell which profile it replaces. Adding it could leave the old
		// one standing beside it.
		return d, unsure
	}
	switch {
	case at >= 0 && d.profiles[at] == p:
		return d, repeat
	case at >= 0 && mc.SequenceAhead(p.Sequence, d.profiles[at].Sequence):
		d.profiles[at] = p
	case at < 0 && mc.SequenceAhead(p.Sequence, 0) && len(d.profiles) < maxProfiles:
		d.profiles = append(d.profiles, p)
	default:
		return d, unsure
	}
	return d, ahead
}

// stepsBackFrom reports whether d lacks a profile that v has, or has an older
// one. A profile without a number says nothing about its age.
func (d draft) stepsBackFrom(v *version) bool {
	if v == nil {
		return false
	}
	if d.unnamed || v.unnamed {
		return len(d.profiles) < len(v.profiles) ||
			len(d.profiles) == 1 && older(d.profiles[0], v.profiles[0].Profile)
	}
	for i := range v.profiles {
		was := v.profiles[i].Profile
		at := slices.IndexFunc(d.profiles, func(p mc.Profile) bool { return p.DataID == was.DataID })
		if at < 0 || older(d.profiles[at], was) {
			return true
		}
	}
	return false
}

func older(p, was mc.Profile) bool {
	switch {
	case p.Sequence == 0 || was.Sequence == 0:
		return false
	case p.Sequence == was.Sequence:
		return p.XML != was.XML
	case p.Sequence > mc.MaxSequence || was.Sequence > mc.MaxSequence:
		return p.Sequence < was.Sequence
	}
	return !mc.SequenceAhead(p.Sequence, was.Sequence)
}

// document parses p on first use, and charges the result to the budget.
func (v *version) document(p *profile) (*userprofile.Document, error) {
	doc := p.parsed.Load()
	if doc == nil {
		p.parsed.CompareAndSwap(nil, new(parsed))
		doc = p.parsed.Load()
	}
	doc.once.Do(func() {
		problems := 1 // for a document that cannot be read at all
		if doc.doc, doc.err = userprofile.Read(v.user, p.XML); doc.err == nil {
			problems = len(doc.doc.Problems())
			doc.size.Store(int64(doc.doc.Size()))
		}
		if c := v.cache.Value(); c != nil {
			c.parsed(v.user, problems)
		}
	})
	return doc.doc, doc.err
}

// parsed counts a user's newly parsed document.
func (c *Cache) parsed(key mc.User, problems int) {
	ev := c.begin()
	defer ev.commit()
	ev.stats.ProfileProblems += uint64(problems)
	if e := ev.index.find(key); e != nil {
		ev.budget.charge(e)
	}
}
