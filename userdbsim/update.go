package userdbsim

import (
	"cmp"
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// update takes the steps of TS 29.283 6.2.2.3, in order.
func (db *Database) update(in inbound) decision {
	// Does the MC Service ID exist?
	a := db.accounts[in.user]
	if a == nil {
		return decision{result: mc.ResultUserUnknown}
	}

	// Is the data of a kind that exists? Beside a profile, an AVP without the M bit
	// is an extension, and no cause for refusal (table 7.3.1-1, note 2).
	elements := in.Profiles
	if in.Unrecognized() {
		return failedFor(in.user, mc.ResultUnknownData)
	}
	if len(elements) == 0 {
		elements = []wire.ProfileData{{}} // nothing at all lacks every key
	}

	// The steps are repeated for each data element, on a copy.
	var (
		draft      = slices.Clone(a.profiles)
		changed    []uint32
		failed     []wire.ProfileData
		firstError mc.Result
	)
	for _, e := range elements {
		i, r := db.checkElement(in, a, draft, e)
		if i >= 0 {
			e.DataID, e.HasDataID = draft[i].DataID, true
		}
		if r == mc.ResultSuccess {
			draft[i] = wire.Full(e.Profile)
			changed = append(changed, e.DataID)
			continue
		}
		firstError = cmp.Or(firstError, r)
		e.XML, e.HasXML = "", false
		failed = append(failed, e)
	}

	// Is it all or nothing?
	atomic := in.Flag && len(elements) > 1
	switch {
	case atomic && db.habits.NoAtomicUpdates:
		return decision{
			result:  cmp.Or(db.habits.AtomicityResult, mc.ResultUnableToComply),
			message: "DIAMETER_ERROR_ATOMICITY_NOT_SUPPORTED",
		}
	case firstError != 0 && (atomic || len(changed) == 0):
		return updateFailure(in.user, firstError, failed)
	}

	// Store the data with the numbers received, and notify the other subscribers.
	if db.commit([]pendingChange{{in.user, draft, changed}}, in.host) != nil {
		return decision{result: mc.ResultUnableToComply, message: "the change could not be saved"}
	}
	if firstError != 0 {
		return updateFailure(in.user, mc.ResultLimitedSuccess, failed)
	}
	return decision{result: mc.ResultSuccess}
}

// checkElement returns the index in draft of the profile that e is for, or -1,
// and whether e may replace it.
func (db *Database) checkElement(in inbound, a *account, draft []wire.ProfileData, e wire.ProfileData) (int, mc.Result) {
	i := -1
	if e.HasDataID {
		var found bool
		if i, found = findProfile(draft, e.DataID); !found {
			return -1, mc.ResultUnknownData
		}
	} else if len(draft) == 1 {
		i = 0
	}
	switch {
	case !db.permissions.of(in.host, in.user.Service).Update:
		return i, mc.ResultUserDataCannotBeModified
	case a.updating > 0:
		return i, mc.ResultPriorUpdateInProgress
	case e.HasSequence && (e.Sequence == 0 || i >= 0 && e.Sequence != mc.NextSequence(draft[i].Sequence)):
		return i, mc.ResultDataOutOfSync
	case len(e.XML) > db.maxProfileBytes, i >= 0 && encodedSize(draft)-len(draft[i].XML)+len(e.XML) > maxUserBytes:
		return i, mc.ResultTooMuchData
	case !e.HasXML || !e.HasSequence || i < 0:
		return i, mc.ResultRequiredKeyNotProvided
	}
	return i, mc.ResultSuccess
}

// updateFailure names the failed data as far as table 6.2.2-2 allows for r.
func updateFailure(u mc.User, r mc.Result, failed []wire.ProfileData) decision {
	v := failedFor(u, r)
	switch r {
	case mc.ResultLimitedSuccess, mc.ResultUnknownData, mc.ResultUserDataCannotBeModified, mc.ResultPriorUpdateInProgress:
		v.profiles = failed
	}
	return v
}
