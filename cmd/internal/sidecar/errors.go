package sidecar

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// The errors of the API itself.
var (
	errTooManyWaiting   = httpguard.Codef(http.StatusTooManyRequests, "too_many_waiting", "too many requests are waiting for the database; try again, or raise serve.max-waiting")
	errTooManyHolds     = httpguard.Codef(http.StatusTooManyRequests, "too_many_holds", "there are too many holds; release some, or raise serve.max-holds")
	errTooManyReaders   = httpguard.Codef(http.StatusTooManyRequests, "too_many_readers", "there are too many readers of changes; close one, or raise serve.max-readers")
	errTooManyTransfers = httpguard.Codef(http.StatusTooManyRequests, "too_many_transfers", "%d snapshots are being sent or received; try again when one has ended", maxTransfers)
	errNoHold           = httpguard.Codef(http.StatusNotFound, "no_hold", "there is no such hold; it may have expired")
	errNotReady         = httpguard.Codef(http.StatusServiceUnavailable, "not_ready", "no pull has been answered yet, and no snapshot has been loaded")
	errDraining         = httpguard.Codef(http.StatusServiceUnavailable, "draining", "the server is stopping")
)

func isNoRoom(err error) bool { return errors.Is(err, errTooManyWaiting) }

// parameterError is a mistake in one parameter.
type parameterError struct {
	name string
	err  error
}

func (e parameterError) Error() string { return fmt.Sprintf("%s: %v", e.name, e.err) }

func badParameter(name string, err error) error { return parameterError{name, err} }

// libraryErrors gives each error of the client its status and code. The first that matches
// counts, so an error stands before those that it may wrap. 401 and 403 are left to the
// guards: a database's refusal of this server is no fault of the HTTP client's.
var libraryErrors = []struct {
	err    error
	status int
	code   string
}{
	{mcclient.ErrInvalidUser, http.StatusBadRequest, "invalid_user"},
	{mcclient.ErrInvalidUpdate, http.StatusBadRequest, "invalid_update"},
	{mcclient.ErrInvalidConfig, http.StatusInternalServerError, "invalid_config"},
	{mcclient.ErrUserUnknown, http.StatusNotFound, "user_unknown"},
	{mcclient.ErrUnknownData, http.StatusNotFound, "unknown_data"},
	{mcclient.ErrNoProfile, http.StatusConflict, "no_profile"},
	{mcclient.ErrHeld, http.StatusConflict, "held"},
	{mcclient.ErrOverBudget, http.StatusInsufficientStorage, "over_budget"},
	{mcclient.ErrClosed, http.StatusServiceUnavailable, "closed"},
	{mcclient.ErrMassRemoval, http.StatusServiceUnavailable, "mass_removal"},
	{mcclient.ErrTooStale, http.StatusServiceUnavailable, "too_stale"},

	{mcclient.ErrThrottled, http.StatusTooManyRequests, "throttled"},
	{mcclient.ErrTooBusy, http.StatusTooManyRequests, "too_busy"},
	{mcclient.ErrTimeout, http.StatusGatewayTimeout, "timeout"},
	{context.DeadlineExceeded, http.StatusGatewayTimeout, "timeout"},
	{context.Canceled, http.StatusServiceUnavailable, "canceled"},
	{mcclient.ErrUnreachable, http.StatusServiceUnavailable, "unreachable"},
	{mcclient.ErrUnableToDeliver, http.StatusServiceUnavailable, "unable_to_deliver"},
	{mcclient.ErrDataNotAvailable, http.StatusServiceUnavailable, "data_not_available"},
	{mcclient.ErrPriorUpdateInProgress, http.StatusServiceUnavailable, "prior_update_in_progress"},
	{mcclient.ErrOutOfSync, http.StatusConflict, "out_of_sync"},

	{mcclient.ErrRedirect, http.StatusBadGateway, "redirect"},
	{mcclient.ErrBadAnswer, http.StatusBadGateway, "bad_answer"},
	{mcclient.ErrCannotBeRead, http.StatusBadGateway, "cannot_be_read"},
	{mcclient.ErrCannotBeModified, http.StatusBadGateway, "cannot_be_modified"},
	{mcclient.ErrCannotBeNotified, http.StatusBadGateway, "cannot_be_notified"},
	{mcclient.ErrDataNotRecognized, http.StatusBadGateway, "data_not_recognized"},
	{mcclient.ErrOperationNotAllowed, http.StatusBadGateway, "operation_not_allowed"},
	{mcclient.ErrTooMuchData, http.StatusBadGateway, "too_much_data"},
	{mcclient.ErrFeatureUnsupported, http.StatusBadGateway, "feature_unsupported"},
	{mcclient.ErrNoSubscription, http.StatusBadGateway, "no_subscription"},
	{mcclient.ErrRequiredKeyNotProvided, http.StatusBadGateway, "required_key_not_provided"},
	{mcclient.ErrUnableToComply, http.StatusBadGateway, "unable_to_comply"},

	{mcclient.ErrOutcomeUnknown, http.StatusGatewayTimeout, "outcome_unknown"},
	{mcclient.ErrNotSent, http.StatusServiceUnavailable, "not_sent"},
}

// failure is an error as a reply shows it.
type failure struct {
	httpguard.Failure
	Result uint32 `json:"result,omitempty"` // the Diameter result, if the database gave one
}

func describe(err error) failure {
	f := failure{Failure: httpguard.Describe(err)}
	if f.Code != "" {
		return f
	}
	if mistake, ok := errors.AsType[parameterError](err); ok {
		f.Code, f.Key = "bad_parameter", mistake.name
		return f
	}
	f.Status, f.Code = http.StatusInternalServerError, "internal"
	if failed, ok := errors.AsType[*mcclient.Error](err); ok && failed.Result != mc.Result(0) {
		f.Status, f.Code, f.Result = http.StatusBadGateway, "refused", uint32(failed.Result)
	}
	for _, known := range libraryErrors {
		if errors.Is(err, known.err) {
			f.Status, f.Code = known.status, known.code
			break
		}
	}
	return f
}
