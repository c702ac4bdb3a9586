package snapshot

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"iter"
	"math"
	"path/filepath"
)

// Write replaces the file at path with the records, holding one at a time in
// memory. Readers see the old file or the new one, never a part of either, and a
// failure leaves the old one as it was. Only its owner may read the new file.
func Write(path string, records iter.Seq[Record]) error {
	target := path
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		target = resolved // keep the operator's link
	}
	if err := replace(target, func(w io.Writer) error { return encode(w, records) }); err != nil {
		return fmt.Errorf("write warm-start file %q: %w", path, err)
	}
	return nil
}

func encode(w io.Writer, records iter.Seq[Record]) error {
	e := encoder{w: bufio.NewWriterSize(w, bufferBytes)}
	e.block(binary.BigEndian.AppendUint32([]byte(magic), version))
	var body []byte
	for r := range records {
		body = appendRecord(body[:0], &r)
		if !r.User.Service.Valid() || len(body) > math.MaxInt32 {
			return fmt.Errorf("the format cannot hold %v, of %d bytes", r.User, len(body))
		}
		e.length(len(body))
		e.block(body)
		if e.err != nil {
			return e.err
		}
	}
	e.length(0)
	return e.w.Flush()
}

type encoder struct {
	w       *bufio.Writer
	sum     checksum
	scratch [4]byte
	err     error
}

// block writes b and a checksum. A bufio.Writer repeats its first error.
func (e *encoder) block(b []byte) {
	e.sum.add(b)
	_, _ = e.w.Write(b)
	_, e.err = e.w.Write(binary.BigEndian.AppendUint32(e.scratch[:0], uint32(e.sum)))
}

func (e *encoder) length(n int) {
	e.block(binary.BigEndian.AppendUint32(e.scratch[:0], uint32(n)))
}
