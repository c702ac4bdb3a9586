package main

import (
	"time"

	"golang.org/x/sys/unix"
)

// nap sleeps for d at most, more exactly than the runtime can.
func nap(d time.Duration) {
	span := unix.NsecToTimespec(max(d, 0).Nanoseconds())
	_ = unix.Nanosleep(&span, nil) // the caller looks at the clock again
}
