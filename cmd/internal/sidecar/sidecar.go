// Package sidecar offers a client's cache over HTTP, to servers that are not written
// in Go. It is the API of "mcctl serve", which openapi.yaml describes.
package sidecar

import (
	"context"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// MaxTimeout is the longest that a request may wait for the database.
const MaxTimeout = 30 * time.Second

// Settings are what an operator chooses. None may be zero, except the table.
type Settings struct {
	Timeout            time.Duration // for a request that gives none
	Emergency          mc.Priority   // as in the client's config
	ResourcePriorities mc.ResourcePriorities

	MaxHolds   int
	MaxReaders int // of changes
	MaxWaiting int // reads that wait for the database

	// ProbeUser is asked for until the database has answered once.
	ProbeUser mc.User
}

// API serves one client. It does not close it.
type API struct {
	client   *mcclient.Client
	log      *slog.Logger
	settings atomic.Pointer[Settings]
	metrics  *metrics

	leases                      leases
	waiting, readers, transfers limit
	warm                        atomic.Bool // a pull has been answered, or a snapshot loaded

	running context.Context // it ends when the API starts to drain
	stop    context.CancelFunc
	prober  sync.WaitGroup
}

// New returns the API of a client.
func New(client *mcclient.Client, settings Settings, log *slog.Logger) *API {
	a := &API{client: client, log: log}
	a.settings.Store(&settings)
	a.metrics = newMetrics(a)
	a.running, a.stop = context.WithCancel(context.Background())
	a.prober.Go(a.probeUntilWarm)
	return a
}

// Reload puts new settings in force. A lower limit ends nothing that has begun.
func (a *API) Reload(settings Settings) { a.settings.Store(&settings) }

// Drain ends the streams of changes, and fails the readiness probe. Other requests
// are still served.
func (a *API) Drain() { a.stop() }

// Close drains, and releases every hold.
func (a *API) Close() {
	a.Drain()
	a.prober.Wait()
	a.leases.releaseAll()
}

// limit counts the work in progress of one kind. Work over the limit is refused
// at once, and never queued.
type limit struct{ used atomic.Int64 }

// enter adds n to the count, unless the count has reached most.
func (l *limit) enter(n, most int) bool {
	if l.used.Add(int64(n))-int64(n) >= int64(most) {
		l.leave(n)
		return false
	}
	return true
}

func (l *limit) leave(n int) { l.used.Add(-int64(n)) }
func (l *limit) count() int  { return int(l.used.Load()) }

// await runs work that may wait for the database, with the request's priority, realm
// and timeout. It takes a place among the waiting for each of its reads. An emergency
// needs none, so it is never refused.
func (a *API) await(r *request, reads int, work func(context.Context) error) error {
	if reads > 0 && !r.urgent() {
		if !a.waiting.enter(reads, r.settings.MaxWaiting) {
			return errTooManyWaiting
		}
		r.places = reads
		defer a.keepPlaces(r, 0)
	}
	if r.deadline.IsZero() {
		r.deadline = time.Now().Add(r.timeout)
	}
	ctx, cancel := context.WithDeadline(r.Context(), r.deadline)
	defer cancel()
	ctx = mcclient.WithRealm(mcclient.WithPriority(ctx, r.priority), r.realm)
	if r.urgent() {
		ctx = mcclient.WithEmergency(ctx)
	}
	return work(ctx)
}

// keepPlaces frees the request's places among the waiting, beyond n.
func (a *API) keepPlaces(r *request, n int) {
	if r.places > n {
		a.waiting.leave(r.places - n)
		r.places = n
	}
}

// get is Client.Get. A hit needs no context, and no room among the waiting.
func (a *API) get(r *request, u mc.User) (mcclient.View, error) {
	cached, ok := a.client.Peek(u)
	if ok && !cached.Stale() {
		return cached, nil
	}
	var view mcclient.View
	err := a.await(r, 1, func(ctx context.Context) (err error) {
		view, err = a.client.Get(ctx, u)
		return err
	})
	if ok && isNoRoom(err) {
		return cached, nil // it is what Get gives when a fresh pull takes too long
	}
	return view, err
}

// stallTimeout is how long the other end of a stream may stand still before it is cut off.
const stallTimeout = 30 * time.Second

// stream is a reply that may take any time in all, as long as its reader keeps reading.
type stream struct {
	w       http.ResponseWriter
	control *http.ResponseController
}

func newStream(w http.ResponseWriter, contentType string) stream {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-store")
	return stream{w, http.NewResponseController(w)}
}

func (s stream) Write(p []byte) (int, error) {
	_ = s.control.SetWriteDeadline(time.Now().Add(stallTimeout)) // a closed connection fails the write too
	return s.w.Write(p)
}
