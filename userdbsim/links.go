package userdbsim

import (
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Links describes how a database or an agent treats its links. The zero value
// sets no limit, and accepts every peer.
type Links struct {
	// BitsPerSecond limits the Diameter bytes in each direction. All the node's
	// links share it, as they would share one access line.
	BitsPerSecond int
	// MaxMessageBytes resets a link on which a larger message arrives, as
	// freeDiameter does above 65,535 bytes. For a proxy that is the link to the
	// database if the message is an answer, and the link to the client if it is an update.
	MaxMessageBytes int
	// DiscardAfterReset discards a peer's requests for this long after it connects
	// again, if its last link ended without Disconnect-Peer. Watchdogs are answered.
	// Erlang/OTP does so for about a minute (RFC 3539 3.4.1, state REOPEN).
	DiscardAfterReset time.Duration

	// Refusal answers each new peer's capabilities exchange with this error, such
	// as DIAMETER_UNKNOWN_PEER.
	Refusal mc.Result
	// Dismiss accepts each new peer, and at once says Disconnect-Peer with the
	// cause DO_NOT_WANT_TO_TALK_TO_YOU.
	Dismiss bool
}

func (l Links) check() error {
	switch {
	case l.Refusal.Success():
		return field.Errorf("Refusal", "its Refusal is a success; give an error such as DIAMETER_UNKNOWN_PEER")
	case l.Refusal != 0 && l.Dismiss:
		return field.Errorf("Dismiss", "it has both Refusal and Dismiss; a peer that is refused cannot be dismissed, so remove one")
	}
	return cmp.Or(checkNotNegative("BitsPerSecond", l.BitsPerSecond), checkNotNegative("MaxMessageBytes", l.MaxMessageBytes),
		checkNotNegative("DiscardAfterReset", l.DiscardAfterReset))
}

// SetLinks replaces the node's link settings. BitsPerSecond and MaxMessageBytes apply
// to open links too, and the rest to links that are opened later.
func (n *node) SetLinks(l Links) error {
	if err := l.check(); err != nil {
		return fmt.Errorf("userdbsim: bad link settings: %w", err)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.links = l
	n.limits.in.setRate(l.BitsPerSecond)
	n.limits.out.setRate(l.BitsPerSecond)
	n.limits.maxMessageBytes.Store(int64(l.MaxMessageBytes))
	return nil
}

// limits is the part of Links that the gates enforce, without the node's lock.
type limits struct {
	in, out         line
	maxMessageBytes atomic.Int64
}

// timerSlack is how late a sender may wake without the line counting as idle, so that
// imprecise timers do not lower the bit rate.
const timerSlack = 2 * time.Millisecond

// line is one direction of a node's access line.
type line struct {
	bitsPerSecond atomic.Int64 // 0 is unlimited

	mu   sync.Mutex
	free time.Time // when all that has been booked will have passed
}

func (l *line) setRate(bitsPerSecond int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.bitsPerSecond.Swap(int64(bitsPerSecond)) != int64(bitsPerSecond) {
		l.free = time.Time{}
	}
}

func (l *line) limited() bool { return l.bitsPerSecond.Load() != 0 }

// book takes the line for some bytes, and returns how long it is until they have passed.
func (l *line) book(bytes int) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	rate, now := l.bitsPerSecond.Load(), time.Now()
	if rate == 0 {
		return 0
	}
	if now.Sub(l.free) > timerSlack {
		l.free = now
	}
	l.free = l.free.Add(time.Duration(int64(bytes) * 8 * int64(time.Second) / rate))
	return l.free.Sub(now)
}
