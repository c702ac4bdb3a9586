package httpguard

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
)

type statusError struct {
	status int
	code   string
	error
}

func (e statusError) Unwrap() error { return e.error }

// Errorf returns an error that [WriteError] sends with the given status.
func Errorf(status int, format string, args ...any) error { return Codef(status, "", format, args...) }

// Codef is [Errorf] with a code, which is for programs to test and never changes.
func Codef(status int, code, format string, args ...any) error {
	return statusError{status, code, fmt.Errorf(format, args...)}
}

// Failure is an error as a reply shows it.
type Failure struct {
	Status int    `json:"-"`
	Error  string `json:"error"`
	Code   string `json:"code,omitempty"`
	Key    string `json:"key,omitempty"` // for a mistake in one key of the request
}

// Describe returns the reply for err. The status is that of [Errorf], 413 for a body
// over the limit, 504 for a deadline, and otherwise 400.
func Describe(err error) Failure {
	f := Failure{Status: http.StatusBadRequest, Error: err.Error()}
	if mistake, ok := errors.AsType[*settings.Error](err); ok {
		f.Key = mistake.Key
	}
	if e, ok := errors.AsType[statusError](err); ok {
		f.Status, f.Code = e.status, e.code
	} else if e, ok := errors.AsType[*http.MaxBytesError](err); ok {
		f.Status, f.Code = http.StatusRequestEntityTooLarge, "body_too_large"
		f.Error = fmt.Sprintf("the body is larger than the limit of %v", settings.Size(e.Limit))
	} else if errors.Is(err, context.DeadlineExceeded) {
		f.Status = http.StatusGatewayTimeout
	}
	return f
}

// WriteError replies with what [Describe] gives.
func WriteError(w http.ResponseWriter, err error) {
	f := Describe(err)
	WriteJSON(w, f.Status, f)
}

// WriteJSON replies with v, escaped so that it is safe on a terminal.
func WriteJSON(w http.ResponseWriter, status int, v any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = cli.WriteJSON(w, v, "  ") // it fails only if the client has gone
}
