package snapshot

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math"

	"github.com/mcxprofile/mcxprofile/cache"
)

// Writer writes a snapshot to a stream. Until [Writer.Finish] has succeeded, a
// reader finds the stream truncated.
type Writer struct {
	w       *bufio.Writer // repeats its first error, so only the last write need be checked
	sum     checksum
	body    []byte
	scratch [4]byte
}

// NewWriter begins a snapshot.
func NewWriter(to io.Writer) *Writer {
	w := &Writer{w: bufio.NewWriterSize(to, bufferBytes)}
	_ = w.block(binary.BigEndian.AppendUint32([]byte(magic), Version))
	return w
}

// Write adds one user.
func (w *Writer) Write(r cache.Record) error {
	w.body = appendRecord(w.body[:0], &r)
	if !r.User.Service.Valid() || len(w.body) > math.MaxInt32-4 {
		return fmt.Errorf("the format cannot hold %v, of %d bytes", r.User, len(w.body))
	}
	w.length(len(w.body))
	return w.block(w.body)
}

// Finish writes the end mark and flushes. It does not close the stream.
func (w *Writer) Finish() error {
	w.length(0)
	return w.w.Flush()
}

// block writes b and a checksum.
func (w *Writer) block(b []byte) error {
	w.sum.add(b)
	_, _ = w.w.Write(b)
	_, err := w.w.Write(binary.BigEndian.AppendUint32(w.scratch[:0], uint32(w.sum)))
	return err
}

func (w *Writer) length(n int) {
	_ = w.block(binary.BigEndian.AppendUint32(w.scratch[:0], uint32(n)))
}
