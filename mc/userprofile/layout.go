package userprofile

import "github.com/mcxprofile/mcxprofile/mc"

const policyNamespace = "urn:ietf:params:xml:ns:common-policy" // RFC 4745

// paths are the places of one thing, each from the root. Whole paths are
// matched, because EmergencyCall and the group lists mean different things
// under different parents.
type paths []string

// under returns each of p followed by rest.
func (p paths) under(rest string) paths {
	joined := make(paths, len(p))
	for i, parent := range p {
		joined[i] = parent + "/" + rest
	}
	return joined
}

// layout says where one service's schema keeps what the three keep differently.
type layout struct {
	service         mc.Service
	root, namespace string

	userID      paths
	priority    paths
	maxPriority int
	lists       [listCount]paths
	limits      [limitCount]paths
	targets     [targetCount]paths
}

// extensions are searched for an element that a schema declares for "an anyExt".
var extensions = paths{"OnNetwork/anyExt", "Common/anyExt", "anyExt"}

var layouts = [...]layout{mcpttLayout(), mcvideoLayout(), mcdataLayout()}

// sharedLayout fills in what follows one pattern in all three schemas, given
// the place of the group call settings.
func sharedLayout(s mc.Service, root, namespace string, groupCall paths) layout {
	l := layout{service: s, root: root, namespace: namespace, maxPriority: 65535}
	initiation := s.String() + "GroupInitiation/entry"
	l.userID = paths{"Common/" + s.String() + "UserID"}
	l.priority = groupCall.under("Priority")
	l.lists[affiliations] = paths{"OnNetwork/ImplicitAffiliations/entry"}
	l.lists[functionalAliases] = paths{"OnNetwork/anyExt/FunctionalAliasList/entry"}
	l.limits[MaxAffiliations] = paths{"OnNetwork/MaxAffiliationsN2"}
	l.limits[MaxGroupCalls] = groupCall.under("MaxSimultaneousCallsN6")
	l.targets[EmergencyGroupCall] = groupCall.under("EmergencyCall/" + initiation)
	l.targets[ImminentPerilCall] = groupCall.under("ImminentPerilCall/" + initiation)
	l.targets[GroupAlert] = groupCall.under("EmergencyAlert/entry")
	l.targets[EmergencyPrivateCall] = paths{"Common/PrivateCall/EmergencyCall/" + s.String() + "PrivateRecipient/entry"}
	l.targets[PrivateAlert] = paths{"OnNetwork/PrivateEmergencyAlert/entry"}
	return l
}

// mcpttLayout follows TS 24.484 8.3.2.3. This namespace alone has no "ns:".
func mcpttLayout() layout {
	l := sharedLayout(mc.MCPTT, "mcptt-user-profile", "urn:3gpp:mcptt:user-profile:1.0", paths{"Common/MCPTT-group-call"})
	l.lists[groups] = paths{"OnNetwork/MCPTTGroupInfo/entry"}
	l.lists[contacts] = paths{"Common/PrivateCall/PrivateCallList/PrivateCallURI"}
	l.lists[callers] = paths{"OnNetwork/anyExt/IncomingPrivateCallList/PrivateCallURI"}
	l.limits[MaxTransmissions] = paths{"OnNetwork/MaxSimultaneousTransmissionsN7"}
	return l
}

// mcvideoLayout follows TS 24.484 9.3.2.3.
func mcvideoLayout() layout {
	l := sharedLayout(mc.MCVideo, "mcvideo-user-profile", "urn:3gpp:ns:mcvideo:user-profile:1.0", paths{"Common/MCVideo-group-call"})
	l.maxPriority = 255
	l.lists[groups] = paths{"OnNetwork/MCVideoGroupInfo/MCVideo-Group-ID"}
	l.lists[contacts] = paths{"Common/PrivateCall/PrivateCallList/PrivateCallOnNetwork/PrivateCallURI"}
	l.lists[callers] = append(paths{"Common/PrivateCall/anyExt"}, extensions...).under("IncomingPrivateCallList/PrivateCallURI")
	l.lists[functionalAliases] = extensions.under("FunctionalAliasList/entry")
	l.limits[MaxVideoStreams] = paths{"OnNetwork/MaxSimultaneousVideoStreams"}
	return l
}

// mcdataLayout follows TS 24.484 10.3.2.3.
func mcdataLayout() layout {
	const peer = "One-to-One-CommunicationListEntry/MCData-ID"
	l := sharedLayout(mc.MCData, "mcdata-user-profile", "urn:3gpp:ns:mcdata:user-profile:1.0", extensions.under("MCData-group-call"))
	l.lists[groups] = paths{"OnNetwork/MCDataGroupInfo/MCData-Group-ID"}
	l.lists[contacts] = paths{"Common/One-to-One-Communication/" + peer}
	l.lists[callers] = paths{"OnNetwork/anyExt/IncomingOne-to-OneCommunicationList/" + peer}
	l.limits[MaxOneToOneData] = paths{"Common/TxRxControl/MaxData1To1"}
	l.targets[GroupAlert] = append(paths{"Common/GroupEmergencyAlert/entry"}, l.targets[GroupAlert]...)
	l.targets[EmergencyPrivateCall] = paths{"Common/One-to-One-Communication/anyExt/EmergencyCall/MCDataPrivateRecipient/entry"}
	l.targets[PrivateAlert] = paths{"OnNetwork/One-To-One-EmergencyAlert/entry"}
	return l
}
