package userprofile

import (
	"iter"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Document is one parsed user profile. The zero value grants nothing.
type Document struct {
	service     mc.Service
	status      Setting
	preSelected bool
	permissions permissionSet

	xui, name, profileName        string
	organization, participantType string
	user                          Entry
	aliases                       []string
	lists                         [listCount]list
	targets                       [targetCount]Entry

	index, priority optional[int32]
	limits          [limitCount]optional[int32]
	oneToOneTime    optional[time.Duration]

	ignoredRules int
	size         int
}

type optional[T int32 | time.Duration] struct {
	value T
	ok    bool
}

// lower sets o to v, unless it is lower already.
func (o *optional[T]) lower(v T) {
	if !o.ok || v < o.value {
		*o = optional[T]{v, true}
	}
}

// Limit names one of a profile's numeric limits.
type Limit uint8

// The limits, with their elements.
const (
	MaxAffiliations  Limit = iota // MaxAffiliationsN2: groups affiliated at once
	MaxGroupCalls                 // MaxSimultaneousCallsN6: group calls received at once
	MaxTransmissions              // MaxSimultaneousTransmissionsN7, in MCPTT
	MaxVideoStreams               // MaxSimultaneousVideoStreams, in MCVideo
	MaxOneToOneData               // MaxData1To1, in MCData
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
func (d *Document) UserID() string {
	if d.user.URI == "" {
		return d.xui
	}
	return d.user.URI
}

// DisplayName returns the name given with the user's ID.
func (d *Document) DisplayName() string { return d.user.DisplayName }

// XUI returns the XUI-URI attribute: the document's owner on an XCAP server.
func (d *Document) XUI() string { return d.xui }

// Index returns the user-profile-index attribute, which need not equal the
// profile's User-Data-Id.
func (d *Document) Index() (index int, ok bool) { return int(d.index.value), d.index.ok }

// Name returns the Name element.
func (d *Document) Name() string { return d.name }

// ProfileName returns the ProfileName element.
func (d *Document) ProfileName() string { return d.profileName }

// Status returns the Status element: False if any of its repeats is false.
func (d *Document) Status() Setting { return d.status }

// PreSelected reports whether the profile carries Pre-selected-indication. A
// user's sole profile is the selected one even without it.
func (d *Document) PreSelected() bool { return d.preSelected }

// Organization returns the MissionCriticalOrganization element.
func (d *Document) Organization() string { return d.organization }

// ParticipantType returns the user's role, such as "first responder".
func (d *Document) ParticipantType() string { return d.participantType }

// Aliases yields the user's aliases, which are plain text.
func (d *Document) Aliases() iter.Seq[string] { return slices.Values(d.aliases) }

// Groups yields the on-network groups. Like the other lists, it is in document
// order, with each URI once.
func (d *Document) Groups() iter.Seq[Entry] { return d.lists[groups].all() }

// ImplicitAffiliations yields the groups to which the user is affiliated
// without asking. Being listed here does not make the user a member.
func (d *Document) ImplicitAffiliations() iter.Seq[Entry] { return d.lists[affiliations].all() }

// Contacts yields the users listed for private calls or one-to-one data.
func (d *Document) Contacts() iter.Seq[Entry] { return d.lists[contacts].all() }

// Callers yields the users listed for incoming private calls or one-to-one data.
func (d *Document) Callers() iter.Seq[Entry] { return d.lists[callers].all() }

// FunctionalAliases yields the functional aliases that the user may activate.
func (d *Document) FunctionalAliases() iter.Seq[Entry] { return d.lists[functionalAliases].all() }

// Limit returns a limit, or 0 and false if the profile has none. Of repeats the
// lowest holds. The schemas set no upper bound; a larger value reads as
// [math.MaxInt32].
func (d *Document) Limit(l Limit) (n int, ok bool) {
	if l >= limitCount {
		return 0, false
	}
	return int(d.limits[l].value), d.limits[l].ok
}

// MaxOneToOneTime returns MCData's MaxTime1To1, the lowest if it is repeated. A
// month counts as 30 days and a year as 365.
func (d *Document) MaxOneToOneTime() (limit time.Duration, ok bool) {
	return d.oneToOneTime.value, d.oneToOneTime.ok
}

// Priority returns the user's priority in group calls. The schemas do not say
// which end of the scale is higher, so repeats that differ count as none.
func (d *Document) Priority() (priority int, ok bool) { return int(d.priority.value), d.priority.ok }

// Target returns the recipient that the profile gives for t, the first if there
// are several. Its URI may be empty when its Info leaves the choice to the user.
func (d *Document) Target(t Target) (recipient Entry, ok bool) {
	if t >= targetCount {
		return Entry{}, false
	}
	return d.targets[t], d.targets[t] != Entry{}
}

// IgnoredRules returns how many rules granted nothing because they have
// conditions. It explains a refusal that the document seems to contradict.
func (d *Document) IgnoredRules() int { return d.ignoredRules }

// Size returns the bytes of heap that d keeps alive. It holds no reference to
// the string that was parsed.
func (d *Document) Size() int { return d.size }
