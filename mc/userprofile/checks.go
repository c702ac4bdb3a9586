package userprofile

import "github.com/mcxprofile/mcxprofile/mc"

// Enabled reports whether the profile says that it may be used. One without a
// Status is not enabled. Ask this before anything else.
func (d *Document) Enabled() bool { return d.status == True }

// Permission returns what the profile's rules say of p, whatever its Status.
// Any rule can grant p (RFC 4745 10.2), except one that also denies it or that
// has conditions.
func (d *Document) Permission(p Permission) Setting { return d.permissions.get(p) }

// Allows reports whether p is granted. An absent permission is denied, and so is
// every permission of a profile whose Status is false.
func (d *Document) Allows(p Permission) bool {
	return d.status != False && d.permissions.get(p) == True
}

// IsMember reports whether group is one of the on-network groups.
func (d *Document) IsMember(group string) bool { return d.lists[groups].has(group) }

// HasFunctionalAlias reports whether alias is one of the functional aliases.
func (d *Document) HasFunctionalAlias(alias string) bool {
	return d.lists[functionalAliases].has(alias)
}

// MayCall reports whether the user may make a private call to callee. That takes
// [AllowPrivateCall], and either [AllowPrivateCallToAnyUser] or a place among
// the contacts. In MCData it takes [AllowTransmitData] and a place among the
// contacts.
func (d *Document) MayCall(callee string) bool {
	if d.service == mc.MCData {
		return d.Allows(AllowTransmitData) && d.lists[contacts].has(callee)
	}
	return d.Allows(AllowPrivateCall) && d.lists[contacts].admits(callee, d.Allows(AllowPrivateCallToAnyUser))
}

// MayBeCalledBy reports whether the user may take a private call from caller.
// That takes [AllowPrivateCallParticipation], and either
// [AllowToReceivePrivateCallFromAnyUser] or a place among the callers. In MCData
// it takes [AllowOneToOneCommunicationFromAnyUser] or a place among the callers.
func (d *Document) MayBeCalledBy(caller string) bool {
	if d.service == mc.MCData {
		return d.status != False && d.lists[callers].admits(caller, d.Allows(AllowOneToOneCommunicationFromAnyUser))
	}
	return d.Allows(AllowPrivateCallParticipation) &&
		d.lists[callers].admits(caller, d.Allows(AllowToReceivePrivateCallFromAnyUser))
}

// MayStoreGroup reports whether an MCData profile gives
// [AllowStoreGroupCommInMsgstore] for group. That permission is set for each
// group, outside the rules.
func (d *Document) MayStoreGroup(group string) bool {
	return d.status != False && d.lists[storedGroups].has(group)
}

// EmergencyGroup returns the group that takes the user's emergency call, given
// the group that they have selected, if any. That is the selected group if the
// profile says [UseCurrentlySelectedGroup] and the user is a member of it, and
// otherwise the group that the profile names. Whether they may make the call at
// all is [AllowEmergencyGroupCall].
func (d *Document) EmergencyGroup(selected string) (group string, ok bool) {
	target := d.targets[EmergencyGroupCall]
	if target.Info == UseCurrentlySelectedGroup && selected != "" && d.IsMember(selected) {
		return selected, true
	}
	return target.URI, target.URI != ""
}
