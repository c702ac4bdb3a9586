// Package asynclog keeps a slow log handler from holding up those who log.
package asynclog

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

// maxQueued bounds the records that wait. Later ones are dropped, and counted.
const maxQueued = 1024

// Handler passes records on in order, on a goroutine that runs only while some wait.
type Handler struct {
	next  slog.Handler
	queue *queue
}

type queue struct {
	mu      sync.Mutex
	records []record
	dropped int
	drained chan struct{} // nil unless the goroutine runs
}

type record struct {
	slog.Record
	to slog.Handler
}

// New returns a Handler that passes records on to next.
func New(next slog.Handler) *Handler { return &Handler{next, new(queue)} }

// Enabled reports true. The next handler is asked later, since that too may block.
func (h *Handler) Enabled(context.Context, slog.Level) bool { return true }

// WithAttrs implements slog.Handler.
func (h *Handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return &Handler{h.next.WithAttrs(attrs), h.queue}
}

// WithGroup implements slog.Handler.
func (h *Handler) WithGroup(name string) slog.Handler {
	return &Handler{h.next.WithGroup(name), h.queue}
}

// Handle queues a record, and never blocks.
func (h *Handler) Handle(_ context.Context, r slog.Record) error {
	q := h.queue
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.records) == maxQueued {
		q.dropped++
		return nil
	}
	q.records = append(q.records, record{r.Clone(), h.next})
	if q.drained == nil {
		q.drained = make(chan struct{})
		go q.drain()
	}
	return nil
}

func (q *queue) drain() {
	ctx := context.Background()
	for records := q.take(); records != nil; records = q.take() {
		for _, r := range records {
			if r.to.Enabled(ctx, r.Level) {
				_ = r.to.Handle(ctx, r.Record) // there is nowhere to report it
			}
		}
	}
}

// take returns the records that wait. If there are none, the goroutine must end.
func (q *queue) take() []record {
	q.mu.Lock()
	defer q.mu.Unlock()
	records := q.records
	if q.dropped > 0 {
		notice := slog.NewRecord(time.Now(), slog.LevelWarn, "the log handler is too slow, and records were dropped", 0)
		notice.Add("dropped", q.dropped)
		records = append(records, record{notice, records[0].to})
	}
	if q.records, q.dropped = nil, 0; records == nil {
		close(q.drained)
		q.drained = nil
	}
	return records
}

// Flush waits until every record has been handled, or for the given time.
func (h *Handler) Flush(patience time.Duration) {
	h.queue.mu.Lock()
	drained := h.queue.drained
	h.queue.mu.Unlock()
	if drained != nil {
		select {
		case <-drained:
		case <-time.After(patience):
		}
	}
}
