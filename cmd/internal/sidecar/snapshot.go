package sidecar

import (
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// maxTransfers bounds the snapshots that are being sent or received.
const maxTransfers = 2

func (a *API) writeSnapshot(w http.ResponseWriter, _ *request) error {
	if !a.transfers.enter(1, maxTransfers) {
		return errTooManyTransfers
	}
	defer a.transfers.leave(1)
	if err := a.client.WriteSnapshot(newStream(w, "application/octet-stream")); err != nil {
		a.log.Warn("a snapshot was not sent whole", "error", err)
		panic(http.ErrAbortHandler) // net/http then breaks the reply off, so that it does not look complete
	}
	return nil
}

func (a *API) readSnapshot(w http.ResponseWriter, r *request) error {
	if !a.transfers.enter(1, maxTransfers) {
		return errTooManyTransfers
	}
	defer a.transfers.leave(1)
	err := a.client.ReadSnapshot(upload{r.Body, http.NewResponseController(w)})
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge || errors.Is(err, mcclient.ErrClosed) {
		return err
	} else if err != nil {
		return httpguard.Codef(http.StatusBadRequest, "bad_snapshot", "%w", err)
	}
	users := a.client.Stats().Cache.Users
	a.log.Info("a snapshot was loaded over HTTP", "users_in_memory", users)
	return reply(w, http.StatusOK, userCount{users})
}

// upload is a body that may take any time in all, as long as its sender keeps sending.
type upload struct {
	body    io.Reader
	control *http.ResponseController
}

func (u upload) Read(p []byte) (int, error) {
	// They fail only on a closed connection, where the read fails too.
	_ = u.control.SetReadDeadline(time.Now().Add(stallTimeout))
	_ = u.control.SetWriteDeadline(time.Now().Add(2 * stallTimeout))
	return u.body.Read(p)
}
