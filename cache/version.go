package cache

import (
	"cmp"
	"iter"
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
// documents being parsed or packed.
type version struct {
	first  profile             // by User-Data-Id. A version has at least one
	others *[]profile          // nil for most users
	cache  weak.Pointer[Cache] // a View that is kept must not keep other users alive

	id      string // normalised
	service mc.Service
	unnamed bool // the database did not give each profile its own User-Data-Id
}

func (v *version) user() mc.User { return mc.User{Service: v.service, ID: v.id} }

// len returns the number of profiles. A nil version has none.
func (v *version) len() int {
	switch {
	case v == nil:
		return 0
	case v.others == nil:
		return 1
	}
	return 1 + len(*v.others)
}

func (v *version) at(i int) *profile {
	if i == 0 {
		return &v.first
	}
	return &(*v.others)[i-1]
}

type profile struct {
	// document is parsed's, once there is one. It spares a verdict a trip to memory.
	document atomic.Pointer[userprofile.Document]
	parsed   atomic.Pointer[parsed]

	dataID, sequence uint32

	mu   sync.Mutex
	text text // changing it takes both Cache.mu and mu, so either is enough for reading
}

func (p *profile) setText(t text) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.text = t
}

// unpack returns p as the database sent it. It does not need Cache.mu.
func (p *profile) unpack() mc.Profile {
	p.mu.Lock()
	t := p.text
	p.mu.Unlock()
	return mc.Profile{DataID: p.dataID, Sequence: p.sequence, XML: t.xml()}
}

func (p *profile) is(q mc.Profile) bool {
	return p.dataID == q.DataID && p.sequence == q.Sequence && p.text.is(q.XML)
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
	old := e.version
	if len(profiles) == 0 {
		return nil
	}
	if old != nil && (unnamed || !old.unnamed) && d.repeats(old, profiles) {
		return old
	}
	v := &version{cache: ev.self, id: e.id, service: e.service, unnamed: unnamed}
	if len(profiles) > 1 {
		v.others = new(make([]profile, len(profiles)-1))
	}
	for i, p := range profiles {
		v.unnamed = v.unnamed || i > 0 && profiles[i-1].DataID == p.DataID
		next := v.at(i)
		next.dataID, next.sequence, next.text = p.DataID, p.Sequence, text{data: p.XML}
		if was := old.find(p.DataID); was != nil && (d.keeps(p) || was.text.is(p.XML)) {
			next.text = was.text
			next.parsed.Store(was.parsed.Load())
		}
	}
	return v
}

func (v *version) all() iter.Seq[*profile] {
	return func(yield func(*profile) bool) {
		for i := range v.len() {
			if !yield(v.at(i)) {
				return
			}
		}
	}
}

func (v *version) search(match func(*profile) bool) *profile {
	for p := range v.all() {
		if match(p) {
			return p
		}
	}
	return nil
}

func (v *version) find(dataID uint32) *profile {
	return v.search(func(p *profile) bool { return p.dataID == dataID })
}

func (v *version) unnumbered() bool {
	return v.search(func(p *profile) bool { return p.sequence == 0 }) != nil
}

func (v *version) packable() bool {
	return v.search(func(p *profile) bool { return !p.text.packed() && len(p.text.data) >= minPackBytes }) != nil
}

func (v *version) has(q mc.Profile) bool {
	return v.search(func(p *profile) bool { return p.is(q) }) != nil
}

func (v *version) hasAll(profiles []mc.Profile) bool {
	return !slices.ContainsFunc(profiles, func(p mc.Profile) bool { return !v.has(p) })
}

// An ordering says how a profile that has arrived fits what we have (rules 4 and 5).
type ordering uint8

const (
	repeat ordering = iota
	ahead
	unsure
)

// draft is a version in the making.
type draft struct {
	profiles []mc.Profile
	unnamed  bool
	base     *version // if set, a profile without XML stands for the one that base has
}

// draft returns a draft that starts as v. It unpacks nothing.
func (v *version) draft(room []mc.Profile) draft {
	for p := range v.all() {
		room = append(room, mc.Profile{DataID: p.dataID, Sequence: p.sequence})
	}
	return draft{room, v.unnamed, v}
}

// keeps reports whether p, one of d's profiles, stands for that of d's base.
func (d draft) keeps(p mc.Profile) bool { return d.base != nil && p.XML == "" }

// repeats reports whether d's profiles, given in order, are just those of v.
func (d draft) repeats(v *version, sorted []mc.Profile) bool {
	if len(sorted) != v.len() {
		return false
	}
	for i, p := range sorted {
		if !d.keeps(p) && !v.at(i).is(p) {
			return false
		}
	}
	return true
}

// advance returns d with p applied, if p is surely newer than what d has.
func (d draft) advance(p mc.Profile, unnamed bool) (draft, ordering) {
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
	case at >= 0 && (d.profiles[at] == p || d.keeps(d.profiles[at]) && d.base.has(p)):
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
		return len(d.profiles) < v.len() ||
			len(d.profiles) == 1 && older(d.profiles[0], &v.first)
	}
	for was := range v.all() {
		at := slices.IndexFunc(d.profiles, func(p mc.Profile) bool { return p.DataID == was.dataID })
		if at < 0 || older(d.profiles[at], was) {
			return true
		}
	}
	return false
}

func older(p mc.Profile, was *profile) bool {
	switch {
	case p.Sequence == 0 || was.sequence == 0:
		return false
	case p.Sequence == was.sequence:
		return !was.text.is(p.XML)
	case p.Sequence > mc.MaxSequence || was.sequence > mc.MaxSequence:
		return p.Sequence < was.sequence
	}
	return !mc.SequenceAhead(p.Sequence, was.sequence)
}

func (v *version) document(p *profile) (*userprofile.Document, error) {
	if doc := p.document.Load(); doc != nil {
		return doc, nil
	}
	return v.parse(p)
}

// parse parses p on first use, and charges the result to the budget.
func (v *version) parse(p *profile) (*userprofile.Document, error) {
	doc := p.parsed.Load()
	if doc == nil {
		p.parsed.CompareAndSwap(nil, new(parsed))
		doc = p.parsed.Load()
	}
	doc.once.Do(func() {
		problems := 1 // for a document that cannot be read at all
		if doc.doc, doc.err = userprofile.Read(v.user(), p.unpack().XML); doc.err == nil {
			problems = len(doc.doc.Problems())
			doc.size.Store(int64(doc.doc.Size()))
		}
		if c := v.cache.Value(); c != nil {
			c.parsed(v.user(), problems)
		}
	})
	if doc.err == nil {
		p.document.Store(doc.doc)
	}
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
