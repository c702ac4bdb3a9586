package snapshot

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/cache"
)

// Reader reads a snapshot from a stream. If the content is at fault, its errors
// match one of this package's. The stream's own errors pass through.
type Reader struct {
	r       *bufio.Reader
	version int
	offset  int64
	records int
	sum     checksum
	buf     []byte
	err     error // what ended the reading; io.EOF if the snapshot was whole
}

// NewReader reads and checks a snapshot's header.
func NewReader(from io.Reader) (*Reader, error) {
	r := &Reader{r: bufio.NewReaderSize(from, bufferBytes)}
	start, err := r.r.Peek(len(magic))
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if !strings.HasPrefix(magic, string(start)) {
		if isDamagedMagic(start) {
			return nil, fmt.Errorf("%w: its first bytes are damaged", ErrCorrupt)
		}
		return nil, ErrNotSnapshot
	}
	b, err := r.block(len(magic) + 4)
	if err != nil {
		return nil, err
	}
	switch v := binary.BigEndian.Uint32(b[len(magic):]); {
	case v > Version:
		return nil, fmt.Errorf("%w: it has version %d, and this program reads up to version %d", ErrNewer, v, Version)
	case v == 0:
		return nil, fmt.Errorf("%w: there is no format version 0", ErrCorrupt)
	default:
		r.version = int(v)
	}
	return r, nil
}

// isDamagedMagic tells a damaged snapshot from some other file. Most of the header's
// signature is still there, or it is all zeros, as a file system may leave it after a
// crash.
func isDamagedMagic(start []byte) bool {
	same, zeros := 0, 0
	for i, b := range start {
		switch b {
		case magic[i]:
			same++
		case 0:
			zeros++
		}
	}
	return same >= len(magic)-2 || zeros == len(start)
}

// Version returns the snapshot's format version.
func (r *Reader) Version() int { return r.version }

// Records returns the users that have not been read yet. Each has passed its
// checksum. The loop also ends at a fault, so call [Reader.Finish] after it.
func (r *Reader) Records() iter.Seq[cache.Record] {
	return func(yield func(cache.Record) bool) {
		for r.advance() {
			record, ok := parseRecord(r.buf, r.version)
			if !ok {
				r.err = fmt.Errorf("%w: record %d is malformed", ErrCorrupt, r.records)
			}
			if !ok || !yield(record) {
				return
			}
		}
	}
}

// Finish reads to the end of the stream, and returns nil if the snapshot was whole.
// Of the records that it skips, it checks only the checksums.
func (r *Reader) Finish() error {
	for r.err == nil {
		r.advance()
	}
	if r.err == io.EOF { //nolint:errorlint // a stream's error that wraps io.EOF is still an error
		return nil
	}
	return r.err
}

// advance puts the next record in r.buf, or sets r.err and reports false.
func (r *Reader) advance() bool {
	if r.err == nil {
		r.err = r.nextRecord()
	}
	return r.err == nil
}

func (r *Reader) nextRecord() error {
	b, err := r.block(4)
	if err != nil {
		return err
	}
	switch length := binary.BigEndian.Uint32(b); {
	case length == 0:
		if _, err = r.r.Peek(1); err == nil {
			err = fmt.Errorf("%w: more data follows the end mark, at byte %d", ErrCorrupt, r.offset)
		}
	case length > math.MaxInt32-4:
		err = fmt.Errorf("%w: a record at byte %d claims %d bytes", ErrCorrupt, r.offset, length)
	default:
		r.records++
		r.buf, err = r.block(int(length))
	}
	return err
}

// block returns the next n bytes, valid until the next call, once the checksum
// after them is found right. The buffer grows only as bytes arrive, so a false
// length costs no memory.
func (r *Reader) block(n int) ([]byte, error) {
	total := n + 4
	for r.buf = r.buf[:0]; len(r.buf) < total; {
		have := len(r.buf)
		step := min(total-have, max(have, bufferBytes))
		r.buf = slices.Grow(r.buf, step)[:have+step]
		got, err := io.ReadFull(r.r, r.buf[have:])
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return nil, fmt.Errorf("%w: it stops after %d bytes, before its end mark", ErrTruncated, r.offset+int64(have+got))
		}
		if err != nil {
			return nil, err
		}
	}
	r.sum.add(r.buf[:n])
	if uint32(r.sum) != binary.BigEndian.Uint32(r.buf[n:]) {
		return nil, fmt.Errorf("%w: bytes %d to %d fail their checksum", ErrCorrupt, r.offset, r.offset+int64(total)-1)
	}
	r.offset += int64(total)
	return r.buf[:n], nil
}
