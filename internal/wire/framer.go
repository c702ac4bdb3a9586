package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// A Framer's buffer starts small, grows to busyBuffer on a link that keeps
// filling it, and is larger only while a larger message is arriving.
const (
	firstBuffer = 4 << 10
	busyBuffer  = 128 << 10
)

// skippedHead is how much is kept of a message that is skipped. The AVPs that say
// whom it is about come before its data.
const skippedHead = 16 << 10

// SkippedError says that a message above [MaxMessageBytes] was read and thrown
// away. The stream can still be read. See [Decoder.DecodeSkipped].
type SkippedError struct {
	Length int
	head   []byte
	left   int // bytes yet to be thrown away
}

func (e *SkippedError) Error() string {
	return fmt.Sprintf("the message has %d bytes; the limit is %d", e.Length, MaxMessageBytes)
}

// FramingError says that the byte stream cannot be cut into messages any more,
// so the link must be reset (RFC 6733 section 2.1).
type FramingError struct {
	Version uint8
	Length  int
}

func (e *FramingError) Error() string {
	switch {
	case e.Version == 21 || e.Version == 22: // the first byte of a TLS alert or handshake
		return "the peer sent TLS on a plain link; use aaas:// at both ends or at neither"
	case e.Version != version:
		return fmt.Sprintf("the peer sent version %d, not Diameter's version 1; check the address and port", e.Version)
	case e.Length > MaxMessageBytes:
		return fmt.Sprintf("a message claims %d bytes; the limit is %d", e.Length, MaxMessageBytes)
	}
	return fmt.Sprintf("a message claims %d bytes; a length is a multiple of 4 and at least %d", e.Length, headerLen)
}

// frameLength reads the first four bytes of a message.
func frameLength(b []byte) (int, error) {
	n := int(binary.BigEndian.Uint32(b) & 0xffffff)
	if b[0] != version || n < headerLen || n%4 != 0 || n > MaxMessageBytes {
		return n, &FramingError{Version: b[0], Length: n}
	}
	return n, nil
}

// Framer cuts a byte stream into messages. Its buffer grows with the bytes that have
// arrived, not with the length that a header claims.
type Framer struct {
	r          io.Reader
	buf        []byte
	start, end int           // buf[start:end] has arrived and has not been returned
	err        error         // came with those bytes
	skipping   *SkippedError // the message that is being thrown away
}

// NewFramer returns a Framer that reads from r.
func NewFramer(r io.Reader) *Framer { return &Framer{r: r} }

// Buffered returns the number of bytes that have been read and not yet returned.
func (f *Framer) Buffered() int { return f.end - f.start }

// Next returns the next message, which is valid until the following call. The
// error is a [*SkippedError], a [*FramingError], io.EOF between messages,
// io.ErrUnexpectedEOF within one, or the reader's own. After a skipped message
// or a timeout Next may be called again.
func (f *Framer) Next() ([]byte, error) {
	if f.skipping != nil {
		return nil, f.skip()
	}
	if err := f.fill(4); err != nil {
		return nil, err
	}
	n, err := frameLength(f.buf[f.start:])
	if err != nil && f.buf[f.start] == version && n%4 == 0 && n > MaxMessageBytes {
		return nil, f.beginSkip(n, err)
	}
	if err != nil {
		return nil, err
	}
	if err := f.fill(n); err != nil {
		return nil, err
	}
	f.start += n
	return f.buf[f.start-n : f.start : f.start], nil
}

// beginSkip skips a message of n bytes if its header is one of the application's.
// Otherwise the length is likely to be garbage, and it returns unframed.
func (f *Framer) beginSkip(n int, unframed error) error {
	if err := f.fill(headerLen); err != nil {
		return err
	}
	h := readHeader(f.buf[f.start:])
	if def := h.Command.definition(); def == nil || def.application != AppMC || h.Application != AppMC {
		return unframed
	}
	if err := f.fill(skippedHead); err != nil {
		return err
	}
	f.skipping = &SkippedError{Length: n, head: bytes.Clone(f.buf[f.start : f.start+skippedHead]), left: n}
	return f.skip()
}

// skip throws away the rest of the message that is being skipped.
func (f *Framer) skip() error {
	s := f.skipping
	for s.left > 0 {
		if err := f.fill(1); err != nil {
			return err
		}
		n := min(s.left, f.Buffered())
		f.start, s.left = f.start+n, s.left-n
	}
	f.skipping = nil
	return s
}

// fill reads until need bytes are buffered.
func (f *Framer) fill(need int) error {
	for f.Buffered() < need {
		if err := f.err; err != nil {
			f.err = nil
			if errors.Is(err, io.EOF) && (f.Buffered() > 0 || f.skipping != nil) {
				return io.ErrUnexpectedEOF
			}
			return err
		}
		f.makeRoom(need)
		var n int
		n, f.err = f.r.Read(f.buf[f.end:])
		f.end += n
	}
	return nil
}

// makeRoom moves the unread bytes to the front of a buffer of a fitting size.
func (f *Framer) makeRoom(need int) {
	unread, size := f.buf[f.start:f.end], len(f.buf)
	if len(unread) == size || f.end == size && size < busyBuffer {
		size = max(2*size, firstBuffer)
	}
	if size = min(size, max(need, busyBuffer)); size != len(f.buf) {
		f.buf = make([]byte, size)
	} else if f.start == 0 {
		return
	}
	f.start, f.end = 0, copy(f.buf, unread)
}
