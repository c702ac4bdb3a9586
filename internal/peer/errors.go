package peer

import (
	"errors"
	"fmt"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Why a call fails.
var (
	ErrTimeout   = errors.New("timed out")
	ErrLinkDown  = errors.New("link is down")
	ErrQueueFull = errors.New("write queue is full")
	ErrClosed    = errors.New("link was closed")
)

// Why a handshake fails, besides a result, [ErrTimeout] and the transport's errors.
var (
	ErrWrongIdentity     = errors.New("wrong identity")
	ErrUnexpectedMessage = errors.New("unexpected first message")
)

// Why a link is suspect or lost, besides a [DisconnectError] and the transport's errors.
var (
	ErrWatchdog   = errors.New("peer does not answer the watchdog")
	ErrNotReading = errors.New("peer sends but does not read")
)

var errReopening = errors.New("waiting for watchdog answers")

// CallError is every failure of a call.
type CallError struct {
	// Sent is false if the peer cannot have seen the request.
	Sent bool
	// Err is ErrTimeout, ErrLinkDown (wrapping the cause), ErrQueueFull,
	// ErrClosed, a *wire.Fault in the answer, or an encoding error.
	Err error
}

func (e *CallError) Error() string {
	if e.Sent {
		return "request sent, outcome unknown: " + e.Err.Error()
	}
	return "request not sent: " + e.Err.Error()
}

func (e *CallError) Unwrap() error { return e.Err }

// linkDown is what calls fail with once the link has stopped for cause.
func linkDown(cause error) error {
	if errors.Is(cause, ErrClosed) {
		return cause
	}
	return fmt.Errorf("%w: %w", ErrLinkDown, cause)
}

// HandshakeError is every failure of a capabilities exchange.
type HandshakeError struct {
	Peer   string    // its Origin-Host, if it gave one
	Result mc.Result // the refusal, by either end, if there was one
	Err    error
}

func (e *HandshakeError) Error() string {
	text := "capabilities exchange"
	if e.Peer != "" {
		text += fmt.Sprintf(" with %.255q", e.Peer)
	}
	if e.Result != 0 {
		text += ": " + e.Result.String()
	}
	return text + ": " + e.Err.Error()
}

func (e *HandshakeError) Unwrap() error { return e.Err }

// DisconnectError says that the peer sent Disconnect-Peer.
type DisconnectError struct{ Cause wire.DisconnectCause }

func (e *DisconnectError) Error() string {
	switch e.Cause {
	case wire.Rebooting:
		return "peer disconnected: REBOOTING"
	case wire.Busy:
		return "peer disconnected: BUSY"
	case wire.DoNotWantToTalkToYou:
		return "peer disconnected: DO_NOT_WANT_TO_TALK_TO_YOU"
	}
	return fmt.Sprintf("peer disconnected: cause %d", e.Cause)
}

// oddity is a peer's mistake that we put up with.
type oddity uint8

const (
	oddAddress oddity = iota
	oddEndToEnd
	oddBaseAnswer
	oddOptionalAVP
	oddities
)

func (o oddity) String() string {
	return [oddities]string{
		oddAddress:     "its capabilities hold a malformed Host-IP-Address",
		oddEndToEnd:    "an answer has another End-to-End id than its request",
		oddBaseAnswer:  "a base protocol answer is malformed or matches no request",
		oddOptionalAVP: "an AVP without the M bit is faulty, and is ignored",
	}[o]
}
