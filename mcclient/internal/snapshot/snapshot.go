// Package snapshot reads and writes the warm-start file, whose format is
// described in docs/warm-start.md.
package snapshot

import (
	"errors"
	"hash/crc32"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

const (
	magic   = "MCXSNAP\n"
	version = 1

	bufferBytes = 256 << 10
)

// The reasons why a file that exists cannot be used.
var (
	ErrNotSnapshot = errors.New("not a warm-start file")
	ErrNewer       = errors.New("written in a newer format")
	ErrTruncated   = errors.New("truncated")
	ErrCorrupt     = errors.New("corrupt")
)

// Record is what is kept of one user.
type Record struct {
	User     mc.User // as written
	Profiles []mc.Profile
	Unnamed  bool // the database sent no User-Data-Id

	Host, Realm, Peer string // the user's binding
	AskedRealm        string // where the first request for the user went

	CurrentAt time.Time // when the profiles were last known to be current
}

// checksum is the CRC-32C of every byte so far that is not itself a checksum.
// Running over the whole file, it also shows records that are lost or misplaced.
type checksum uint32

func (c *checksum) add(b []byte) {
	*c = checksum(crc32.Update(uint32(*c), crc32.MakeTable(crc32.Castagnoli), b))
}
