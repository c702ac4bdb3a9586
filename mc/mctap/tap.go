// Package mctap shows the Diameter messages on a node's links, as text or as a
// capture file for Wireshark. Set a tap as the Tap of a client or a simulator.
//
// A tap sees messages in clear text, so it works on TLS, SCTP and in-memory
// links alike. What it writes names users and holds their profiles: treat it as
// personal data.
package mctap

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/mcxprofile/mcxprofile/mc"
)

const (
	maxQueuedBytes = 32 << 20
	frameOverhead  = 128 // about what a queued frame costs beyond its data
)

// ErrDropped is wrapped by the error from [Tap.Close] when the output is incomplete.
var ErrDropped = errors.New("messages were dropped")

// Tap is an [mc.Tap] that writes on a goroutine of its own, so that a slow disk
// or terminal never slows a link. It holds up to 32 MiB of unwritten messages,
// and drops what does not fit. Make one with [NewDump] or [CreateCapture]; a
// nil or zero Tap records nothing.
type Tap struct {
	wake chan struct{}
	done chan struct{}
	err  error // set before done is closed

	mu      sync.Mutex
	queue   []mc.Frame
	bytes   int // queued or being written
	dropped int
	closed  bool
}

// format writes one frame.
type format func(w io.Writer, f mc.Frame) error

// start begins writing to w. It calls finish after the last write.
func start(w io.Writer, write format, finish func() error) *Tap {
	t := &Tap{wake: make(chan struct{}, 1), done: make(chan struct{})}
	go func() {
		defer close(t.done)
		t.err = errors.Join(t.drain(bufio.NewWriterSize(w, 64<<10), write), finish())
	}()
	return t
}

// Record queues a copy of f. It never blocks, and does nothing after Close.
func (t *Tap) Record(f mc.Frame) {
	if t.idle() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case t.closed:
	case t.bytes+cost(f) > maxQueuedBytes:
		t.dropped++
	default:
		f.Data = bytes.Clone(f.Data)
		t.queue = append(t.queue, f)
		t.bytes += cost(f)
		t.signal()
	}
}

func (t *Tap) idle() bool { return t == nil || t.done == nil }

func cost(f mc.Frame) int { return len(f.Data) + frameOverhead }

func (t *Tap) signal() {
	select {
	case t.wake <- struct{}{}:
	default:
	}
}

// drain writes until the tap is closed or a write fails. It flushes whenever it
// has caught up, so the output can be followed live and survives a crash.
func (t *Tap) drain(w *bufio.Writer, write format) error {
	for closed := false; !closed; {
		<-t.wake
		t.mu.Lock()
		batch := t.queue
		t.queue, closed = nil, t.closed
		t.mu.Unlock()

		if err := t.writeBatch(w, write, batch); err != nil {
			t.mu.Lock()
			t.queue, t.closed = nil, true
			t.mu.Unlock()
			return err
		}
	}
	return nil
}

func (t *Tap) writeBatch(w *bufio.Writer, write format, batch []mc.Frame) error {
	for i, f := range batch {
		if err := write(w, f); err != nil {
			return err
		}
		batch[i] = mc.Frame{}
		t.mu.Lock()
		t.bytes -= cost(f)
		t.mu.Unlock()
	}
	return w.Flush()
}

// Done returns a channel that is closed when the tap has stopped writing: after
// [Tap.Close], or as soon as a write has failed. Close then gives the error.
func (t *Tap) Done() <-chan struct{} {
	if t.idle() {
		return nil
	}
	return t.done
}

// Close waits until all that is queued has been written, and closes a capture's
// file. It reports a write that failed, and with [ErrDropped] how many messages
// did not fit in the queue. Close the client or simulator first, so that its last
// messages are included. Close may be called more than once.
func (t *Tap) Close() error {
	if t.idle() {
		return nil
	}
	t.mu.Lock()
	t.closed = true
	dropped := t.dropped
	t.mu.Unlock()
	t.signal()
	<-t.done

	var errs []error
	if t.err != nil {
		errs = append(errs, fmt.Errorf("mctap: the output is incomplete: %w", t.err))
	}
	if dropped > 0 {
		errs = append(errs, fmt.Errorf("mctap: %d %w because the output could not keep up; write to something faster", dropped, ErrDropped))
	}
	return errors.Join(errs...)
}

// Multi returns a tap that gives each message to all of taps, skipping any that
// are nil. With none left it returns nil, which turns tapping off.
func Multi(taps ...mc.Tap) mc.Tap {
	all := slices.DeleteFunc(slices.Clone(taps), func(t mc.Tap) bool { return t == nil || t == (*Tap)(nil) })
	if len(all) == 0 {
		return nil
	}
	return multi(all)
}

type multi []mc.Tap

func (m multi) Record(f mc.Frame) {
	for _, t := range m {
		t.Record(f)
	}
}
