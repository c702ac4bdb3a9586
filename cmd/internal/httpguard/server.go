// Package httpguard serves a command's HTTP API safely. The server listens on
// loopback unless it has a token, refuses web pages and foreign Host names,
// bounds what a request may bring, and gives every error as JSON.
package httpguard

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/internal/field"
)

// Config is what the user of a command chooses.
type Config struct {
	Listen    string // a port, which means loopback, or an IP address and a port
	TokenFile settings.Path
	Hosts     []string // the names that clients may use, besides localhost
}

// Options are what the command itself chooses.
type Options struct {
	// TokenVariable holds the token, unless a file does. No flag takes the token,
	// since other users of a machine can read a process's arguments.
	TokenVariable string
	// TokenFileFlag and HostsFlag are named in errors, as in "--control-hosts".
	TokenFileFlag, HostsFlag string

	MaxBody settings.Size
	// WriteTimeout bounds a request and its reply. Zero suits replies that are streams.
	WriteTimeout time.Duration
}

// Server is a guarded HTTP server.
type Server struct {
	options Options
	address netip.AddrPort
	token   string
	hosts   []string

	http http.Server
}

// New checks cfg and reads the token. Its errors name a field of cfg, for [settings.Reader.Blame].
func New(cfg Config, o Options) (*Server, error) {
	address, err := parseAddress(cfg.Listen)
	if err != nil {
		return nil, field.Wrap("Listen", err)
	}
	token := strings.TrimSpace(os.Getenv(o.TokenVariable))
	if cfg.TokenFile != "" {
		if token, err = readToken(string(cfg.TokenFile)); err != nil {
			return nil, field.Wrap("TokenFile", err)
		}
	}
	if token == "" && !address.Addr().IsLoopback() {
		return nil, field.Errorf("Listen", "%v is not a loopback address, so it needs a token; set %s or %s", address.Addr(), o.TokenVariable, o.TokenFileFlag)
	}
	return &Server{options: o, address: address, token: token, hosts: append([]string{"localhost"}, cfg.Hosts...)}, nil
}

func parseAddress(text string) (netip.AddrPort, error) {
	listen := strings.TrimSuffix(strings.TrimPrefix(strings.ToLower(text), "http://"), "/")
	if port := strings.TrimPrefix(strings.TrimPrefix(listen, "localhost"), ":"); !strings.Contains(port, ":") {
		listen = "127.0.0.1:" + port
	}
	address, err := netip.ParseAddrPort(listen)
	if err != nil {
		return address, fmt.Errorf("%.80q is neither a port nor an IP address with one, such as 127.0.0.1:8068", text)
	}
	return address, nil
}

func readToken(path string) (string, error) {
	data, err := settings.ReadFile(path, 4<<10)
	if err != nil {
		return "", err
	}
	token := strings.TrimSpace(settings.Text(data))
	if token == "" || strings.ContainsFunc(token, unicode.IsControl) {
		return "", fmt.Errorf("%s must hold the token, on one line", path)
	}
	return token, nil
}

// HasToken reports whether requests must bring a token.
func (s *Server) HasToken() bool { return s.token != "" }

// Start serves routes until Close, and returns the URL to use on this machine.
// Each request's context ends with ctx.
func (s *Server) Start(ctx context.Context, routes *http.ServeMux, log *slog.Logger) (url string, err error) {
	network, loopback := "tcp6", net.IPv6loopback
	if s.address.Addr().Unmap().Is4() {
		network, loopback = "tcp4", net.IPv4(127, 0, 0, 1) // with "tcp", 0.0.0.0 would include IPv6 too
	}
	l, err := net.ListenTCP(network, net.TCPAddrFromAddrPort(s.address))
	if err != nil {
		return "", err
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
	bound := *l.Addr().(*net.TCPAddr)
	if bound.IP.IsUnspecified() {
		bound.IP = loopback
	}
	return "http://" + bound.String(), nil
}

// Close gives the requests in progress a second to finish.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		s.http.Close()
	}
}
