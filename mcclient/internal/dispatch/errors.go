package dispatch

import (
	"errors"
	"fmt"

	"github.com/mcxprofile/mcxprofile/throttle"
)

// The kinds of failure that leave a request without an answer. Shedding, and a
// full queue, are throttle.ErrThrottled.
var (
	ErrUnreachable = errors.New("database unreachable")
	ErrTimeout     = errors.New("no answer in time")
	ErrRedirect    = errors.New("redirect not followed")
	ErrBadAnswer   = errors.New("bad answer")
	ErrClosed      = errors.New("client closed")
)

func because(kind, cause error) error { return fmt.Errorf("%w: %w", kind, cause) }

func queueFull(what string) error {
	return fmt.Errorf("%w: the queue of requests waiting for %s is full", throttle.ErrThrottled, what)
}

// unreachable says why none of the links could be used.
func unreachable(links []*link) error {
	err, separator := ErrUnreachable, ": "
	for _, l := range links {
		err = fmt.Errorf("%w%s%s: %w", err, separator, l.name, l.trouble())
		separator = "; "
	}
	return err
}
