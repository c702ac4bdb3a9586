package mc

// Results of the base protocol, sent in Result-Code (RFC 6733 section 7.1).
const (
	ResultSuccess                Result = 2001
	ResultLimitedSuccess         Result = 2002
	ResultCommandUnsupported     Result = 3001
	ResultUnableToDeliver        Result = 3002
	ResultRealmNotServed         Result = 3003
	ResultTooBusy                Result = 3004
	ResultLoopDetected           Result = 3005
	ResultRedirectIndication     Result = 3006
	ResultApplicationUnsupported Result = 3007
	ResultInvalidHeaderBits      Result = 3008
	ResultInvalidAVPBits         Result = 3009
	ResultUnknownPeer            Result = 3010
	ResultAuthenticationRejected Result = 4001
	ResultOutOfSpace             Result = 4002
	ResultElectionLost           Result = 4003
	ResultAVPUnsupported         Result = 5001
	ResultUnknownSessionID       Result = 5002
	ResultAuthorizationRejected  Result = 5003
	ResultInvalidAVPValue        Result = 5004
	ResultMissingAVP             Result = 5005
	ResultResourcesExceeded      Result = 5006
	ResultContradictingAVPs      Result = 5007
	ResultAVPNotAllowed          Result = 5008
	ResultAVPOccursTooManyTimes  Result = 5009
	ResultNoCommonApplication    Result = 5010
	ResultUnsupportedVersion     Result = 5011
	ResultUnableToComply         Result = 5012
	ResultInvalidBitInHeader     Result = 5013
	ResultInvalidAVPLength       Result = 5014
	ResultInvalidMessageLength   Result = 5015
	ResultInvalidAVPBitCombo     Result = 5016
	ResultNoCommonSecurity       Result = 5017
)

// Results of 3GPP, sent in Experimental-Result (TS 29.283 7.4).
const (
	ResultUserDataNotAvailable     Result = Vendor3GPP<<32 | 4100
	ResultPriorUpdateInProgress    Result = Vendor3GPP<<32 | 4101
	ResultUserUnknown              Result = Vendor3GPP<<32 | 5001
	ResultTooMuchData              Result = Vendor3GPP<<32 | 5008
	ResultFeatureUnsupported       Result = Vendor3GPP<<32 | 5011
	ResultUserDataNotRecognized    Result = Vendor3GPP<<32 | 5100
	ResultOperationNotAllowed      Result = Vendor3GPP<<32 | 5101
	ResultUserDataCannotBeRead     Result = Vendor3GPP<<32 | 5102
	ResultUserDataCannotBeModified Result = Vendor3GPP<<32 | 5103
	ResultUserDataCannotBeNotified Result = Vendor3GPP<<32 | 5104
	ResultDataOutOfSync            Result = Vendor3GPP<<32 | 5105
	ResultNoSubscriptionToData     Result = Vendor3GPP<<32 | 5107
	ResultUnknownData              Result = Vendor3GPP<<32 | 5670
	ResultRequiredKeyNotProvided   Result = Vendor3GPP<<32 | 5671
)

var resultNames = map[Result]string{
	ResultSuccess:                "DIAMETER_SUCCESS",
	ResultLimitedSuccess:         "DIAMETER_LIMITED_SUCCESS",
	ResultCommandUnsupported:     "DIAMETER_COMMAND_UNSUPPORTED",
	ResultUnableToDeliver:        "DIAMETER_UNABLE_TO_DELIVER",
	ResultRealmNotServed:         "DIAMETER_REALM_NOT_SERVED",
	ResultTooBusy:                "DIAMETER_TOO_BUSY",
	ResultLoopDetected:           "DIAMETER_LOOP_DETECTED",
	ResultRedirectIndication:     "DIAMETER_REDIRECT_INDICATION",
	ResultApplicationUnsupported: "DIAMETER_APPLICATION_UNSUPPORTED",
	ResultInvalidHeaderBits:      "DIAMETER_INVALID_HDR_BITS",
	ResultInvalidAVPBits:         "DIAMETER_INVALID_AVP_BITS",
	ResultUnknownPeer:            "DIAMETER_UNKNOWN_PEER",
	ResultAuthenticationRejected: "DIAMETER_AUTHENTICATION_REJECTED",
	ResultOutOfSpace:             "DIAMETER_OUT_OF_SPACE",
	ResultElectionLost:           "DIAMETER_ELECTION_LOST",
	ResultAVPUnsupported:         "DIAMETER_AVP_UNSUPPORTED",
	ResultUnknownSessionID:       "DIAMETER_UNKNOWN_SESSION_ID",
	ResultAuthorizationRejected:  "DIAMETER_AUTHORIZATION_REJECTED",
	ResultInvalidAVPValue:        "DIAMETER_INVALID_AVP_VALUE",
	ResultMissingAVP:             "DIAMETER_MISSING_AVP",
	ResultResourcesExceeded:      "DIAMETER_RESOURCES_EXCEEDED",
	ResultContradictingAVPs:      "DIAMETER_CONTRADICTING_AVPS",
	ResultAVPNotAllowed:          "DIAMETER_AVP_NOT_ALLOWED",
	ResultAVPOccursTooManyTimes:  "DIAMETER_AVP_OCCURS_TOO_MANY_TIMES",
	ResultNoCommonApplication:    "DIAMETER_NO_COMMON_APPLICATION",
	ResultUnsupportedVersion:     "DIAMETER_UNSUPPORTED_VERSION",
	ResultUnableToComply:         "DIAMETER_UNABLE_TO_COMPLY",
	ResultInvalidBitInHeader:     "DIAMETER_INVALID_BIT_IN_HEADER",
	ResultInvalidAVPLength:       "DIAMETER_INVALID_AVP_LENGTH",
	ResultInvalidMessageLength:   "DIAMETER_INVALID_MESSAGE_LENGTH",
	ResultInvalidAVPBitCombo:     "DIAMETER_INVALID_AVP_BIT_COMBO",
	ResultNoCommonSecurity:       "DIAMETER_NO_COMMON_SECURITY",

	ResultUserDataNotAvailable:     "DIAMETER_USER_DATA_NOT_AVAILABLE",
	ResultPriorUpdateInProgress:    "DIAMETER_PRIOR_UPDATE_IN_PROGRESS",
	ResultUserUnknown:              "DIAMETER_ERROR_USER_UNKNOWN",
	ResultTooMuchData:              "DIAMETER_ERROR_TOO_MUCH_DATA",
	ResultFeatureUnsupported:       "DIAMETER_ERROR_FEATURE_UNSUPPORTED",
	ResultUserDataNotRecognized:    "DIAMETER_ERROR_USER_DATA_NOT_RECOGNIZED",
	ResultOperationNotAllowed:      "DIAMETER_ERROR_OPERATION_NOT_ALLOWED",
	ResultUserDataCannotBeRead:     "DIAMETER_ERROR_USER_DATA_CANNOT_BE_READ",
	ResultUserDataCannotBeModified: "DIAMETER_ERROR_USER_DATA_CANNOT_BE_MODIFIED",
	ResultUserDataCannotBeNotified: "DIAMETER_ERROR_USER_DATA_CANNOT_BE_NOTIFIED",
	ResultDataOutOfSync:            "DIAMETER_ERROR_DATA_OUT_OF_SYNC",
	ResultNoSubscriptionToData:     "DIAMETER_ERROR_NO_SUBSCRIPTION_TO_DATA",
	ResultUnknownData:              "DIAMETER_ERROR_UNKNOWN_DATA",
	ResultRequiredKeyNotProvided:   "DIAMETER_ERROR_REQUIRED_KEY_NOT_PROVIDED",
}
