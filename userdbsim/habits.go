package userdbsim

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Habits are ways in which real databases depart from the specification, or
// lack its options. The zero value has none.
type Habits struct {
	NoSequence  bool // profiles are sent without Sequence-Number
	NoDataID    bool // profiles are sent without User-Data-Id
	NoPullFlags bool // pull answers have no DPA-Flags, though subscriptions are made
	NoStateID   bool // no Origin-State-Id, except in the watchdogs of links already open

	// Without these options, a request that has DRMP or OC-Supported-Features
	// with the M bit set gets DIAMETER_AVP_UNSUPPORTED. With it clear, they are ignored.
	NoPriority        bool
	NoOverloadControl bool

	// Each of these takes an AVP out of the database's dictionary. A request that
	// has it gets DIAMETER_AVP_UNSUPPORTED, with the AVP in Failed-AVP.
	NoSubscriptions bool // DPR-Flags; nobody can subscribe, and answers have no DPA-Flags
	NoPullByDataID  bool // User-Data-Id in a pull; only whole users can be pulled
	NoUpdateFlags   bool // DUR-Flags; no update is atomic, and answers have no DUA-Flags

	// NoAtomicUpdates refuses an atomic update of several profiles. The code that
	// 6.2.2.3 names for that has no number, so AtomicityResult is sent, by default
	// DIAMETER_UNABLE_TO_COMPLY, with the name in Error-Message.
	NoAtomicUpdates bool
	AtomicityResult mc.Result

	// RefusalEndsAllServices makes a refused notification end the host's
	// subscriptions to the same URI in all three services, as 6.2.3.2 can be read.
	RefusalEndsAllServices bool

	// NoSequenceInAnswers leaves Sequence-Number out of pull answers, but not out of
	// notifications.
	NoSequenceInAnswers bool
	// IgnoreURIParameters takes "sip:alice@example.org;ob" for "sip:alice@example.org",
	// and notifies the bare URI. CompareIDBytes knows a user only by the spelling that
	// [Database.Users] gives.
	IgnoreURIParameters, CompareIDBytes bool

	// CaseSensitiveNames compares Destination-Host and Destination-Realm byte for
	// byte with Config.Host and Config.Realm, as Erlang/OTP does.
	CaseSensitiveNames bool
	// AnswerHost and NotificationHost replace the Origin-Host of answers and of
	// notifications. They are sent unchecked, and no request can be addressed to them.
	AnswerHost, NotificationHost string

	// FaultyFeatures puts a Supported-Features that lacks its Vendor-Id in answers
	// and notifications. FaultyLoad puts a Load whose Load-Value has 32 bits, not
	// 64, in answers. Neither AVP has the M bit.
	FaultyFeatures, FaultyLoad bool
	// UnknownData adds to each notification a kind of data that TS 29.283 does not
	// define, with the M bit set.
	UnknownData bool

	// ClockStateID makes Origin-State-Id the present time in seconds, so that the
	// database seems to restart all the time.
	ClockStateID bool
	// FrontEnds is how many front ends share the Origin-Host, the profiles and the
	// subscriptions. Each has its own Origin-State-Id. They take turns to answer,
	// to notify and to accept links.
	FrontEnds int

	// ReportsFromZero numbers the reports of each overload from 0 again, once the
	// reports of the one before have expired.
	ReportsFromZero bool
}

// SetHabits replaces the database's habits.
func (db *Database) SetHabits(h Habits) {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.habits = h
	db.announceState()
}

// The codes of the AVPs that the database names in Failed-AVP, or builds by hand.
const (
	codeDRMP                = 301
	codeOCSupportedFeatures = 621
	codeSupportedFeatures   = 628
	codeFeatureListID       = 629
	codeFeatureList         = 630
	codeSourceID            = 649
	codeLoad                = 650
	codeLoadType            = 651
	codeLoadValue           = 652
	codeDataIdentification  = 4501
	codeDPRFlags            = 4504
	codeDURFlags            = 4506
	codeUserDataID          = 4510
)

func unsigned32(v uint32) []byte { return binary.BigEndian.AppendUint32(nil, v) }

// unsupported returns the first AVP of a request that has the M bit and is not
// in the dictionary of a database with these habits.
func (h *Habits) unsupported(req *wire.Message) (wire.AVP, bool) {
	var flags uint32
	if req.Flag {
		flags = 1
	}
	avp := wire.AVP{Mandatory: true}
	switch {
	case h.NoPriority && req.Priority.Marked() && !req.ClearOptionalM:
		avp.Code, avp.Data = codeDRMP, unsigned32(uint32(req.Priority.Level()))
	case h.NoSubscriptions && req.Command == wire.DataPull && !req.OmitFlags:
		avp.Code, avp.Vendor, avp.Data = codeDPRFlags, mc.Vendor3GPP, unsigned32(flags)
	case h.NoUpdateFlags && req.Command == wire.DataUpdate && !req.OmitFlags:
		avp.Code, avp.Vendor, avp.Data = codeDURFlags, mc.Vendor3GPP, unsigned32(flags)
	case h.NoPullByDataID && req.Command == wire.DataPull && req.HasDataID:
		avp.Code, avp.Vendor, avp.Data = codeUserDataID, mc.Vendor3GPP, unsigned32(req.DataID)
	case h.NoOverloadControl && req.Overload.Supported && !req.ClearOptionalM:
		avp.Code = codeOCSupportedFeatures
	}
	return avp, avp.Code != 0
}

// sameName compares two host or realm names.
func (h *Habits) sameName(a, b string) bool {
	return a == b || !h.CaseSensitiveNames && strings.EqualFold(a, b)
}

// accountKey returns the key under which a request's user is looked up.
func (h *Habits) accountKey(in inbound) mc.User {
	u := in.user
	if h.CompareIDBytes {
		u = in.User
	}
	if h.IgnoreURIParameters {
		host := strings.LastIndexByte(u.ID, '@') + 1 // a user part may have semicolons of its own
		if i := strings.IndexByte(u.ID[host:], ';'); i >= 0 {
			u.ID = u.ID[:host+i]
		}
	}
	return u
}

// strip returns the profiles as a database with these habits sends them in a command.
func (h *Habits) strip(profiles []wire.ProfileData, in Command) []wire.ProfileData {
	noSequence := h.NoSequence || h.NoSequenceInAnswers && in == Pull
	if !noSequence && !h.NoDataID {
		return profiles
	}
	profiles = slices.Clone(profiles)
	for i := range profiles {
		profiles[i].HasSequence, profiles[i].HasDataID = !noSequence, !h.NoDataID
	}
	return profiles
}

// alterAnswer makes a correct answer into one of a database with these habits.
func (h *Habits) alterAnswer(ans *wire.Message) {
	ans.OriginHost = cmp.Or(h.AnswerHost, ans.OriginHost)
	if ans.Command == wire.DataPull && (h.NoPullFlags || h.NoSubscriptions) || ans.Command == wire.DataUpdate && h.NoUpdateFlags {
		ans.OmitFlags = true
	}
	if h.FaultyFeatures {
		ans.Features, ans.Other = nil, append(ans.Other, featuresWithoutVendor())
	}
	if h.FaultyLoad {
		spare := uint32(math.MaxUint16)
		if len(ans.Loads) > 0 {
			spare = uint32(ans.Loads[0].Value)
		}
		ans.Loads, ans.Other = nil, append(ans.Other, wire.AVP{Code: codeLoad, Data: wire.Members(
			wire.AVP{Code: codeLoadType, Data: unsigned32(0)},
			wire.AVP{Code: codeLoadValue, Data: unsigned32(spare)},
			wire.AVP{Code: codeSourceID, Data: []byte(ans.OriginHost)},
		)})
	}
}

// alterNotification is alterAnswer for a notification.
func (h *Habits) alterNotification(req *wire.Message) {
	req.OriginHost = cmp.Or(h.NotificationHost, req.OriginHost)
	if h.FaultyFeatures {
		req.Other = append(req.Other, featuresWithoutVendor())
	}
	req.UnknownData, req.UnknownDataMandatory = h.UnknownData, h.UnknownData
}

func featuresWithoutVendor() wire.AVP {
	return wire.AVP{Code: codeSupportedFeatures, Vendor: mc.Vendor3GPP, Data: wire.Members(
		wire.AVP{Code: codeFeatureListID, Vendor: mc.Vendor3GPP, Data: unsigned32(1)},
		wire.AVP{Code: codeFeatureList, Vendor: mc.Vendor3GPP, Data: unsigned32(0)},
	)}
}

// frontEndSpacing separates the Origin-State-Ids of front ends, as if they had
// been started an hour apart. A restart then never gives one the id of another.
const frontEndSpacing = 3600

// stateIDs chooses the Origin-State-Id of each message that a node sends.
type stateIDs struct {
	first     uint32 // that of the first front end; 0 sends none
	frontEnds int
	turn      int
	clock     atomic.Bool // links read it without the node's lock
}

// next returns the id of the front end whose turn it is.
func (s *stateIDs) next() uint32 {
	if s.first != 0 && s.frontEnds > 1 {
		s.turn = (s.turn + 1) % s.frontEnds
		return s.clockOr(s.first + uint32(s.turn)*frontEndSpacing)
	}
	return s.clockOr(s.first)
}

func (s *stateIDs) clockOr(id uint32) uint32 {
	if s.clock.Load() {
		return uint32(time.Now().Unix())
	}
	return id
}

// announceState sets the Origin-State-Id to send, as the habits require.
func (db *Database) announceState() {
	s, h := &db.stateIDs, &db.habits
	if s.first, s.frontEnds = db.generation, h.FrontEnds; h.NoStateID {
		s.first = 0
	}
	s.clock.Store(h.ClockStateID && !h.NoStateID)
}
