package sidecar

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

const (
	// heartbeat lets both ends notice a dead connection.
	heartbeat = 15 * time.Second
	// mostLag is how long a reader may have changes waiting before it counts as behind.
	mostLag = 2 * time.Second
	// changesPerWrite is how many changes may be sent together.
	changesPerWrite = 64
)

// change has no profile's text, so that an outage, which doubts every user, makes little traffic.
type change struct {
	Service mc.Service `json:"service"`
	ID      string     `json:"id"`
	Events  []string   `json:"events"`
	freshness
	Profiles []version `json:"profiles"`
}

type version struct {
	DataID   uint32 `json:"data_id"`
	Sequence uint32 `json:"sequence"`
}

func newChange(c mcclient.Change) change {
	shown := change{c.User.Service, c.User.ID, strings.Split(c.Kind.String(), "+"), freshnessOf(c.New), []version{}}
	for p := range c.New.Profiles() {
		shown.Profiles = append(shown.Profiles, version{p.DataID, p.Sequence})
	}
	return shown
}

type missed struct {
	Reason string `json:"reason"`
}

// changes sends server-sent events. Each reader has a watch of its own, which merges the
// changes to one user while the reader is behind. So a slow reader costs bounded memory,
// slows nobody else, and still gets each user's last state.
func (a *API) changes(w http.ResponseWriter, r *request) error {
	if a.running.Err() != nil {
		return errDraining
	}
	if !a.readers.enter(1, r.settings.MaxReaders) {
		return errTooManyReaders
	}
	defer a.readers.leave(1)
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(a.running, cancel)()

	// The watch begins before "ready" is sent, so that what the reader then reads is covered.
	queue := a.watch(ctx, r.user.Service)
	out := events{stream: newStream(w, "text/event-stream")}
	if r.Header.Get("Last-Event-ID") != "" {
		out.add("missed", missed{"reconnected"})
	}
	out.add("ready", struct{}{})
	if out.flush() == nil && r.Method != http.MethodHead {
		out.relay(queue)
	}
	return nil
}

// watch returns the changes of one service, or of all. The channel is closed when ctx ends.
func (a *API) watch(ctx context.Context, only mc.Service) <-chan mcclient.Change {
	changes, queue := a.client.Watch(ctx), make(chan mcclient.Change, changesPerWrite)
	go func() {
		defer close(queue)
		for c := range changes {
			if only.Valid() && c.User.Service != only {
				continue
			}
			select {
			case queue <- c:
			case <-ctx.Done():
			}
		}
	}()
	return queue
}

// events writes the format of the HTML standard, section 9.2.
type events struct {
	stream
	pending bytes.Buffer
	lastID  uint64
}

// add gives every event an id, which makes a reader send Last-Event-ID when it reconnects.
func (e *events) add(name string, data any) {
	e.lastID++
	fmt.Fprintf(&e.pending, "id: %d\nevent: %s\ndata: ", e.lastID, name)
	_ = cli.WriteJSON(&e.pending, data, "") // these types always encode
	e.pending.WriteByte('\n')
}

func (e *events) flush() error {
	if _, err := e.pending.WriteTo(e.stream); err != nil {
		return err
	}
	return e.control.Flush()
}

// relay returns when the queue is closed, or the reader has gone.
func (e *events) relay(queue <-chan mcclient.Change) {
	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	for {
		select {
		case <-beat.C:
			e.pending.WriteString(": alive\n\n")
		case c, open := <-queue:
			if !open {
				return
			}
			e.add("change", newChange(c))
		}
		if e.catchUp(queue) != nil {
			return
		}
	}
}

// catchUp writes until no change is waiting. If that takes long, it tells the reader, once.
func (e *events) catchUp(queue <-chan mcclient.Change) error {
	began, told := time.Now(), false
	for {
		for range len(queue) {
			e.add("change", newChange(<-queue))
		}
		if err := e.flush(); err != nil || len(queue) == 0 {
			return err
		}
		if !told && time.Since(began) > mostLag {
			e.add("missed", missed{"fell_behind"})
			told = true
		}
	}
}
