package peer

import (
	"math/rand/v2"
	"time"
)

// instant is a time, counted from the start of the Conn.
type instant = time.Duration

// action is what the watchdog wants done besides a change of state.
type action uint8

const (
	actNone   action = iota
	actAsk           // send a Device-Watchdog request
	actClose         // the peer is silent
	actGiveUp        // the peer talks, but has stopped listening
)

// watchdog is the state machine of RFC 3539 appendix A for one connection, with
// Open for OKAY. It does no I/O and reads no clock. The table's INITIAL and DOWN
// rows are the Link's, and failover and failback follow from the state.
//
// It departs from the table twice:
//
//   - In REOPEN the three exchanges run back to back, and other messages are
//     served. As written the state lasts a minute and discards notifications.
//   - A peer's requests show that it writes, not that it reads. So after 2 Twinit
//     without any answer it is asked anyway, and 3 Twinit later given up.
type watchdog struct {
	twinit  time.Duration
	tw      time.Duration
	state   State
	pending bool
	numDWA  int
	armed   instant // moving this is all that a message costs: the timer catches up
	reading instant // the last sign that the peer reads, or when it was last asked
}

func (w *watchdog) connected(now instant, reopen bool) action {
	w.setWatchdog(now)
	if reopen { // DOWN, connection up: NumDWA = 0, SendWatchdog, SetWatchdog, Pending = TRUE
		w.state = Reopen
		return w.ask(now)
	}
	w.state, w.reading = Open, now // INITIAL, connection up: SetWatchdog
	return actNone
}

// received takes any message but the answer to our watchdog request.
func (w *watchdog) received(now instant) {
	// OKAY, receive non-DWA: SetWatchdog
	// SUSPECT, receive non-DWA: Failback, SetWatchdog
	// REOPEN, receive non-DWA: no change
	if w.state != Reopen {
		w.state, w.armed = Open, now
	}
}

// peerReads takes a sign that what we write arrives.
func (w *watchdog) peerReads(now instant) { w.reading = now }

// answered takes the answer to our watchdog request.
func (w *watchdog) answered(now instant) action {
	w.pending, w.armed, w.reading = false, now, now
	if w.state == Reopen {
		// REOPEN, receive DWA and NumDWA < 2: Pending = FALSE, NumDWA++
		if w.numDWA++; w.numDWA < 3 {
			return w.ask(now) // departure: now, not when the timer expires
		}
	}
	// OKAY, receive DWA: Pending = FALSE, SetWatchdog
	// SUSPECT, receive DWA: Pending = FALSE, Failback, SetWatchdog
	// REOPEN, receive DWA and NumDWA == 2: Pending = FALSE, NumDWA++, Failback
	w.state = Open
	return actNone
}

// due returns when tick has something to do, unless a message comes first.
func (w *watchdog) due() instant { return min(w.armed+w.tw, w.deafAt()) }

func (w *watchdog) deafAt() instant {
	if w.pending {
		return w.reading + 3*w.twinit
	}
	return w.reading + 2*w.twinit
}

func (w *watchdog) tick(now instant) action {
	switch {
	case now >= w.armed+w.tw:
		return w.expired(now)
	case now < w.deafAt():
		return actNone
	case w.pending:
		return actGiveUp
	}
	return w.ask(now)
}

func (w *watchdog) expired(now instant) action {
	w.setWatchdog(now)
	switch {
	case !w.pending: // OKAY, timer expires and !Pending: SendWatchdog, SetWatchdog, Pending = TRUE
		return w.ask(now)
	case w.state == Open: // OKAY, timer expires and Pending: Failover, SetWatchdog
		w.state = Suspect
		return actNone
	case w.state == Reopen && w.numDWA >= 0: // REOPEN, timer expires, Pending and NumDWA >= 0: NumDWA = -1, SetWatchdog
		w.numDWA = -1
		return actNone
	}
	// SUSPECT, timer expires: CloseConnection
	// REOPEN, timer expires, Pending and NumDWA < 0: CloseConnection
	return actClose
}

func (w *watchdog) ask(now instant) action {
	w.pending, w.reading = true, now
	return actAsk
}

// setWatchdog draws Tw within 2 s of Twinit (RFC 3539 3.4.1), and closer for a
// Twinit below the RFC's minimum of 6 s.
func (w *watchdog) setWatchdog(now instant) {
	jitter := min(2*time.Second, w.twinit/3)
	w.armed, w.tw = now, w.twinit-jitter+rand.N(2*jitter+1)
}
