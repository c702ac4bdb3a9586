package acceptance

// The checks that others build on.
const (
	linked     = "capabilities"
	pulled     = "pull"
	flagsKnown = "flags-clear"
	subscribed = "subscribe"
	updated    = "update"
	stored     = "update-stored" // if the database alters the text, nothing more is written
	notified   = "notification"
	// writing is not a check. It stands for a pull that passed, and Config.Write.
	writing = "--write"
)

// checks are made in this order.
var checks = []check{
	{linked, "RFC 6733 5.3", "The peer accepts our capabilities", "", checkCapabilities},
	{"capabilities-avps", "RFC 6733 5.3.2", "The answer has the peer's address, vendor and product", linked, checkCapabilityAVPs},
	{"capabilities-application", "TS 29.283 7.1.7", "The application stands in Vendor-Specific-Application-Id", linked, checkAdvertisedApplication},
	{"capabilities-vendor", "TS 29.283 7.1.7", "3GPP stands in Supported-Vendor-Id", linked, checkAdvertisedVendor},
	{"watchdog", "RFC 6733 5.5", "A watchdog request is answered", linked, checkWatchdog},

	{pulled, "TS 29.283 6.2.1.3", "A pull returns the user's profiles", linked, checkPull},
	{"pull-document", "TS 29.283 7.3.7", "Each profile is a TS 24.484 document of this user and service", pulled, checkDocuments},
	{"pull-sequence-number", "TS 29.283 7.3.21", "Sequence numbers do not exceed 65535", pulled, checkSequenceNumbers},
	{"pull-data-id", "TS 29.283 7.3.19", "Each profile has its own User-Data-Id", pulled, checkDataIDs},
	{"pull-again", "TS 29.283 7.3.21", "The same sequence number brings the same text", pulled, checkPullAgain},
	{"pull-one-profile", "TS 29.283 7.3.19", "A pull with a User-Data-Id returns that profile", pulled, checkPullByDataID},
	{"pull-destination-host", "TS 29.283 7.1.6", "The host that answered can be named in a request", pulled, checkDestinationHost},
	{"pull-retransmitted", "RFC 6733 3", "A request that is sent again with the T bit is answered", pulled, checkRetransmission},
	{"pull-every-user", "TS 29.283 6.2.1.3", "Every given user is returned, with several pulls in flight", pulled, checkEveryUser},

	{"unknown-user", "TS 29.283 6.2.1.3", "An unknown user gets DIAMETER_ERROR_USER_UNKNOWN", pulled, checkUnknownUser},
	{"unknown-data", "TS 29.283 6.2.1.3", "Unknown data gets DIAMETER_ERROR_UNKNOWN_DATA", pulled, checkUnknownData},
	{"unknown-data-named", "TS 29.283 6.2.1.3", "Of several kinds of data, the unknown one is named", "unknown-data", checkUnknownDataNamed},
	{"unknown-command", "RFC 6733 7.1.3", "An unknown command gets 3001", pulled, checkUnknownCommand},
	{"unknown-application", "RFC 6733 7.1.3", "An unknown application gets 3007", pulled, checkUnknownApplication},
	{"unknown-realm", "RFC 6733 6.1", "A request for another realm is not served", pulled, checkUnknownRealm},
	{"missing-avp", "RFC 6733 7.1.5", "A request without a required AVP gets 5005", pulled, checkMissingAVP},
	{"repeated-avp", "RFC 6733 7.1.5", "An AVP that occurs too often gets 5009", pulled, checkRepeatedAVP},

	{"unknown-avp-ignored", "TS 29.283 7.3.1", "An unknown AVP without the M bit is ignored", pulled, checkUnknownAVPIgnored},
	{"unknown-avp-refused", "TS 29.283 7.3.1", "An unknown AVP with the M bit gets 5001, and is named", pulled, checkUnknownAVPRefused},
	{"m-bit-ignored", "TS 29.283 7.3.1", "A wrong M bit on a known AVP is ignored", pulled, checkMBitIgnored},
	{"avp-order", "RFC 6733 3.2", "AVPs after the Session-Id may come in any order", pulled, checkAVPOrder},
	{"vendor-application-id", "TS 29.283 7.1.6", "Vendor-Specific-Application-Id in a request is ignored", pulled, checkVendorApplicationID},
	{"supported-features", "TS 29.283 7.1.9", "Supported-Features without the M bit is accepted", pulled, checkSupportedFeatures},
	{"proxy-info", "RFC 6733 6.2", "Each Proxy-Info is returned, in order", pulled, checkProxyInfo},
	{"proxy-info-in-error", "RFC 6733 6.2", "An error answer returns Proxy-Info too", pulled, checkProxyInfoInError},

	{"priority", "TS 29.283 C.2.3", "A request with DRMP is served", pulled, checkPriority},
	{"overload-control", "RFC 7683 5.1.2", "One of the offered overload algorithms is chosen", pulled, checkOverloadControl},
	{"overload-loss-only", "RFC 7683 5.1.2", "The loss algorithm is chosen if no other is offered", "overload-control", checkOverloadLossOnly},
	{"options-without-m-bit", "TS 29.283 7.3.1", "DRMP and OC-Supported-Features without the M bit are accepted", pulled, checkOptionsWithoutM},

	{flagsKnown, "TS 29.283 6.2.1.3", "A pull with DPR-Flags clear makes no subscription", pulled, checkFlagsClear},
	{"flags-undefined", "TS 29.283 7.3.13", "Undefined bits of DPR-Flags are discarded", flagsKnown, checkUndefinedFlags},
	{"data-flags-undefined", "TS 29.283 7.3.12", "Undefined bits of Data-Identification-Flags are discarded", pulled, checkUndefinedDataFlags},
	{subscribed, "TS 29.283 6.2.1.3", "A subscription is confirmed in DPA-Flags", flagsKnown, checkSubscribe},
	{"subscribe-again", "TS 29.283 6.2.1.3", "A second subscription is confirmed too", subscribed, checkSubscribeAgain},
	{"unsubscribe", "TS 29.283 6.2.1.3", "A pull with the flag clear ends the subscription", subscribed, checkUnsubscribe},

	{updated, "TS 29.283 6.2.2.3", "An update with the next sequence number succeeds", writing, checkUpdate},
	{stored, "TS 29.283 6.2.2.3", "The text is stored unchanged, with the number that was sent", updated, checkUpdateStored},
	{"update-old-number", "TS 29.283 6.2.2.3", "A number that was used gets DIAMETER_ERROR_DATA_OUT_OF_SYNC", stored, checkOldNumber},
	{"update-number-zero", "TS 29.283 6.2.2.3", "The number 0 gets DIAMETER_ERROR_DATA_OUT_OF_SYNC", "update-old-number", checkNumberZero},
	{"update-no-number", "TS 29.283 6.2.2.3", "No number gets DIAMETER_ERROR_REQUIRED_KEY_NOT_PROVIDED", "update-old-number", checkNoNumber},
	{"update-atomic", "TS 29.283 6.2.2.3", "An atomic update with one bad profile stores none", "update-old-number", checkAtomicUpdate},
	{"update-partial", "TS 29.283 6.2.2.3", "A partial update gets 2002, and names what failed", "update-old-number", checkPartialUpdate},

	{notified, "TS 29.283 6.2.2.3", "Another host's update is notified to a subscriber", stored, checkNotification},
	{"notification-data", "TS 29.283 6.2.3.2", "A notification has the text and its new number", notified, checkNotificationData},
	{"notification-address", "TS 29.283 7.1.6", "A notification is from the database's realm, and names us", notified, checkNotificationAddress},
	{"notification-unsubscribed", "TS 29.283 6.2.1.3", "No notification follows the end of a subscription", notified, checkNoNotificationAfterUnsubscribe},
	{"notification-refused", "TS 29.283 6.2.3.2", "A refused notification ends the subscription", notified, checkRefusedNotification},
}

// disconnect comes last, once the subscription has been ended.
var disconnect = check{"disconnect", "RFC 6733 5.4", "Disconnect-Peer is answered", linked, checkDisconnect}
