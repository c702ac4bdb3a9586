// Package snapshot reads and writes snapshots of the cache, and looks after the
// file that holds one. The format is described in docs/operations.md.
//
// A [Reader] and a [Writer] work on any stream, and hold one user at a time in
// memory. A [File] is the right to replace the snapshot at a path.
package snapshot

import (
	"errors"
	"hash/crc32"
)

const (
	magic = "MCXSNAP\n"
	// Version is the format that a Writer writes. A Reader also reads all earlier ones.
	Version = 2

	bufferBytes = 256 << 10
)

// The reasons why a snapshot's content cannot be used.
var (
	ErrNotSnapshot = errors.New("not a warm-start file")
	ErrNewer       = errors.New("written in a newer format")
	ErrTruncated   = errors.New("truncated")
	ErrCorrupt     = errors.New("corrupt")
)

// checksum is the CRC-32C of every byte so far that is not itself a checksum.
// Since it covers the whole stream, it also shows records that are lost or misplaced.
type checksum uint32

func (c *checksum) add(b []byte) {
	*c = checksum(crc32.Update(uint32(*c), crc32.MakeTable(crc32.Castagnoli), b))
}
