package authorize

import "github.com/mcxprofile/mcxprofile/mc/userprofile"

// objection is the result of one check. The checks pass it around in place of a
// Verdict because it fits in registers. Copying a Verdict costs more than a check does.
type objection struct {
	reason          Reason
	status, warning uint16
	permission      userprofile.Permission
}

func none() objection { return objection{} }

func forbid(reason Reason, warning uint16) objection {
	return objection{reason: reason, status: statusForbidden, warning: warning}
}

func busy(reason Reason, warning uint16) objection {
	return objection{reason: reason, status: statusBusyHere, warning: warning}
}

func lacks(p userprofile.Permission) objection {
	return objection{reason: NotPermitted, status: statusForbidden, warning: permissionWarning(p), permission: p}
}

func (o objection) stands() bool { return o.reason != 0 }

func (o objection) verdict() (v Verdict) {
	o.fill(&v)
	return v
}

// fill writes the verdict into v. That saves a copy in every call.
func (o objection) fill(v *Verdict) {
	v.Allowed, v.Reason, v.Permission, v.Status, v.Warning = !o.stands(), o.reason, o.permission, int(o.status), int(o.warning)
}

// The SIP statuses.
const (
	statusOK        = 200
	statusForbidden = 403
	statusBusyHere  = 486
)

// The warnings, apart from those of permissionWarning.
const (
	noWarning                    = 0
	warningTooManyCalls          = 103
	warningNotContact            = 144
	warningAlertPending          = 149
	warningNoCalleeLeft          = 153
	warningNotListedCaller       = 159
	warningMCPTTAuthorizations   = 164
	warningMCVideoAuthorizations = 166
	warningDataTooLarge          = 202
	warningNoDataSession         = 221
	warningMCDataAuthorizations  = 228
	warningNotDataContact        = 229
	warningNotListedSender       = 230
)

// permissionWarning returns the warning that goes with a 403 for the lack of p.
func permissionWarning(p userprofile.Permission) uint16 {
	switch p {
	case userprofile.AllowPrivateCall:
		return 107
	case userprofile.AllowAutomaticCommencement:
		return 125
	case userprofile.AllowManualCommencement:
		return 126
	case userprofile.AllowPrivateCallParticipation:
		return 127
	case userprofile.AllowForceAutoAnswer:
		return 143
	case userprofile.AllowRequestPrivateCallCallBack:
		return 151
	case userprofile.AllowCancelPrivateCallCallBack:
		return 152
	case userprofile.AllowRequestFirstToAnswerCall:
		return 156
	case userprofile.AllowRequestRemoteInitPrivateCall:
		return 158
	case userprofile.AllowCallTransfer, userprofile.AllowCallTransferToAnyUser:
		return 170
	case userprofile.AllowCallForwarding:
		return 173
	case userprofile.AllowTransmitData:
		return 200
	}
	return noWarning
}
