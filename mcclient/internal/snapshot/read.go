package snapshot

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
)

// Read returns all the records in the file at path, or none and an error. The
// error matches fs.ErrNotExist if there is no file, and one of this package's
// errors if the file's content is at fault.
func Read(path string) ([]Record, error) {
	records, err := read(path)
	if err == nil {
		return records, nil
	}
	var advice string
	switch {
	case errors.Is(err, ErrNotSnapshot):
		advice = "; check the path"
	case errors.Is(err, ErrNewer):
		advice = "; upgrade, or use another path"
	case errors.Is(err, ErrTruncated), errors.Is(err, ErrCorrupt):
		advice = "; restore it, or remove it so that a new one is written"
	}
	return nil, fmt.Errorf("read warm-start file %q: %w%s", path, err, advice)
}

func read(path string) ([]Record, error) {
	// Look first, since opening a named pipe would wait for a writer.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%w, but a folder or a device", ErrNotSnapshot)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	d := decoder{r: bufio.NewReaderSize(f, bufferBytes), size: info.Size()}
	if err := d.header(); err != nil {
		return nil, err
	}
	return d.records()
}

type decoder struct {
	r            *bufio.Reader
	size, offset int64
	sum          checksum
	buf          []byte
}

func (d *decoder) header() error {
	// A short or failed read shows again in block.
	if start, _ := d.r.Peek(len(magic)); !strings.HasPrefix(magic, string(start)) {
		return ErrNotSnapshot
	}
	b, err := d.block(int64(len(magic)) + 4)
	if err != nil {
		return err
	}
	switch v := binary.BigEndian.Uint32(b[len(magic):]); {
	case v > version:
		return fmt.Errorf("%w: it has version %d, and this program reads version %d", ErrNewer, v, version)
	case v < version:
		return fmt.Errorf("%w: there is no format version %d", ErrCorrupt, v)
	}
	return nil
}

func (d *decoder) records() ([]Record, error) {
	var records []Record
	for {
		b, err := d.block(4)
		if err != nil {
			return nil, err
		}
		length := binary.BigEndian.Uint32(b)
		if length == 0 {
			break
		}
		if b, err = d.block(int64(length)); err != nil {
			return nil, err
		}
		r, ok := parseRecord(b)
		if !ok {
			return nil, fmt.Errorf("%w: record %d is malformed", ErrCorrupt, len(records)+1)
		}
		records = append(records, r)
	}
	if d.offset < d.size {
		return nil, fmt.Errorf("%w: %d bytes follow the end mark", ErrCorrupt, d.size-d.offset)
	}
	return records, nil
}

// block returns the next n bytes, valid until the next call, once the checksum
// after them is found right. It never allocates more than the file has left.
func (d *decoder) block(n int64) ([]byte, error) {
	total := n + 4
	if total > d.size-d.offset {
		return nil, fmt.Errorf("%w: it stops after %d bytes, before its end mark", ErrTruncated, d.size)
	}
	if total > math.MaxInt32 {
		return nil, fmt.Errorf("%w: a record at byte %d claims %d bytes", ErrCorrupt, d.offset, n)
	}
	d.buf = slices.Grow(d.buf[:0], int(total))[:total]
	if _, err := io.ReadFull(d.r, d.buf); err != nil {
		return nil, err
	}
	d.sum.add(d.buf[:n])
	if uint32(d.sum) != binary.BigEndian.Uint32(d.buf[n:]) {
		return nil, fmt.Errorf("%w: bytes %d to %d fail their checksum", ErrCorrupt, d.offset, d.offset+total-1)
	}
	d.offset += total
	return d.buf[:n], nil
}
