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
	error
}

func (e statusError) Unwrap() error { return e.error }

// Errorf returns an error that [WriteError] sends with the given status.
func Errorf(status int, format string, args ...any) error {
	return statusError{status, fmt.Errorf(format, args...)}
}

// WriteError replies {"error": "..."}, and adds "key" for a mistake in one key
// of the request. The status is that of [Errorf], 413 for a body over the limit,
// 504 for a deadline, and otherwise 400.
func WriteError(w http.ResponseWriter, err error) {
	reply := struct {
		Error string `json:"error"`
		Key   string `json:"key,omitempty"`
	}{Error: err.Error()}
	if mistake, ok := errors.AsType[*settings.Error](err); ok {
		reply.Key = mistake.Key
	}
	status := http.StatusBadRequest
	if e, ok := errors.AsType[statusError](err); ok {
		status = e.status
	} else if e, ok := errors.AsType[*http.MaxBytesError](err); ok {
		status, reply.Error = http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is larger than the limit of %v", settings.Size(e.Limit))
	} else if errors.Is(err, context.DeadlineExceeded) {
		status = http.StatusGatewayTimeout
	}
	WriteJSON(w, status, reply)
}

// WriteJSON replies with v, escaped so that it is safe on a terminal.
func WriteJSON(w http.ResponseWriter, status int, v any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = cli.WriteJSON(w, v, "  ") // it fails only if the client has gone
}
