package wire_test

import (
	"bytes"
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/mcxprofile/mcxprofile/internal/wire"
)

// chunked gives at most size bytes to each read.
type chunked struct {
	rest []byte
	size int
}

func (c *chunked) Read(p []byte) (int, error) {
	if len(c.rest) == 0 {
		return 0, io.EOF
	}
	n := copy(p, c.rest[:min(c.size, len(c.rest))])
	c.rest = c.rest[n:]
	return n, nil
}

func expectFrames(t *testing.T, f *wire.Framer, want ...[]byte) {
	t.Helper()
	for i, w := range want {
		if got, err := f.Next(); err != nil || !bytes.Equal(got, w) {
			t.Fatalf("message %d: got %d bytes and %v, want these %d: %.40x", i, len(got), err, len(w), w)
		}
	}
}

func sized(n int) []byte {
	return frame(0, 280, 0, avp(9999, 0, bytes.Repeat([]byte{1, 2, 3, byte(n / 4)}, (n-28)/4)))
}

func TestBatchSplitAtEveryOffsetGivesTheSameMessages(t *testing.T) {
	var batch [][]byte
	for _, s := range specimens() {
		batch = append(batch, s.bytes)
	}
	batch = append(batch, sized(2000)) // so that the batch outgrows the first buffer
	stream := slices.Concat(batch...)
	for at := range stream {
		f := wire.NewFramer(io.MultiReader(bytes.NewReader(stream[:at]), bytes.NewReader(stream[at:])))
		expectFrames(t, f, batch...)
		if _, err := f.Next(); !errors.Is(err, io.EOF) {
			t.Fatalf("split at %d: ended with %v", at, err)
		}
	}
	expectFrames(t, wire.NewFramer(iotest.OneByteReader(bytes.NewReader(stream))), batch...)
	expectFrames(t, wire.NewFramer(iotest.DataErrReader(bytes.NewReader(stream))), batch...)
}

func TestMessagesOfMixedSizesUpToTheLimitAreFramed(t *testing.T) {
	batch := [][]byte{sized(28), sized(4096), sized(4100), sized(wire.MaxMessageBytes), sized(32), sized(128 << 10), sized(300 << 10), sized(200 << 10), frame(0, 280, 0)}
	for _, size := range []int{1000, 4096, 100_003, 8 << 20} {
		expectFrames(t, wire.NewFramer(&chunked{slices.Concat(batch...), size}), batch...)
	}
}

func TestBadVersionOrLengthIsKnownFromFourBytes(t *testing.T) {
	for start, want := range map[string]string{
		"\x02\x00\x00\x14": "version 2",
		"HTTP":             "check the address and port",
		"\x16\x03\x01\x00": "aaas://",
		"\x01\x00\x00\x00": "claims 0 bytes",
		"\x01\x00\x00\x10": "at least 20",
		"\x01\x00\x00\x15": "multiple of 4",
	} {
		_, err := wire.NewFramer(strings.NewReader(start)).Next()
		if _, ok := errors.AsType[*wire.FramingError](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want a FramingError with %q", start, err, want)
		}
	}
}

// oversized returns a pull answer of n bytes.
func oversized(n int) []byte {
	return pullAnswer(avp(9999, 0, make([]byte, n-len(pullAnswer())-8)))
}

func TestOversizedMessageIsSkippedInLittleMemory(t *testing.T) {
	stream := slices.Concat(sized(28), oversized(wire.MaxMessageBytes+4), sized(32))
	for _, size := range []int{1001, 8 << 20} {
		f := wire.NewFramer(&chunked{stream, size})
		expectFrames(t, f, sized(28))
		var err error
		n := allocated(func() { _, err = f.Next() })
		skipped, ok := errors.AsType[*wire.SkippedError](err)
		if !ok || n > 512<<10 {
			t.Fatalf("allocated %d bytes, and got %v", n, err)
		}
		var m wire.Message
		same(t, "fault", "the message has 4194308 bytes; the limit is 4194304", new(wire.Decoder).DecodeSkipped(skipped, &m).Reason)
		same(t, "what came before the excess", mustDecode(t, pullAnswer()), m)
		expectFrames(t, f, sized(32))
	}
}

func TestOversizedMessageThatIsCutShortOrNotOursEndsTheStream(t *testing.T) {
	_, err := wire.NewFramer(bytes.NewReader(oversized(5 << 20)[:1<<20])).Next()
	same(t, "cut short", true, errors.Is(err, io.ErrUnexpectedEOF))

	_, err = wire.NewFramer(bytes.NewReader(sized(5 << 20)[:20])).Next()
	if _, ok := errors.AsType[*wire.FramingError](err); !ok || !strings.Contains(err.Error(), "the limit is 4194304") {
		t.Errorf("a watchdog of 5 MiB: %v", err)
	}
}

func TestFramerResumesAfterATimeout(t *testing.T) {
	message := notification()
	f := wire.NewFramer(iotest.TimeoutReader(&chunked{message, 30}))
	if _, err := f.Next(); !errors.Is(err, iotest.ErrTimeout) || f.Buffered() != 30 {
		t.Fatalf("got %v with %d bytes buffered", err, f.Buffered())
	}
	expectFrames(t, f, message)
	same(t, "buffered", 0, f.Buffered())
}

func TestClaimedLengthCostsNoMemory(t *testing.T) {
	f := wire.NewFramer(bytes.NewReader(sized(wire.MaxMessageBytes)[:10_000]))
	var err error
	if n := allocated(func() { _, err = f.Next() }); n > 64<<10 || !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("allocated %d bytes for 10,000 received, and got %v", n, err)
	}
}

func TestFramerFreesALargeBuffer(t *testing.T) {
	large := sized(wire.MaxMessageBytes)
	f := wire.NewFramer(bytes.NewReader(large))
	held := retained(func() {
		expectFrames(t, f, large)
		if _, err := f.Next(); !errors.Is(err, io.EOF) {
			t.Fatal(err)
		}
	})
	if held > 256<<10 {
		t.Errorf("an idle framer holds %d bytes", held)
	}
	runtime.KeepAlive(f)
}
