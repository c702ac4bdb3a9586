package mcclient

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/dispatch"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
	"github.com/mcxprofile/mcxprofile/throttle"
)

// The refusals of TS 29.283 7.4, and the base results that a caller may act on.
// [Error.Result] holds any other.
var (
	ErrUserUnknown            error = refusal(mc.ResultUserUnknown)
	ErrUnknownData            error = refusal(mc.ResultUnknownData)
	ErrDataNotAvailable       error = refusal(mc.ResultUserDataNotAvailable)
	ErrDataNotRecognized      error = refusal(mc.ResultUserDataNotRecognized)
	ErrOperationNotAllowed    error = refusal(mc.ResultOperationNotAllowed)
	ErrCannotBeRead           error = refusal(mc.ResultUserDataCannotBeRead)
	ErrCannotBeModified       error = refusal(mc.ResultUserDataCannotBeModified)
	ErrCannotBeNotified       error = refusal(mc.ResultUserDataCannotBeNotified)
	ErrTooMuchData            error = refusal(mc.ResultTooMuchData)
	ErrOutOfSync              error = refusal(mc.ResultDataOutOfSync)
	ErrFeatureUnsupported     error = refusal(mc.ResultFeatureUnsupported)
	ErrNoSubscription         error = refusal(mc.ResultNoSubscriptionToData)
	ErrRequiredKeyNotProvided error = refusal(mc.ResultRequiredKeyNotProvided)
	ErrPriorUpdateInProgress  error = refusal(mc.ResultPriorUpdateInProgress)
	ErrTooBusy                error = refusal(mc.ResultTooBusy)
	ErrUnableToDeliver        error = refusal(mc.ResultUnableToDeliver)
	ErrUnableToComply         error = refusal(mc.ResultUnableToComply)
)

// The reasons why a call got no answer that it could use.
var (
	// ErrThrottled says that the request was shed to spare an overloaded database.
	ErrThrottled = throttle.ErrThrottled
	// ErrUnreachable says that no link could carry the request.
	ErrUnreachable = route.ErrUnreachable
	// ErrTimeout says that no answer came within RequestTimeout.
	ErrTimeout = dispatch.ErrTimeout
	// ErrRedirect says that redirects looped, were too many, or were not allowed.
	ErrRedirect = route.ErrRedirect
	// ErrBadAnswer says that the answer was malformed, empty or too large.
	ErrBadAnswer = dispatch.ErrBadAnswer
)

// What became of a request that got no answer. These accompany the reasons above,
// and any error of an update that the database did not decide.
var (
	// ErrNotSent says that the request never left, so it changed nothing.
	ErrNotSent = errors.New("the request was never sent")
	// ErrOutcomeUnknown says that the request left, and may have taken effect.
	ErrOutcomeUnknown = errors.New("the outcome is unknown: the request may have taken effect")
)

// The errors that need no network.
var (
	// ErrInvalidConfig is wrapped by the errors of [New] and [Client.Reconfigure].
	ErrInvalidConfig = errors.New("invalid config")
	// ErrInvalidUser says that a user's service or ID is bad.
	ErrInvalidUser = mc.ErrInvalidUser
	// ErrInvalidUpdate says that an update was refused before it was sent.
	ErrInvalidUpdate = errors.New("invalid update")
	// ErrClosed says that the client is closed.
	ErrClosed = cache.ErrClosed
	// ErrHeld says that a held user cannot be unsubscribed.
	ErrHeld = cache.ErrHeld
	// ErrOverBudget says that held users fill MaxBytes.
	ErrOverBudget = cache.ErrOverBudget
	// ErrTooStale says that the pull failed, and that the cached version is older
	// than MaxStale.
	ErrTooStale = cache.ErrTooStale
	// ErrMassRemoval is [Client.Health]'s reason while the brake on mass removal
	// keeps users for emergencies.
	ErrMassRemoval = errors.New("mass removal")
	// ErrNoProfile says that the user has no such profile.
	ErrNoProfile = cache.ErrNoProfile
)

// errUnusable marks a successful answer whose profiles we could not take.
var errUnusable = fmt.Errorf("%w", ErrBadAnswer)

type refusal = dispatch.Refusal

// Error is the failure of one call.
type Error struct {
	Op   string // as in [Trace]
	User mc.User

	// Result is what the deciding answer said, or 0 if there was none. Host and
	// Realm say who answered, and Message is its Error-Message.
	Result      mc.Result
	Host, Realm string
	Message     string

	Attempts []Attempt
	Err      error // the cause

	fate     error // ErrNotSent, ErrOutcomeUnknown or nil
	tooStale bool
	failed   string // the AVP that the answer blames
}

func (e *Error) Error() string {
	var b strings.Builder
	fmt.Fprintf(&b, "mcclient: %s %v: ", e.Op, e.User)
	if e.tooStale {
		fmt.Fprintf(&b, "%v: ", ErrTooStale)
	}
	if e.Host != "" {
		fmt.Fprintf(&b, "%s answered: ", printable(e.Host))
	}
	fmt.Fprint(&b, e.Err)
	if e.failed != "" {
		fmt.Fprintf(&b, " for %s", e.failed)
	}
	if e.Message != "" {
		fmt.Fprintf(&b, ": %.200q", e.Message)
	}
	if len(e.Attempts) > 1 {
		b.WriteString("; tried")
		for _, a := range e.Attempts {
			reason := a.Result.String()
			if a.Err != nil {
				reason = a.Err.Error()
			}
			fmt.Fprintf(&b, " [%s: %s]", printable(cmp.Or(a.Host, a.Peer)), reason)
		}
	}
	if e.fate != nil {
		fmt.Fprintf(&b, "; %v", e.fate)
	}
	return b.String()
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }

// Is matches what is known beside the cause: [ErrNotSent], [ErrOutcomeUnknown]
// and [ErrTooStale].
func (e *Error) Is(target error) bool {
	return target != nil && target == e.fate || target == ErrTooStale && e.tooStale
}

// printable quotes a name that came from a peer, unless it is plainly harmless.
func printable(name string) string {
	if quoted := strconv.Quote(name); len(quoted) != len(name)+2 {
		return quoted
	}
	return name
}

// because is an error, with a second error that explains it.
type because struct{ err, background error }

func (b because) Error() string   { return fmt.Sprintf("%v (%v)", b.err, b.background) }
func (b because) Unwrap() []error { return []error{b.err, b.background} }

// outcomeError returns the error for an outcome that is not a success. cause
// replaces the one that the outcome gives, if it is not nil.
func outcomeError(o *dispatch.Outcome, cause error) *Error {
	e := &Error{Attempts: attempts(o.Attempts), Err: o.Err}
	if ans := o.Answer; ans != nil {
		e.Result, e.Host, e.Realm, e.Message = ans.Result, ans.OriginHost, ans.OriginRealm, ans.ErrorMessage
		e.Err = cmp.Or[error](cause, refusal(ans.Result))
		if len(ans.Failed) > 0 {
			e.failed = ans.Failed[0].Name()
		}
		return e
	}
	if errors.Is(o.Err, dispatch.ErrClosed) {
		e.Err = ErrClosed
	}
	if o.Unanswered {
		e.fate = ErrOutcomeUnknown
	} else if !slices.ContainsFunc(o.Attempts, func(a dispatch.Attempt) bool { return a.Sent }) {
		e.fate = ErrNotSent
	}
	return e
}
