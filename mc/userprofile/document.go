package userprofile

import (
	"cmp"
	"iter"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Document is one parsed user profile. The zero value grants nothing.
type Document struct {
	service     mc.Service
	status      Setting
	preSelected bool
	foreign     bool
	onNetwork   bool // it has an OnNetwork section
	size        uint32
	permissions permissionSet

	// All text and all lists are parts of one string. A cache holds many thousands of
	// documents, and this way each is two small objects for the garbage collector.
	data   string
	bounds [partCount + 1]uint32

	index, priority optional[uint32]
	limits          [limitCount]optional[uint32]
	oneToOneTime    optional[uint64]

	extras *extras
}

// part names a part of Document.data.
type part uint8

const (
	partXUI part = iota
	partUserID
	partDisplayName
	partName
	partProfileName
	partOrganization
	partParticipantType
	partAliases                         // texts
	partLists                           // a list for each of listCount
	partTargets = partLists + listCount // a record and its label, or nothing, for each of targetCount
	partCount   = partTargets + part(targetCount)
)

func (d *Document) part(p part) string { return d.data[d.bounds[p]:d.bounds[p+1]] }

func (d *Document) list(i part) list { return list(d.part(partLists + i)) }

func (d *Document) target(t Target) record {
	if t >= targetCount {
		return ""
	}
	return record(d.part(partTargets + part(t)))
}

// extras are what few documents have.
type extras struct {
	later        []laterPermission // sorted by name
	aliasRules   []aliasRule       // sorted by alias
	transferees  list              // the users and functional aliases that a call may be transferred to
	problems     []ParseError
	ignoredRules int
}

var noExtras extras

func (d *Document) readExtras() *extras { return cmp.Or(d.extras, &noExtras) }

func (d *Document) ensureExtras() *extras {
	if d.extras == nil {
		d.extras = new(extras)
	}
	return d.extras
}

// optional is a number that a document may leave out.
type optional[T uint32 | uint64] struct{ plusOne T }

func (o optional[T]) get() (T, bool) { return max(o.plusOne, 1) - 1, o.plusOne != 0 }

// lower sets o to v, unless it is lower already.
func (o *optional[T]) lower(v T) {
	if o.plusOne == 0 || v < o.plusOne {
		o.plusOne = v + 1
	}
}

func asInt(n uint32, ok bool) (int, bool) { return int(n), ok }

// Limit names one of a profile's numeric limits.
type Limit uint8

// The limits, with their elements.
const (
	MaxAffiliations   Limit = iota // MaxAffiliationsN2: groups affiliated at once
	MaxGroupCalls                  // MaxSimultaneousCallsN6: group calls received at once
	MaxTransmissions               // MaxSimultaneousTransmissionsN7, in MCPTT
	MaxVideoStreams                // MaxSimultaneousVideoStreams, in MCVideo
	MaxOneToOneData                // MaxData1To1, in MCData
	MaxAuthorizations              // user-max-simultaneous-authorizations: clients authorised at once
	limitCount
)

// Target names a kind of emergency for which a profile can give a recipient.
type Target uint8

// The targets.
const (
	EmergencyGroupCall   Target = iota // the group for an emergency call
	ImminentPerilCall                  // the group for an imminent peril call
	EmergencyPrivateCall               // the user for an emergency private call
	GroupAlert                         // the group for an emergency alert
	PrivateAlert                       // the user for an emergency alert
	targetCount
)

// Service returns the service that the profile is for.
func (d *Document) Service() mc.Service { return d.service }

// UserID returns the MC Service ID as written. For a document that has none, it
// returns [Document.XUI].
func (d *Document) UserID() string { return cmp.Or(d.part(partUserID), d.XUI()) }

// DisplayName returns the name given with the user's ID.
func (d *Document) DisplayName() string { return d.part(partDisplayName) }

// XUI returns the XUI-URI attribute: the document's owner on an XCAP server.
func (d *Document) XUI() string { return d.part(partXUI) }

// Index returns the user-profile-index attribute, which need not equal the
// profile's User-Data-Id.
func (d *Document) Index() (index int, ok bool) { return asInt(d.index.get()) }

// Name returns the Name element.
func (d *Document) Name() string { return d.part(partName) }

// ProfileName returns the ProfileName element.
func (d *Document) ProfileName() string { return d.part(partProfileName) }

// Status returns the Status element: False if any of its repeats is false.
func (d *Document) Status() Setting { return d.status }

// PreSelected reports whether the profile carries Pre-selected-indication. A
// user's sole profile is the selected one even without it.
func (d *Document) PreSelected() bool { return d.preSelected }

// Organization returns the MissionCriticalOrganization element.
func (d *Document) Organization() string { return d.part(partOrganization) }

// ParticipantType returns the user's role, such as "first responder".
func (d *Document) ParticipantType() string { return d.part(partParticipantType) }

// Aliases yields the user's aliases, which are plain text.
func (d *Document) Aliases() iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest := d.part(partAliases); rest != ""; {
			var alias string
			if alias, rest = cutText(rest); !yield(alias) {
				return
			}
		}
	}
}

// Groups yields the on-network groups. Like the other lists, it is in document
// order, with each URI once.
func (d *Document) Groups() iter.Seq[Entry] { return d.list(groups).all() }

// ImplicitAffiliations yields the groups to which the user is affiliated
// without asking. Being listed here does not make the user a member.
func (d *Document) ImplicitAffiliations() iter.Seq[Entry] { return d.list(affiliations).all() }

// Contacts yields the users listed for private calls or one-to-one data.
func (d *Document) Contacts() iter.Seq[Entry] { return d.list(contacts).all() }

// Callers yields the users listed for incoming private calls or one-to-one data.
func (d *Document) Callers() iter.Seq[Entry] { return d.list(callers).all() }

// FunctionalAliases yields the functional aliases that the user may activate.
func (d *Document) FunctionalAliases() iter.Seq[Entry] { return d.list(functionalAliases).all() }

// Limit returns a limit, or 0 and false if the profile has none. Of repeats the
// lowest holds. The schemas set no upper bound; a larger value reads as
// [math.MaxInt32].
func (d *Document) Limit(l Limit) (n int, ok bool) {
	if l >= limitCount {
		return 0, false
	}
	return asInt(d.limits[l].get())
}

// MaxOneToOneTime returns MCData's MaxTime1To1, the lowest if it is repeated. A
// month counts as 30 days and a year as 365.
func (d *Document) MaxOneToOneTime() (limit time.Duration, ok bool) {
	n, ok := d.oneToOneTime.get()
	return time.Duration(n), ok
}

// Priority returns the user's priority in group calls, where 0 is the lowest.
// Repeats that differ count as none.
func (d *Document) Priority() (priority int, ok bool) { return asInt(d.priority.get()) }

// Target returns the recipient that the profile gives for t, the first if there
// are several. Its URI may be empty when its Info leaves the choice to the user.
func (d *Document) Target(t Target) (recipient Entry, ok bool) {
	if r := d.target(t); r != "" {
		recipient, _ = r.entry("", string(r.next()))
	}
	if recipient.URI == "" && !recipient.Info.leavesChoice() {
		return Entry{}, false
	}
	return recipient, true
}

// IgnoredRules returns how many rules granted nothing, because they have a
// condition other than an identity that covers the profile's own user. It
// explains a refusal that the document seems to contradict.
func (d *Document) IgnoredRules() int { return d.readExtras().ignoredRules }

// Problems returns what is wrong with the document, in the order of its lines.
// Only the first 32 are kept. A document from [Parse] can have some too, such as
// an entry that is no URI.
func (d *Document) Problems() []*ParseError {
	var problems []*ParseError
	for _, p := range d.readExtras().problems {
		problems = append(problems, &p)
	}
	return problems
}

// Foreign reports whether [Read] found the document to be for another service, or
// found another user in both its user ID and its XUI. The other methods describe
// such a document as it is written, but package authorize grants nothing from it.
func (d *Document) Foreign() bool { return d.foreign }

// Size returns the bytes of heap that d keeps alive. It holds no reference to
// the string that was parsed.
func (d *Document) Size() int { return int(d.size) }
