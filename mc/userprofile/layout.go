package userprofile

import (
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/mc"
)

const policyNamespace = "urn:ietf:params:xml:ns:common-policy" // RFC 4745

// paths are the places of one thing, each as the names that lead to it from the
// root. Whole paths are matched, because EmergencyCall and the group lists mean
// different things under different parents.
type paths [][]string

// at returns the paths that are written as "Common/PrivateCall".
func at(places ...string) paths {
	p := make(paths, len(places))
	for i, place := range places {
		p[i] = strings.Split(place, "/")
	}
	return p
}

// under returns each of p followed by rest.
func (p paths) under(rest string) paths {
	joined := make(paths, len(p))
	for i, parent := range p {
		joined[i] = slices.Concat(parent, strings.Split(rest, "/"))
	}
	return joined
}

// listLayout says where a list is, and what its items look like.
type listLayout struct {
	parents paths
	item    string
	entry   string // the child of an item that has the URI; empty if the item has it itself
	filler  string // what else the schema demands of an item, for [Edit]
}

// layout says where one service's schema keeps what the three keep differently.
type layout struct {
	service             mc.Service
	rootName, namespace string

	userID      paths
	priority    paths
	maxPriority int
	lists       [listCount]listLayout
	transferees paths
	limits      [limitCount]paths
	targets     [targetCount]paths
}

// extensions are searched for an element that a schema declares for "an anyExt".
var extensions = at("OnNetwork/anyExt", "Common/anyExt", "anyExt")

var layouts = [...]layout{mcpttLayout(), mcvideoLayout(), mcdataLayout()}

// sharedLayout fills in what follows one pattern in all three schemas, given
// the place of the group call settings.
func sharedLayout(s mc.Service, root, namespace string, groupCall paths) layout {
	l := layout{service: s, rootName: root, namespace: namespace, maxPriority: 65535}
	initiation := s.String() + "GroupInitiation/entry"
	l.userID = at("Common/" + s.String() + "UserID")
	l.priority = groupCall.under("Priority")
	l.lists[affiliations] = listLayout{parents: at("OnNetwork/ImplicitAffiliations"), item: "entry"}
	l.lists[functionalAliases] = listLayout{parents: at("OnNetwork/anyExt/FunctionalAliasList"), item: "entry"}
	l.limits[MaxAffiliations] = at("OnNetwork/MaxAffiliationsN2")
	l.limits[MaxGroupCalls] = groupCall.under("MaxSimultaneousCallsN6")
	l.limits[MaxAuthorizations] = extensions.under("user-max-simultaneous-authorizations")
	l.targets[EmergencyGroupCall] = groupCall.under("EmergencyCall/" + initiation)
	l.targets[ImminentPerilCall] = groupCall.under("ImminentPerilCall/" + initiation)
	l.targets[GroupAlert] = groupCall.under("EmergencyAlert/entry")
	l.targets[EmergencyPrivateCall] = at("Common/PrivateCall/EmergencyCall/" + s.String() + "PrivateRecipient/entry")
	l.targets[PrivateAlert] = at("OnNetwork/PrivateEmergencyAlert/entry")
	return l
}

// mcpttLayout follows TS 24.484 8.3.2.3. This namespace alone has no "ns:".
func mcpttLayout() layout {
	l := sharedLayout(mc.MCPTT, "mcptt-user-profile", "urn:3gpp:mcptt:user-profile:1.0", at("Common/MCPTT-group-call"))
	l.lists[groups] = listLayout{parents: at("OnNetwork/MCPTTGroupInfo"), item: "entry"}
	l.lists[contacts] = listLayout{parents: at("Common/PrivateCall/PrivateCallList"), item: "PrivateCallURI"}
	l.lists[callers] = listLayout{parents: at("OnNetwork/anyExt/IncomingPrivateCallList"), item: "PrivateCallURI"}
	l.transferees = at("OnNetwork/anyExt/AllowedMCPTTIdsForCallTransfer/entry", "OnNetwork/anyExt/AllowedFunctionalAliasesForCallTransfer/entry")
	l.limits[MaxTransmissions] = at("OnNetwork/MaxSimultaneousTransmissionsN7")
	return l
}

// mcvideoLayout follows TS 24.484 9.3.2.3.
func mcvideoLayout() layout {
	l := sharedLayout(mc.MCVideo, "mcvideo-user-profile", "urn:3gpp:ns:mcvideo:user-profile:1.0", at("Common/MCVideo-group-call"))
	l.maxPriority = 255
	l.lists[groups] = listLayout{parents: at("OnNetwork"), item: "MCVideoGroupInfo", entry: "MCVideo-Group-ID"}
	l.lists[contacts] = listLayout{
		parents: at("Common/PrivateCall/PrivateCallList"), item: "PrivateCallOnNetwork", entry: "PrivateCallURI",
		filler: "<PrivateCallKMSURI><PrivateCallKMSURI><uri-entry/></PrivateCallKMSURI></PrivateCallKMSURI>",
	}
	l.lists[callers] = listLayout{
		parents: append(at("Common/PrivateCall/anyExt"), extensions...).under("IncomingPrivateCallList"), item: "PrivateCallURI",
	}
	l.lists[functionalAliases].parents = extensions.under("FunctionalAliasList")
	l.limits[MaxVideoStreams] = at("OnNetwork/MaxSimultaneousVideoStreams")
	return l
}

// mcdataLayout follows TS 24.484 10.3.2.3.
func mcdataLayout() layout {
	const peer = "One-to-One-CommunicationListEntry"
	l := sharedLayout(mc.MCData, "mcdata-user-profile", "urn:3gpp:ns:mcdata:user-profile:1.0", extensions.under("MCData-group-call"))
	l.lists[groups] = listLayout{
		parents: at("OnNetwork"), item: "MCDataGroupInfo", entry: "MCData-Group-ID",
		filler: "<GMS-App-Serv-Id><uri-entry/></GMS-App-Serv-Id><IdMS-Token-Endpoint><uri-entry/></IdMS-Token-Endpoint>" +
			"<GroupKMSURI><uri-entry/></GroupKMSURI><RelativePresentationPriority>0</RelativePresentationPriority>",
	}
	l.lists[contacts] = listLayout{parents: at("Common/One-to-One-Communication"), item: peer, entry: "MCData-ID"}
	l.lists[callers] = listLayout{parents: at("OnNetwork/anyExt/IncomingOne-to-OneCommunicationList"), item: peer, entry: "MCData-ID"}
	l.limits[MaxOneToOneData] = at("Common/TxRxControl/MaxData1To1")
	l.targets[GroupAlert] = append(at("Common/GroupEmergencyAlert/entry"), l.targets[GroupAlert]...)
	l.targets[EmergencyPrivateCall] = at("Common/One-to-One-Communication/anyExt/EmergencyCall/MCDataPrivateRecipient/entry")
	l.targets[PrivateAlert] = at("OnNetwork/One-To-One-EmergencyAlert/entry")
	return l
}
