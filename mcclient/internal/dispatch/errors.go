package dispatch

import (
	"errors"
	"fmt"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/throttle"
)

// The kinds of failure that leave a request without an answer, besides those of
// package route. Shedding, and a full queue, are throttle.ErrThrottled.
var (
	ErrTimeout   = errors.New("no answer in time")
	ErrBadAnswer = errors.New("bad answer")
	ErrClosed    = errors.New("client closed")
)

var errRaceNotRun = errors.New("not sent a second way, since both lead to one busy database")

func queueFull(what string) error {
	return fmt.Errorf("%w: the queue of requests waiting for %s is full", throttle.ErrThrottled, what)
}

// Refusal is an error answer.
type Refusal mc.Result

func (r Refusal) Error() string { return mc.Result(r).String() }

// MarshalText gives the same text, so that JSON does not show a bare number.
func (r Refusal) MarshalText() ([]byte, error) { return []byte(r.Error()), nil }
