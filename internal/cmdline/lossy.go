package cmdline

import (
	"bytes"
	"fmt"
	"io"
	"sync"
	"time"
)

const (
	// maxUnwritten is the most text that may wait for a slow reader.
	maxUnwritten = 16 << 20
	// maxStall is how long Close waits for a reader that takes nothing.
	maxStall = time.Second
)

// LossyWriter is for logs and traces, which must never hold up the work or the
// exit of a program. It writes on a goroutine of its own. When the reader falls
// 16 MiB behind, it drops lines until the reader has caught up, and then writes
// a line that says how many.
type LossyWriter struct {
	wake     chan struct{}
	progress chan struct{} // closed when the goroutine ends

	mu        sync.Mutex
	queue     [][]byte
	unwritten int // bytes, queued or being written
	gap       int // lines dropped and not reported yet
	dropped   int
	closed    bool
}

// NewLossyWriter returns a writer to w. Close it before the program exits.
func NewLossyWriter(w io.Writer) *LossyWriter {
	l := &LossyWriter{wake: make(chan struct{}, 1), progress: make(chan struct{}, 1)}
	go l.drain(w)
	return l
}

// Write queues p or drops it. It never blocks and never fails.
func (l *LossyWriter) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case len(p) == 0:
	case l.closed || l.gap > 0 || l.unwritten+len(p) > maxUnwritten:
		l.gap += countLines(p)
		l.dropped += countLines(p)
	default:
		l.queue = append(l.queue, bytes.Clone(p))
		l.unwritten += len(p)
	}
	nudge(l.wake)
	return len(p), nil
}

// Dropped returns how many lines were dropped, or could not be written.
func (l *LossyWriter) Dropped() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.dropped
}

// Close waits until all is written, or the reader has taken nothing for a second.
func (l *LossyWriter) Close() {
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()
	nudge(l.wake)
	for more := true; more; {
		select {
		case _, more = <-l.progress:
		case <-time.After(maxStall):
			return
		}
	}
}

func (l *LossyWriter) drain(w io.Writer) {
	defer close(l.progress)
	midLine := false
	for {
		batch, gap, closed := l.take()
		switch {
		case batch != nil:
			for _, p := range batch {
				_, err := w.Write(p)
				l.wrote(p, err)
				midLine = p[len(p)-1] != '\n'
			}
		case gap > 0:
			if midLine {
				fmt.Fprintln(w)
			}
			fmt.Fprintf(w, "warning: %d lines were dropped here, because this output was not read in time\n", gap)
			midLine = false
		case closed:
			return
		default:
			<-l.wake
		}
	}
}

// take returns the queued text or, if there is none, ends the gap that follows it.
func (l *LossyWriter) take() (batch [][]byte, gap int, closed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if batch, l.queue = l.queue, nil; batch == nil {
		gap, l.gap = l.gap, 0
	}
	return batch, gap, l.closed
}

func (l *LossyWriter) wrote(p []byte, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.unwritten -= len(p)
	if err != nil {
		l.dropped += countLines(p)
	}
	nudge(l.progress)
}

func countLines(p []byte) int { return max(bytes.Count(p, []byte("\n")), 1) }

func nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
