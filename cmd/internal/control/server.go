// Package control offers the simulator's fixture API over HTTP.
package control

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/cmd/internal/scenario"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
)

// TokenVariable holds the token, unless a file does.
const TokenVariable = "USERDBSIM_CONTROL_TOKEN"

// Server is the control API.
type Server struct {
	*httpguard.Server
	origin string // of the address
}

// New checks the "control" key of a file that r has read. It returns nil if the API is off.
func New(cfg httpguard.Config, r *settings.Reader) (*Server, error) {
	if cfg.Listen == "" {
		if r.Origin("control.token-file")+r.Origin("control.hosts") != "" {
			return nil, r.Errorf("control", "the control API has no address; give it one, such as --control 8068")
		}
		return nil, nil
	}
	guarded, err := httpguard.New(cfg, httpguard.Options{
		TokenVariable: TokenVariable, TokenFileFlag: "--control-token-file", HostsFlag: "--control-hosts",
		MaxBody: settings.MaxBytes, WriteTimeout: maxWait + 30*time.Second,
	})
	if err != nil {
		return nil, r.Blame("control", err)
	}
	return &Server{guarded, r.Origin("control.listen")}, nil
}

// Start serves t until Close, and returns the URL to use on this machine.
func (s *Server) Start(ctx context.Context, t *scenario.Topology, log *slog.Logger) (url string, err error) {
	if url, err = s.Server.Start(ctx, newAPI(t), log); err != nil {
		return "", scenario.ListenError(fmt.Errorf("the control API cannot listen: %w", err), s.origin)
	}
	return url, nil
}
