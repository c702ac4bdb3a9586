package wire

import (
	"fmt"

	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/mcxprofile/mcxprofile/mc"
)

// kind is an AVP that we know: an index into definitions.
type kind uint8

const (
	anyAVP kind = iota // unknown; in a grammar, "*[ AVP ]"

	userName
	class
	sessionTimeout
	proxyState
	eventTimestamp
	hostIPAddress
	authApplicationID
	acctApplicationID
	vendorSpecificApplicationID
	redirectHostUsage
	redirectMaxCacheTime
	sessionID
	originHost
	supportedVendorID
	vendorID
	firmwareRevision
	resultCode
	productName
	disconnectCause
	authGracePeriod
	authSessionState
	originStateID
	failedAVP
	proxyHost
	errorMessage
	routeRecord
	destinationRealm
	proxyInfo
	authorizationLifetime
	redirectHost
	destinationHost
	errorReportingHost
	originRealm
	experimentalResult
	experimentalResultCode
	inbandSecurityID

	drmp
	ocSupportedFeatures
	ocFeatureVector
	ocOLR
	ocSequenceNumber
	ocValidityDuration
	ocReportType
	ocReductionPercentage
	ocPeerAlgo
	sourceID
	load
	loadType
	loadValue
	ocMaximumRate

	supportedFeatures
	featureListID
	featureList
	userData
	shSequenceNumber
	userIdentifier

	mcpttID
	dataIdentification
	dataIdentificationPrefix
	dataIdentificationFlags
	pullRequestFlags
	pullAnswerFlags
	updateRequestFlags
	updateAnswerFlags
	notificationRequestFlags
	notificationAnswerFlags
	userDataID
	profileData
	sequenceNumber
	data
	mcvideoID
	mcdataID

	kinds
)

// firstBeyondBase is the first kind that RFC 6733 does not define.
const firstBeyondBase = drmp

// definition is a row of a specification's AVP table.
type definition struct {
	name   string
	code   uint32
	flags  uint8 // as we send them; V always means 3GPP
	format datatype.TypeID
}

const (
	bitM = avp.Mbit
	bitV = avp.Vbit
)

var definitions = [kinds]definition{
	anyAVP: {name: "AVP"},

	// RFC 6733 section 4.5, without the AVPs of accounting and stateful sessions.
	userName:                    {"User-Name", 1, bitM, datatype.UTF8StringType},
	class:                       {"Class", 25, bitM, datatype.OctetStringType},
	sessionTimeout:              {"Session-Timeout", 27, bitM, datatype.Unsigned32Type},
	proxyState:                  {"Proxy-State", 33, bitM, datatype.OctetStringType},
	eventTimestamp:              {"Event-Timestamp", 55, bitM, datatype.TimeType},
	hostIPAddress:               {"Host-IP-Address", 257, bitM, datatype.AddressType},
	authApplicationID:           {"Auth-Application-Id", 258, bitM, datatype.Unsigned32Type},
	acctApplicationID:           {"Acct-Application-Id", 259, bitM, datatype.Unsigned32Type},
	vendorSpecificApplicationID: {"Vendor-Specific-Application-Id", 260, bitM, datatype.GroupedType},
	redirectHostUsage:           {"Redirect-Host-Usage", 261, bitM, datatype.EnumeratedType},
	redirectMaxCacheTime:        {"Redirect-Max-Cache-Time", 262, bitM, datatype.Unsigned32Type},
	sessionID:                   {"Session-Id", 263, bitM, datatype.UTF8StringType},
	originHost:                  {"Origin-Host", 264, bitM, datatype.DiameterIdentityType},
	supportedVendorID:           {"Supported-Vendor-Id", 265, bitM, datatype.Unsigned32Type},
	vendorID:                    {"Vendor-Id", 266, bitM, datatype.Unsigned32Type},
	firmwareRevision:            {"Firmware-Revision", 267, 0, datatype.Unsigned32Type},
	resultCode:                  {"Result-Code", 268, bitM, datatype.Unsigned32Type},
	productName:                 {"Product-Name", 269, 0, datatype.UTF8StringType},
	disconnectCause:             {"Disconnect-Cause", 273, bitM, datatype.EnumeratedType},
	authGracePeriod:             {"Auth-Grace-Period", 276, bitM, datatype.Unsigned32Type},
	authSessionState:            {"Auth-Session-State", 277, bitM, datatype.EnumeratedType},
	originStateID:               {"Origin-State-Id", 278, bitM, datatype.Unsigned32Type},
	failedAVP:                   {"Failed-AVP", 279, bitM, datatype.GroupedType},
	proxyHost:                   {"Proxy-Host", 280, bitM, datatype.DiameterIdentityType},
	errorMessage:                {"Error-Message", 281, 0, datatype.UTF8StringType},
	routeRecord:                 {"Route-Record", 282, bitM, datatype.DiameterIdentityType},
	destinationRealm:            {"Destination-Realm", 283, bitM, datatype.DiameterIdentityType},
	proxyInfo:                   {"Proxy-Info", 284, bitM, datatype.GroupedType},
	authorizationLifetime:       {"Authorization-Lifetime", 291, bitM, datatype.Unsigned32Type},
	redirectHost:                {"Redirect-Host", 292, bitM, datatype.DiameterURIType},
	destinationHost:             {"Destination-Host", 293, bitM, datatype.DiameterIdentityType},
	errorReportingHost:          {"Error-Reporting-Host", 294, 0, datatype.DiameterIdentityType},
	originRealm:                 {"Origin-Realm", 296, bitM, datatype.DiameterIdentityType},
	experimentalResult:          {"Experimental-Result", 297, bitM, datatype.GroupedType},
	experimentalResultCode:      {"Experimental-Result-Code", 298, bitM, datatype.Unsigned32Type},
	inbandSecurityID:            {"Inband-Security-Id", 299, bitM, datatype.Unsigned32Type},

	// RFC 7944, 7683, 8581, 8582 and 8583, with the M bits of TS 29.283 table 7.3.1-2.
	drmp:                  {"DRMP", 301, bitM, datatype.EnumeratedType},
	ocSupportedFeatures:   {"OC-Supported-Features", 621, bitM, datatype.GroupedType},
	ocFeatureVector:       {"OC-Feature-Vector", 622, 0, datatype.Unsigned64Type},
	ocOLR:                 {"OC-OLR", 623, bitM, datatype.GroupedType},
	ocSequenceNumber:      {"OC-Sequence-Number", 624, 0, datatype.Unsigned64Type},
	ocValidityDuration:    {"OC-Validity-Duration", 625, 0, datatype.Unsigned32Type},
	ocReportType:          {"OC-Report-Type", 626, 0, datatype.EnumeratedType},
	ocReductionPercentage: {"OC-Reduction-Percentage", 627, 0, datatype.Unsigned32Type},
	ocPeerAlgo:            {"OC-Peer-Algo", 648, 0, datatype.Unsigned64Type},
	sourceID:              {"SourceID", 649, 0, datatype.DiameterIdentityType},
	load:                  {"Load", 650, 0, datatype.GroupedType},
	loadType:              {"Load-Type", 651, 0, datatype.EnumeratedType},
	loadValue:             {"Load-Value", 652, 0, datatype.Unsigned64Type},
	ocMaximumRate:         {"OC-Maximum-Rate", 670, 0, datatype.Unsigned32Type},

	// TS 29.229, 29.329 and 29.336.
	supportedFeatures: {"Supported-Features", 628, bitV, datatype.GroupedType},
	featureListID:     {"Feature-List-ID", 629, bitV, datatype.Unsigned32Type},
	featureList:       {"Feature-List", 630, bitV, datatype.Unsigned32Type},
	userData:          {"User-Data", 702, bitM | bitV, datatype.OctetStringType},
	shSequenceNumber:  {"Sh-Sequence-Number", 716, bitV, datatype.Unsigned32Type},
	userIdentifier:    {"User-Identifier", 3102, bitM | bitV, datatype.GroupedType},

	// TS 29.283 table 7.3.1-1.
	mcpttID:                  {"MCPTT-ID", 4500, bitM | bitV, datatype.UTF8StringType},
	dataIdentification:       {"Data-Identification", 4501, bitM | bitV, datatype.GroupedType},
	dataIdentificationPrefix: {"Data-Identification-Prefix", 4502, bitM | bitV, datatype.Unsigned32Type},
	dataIdentificationFlags:  {"Data-Identification-Flags", 4503, bitM | bitV, datatype.Unsigned64Type},
	pullRequestFlags:         {"DPR-Flags", 4504, bitM | bitV, datatype.Unsigned32Type},
	pullAnswerFlags:          {"DPA-Flags", 4505, bitM | bitV, datatype.Unsigned32Type},
	updateRequestFlags:       {"DUR-Flags", 4506, bitM | bitV, datatype.Unsigned32Type},
	updateAnswerFlags:        {"DUA-Flags", 4507, bitM | bitV, datatype.Unsigned32Type},
	notificationRequestFlags: {"NDR-Flags", 4508, bitM | bitV, datatype.Unsigned32Type},
	notificationAnswerFlags:  {"NDA-Flags", 4509, bitM | bitV, datatype.Unsigned32Type},
	userDataID:               {"User-Data-Id", 4510, bitM | bitV, datatype.Unsigned32Type},
	profileData:              {"MC-Service-User-Profile-Data", 4511, bitM | bitV, datatype.GroupedType},
	sequenceNumber:           {"Sequence-Number", 4512, bitM | bitV, datatype.Unsigned32Type},
	data:                     {"Data", 4513, bitM | bitV, datatype.GroupedType},
	mcvideoID:                {"MCVideo-ID", 4514, bitV, datatype.UTF8StringType},
	mcdataID:                 {"MCData-ID", 4515, bitV, datatype.UTF8StringType},
}

// serviceIDs gives the member of User-Identifier for each service.
var serviceIDs = [...]kind{mc.MCPTT: mcpttID, mc.MCVideo: mcvideoID, mc.MCData: mcdataID}

// noStateMaintained is the only Auth-Session-State that we send (TS 29.283 7.1.4).
const noStateMaintained = 1

// byCode finds a kind without hashing. No two of our AVPs share a code.
var byCode = func() (index [4516]kind) {
	for k := anyAVP + 1; k < kinds; k++ {
		index[definitions[k].code] = k
	}
	return index
}()

// kindOf returns anyAVP for an AVP that we do not know, which includes another
// vendor's AVP with one of our codes.
func kindOf(vendor, code uint32) kind {
	if code < uint32(len(byCode)) && byCode[code].vendor() == vendor {
		return byCode[code]
	}
	return anyAVP
}

func (k kind) String() string { return definitions[k].name }

func (k kind) vendor() uint32 {
	if definitions[k].flags&bitV != 0 {
		return mc.Vendor3GPP
	}
	return 0
}

// size returns the length of the AVP's data, or 0 if that varies.
func (k kind) size() int {
	switch definitions[k].format {
	case datatype.Unsigned32Type, datatype.EnumeratedType, datatype.TimeType:
		return 4
	case datatype.Unsigned64Type:
		return 8
	}
	return 0
}

// empty returns the AVP with its usual header and no data.
func (k kind) empty() AVP {
	return AVP{Code: definitions[k].code, Vendor: k.vendor(), Mandatory: definitions[k].flags&bitM != 0}
}

// Name returns the AVP's name, or its code and vendor if we do not know it.
func (a AVP) Name() string {
	if k := kindOf(a.Vendor, a.Code); k != anyAVP {
		return k.String()
	}
	if a.Vendor == 0 {
		return fmt.Sprintf("AVP %d", a.Code)
	}
	return fmt.Sprintf("AVP %d of vendor %d", a.Code, a.Vendor)
}

// IsDataID reports whether a is User-Data-Id.
func (a AVP) IsDataID() bool { return kindOf(a.Vendor, a.Code) == userDataID }

// optional reports whether k is one of the AVPs whose M bit [Message.ClearOptionalM] clears.
func (k kind) optional() bool { return k == drmp || k == ocSupportedFeatures || k == ocOLR }

// advisory reports whether the AVP only advises on overload or load.
func (k kind) advisory() bool { return k == ocSupportedFeatures || k == ocOLR || k == load }

// dispensable reports whether a message is safe to act on without the AVP. Without
// DPA-Flags, for one, we only believe that we are not subscribed.
func (k kind) dispensable() bool {
	switch k {
	case drmp, supportedFeatures, originStateID, authSessionState, routeRecord,
		errorMessage, errorReportingHost, failedAVP,
		pullAnswerFlags, updateAnswerFlags, notificationRequestFlags, notificationAnswerFlags:
		return true
	}
	return k.advisory()
}

func padded(n int) int { return (n + 3) &^ 3 }
