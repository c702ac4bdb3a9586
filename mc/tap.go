package mc

import (
	"net"
	"time"
)

// Tap sees every Diameter message on a node's links, in clear text even under
// TLS. Package mc/mctap has taps that print messages and write capture files.
type Tap interface {
	// Record is called on the links' own goroutines, concurrently. It must not
	// block, and must copy f.Data if it keeps it.
	Record(f Frame)
}

// Frame is one Diameter message as it crossed a link.
type Frame struct {
	Time          time.Time
	Local, Remote net.Addr
	Sent          bool // from Local to Remote
	Data          []byte
}
