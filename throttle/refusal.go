package throttle

import (
	"errors"
	"fmt"

	"github.com/mcxprofile/mcxprofile/mc"
)

// ErrThrottled is matched, through [errors.Is], by every [Refusal].
var ErrThrottled = errors.New("throttled")

// Refusal says why a request must not be sent.
type Refusal struct {
	Priority mc.Priority // the request's, with the default applied
	Local    bool        // [Config.LocalRate] refused it, and Status is empty
	Status   Status      // the report that refused the first route
}

// Error names the overloaded node and what it asked for.
func (r *Refusal) Error() string {
	s := r.Status
	var cause string
	switch {
	case r.Local:
		cause = "the local rate limit is reached"
	case s.Recovering:
		cause = fmt.Sprintf("%v %q is recovering from overload", s.Scope, s.Origin)
	case s.Algorithm == Rate:
		cause = fmt.Sprintf("%v %q is overloaded and accepts %d requests a second", s.Scope, s.Origin, s.Rate)
	default:
		cause = fmt.Sprintf("%v %q is overloaded and asks for %d%% less traffic", s.Scope, s.Origin, s.Percent)
	}
	return fmt.Sprintf("%v at priority %v: %s; try again later", ErrThrottled, r.Priority, cause)
}

// Unwrap returns [ErrThrottled].
func (r *Refusal) Unwrap() error { return ErrThrottled }
