package userprofile

import (
	"cmp"
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Enabled reports whether the profile says that it may be used. One without a
// Status is not enabled. Ask this before anything else.
func (d *Document) Enabled() bool { return d.status == True }

// Permission returns what the profile's rules say of p, whatever its Status.
// Any rule can grant p (RFC 4745 10.2), except one that also denies it or is
// among the [Document.IgnoredRules].
func (d *Document) Permission(p Permission) Setting {
	if i := p.index(); i >= 0 {
		return d.permissions.get(i)
	}
	later := d.readExtras().later
	if i, ok := slices.BinarySearchFunc(later, p, func(l laterPermission, p Permission) int { return cmp.Compare(l.name, p) }); ok {
		return later[i].setting
	}
	return Absent
}

// Allows reports whether p is granted. A profile whose Status is false grants
// nothing. An absent permission is denied, except [AllowPrivateCallMediaProtection]
// and [AllowPrivateCallFloorControlProtection] in the services that have them.
func (d *Document) Allows(p Permission) bool {
	s := d.Permission(p)
	return d.status != False && (s == True || s == Absent && d.grantsByDefault(p))
}

func (d *Document) grantsByDefault(p Permission) bool {
	return p == AllowPrivateCallMediaProtection && (d.service == mc.MCPTT || d.service == mc.MCVideo) ||
		p == AllowPrivateCallFloorControlProtection && d.service == mc.MCPTT
}

// IsMember reports whether group is one of the on-network groups.
func (d *Document) IsMember(group string) bool { return d.list(groups).has(group) }

// HasFunctionalAlias reports whether alias is one of the functional aliases.
func (d *Document) HasFunctionalAlias(alias string) bool { return d.list(functionalAliases).has(alias) }

// MayCall reports whether the user may make a private call to callee. That takes
// [AllowPrivateCall], or [AllowTransmitData] in MCData. If the contact list has
// entries, usable or not, the callee must also be one of them. Outside MCData,
// [AllowPrivateCallToAnyUser] lifts that limit.
func (d *Document) MayCall(callee string) bool {
	if d.service == mc.MCData {
		return d.Allows(AllowTransmitData) && d.list(contacts).admits(callee, false)
	}
	return d.Allows(AllowPrivateCall) && d.list(contacts).admits(callee, d.Allows(AllowPrivateCallToAnyUser))
}

// MayBeCalledBy reports whether the user may take a private call from caller.
// Outside MCData, [AllowPrivateCallParticipation] must not be false. If the list
// of callers has entries, usable or not, the caller must also be one of them.
// [AllowToReceivePrivateCallFromAnyUser] lifts that limit, and in MCData
// [AllowOneToOneCommunicationFromAnyUser] does.
func (d *Document) MayBeCalledBy(caller string) bool {
	switch {
	case d.status == False || !d.service.Valid():
		return false
	case d.service == mc.MCData:
		return d.list(callers).admits(caller, d.Allows(AllowOneToOneCommunicationFromAnyUser))
	}
	return d.Permission(AllowPrivateCallParticipation) != False &&
		d.list(callers).admits(caller, d.Allows(AllowToReceivePrivateCallFromAnyUser))
}

// MayTransferTo reports whether the user may transfer a private call to target,
// which is a user or a functional alias. That takes [AllowCallTransfer], and either
// [AllowCallTransferToAnyUser] or an entry in one of the two lists for transfers.
// Unlike the contact list, an absent list allows nobody.
func (d *Document) MayTransferTo(target string) bool {
	return d.Allows(AllowCallTransfer) &&
		(d.readExtras().transferees.has(target) || d.Allows(AllowCallTransferToAnyUser) && isURI(target))
}

// AliasMayCall reports whether the user, acting as their functional alias own,
// may call the functional alias other. They may unless own has a
// ListOfAllowedFAsToCall with entries, and other is not one of them.
func (d *Document) AliasMayCall(own, other string) bool {
	return d.aliasAdmits(own, other, func(rule aliasRule) list { return rule.callees })
}

// AliasMayBeCalledBy is like [Document.AliasMayCall], for a call from other and
// the ListOfAllowedFAsToBeCalledFrom.
func (d *Document) AliasMayBeCalledBy(own, other string) bool {
	return d.aliasAdmits(own, other, func(rule aliasRule) list { return rule.callers })
}

func (d *Document) aliasAdmits(own, other string, choose func(aliasRule) list) bool {
	own, _ = mc.NormalizeID(own)
	if d.status == False || !d.HasFunctionalAlias(own) {
		return false
	}
	rules := d.readExtras().aliasRules
	i, _ := slices.BinarySearchFunc(rules, own, func(rule aliasRule, alias string) int { return cmp.Compare(rule.alias, alias) })
	for ; i < len(rules) && rules[i].alias == own; i++ {
		if !choose(rules[i]).admits(other, false) {
			return false
		}
	}
	return isURI(other)
}

// MayStoreGroup reports whether an MCData profile gives
// [AllowStoreGroupCommInMsgstore] for group. That permission is set for each
// group, outside the rules.
func (d *Document) MayStoreGroup(group string) bool {
	return d.status != False && d.list(storedGroups).has(group)
}

// EmergencyGroup returns the group that takes the user's emergency call, given
// the group that they have selected, if any. That is the selected group if the
// profile says [UseCurrentlySelectedGroup] and the user is a member of it, and
// otherwise the group that the profile names. Whether they may make the call at
// all is [AllowEmergencyGroupCall].
func (d *Document) EmergencyGroup(selected string) (group string, ok bool) {
	target, _ := d.Target(EmergencyGroupCall)
	if target.Info == UseCurrentlySelectedGroup && selected != "" && d.IsMember(selected) {
		return selected, true
	}
	return target.URI, target.URI != ""
}

// MatchTarget says whether an emergency of the kind t may go to uri. Whether the
// user may raise one at all is a permission.
//
//   - True: the profile names uri, or t is for a user and is [LocallyDetermined].
//     Also if t is for a group, and the profile has neither that target nor an
//     OnNetwork section: it then leaves all groups to their own documents.
//   - Absent: the profile has no such target, or says [UseCurrentlySelectedGroup].
//     The user's groups or contacts decide, as for an ordinary call.
//   - False: the profile sends it elsewhere, or uri is no URI.
func (d *Document) MatchTarget(t Target, uri string) Setting {
	target, toUser := d.target(t), t == EmergencyPrivateCall || t == PrivateAlert
	if target != "" && target.usable() && target.middle() == uri {
		return True
	}
	key, err := mc.NormalizeID(uri)
	switch {
	case err != nil || t >= targetCount || !d.service.Valid():
		return False
	case target == "" && !toUser && !d.onNetwork:
		return True
	case target == "":
		return Absent
	case target.middle() == key, toUser && target.info() == LocallyDetermined:
		return True
	case !toUser && target.info() == UseCurrentlySelectedGroup:
		return Absent
	}
	return False
}
