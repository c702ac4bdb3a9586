package userdbsim

import (
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// pull takes the steps of TS 29.283 6.2.1.3, in order.
func (db *Database) pull(in inbound) decision {
	// Table 6.2.1-1 makes the requested data mandatory, though the grammar does not.
	if len(in.DataIDs) == 0 {
		return decision{
			result:     mc.ResultMissingAVP,
			failedAVPs: []wire.AVP{{Code: codeDataIdentification, Vendor: mc.Vendor3GPP, Mandatory: true}},
		}
	}

	// Does the MC Service ID exist?
	a := db.accounts[in.user]
	if a == nil {
		return decision{result: mc.ResultUserUnknown}
	}

	// Does the requested data exist?
	if unknown := unknownData(in.DataIDs, in.user.Service); unknown != nil {
		return decision{result: mc.ResultUnknownData, failedData: unknown}
	}
	profiles := a.profiles
	if in.HasDataID {
		i, found := findProfile(profiles, in.DataID)
		if !found {
			return failedFor(in.user, mc.ResultUnknownData)
		}
		profiles = profiles[i : i+1]
	}

	// May this host read it?
	permitted := db.permissions.of(in.host, in.user.Service)
	if !permitted.Pull {
		return failedFor(in.user, mc.ResultUserDataCannotBeRead)
	}

	// Is another entity updating it?
	if a.updating > 0 {
		return decision{result: mc.ResultUserDataNotAvailable}
	}

	// Subscribe if that is asked for and allowed. A clear flag unsubscribes.
	subscribed := in.Flag && permitted.Subscribe
	if subscribed {
		db.subscribe(a, in)
	} else {
		db.unsubscribe(a, in.host)
	}
	return decision{result: mc.ResultSuccess, subscribed: subscribed, profiles: profiles}
}

// failedFor returns a decision whose Failed Requested Data names u's profiles.
func failedFor(u mc.User, r mc.Result) decision {
	return decision{result: r, failedData: []wire.DataIdentification{wire.Identify(u.Service)}}
}

// unknownData returns the requested data that an ID of service s gives no access
// to, or nil. Each service's profiles are keyed by that service's ID (6.3.1).
func unknownData(requested []wire.DataIdentification, s mc.Service) []wire.DataIdentification {
	var defined uint64
	for _, service := range mc.Services() {
		defined |= wire.Identify(service).Flags
	}
	own := wire.Identify(s)
	var unknown []wire.DataIdentification
	wanted := false
	for _, d := range requested {
		if d.Prefix == own.Prefix {
			wanted = wanted || d.Has(s)
			d.Flags &= defined &^ own.Flags // undefined bits are discarded (7.3.12)
			if d.Flags == 0 {
				continue
			}
		}
		unknown = append(unknown, d)
	}
	if unknown == nil && !wanted {
		return []wire.DataIdentification{{Prefix: own.Prefix}}
	}
	return unknown
}
