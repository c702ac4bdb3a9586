package userprofile

import (
	"iter"
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Permission is the name of a boolean element in a rule's actions. The constants
// are those of Release 19. Any other name that starts with "allow-" is read too,
// so a later release's permissions can be asked for by name.
type Permission string

// Permissions of all three services.
const (
	AllowActivateAdhocGroupEmergencyAlert               Permission = "allow-activate-adhoc-group-emergency-alert"
	AllowActivateEmergencyAlert                         Permission = "allow-activate-emergency-alert"
	AllowCancelAdhocGroupEmergencyAlert                 Permission = "allow-cancel-adhoc-group-emergency-alert"
	AllowCancelEmergencyAlert                           Permission = "allow-cancel-emergency-alert"
	AllowCancelImminentPeril                            Permission = "allow-cancel-imminent-peril"
	AllowCancelPrivateEmergencyCall                     Permission = "allow-cancel-private-emergency-call"
	AllowCreateGroupBroadcastGroup                      Permission = "allow-create-group-broadcast-group"
	AllowCreateUserBroadcastGroup                       Permission = "allow-create-user-broadcast-group"
	AllowEmergencyGroupCall                             Permission = "allow-emergency-group-call"
	AllowEmergencyPrivateCall                           Permission = "allow-emergency-private-call"
	AllowEnableDisableUE                                Permission = "allow-enable-disable-UE"
	AllowEnableDisableUser                              Permission = "allow-enable-disable-user"
	AllowFunctionalAliasBindingWithGroup                Permission = "allow-functional-alias-binding-with-group"
	AllowImminentPerilCall                              Permission = "allow-imminent-peril-call"
	AllowPresenceStatus                                 Permission = "allow-presence-status"
	AllowQueryFunctionalAliasOtherUser                  Permission = "allow-query-functional-alias-other-user"
	AllowRecommendToAffiliateOtherUsers                 Permission = "allow-recommend-to-affiliate-other-users"
	AllowRegroup                                        Permission = "allow-regroup"
	AllowRequestAffiliatedGroups                        Permission = "allow-request-affiliated-groups"
	AllowRequestPresence                                Permission = "allow-request-presence"
	AllowRequestToAffiliateOtherUsers                   Permission = "allow-request-to-affiliate-other-users"
	AllowTakeoverFunctionalAliasOtherUser               Permission = "allow-takeover-functional-alias-other-user"
	AllowToRecvAdhocGroupEmergencyAlertParticipantsInfo Permission = "allow-to-recv-adhoc-group-emergency-alert-participants-info"
)

// Permissions of MCPTT and MCVideo.
const (
	AllowAdhocGroupCall                                     Permission = "allow-adhoc-group-call"
	AllowAdhocGroupCallParticipation                        Permission = "allow-adhoc-group-call-participation"
	AllowAutomaticCommencement                              Permission = "allow-automatic-commencement"
	AllowCancelGroupEmergency                               Permission = "allow-cancel-group-emergency"
	AllowEmergencyAdhocGroupCall                            Permission = "allow-emergency-adhoc-group-call"
	AllowFailureRestriction                                 Permission = "allow-failure-restriction"
	AllowForceAutoAnswer                                    Permission = "allow-force-auto-answer"
	AllowImminentPerilAdhocGroupCall                        Permission = "allow-imminent-peril-adhoc-group-call"
	AllowImminentPerilChange                                Permission = "allow-imminent-peril-change"
	AllowManualCommencement                                 Permission = "allow-manual-commencement"
	AllowManualOffNetworkSwitch                             Permission = "allow-manual-off-network-switch"
	AllowOffNetworkGroupCallChangeToEmergency               Permission = "allow-off-network-group-call-change-to-emergency"
	AllowOffNetwork                                         Permission = "allow-offnetwork" // MCData has AllowDataOffNetwork
	AllowPrivateCall                                        Permission = "allow-private-call"
	AllowPrivateCallMediaProtection                         Permission = "allow-private-call-media-protection"
	AllowPrivateCallParticipation                           Permission = "allow-private-call-participation"
	AllowPrivateCallToAnyUser                               Permission = "allow-private-call-to-any-user"
	AllowQueryAvailabilityForPrivateCalls                   Permission = "allow-query-availability-for-private-calls"
	AllowRevokeTransmit                                     Permission = "allow-revoke-transmit"
	AllowToModifyAdhocGroupCallParticipantsInfo             Permission = "allow-to-modify-adhoc-group-call-participants-info"
	AllowToReceivePrivateCallFromAnyUser                    Permission = "allow-to-receive-private-call-from-any-user"
	AllowToRecvAdhocGroupCallParticipantsInfo               Permission = "allow-to-recv-adhoc-group-call-participants-info"
	AllowToSetupAdhocGroupCallUsingEmergencyAlertAdhocGroup Permission = "allow-to-setup-adhoc-group-call-using-emergency-alert-adhoc-group"
)

// Permissions of MCPTT and MCData.
const (
	AllowCreateDeleteUserAlias Permission = "allow-create-delete-user-alias"
)

// Permissions of MCPTT alone.
const (
	AllowCallForwardManualInput                   Permission = "allow-call-forward-manual-input"
	AllowCallForwarding                           Permission = "allow-call-forwarding"
	AllowCallTransfer                             Permission = "allow-call-transfer"
	AllowCallTransferToAnyUser                    Permission = "allow-call-transfer-to-any-user"
	AllowCancelPrivateCallCallBack                Permission = "allow-cancel-private-call-call-back"
	AllowListenBothOverridingAndOverridden        Permission = "allow-listen-both-overriding-and-overridden"
	AllowLocationInfoWhenTalking                  Permission = "allow-location-info-when-talking"
	AllowOverrideOfTransmission                   Permission = "allow-override-of-transmission"
	AllowPrivateCallFloorControlProtection        Permission = "allow-private-call-floor-control-protection"
	AllowRequestFirstToAnswerCall                 Permission = "allow-request-first-to-answer-call"
	AllowRequestLocallyInitiatedAmbientListening  Permission = "allow-request-locally-initiated-ambient-listening"
	AllowRequestPrivateCallCallBack               Permission = "allow-request-private-call-call-back"
	AllowRequestRemoteInitGroupCall               Permission = "allow-request-remote-init-group-call"
	AllowRequestRemoteInitPrivateCall             Permission = "allow-request-remote-init-private-call"
	AllowRequestRemoteInitiatedAmbientListening   Permission = "allow-request-remote-initiated-ambient-listening"
	AllowToReceiveNonAcknowledgedUsersInformation Permission = "allow-to-receive-non-acknowledged-users-information"
	AllowTransmitDuringOverride                   Permission = "allow-transmit-during-override"
	AllowTriggerRemoteFloorRequest                Permission = "allow-trigger-remote-floor-request"
)

// Permissions of MCVideo alone.
const (
	AllowRequestLocallyInitiatedAmbientViewing Permission = "allow-request-locally-initiated-ambient-viewing"
	AllowRequestRemoteInitiatedAmbientViewing  Permission = "allow-request-remote-initiated-ambient-viewing"
)

// Permissions of MCData alone.
const (
	AllowAdhocGroupDataComn                           Permission = "allow-adhoc-group-data-comn"
	AllowAdhocGroupDataComnParticipation              Permission = "allow-adhoc-group-data-comn-participation"
	AllowCancelEmergencyAlertAnyUser                  Permission = "allow-cancel-emergency-alert-any-user"
	AllowEmergencyAdhocGroupDataComn                  Permission = "allow-emergency-adhoc-group-data-comn"
	AllowImminentPerilAdhocGroupDataComn              Permission = "allow-imminent-peril-adhoc-group-data-comn"
	AllowDataOffNetwork                               Permission = "allow-off-network" // the others have AllowOffNetwork
	AllowOffNetworkManualSwitch                       Permission = "allow-off-network-manual-switch"
	AllowOneToOneCommunicationFromAnyUser             Permission = "allow-one-to-one-communication-from-any-user"
	AllowStoreCommsInMsgstore                         Permission = "allow-store-comms-in-msgstore"
	AllowStoreGroupCommInMsgstore                     Permission = "allow-store-group-comm-in-msgstore" // see Document.MayStoreGroup
	AllowStorePrivateCommsInMsgstore                  Permission = "allow-store-private-comms-in-msgstore"
	AllowToModifyAdhocGroupDataComnParticipantsInfo   Permission = "allow-to-modify-adhoc-group-data-comn-participants-info"
	AllowToRecvAdhocGroupDataComnParticipantsInfo     Permission = "allow-to-recv-adhoc-group-data-comn-participants-info"
	AllowToSetupDataComnUsingEmergencyAlertAdhocGroup Permission = "allow-to-setup-data-comn-using-emergency-alert-adhoc-group"
	AllowTransmitData                                 Permission = "allow-transmit-data"
)

// KnownPermissions returns the permissions of Release 19, for all three services.
func KnownPermissions() iter.Seq[Permission] { return slices.Values(knownPermissions[:]) }

var knownPermissions = [...]Permission{
	AllowActivateAdhocGroupEmergencyAlert, AllowActivateEmergencyAlert, AllowAdhocGroupCall,
	AllowAdhocGroupCallParticipation, AllowAdhocGroupDataComn, AllowAdhocGroupDataComnParticipation,
	AllowAutomaticCommencement, AllowCallForwardManualInput, AllowCallForwarding, AllowCallTransfer,
	AllowCallTransferToAnyUser, AllowCancelAdhocGroupEmergencyAlert, AllowCancelEmergencyAlert,
	AllowCancelEmergencyAlertAnyUser, AllowCancelGroupEmergency, AllowCancelImminentPeril,
	AllowCancelPrivateCallCallBack, AllowCancelPrivateEmergencyCall, AllowCreateDeleteUserAlias,
	AllowCreateGroupBroadcastGroup, AllowCreateUserBroadcastGroup, AllowEmergencyAdhocGroupCall,
	AllowEmergencyAdhocGroupDataComn, AllowEmergencyGroupCall, AllowEmergencyPrivateCall, AllowEnableDisableUE,
	AllowEnableDisableUser, AllowFailureRestriction, AllowForceAutoAnswer, AllowFunctionalAliasBindingWithGroup,
	AllowImminentPerilAdhocGroupCall, AllowImminentPerilAdhocGroupDataComn, AllowImminentPerilCall,
	AllowImminentPerilChange, AllowListenBothOverridingAndOverridden, AllowLocationInfoWhenTalking,
	AllowManualCommencement, AllowManualOffNetworkSwitch, AllowDataOffNetwork, AllowOffNetworkGroupCallChangeToEmergency,
	AllowOffNetworkManualSwitch, AllowOffNetwork, AllowOneToOneCommunicationFromAnyUser, AllowOverrideOfTransmission,
	AllowPresenceStatus, AllowPrivateCall, AllowPrivateCallFloorControlProtection, AllowPrivateCallMediaProtection,
	AllowPrivateCallParticipation, AllowPrivateCallToAnyUser, AllowQueryAvailabilityForPrivateCalls,
	AllowQueryFunctionalAliasOtherUser, AllowRecommendToAffiliateOtherUsers, AllowRegroup,
	AllowRequestAffiliatedGroups, AllowRequestFirstToAnswerCall, AllowRequestLocallyInitiatedAmbientListening,
	AllowRequestLocallyInitiatedAmbientViewing, AllowRequestPresence, AllowRequestPrivateCallCallBack,
	AllowRequestRemoteInitGroupCall, AllowRequestRemoteInitPrivateCall, AllowRequestRemoteInitiatedAmbientListening,
	AllowRequestRemoteInitiatedAmbientViewing, AllowRequestToAffiliateOtherUsers, AllowRevokeTransmit,
	AllowStoreCommsInMsgstore, AllowStoreGroupCommInMsgstore, AllowStorePrivateCommsInMsgstore,
	AllowTakeoverFunctionalAliasOtherUser, AllowToModifyAdhocGroupCallParticipantsInfo,
	AllowToModifyAdhocGroupDataComnParticipantsInfo, AllowToReceiveNonAcknowledgedUsersInformation,
	AllowToReceivePrivateCallFromAnyUser, AllowToRecvAdhocGroupCallParticipantsInfo,
	AllowToRecvAdhocGroupDataComnParticipantsInfo, AllowToRecvAdhocGroupEmergencyAlertParticipantsInfo,
	AllowToSetupAdhocGroupCallUsingEmergencyAlertAdhocGroup, AllowToSetupDataComnUsingEmergencyAlertAdhocGroup,
	AllowTransmitData, AllowTransmitDuringOverride, AllowTriggerRemoteFloorRequest,
}

// isExtension reports whether a service's schema puts p in the anyExt of a rule's
// actions. Each permission that came after the first release goes there.
func (p Permission) isExtension(s mc.Service) bool {
	first := firstCallPermissions
	if s == mc.MCData {
		first = firstDataPermissions
	}
	return !slices.Contains(firstSharedPermissions, p) && !slices.Contains(first, p)
}

var (
	firstSharedPermissions = []Permission{
		AllowActivateEmergencyAlert, AllowCancelEmergencyAlert, AllowCreateDeleteUserAlias, AllowCreateGroupBroadcastGroup,
		AllowCreateUserBroadcastGroup, AllowEnableDisableUE, AllowEnableDisableUser, AllowPresenceStatus,
		AllowRecommendToAffiliateOtherUsers, AllowRegroup, AllowRequestAffiliatedGroups, AllowRequestPresence,
		AllowRequestToAffiliateOtherUsers,
	}
	firstCallPermissions = []Permission{
		AllowAutomaticCommencement, AllowCancelGroupEmergency, AllowCancelImminentPeril, AllowCancelPrivateEmergencyCall,
		AllowEmergencyGroupCall, AllowEmergencyPrivateCall, AllowFailureRestriction, AllowForceAutoAnswer,
		AllowImminentPerilCall, AllowImminentPerilChange, AllowListenBothOverridingAndOverridden, AllowManualCommencement,
		AllowManualOffNetworkSwitch, AllowOffNetwork, AllowOffNetworkGroupCallChangeToEmergency, AllowOverrideOfTransmission,
		AllowPrivateCall, AllowPrivateCallFloorControlProtection, AllowPrivateCallMediaProtection,
		AllowPrivateCallParticipation, AllowPrivateCallToAnyUser, AllowQueryAvailabilityForPrivateCalls,
		AllowRevokeTransmit, AllowTransmitDuringOverride,
	}
	firstDataPermissions = []Permission{AllowCancelEmergencyAlertAnyUser, AllowDataOffNetwork, AllowOffNetworkManualSwitch, AllowTransmitData}
)
