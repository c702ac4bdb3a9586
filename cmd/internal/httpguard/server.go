// Package httpguard serves a command's HTTP API safely. The server listens on
// loopback or a Unix socket unless it has a token or mutual TLS, refuses web pages
// and foreign Host names, bounds what a request may bring, and gives every error as JSON.
package httpguard

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/internal/field"
)

// Config is what the user of a command chooses.
type Config struct {
	Listen    string // a port, which means loopback; an IP address and a port; or unix:PATH
	TokenFile settings.Path
	Hosts     []string // the names that clients may use, besides localhost

	// Secure, if set, turns TLS on. If it has ClientCAs, every client must show a
	// certificate that they have signed.
	Secure *tls.Config
}

// Options are what the command itself chooses.
type Options struct {
	// TokenVariable holds the token, unless a file does. No flag takes the token,
	// since other users of a machine can read a process's arguments.
	TokenVariable string
	// These are named in errors, as in "--control-hosts". ClientCAFlag is empty if
	// the command offers no TLS.
	TokenFileFlag, HostsFlag, ClientCAFlag string

	MaxBody settings.Size
	// Uploads are the paths that take a larger body, each with its limit.
	Uploads map[string]settings.Size
	// WriteTimeout bounds a request and its reply. A handler that streams moves its own deadline.
	WriteTimeout time.Duration
}

// Server is a guarded HTTP server.
type Server struct {
	options Options
	address address
	access  atomic.Pointer[access]

	listener net.Listener
	http     http.Server
}

// New checks cfg and reads the token. Its errors name a field of cfg, for [settings.Reader.Blame].
func New(cfg Config, o Options) (*Server, error) {
	address, err := parseAddress(cfg.Listen)
	if err != nil {
		return nil, field.Wrap("Listen", err)
	}
	access, err := newAccess(cfg, &o, address)
	if err != nil {
		return nil, err
	}
	s := &Server{options: o, address: address}
	s.access.Store(access)
	return s, nil
}

// PrepareReload checks a new config as [New] does, and changes nothing. The function
// that it returns puts the new token, hosts and certificates in force. Connections that
// are open keep their TLS session.
func (s *Server) PrepareReload(cfg Config) (commit func(), err error) {
	next, err := New(cfg, s.options)
	switch {
	case err != nil:
		return nil, err
	case next.address != s.address:
		return nil, field.Errorf("Listen", "only a restart can change it")
	case (cfg.Secure == nil) != (s.access.Load().tls == nil):
		return nil, field.Errorf("TLS", "only a restart can turn it on or off")
	}
	return func() { s.access.Store(next.access.Load()) }, nil
}

// HasToken reports whether requests must bring a token.
func (s *Server) HasToken() bool { return s.access.Load().token != nil }

// Start is [Server.Listen] and then [Server.Serve].
func (s *Server) Start(ctx context.Context, routes *http.ServeMux, log *slog.Logger) (url string, err error) {
	if err := s.Listen(); err != nil {
		return "", err
	}
	return s.Serve(ctx, routes, log), nil
}

// Listen takes the address, until Close.
func (s *Server) Listen() (err error) {
	s.listener, err = s.address.listen()
	return err
}

// Serve serves routes until Close, and returns the URL to use on this machine, or
// unix:PATH. It adds the pattern "/" to routes. Each request's context ends with ctx.
func (s *Server) Serve(ctx context.Context, routes *http.ServeMux, log *slog.Logger) (url string) {
	scheme, l := "http", s.listener
	if s.access.Load().tls != nil {
		current := func(*tls.ClientHelloInfo) (*tls.Config, error) { return s.access.Load().tls, nil }
		scheme, l = "https", tls.NewListener(l, &tls.Config{GetConfigForClient: current})
	}
	s.http = http.Server{
		Handler:           s.guard(routes),
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       30 * time.Second,
		WriteTimeout:      s.options.WriteTimeout,
		IdleTimeout:       time.Minute,
		MaxHeaderBytes:    16 << 10,
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	go func() {
		if err := s.http.Serve(l); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the HTTP API has stopped", "error", err)
		}
	}()
	return localURL(scheme, l.Addr())
}

// Close gives the requests in progress a second to finish.
func (s *Server) Close() { s.Drain(time.Second) }

// Drain takes no new requests, and gives those in progress some time to finish.
func (s *Server) Drain(patience time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		s.http.Close()
	}
	if s.listener != nil {
		s.listener.Close() // in case it was never served
	}
}
