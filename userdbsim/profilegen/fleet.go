package profilegen

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

// The shape of the fleet.
const (
	stationUsers   = 50
	agencyStations = 30
	agencyGroups   = 120
)

// Member is one user of the fleet, with their profile.
type Member struct {
	User mc.User
	XML  string
	// Groups and Contacts are the IDs that the profile lists. The first group takes
	// the user's emergency calls.
	Groups, Contacts []string
}

// Fleet returns user number n of a made-up MCPTT network, for measuring a cache
// with profiles that are alike in the way that real ones are.
//
// Each 50 users form a station, and each 30 stations an agency with 120 groups. A
// profile is indented and has about 8.5 KB. It lists 10 to 19 of the agency's
// groups and 8 to 15 of the station's other users, each with a display name of its
// own. It has 37 permissions, which always allow private and emergency calls.
func Fleet(n uint32) Member {
	w := fleetWriter{station: int(n / stationUsers), agency: int(n / stationUsers / agencyStations)}
	w.random.Seed(uint64(n), 0xf1ee7)
	w.out.Grow(10 << 10)
	place := int(n % stationUsers)
	self := w.user(place)
	var groups, contacts []userprofile.Entry
	for _, g := range w.sample(10+w.intN(10), agencyGroups) {
		groups = append(groups, w.group(g))
	}
	for _, c := range w.sample(8+w.intN(8), stationUsers-1) {
		contacts = append(contacts, w.user((place+1+c)%stationUsers))
	}
	w.document(self, groups, contacts)
	// A clone has no spare capacity, which would count in a measurement of memory.
	return Member{mc.User{Service: mc.MCPTT, ID: self.URI}, strings.Clone(w.out.String()), urisOf(groups), urisOf(contacts)}
}

func urisOf(entries []userprofile.Entry) []string {
	uris := make([]string, len(entries))
	for i, e := range entries {
		uris[i] = e.URI
	}
	return uris
}

// fleetWriter builds one member's profile.
type fleetWriter struct {
	station, agency int
	random          rand.PCG
	out             strings.Builder
	open            []string
}

func (w *fleetWriter) intN(n int) int { return intN(&w.random, n) }

// sample returns count different numbers below limit.
func (w *fleetWriter) sample(count, limit int) []int {
	all := make([]int, limit)
	for i := range all {
		j := w.intN(i + 1)
		all[i], all[j] = all[j], i
	}
	return all[:count]
}

func (w *fleetWriter) domain() string { return "@agency" + strconv.Itoa(w.agency) + ".example.org" }

// user returns the entry that every profile of the station has for one of its users.
func (w *fleetWriter) user(place int) userprofile.Entry {
	n := w.station*stationUsers + place
	given, family := givenNames[n%len(givenNames)], familyNames[n%len(familyNames)]
	return userprofile.Entry{
		URI:         "sip:" + strings.ToLower(given[:1]+family) + strconv.Itoa(n) + w.domain(),
		DisplayName: given + " " + family + " " + strconv.Itoa(n),
	}
}

func (w *fleetWriter) group(n int) userprofile.Entry {
	channel, number := channels[n%len(channels)], strconv.Itoa(w.agency*agencyGroups+n)
	return userprofile.Entry{
		URI:         "sip:" + strings.ToLower(strings.ReplaceAll(channel, " ", "-")) + "-" + number + w.domain(),
		DisplayName: channel + " " + number,
	}
}

func (w *fleetWriter) document(self userprofile.Entry, groups, contacts []userprofile.Entry) {
	d := &dialects[mc.MCPTT]
	w.out.WriteString(`<?xml version="1.0" encoding="UTF-8"?>`)
	w.start(d.root, fmt.Sprintf(` xmlns="%s" xmlns:cp="urn:ietf:params:xml:ns:common-policy" XUI-URI="%s" user-profile-index="1"`, d.namespace, self.URI))
	w.value("Status", "true")
	w.value("ProfileName", "Station "+strconv.Itoa(w.station))
	w.within("Common", func() {
		w.entry("MCPTTUserID", "", self)
		w.within("UserAlias", func() { w.value("alias-entry", callSigns[w.intN(len(callSigns))]+" "+strconv.Itoa(1+w.intN(99))) })
		w.value("MissionCriticalOrganization", organizations[w.agency%len(organizations)])
		w.value("ParticipantType", roles[w.intN(len(roles))])
		w.within("PrivateCall/PrivateCallList", func() { w.entries("PrivateCallURI", contacts) })
		w.within("MCPTT-group-call", func() {
			w.value("MaxSimultaneousCallsN6", strconv.Itoa(1+w.intN(4)))
			w.within("EmergencyCall/MCPTTGroupInitiation", func() { w.entry("entry", ` entry-info="UseCurrentlySelectedGroup"`, groups[0]) })
			w.value("Priority", strconv.Itoa(w.intN(256)))
		})
	})
	w.within("OnNetwork", func() {
		w.within("MCPTTGroupInfo", func() { w.entries("entry", groups) })
		w.value("MaxAffiliationsN2", strconv.Itoa(8<<w.intN(3)))
		w.within("ImplicitAffiliations", func() { w.entries("entry", groups[:1]) })
	})
	w.within("cp:ruleset", func() {
		w.start("cp:rule", ` id="default"`)
		w.within("cp:actions", func() {
			for i, p := range fleetPermissions {
				w.value(string(p), strconv.FormatBool(i < fleetAlwaysGranted || w.intN(3) == 0))
			}
		})
		w.end()
	})
	w.end()
	w.out.WriteByte('\n')
}

func (w *fleetWriter) entries(name string, entries []userprofile.Entry) {
	for _, e := range entries {
		w.entry(name, "", e)
	}
}

func (w *fleetWriter) entry(name, attrs string, e userprofile.Entry) {
	w.start(name, attrs)
	w.value("uri-entry", e.URI)
	w.value("display-name", e.DisplayName)
	w.end()
}

// within writes the elements of a path around what content writes.
func (w *fleetWriter) within(path string, content func()) {
	depth := len(w.open)
	for name := range strings.SplitSeq(path, "/") {
		w.start(name, "")
	}
	content()
	for len(w.open) > depth {
		w.end()
	}
}

func (w *fleetWriter) start(name, attrs string) {
	w.line("<", name, attrs, ">")
	w.open = append(w.open, name)
}

func (w *fleetWriter) end() {
	name := w.open[len(w.open)-1]
	w.open = w.open[:len(w.open)-1]
	w.line("</", name, ">")
}

func (w *fleetWriter) value(name, text string) { w.line("<", name, ">", text, "</", name, ">") }

func (w *fleetWriter) line(parts ...string) {
	w.out.WriteString("\n              "[:1+2*len(w.open)])
	for _, part := range parts {
		w.out.WriteString(part)
	}
}

// The lengths of these have no common factor, so that all pairs occur.
var (
	givenNames = []string{"Ida", "Jon", "Amara", "Luis", "Mei", "Tomasz", "Sara", "Noah", "Priya", "Karim", "Elin", "Owen", "Yuki"}

	familyNames = []string{
		"Lind", "Okafor", "Garcia", "Chen", "Nowak", "Haddad", "Murphy", "Rossi", "Patel", "Jensen", "Silva", "Novak", "Tanaka",
		"Dubois", "Weber", "Ivanova", "Costa",
	}
)

// Every member has the first fleetAlwaysGranted of fleetPermissions.
const fleetAlwaysGranted = 8

var fleetPermissions = [...]userprofile.Permission{
	userprofile.AllowPrivateCall, userprofile.AllowPrivateCallParticipation, userprofile.AllowManualCommencement,
	userprofile.AllowEmergencyGroupCall, userprofile.AllowEmergencyPrivateCall, userprofile.AllowImminentPerilCall,
	userprofile.AllowActivateEmergencyAlert, userprofile.AllowCancelEmergencyAlert,

	userprofile.AllowAutomaticCommencement, userprofile.AllowCancelGroupEmergency, userprofile.AllowCancelImminentPeril,
	userprofile.AllowCancelPrivateEmergencyCall, userprofile.AllowCreateDeleteUserAlias, userprofile.AllowCreateGroupBroadcastGroup,
	userprofile.AllowCreateUserBroadcastGroup, userprofile.AllowEnableDisableUE, userprofile.AllowEnableDisableUser,
	userprofile.AllowFailureRestriction, userprofile.AllowForceAutoAnswer, userprofile.AllowImminentPerilChange,
	userprofile.AllowListenBothOverridingAndOverridden, userprofile.AllowManualOffNetworkSwitch, userprofile.AllowOffNetwork,
	userprofile.AllowOffNetworkGroupCallChangeToEmergency, userprofile.AllowOverrideOfTransmission, userprofile.AllowPresenceStatus,
	userprofile.AllowPrivateCallFloorControlProtection, userprofile.AllowPrivateCallMediaProtection,
	userprofile.AllowPrivateCallToAnyUser, userprofile.AllowQueryAvailabilityForPrivateCalls,
	userprofile.AllowRecommendToAffiliateOtherUsers, userprofile.AllowRegroup, userprofile.AllowRequestAffiliatedGroups,
	userprofile.AllowRequestPresence, userprofile.AllowRequestToAffiliateOtherUsers, userprofile.AllowRevokeTransmit,
	userprofile.AllowTransmitDuringOverride,
}
