package wire

import (
	"fmt"
	"slices"
)

// Where the specifications allow any number of an AVP, we allow these.
const (
	maxFew  = 32
	maxMany = 1024 // profiles, applications, vendors and unknown AVPs
)

// rule is one line of a Command Code Format (RFC 6733 section 3.2).
type rule struct {
	kind     kind
	required bool
	max      uint16
}

func one(k kind) rule      { return rule{k, true, 1} }
func optional(k kind) rule { return rule{k, false, 1} }
func few(k kind) rule      { return rule{k, false, maxFew} }
func many(k kind) rule     { return rule{k, false, maxMany} }

// grammar says what a message or a grouped AVP holds.
type grammar struct {
	rules    []rule // in the order of sending
	required []kind
	max      [kinds]uint16 // 0 for an AVP that means nothing here
	hasFlags bool          // it has one of the six flags AVPs
}

func newGrammar(parts ...[]rule) *grammar {
	g := &grammar{rules: slices.Concat(parts...)}
	for _, r := range g.rules {
		g.max[r.kind] = r.max
		g.hasFlags = g.hasFlags || r.kind >= pullRequestFlags && r.kind <= notificationAnswerFlags
		if r.required {
			g.required = append(g.required, r.kind)
		}
	}
	g.max[anyAVP] = 0
	return g
}

func members(rules ...rule) *grammar { return newGrammar(rules) }

// groups holds the grammar of each grouped AVP.
var groups = [kinds]*grammar{
	vendorSpecificApplicationID: members(few(vendorID), optional(authApplicationID), optional(acctApplicationID)), // RFC 3588 had several vendors
	failedAVP:                   members(few(anyAVP)),
	proxyInfo:                   members(one(proxyHost), one(proxyState)),
	experimentalResult:          members(one(vendorID), one(experimentalResultCode)),
	ocSupportedFeatures:         members(optional(ocFeatureVector)),
	ocOLR: members(one(ocSequenceNumber), one(ocReportType), optional(ocReductionPercentage),
		optional(ocValidityDuration), optional(sourceID), optional(ocMaximumRate)),
	load:               members(optional(loadType), optional(loadValue), optional(sourceID)),
	supportedFeatures:  members(one(vendorID), one(featureListID), one(featureList)),
	userIdentifier:     members(optional(mcpttID), optional(mcvideoID), optional(mcdataID)),
	dataIdentification: members(one(dataIdentificationPrefix), one(dataIdentificationFlags)),
	profileData:        members(optional(userData), optional(sequenceNumber), optional(shSequenceNumber), optional(userDataID)),
	data:               members(many(profileData)),
}

// noMembers is for a grouped AVP that stands where it means nothing.
var noMembers = members()

// The runs of AVPs that commands share. They depart from the printed grammars
// in these ways:
//
//   - User-Identifier is required, as TS 29.283 table 6.2.1-1 says.
//   - Vendor-Specific-Application-Id is left to "*[ AVP ]", and so ignored (7.1.6).
//   - Every answer may repeat Route-Record, which agents add, and also OC-OLR
//     (RFC 7683 section 5.2.1.3) and Failed-AVP (as in RFC 3588).
//   - An answer may lack Auth-Session-State, and a capabilities answer all but its
//     result and origin: refusing those would only hide what the peer had to say.
//   - A base message may have Session-Id and Proxy-Info, so that they can be echoed
//     (RFC 6733 section 6.2).
var (
	origin      = []rule{one(originHost), one(originRealm)}
	result      = []rule{optional(resultCode), optional(experimentalResult)}
	requestHead = slices.Concat([]rule{one(sessionID), optional(drmp), one(authSessionState)}, origin)
	answerHead  = slices.Concat([]rule{one(sessionID), optional(drmp)}, result, []rule{optional(authSessionState)}, origin)
	target      = []rule{one(destinationRealm), few(supportedFeatures), one(userIdentifier)}
	overload    = []rule{optional(ocSupportedFeatures), few(ocOLR), few(load)}
	diagnosis   = []rule{optional(errorMessage), optional(errorReportingHost), few(failedAVP)}
	redirection = []rule{few(redirectHost), optional(redirectHostUsage), optional(redirectMaxCacheTime)}
	extensions  = []rule{optional(originStateID), many(anyAVP)}
	path        = []rule{few(proxyInfo), {routeRecord, false, 2 * maxFew}}
	requestTail = slices.Concat(extensions, path)
	answerTail  = slices.Concat(extensions, diagnosis, path)
	baseHead    = []rule{optional(sessionID)}
	baseTail    = slices.Concat(extensions, []rule{few(proxyInfo)})
	baseAnswer  = slices.Concat(baseHead, result, origin, diagnosis, baseTail)
)

func capabilities(required bool) []rule {
	return []rule{
		{hostIPAddress, required, maxMany}, {vendorID, required, 1}, {productName, required, 1},
		many(supportedVendorID), few(inbandSecurityID),
		many(authApplicationID), many(acctApplicationID), many(vendorSpecificApplicationID),
	}
}

// command is a request and its answer.
type command struct {
	code            Command
	application     uint32
	name, short     string
	request, answer *grammar
}

// commands follows TS 29.283 7.2.3 to 7.2.8 and RFC 6733 sections 5.3 to 5.5.
var commands = [...]command{
	{
		DataPull, AppMC, "Data-Pull", "MCDP", // go-diameter finds handlers by short name, and "DP" is Disconnect-Peer's
		newGrammar(requestHead, []rule{optional(destinationHost)}, target,
			[]rule{few(dataIdentification), optional(pullRequestFlags), optional(userDataID), optional(ocSupportedFeatures)}, requestTail),
		newGrammar(answerHead,
			[]rule{few(supportedFeatures), many(data), few(dataIdentification), optional(pullAnswerFlags)}, overload, answerTail),
	},
	{
		NotificationData, AppMC, "Notification-Data", "ND",
		newGrammar(requestHead, []rule{one(destinationHost)}, target,
			[]rule{optional(data), optional(notificationRequestFlags)}, requestTail),
		newGrammar(answerHead,
			[]rule{few(dataIdentification), optional(notificationAnswerFlags), few(supportedFeatures)}, answerTail),
	},
	{
		DataUpdate, AppMC, "Data-Update", "DU",
		newGrammar(requestHead, []rule{optional(destinationHost)}, target,
			[]rule{optional(data), optional(updateRequestFlags), optional(ocSupportedFeatures)}, requestTail),
		newGrammar(answerHead,
			[]rule{few(dataIdentification), many(profileData), optional(updateAnswerFlags), few(supportedFeatures)}, overload, answerTail),
	},
	{
		CapabilitiesExchange, AppBase, "Capabilities-Exchange", "CE",
		newGrammar(baseHead, origin, capabilities(true), baseTail),
		newGrammar(baseHead, result, origin, capabilities(false), diagnosis, baseTail),
	},
	{DeviceWatchdog, AppBase, "Device-Watchdog", "DW", newGrammar(baseHead, origin, baseTail), newGrammar(baseAnswer)},
	{DisconnectPeer, AppBase, "Disconnect-Peer", "DP", newGrammar(baseHead, origin, []rule{one(disconnectCause)}, baseTail), newGrammar(baseAnswer)},
}

var (
	// errorAnswer replaces a command's grammar when the E bit is set (RFC 6733 section 7.2).
	errorAnswer = newGrammar([]rule{optional(sessionID), optional(drmp)}, origin, result, redirection, overload, answerTail)

	// unknownRequest reads enough of an unknown command to answer it.
	unknownRequest = newGrammar([]rule{optional(sessionID), optional(drmp)}, origin,
		[]rule{optional(destinationHost), optional(destinationRealm), optional(userIdentifier)}, requestTail)
)

// definition returns nil for an unknown command.
func (c Command) definition() *command {
	for i := range commands {
		if commands[i].code == c {
			return &commands[i]
		}
	}
	return nil
}

// String returns the command's name, such as "Data-Pull".
func (c Command) String() string {
	if def := c.definition(); def != nil {
		return def.name
	}
	return fmt.Sprintf("command %d", uint32(c))
}

func (h *Header) grammar() *grammar {
	switch def := h.Command.definition(); {
	case h.Request && def != nil:
		return def.request
	case h.Request:
		return unknownRequest
	case h.Error || def == nil:
		return errorAnswer
	default:
		return def.answer
	}
}
