// Package control offers the simulator's fixture API over HTTP.
package control

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/mcxprofile/mcxprofile/cmd/internal/scenario"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
)

// TokenVariable holds the token, unless a file does. No flag takes it, since other
// users of a machine can read a process's arguments.
const TokenVariable = "USERDBSIM_CONTROL_TOKEN"

// Config is the "control" key of the file.
type Config struct {
	Listen    string // a port, or an IP address and a port; empty turns the API off
	TokenFile settings.Path
	Hosts     []string // the names that clients may use, besides localhost
}

// Server is the control API.
type Server struct {
	address netip.AddrPort
	origin  string // of the address
	token   string
	hosts   []string

	http http.Server
}

// New checks a config that r has read. It returns nil if the API is off.
func New(cfg Config, r *settings.Reader) (*Server, error) {
	const key = "control.listen"
	if cfg.Listen == "" {
		if r.Origin("control.token-file")+r.Origin("control.hosts") != "" {
			return nil, r.Errorf("control", "the control API has no address; give it one, such as --control 8068")
		}
		return nil, nil
	}
	s := &Server{origin: r.Origin(key), hosts: append([]string{"localhost"}, cfg.Hosts...), token: os.Getenv(TokenVariable)}
	listen := strings.TrimSuffix(strings.TrimPrefix(strings.ToLower(cfg.Listen), "http://"), "/")
	if port := strings.TrimPrefix(strings.TrimPrefix(listen, "localhost"), ":"); !strings.Contains(port, ":") {
		listen = "127.0.0.1:" + port
	}
	var err error
	if s.address, err = netip.ParseAddrPort(listen); err != nil {
		return nil, r.Errorf(key, "%.80q is neither a port nor an IP address with one, such as 127.0.0.1:8068", cfg.Listen)
	}
	if cfg.TokenFile != "" {
		data, err := settings.ReadFile(string(cfg.TokenFile), 4<<10)
		if err != nil {
			return nil, r.Errorf("control.token-file", "%w", err)
		}
		s.token = settings.Text(data)
	}
	s.token = strings.TrimSpace(s.token)
	if cfg.TokenFile != "" && (s.token == "" || strings.ContainsFunc(s.token, unicode.IsControl)) {
		return nil, r.Errorf("control.token-file", "%s must hold the token, on one line", cfg.TokenFile)
	}
	if s.token == "" && !s.address.Addr().IsLoopback() {
		return nil, r.Errorf(key, "%v is not a loopback address, so it needs a token; set %s or --control-token-file", s.address.Addr(), TokenVariable)
	}
	return s, nil
}

// Start serves t until Close, and returns the URL to use on this machine.
func (s *Server) Start(ctx context.Context, t *scenario.Topology, log *slog.Logger) (url string, err error) {
	network := "tcp6"
	if s.address.Addr().Unmap().Is4() {
		network = "tcp4" // or 0.0.0.0 would take in IPv6 too
	}
	l, err := net.ListenTCP(network, net.TCPAddrFromAddrPort(s.address))
	if err != nil {
		return "", scenario.ListenError(fmt.Errorf("the control API cannot listen: %w", err), s.origin)
	}
	s.http = http.Server{
		Handler:           s.guard(newAPI(t)),
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       30 * time.Second,
		WriteTimeout:      maxWait + 30*time.Second,
		IdleTimeout:       time.Minute,
		MaxHeaderBytes:    16 << 10,
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	go func() {
		if err := s.http.Serve(l); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the control API has stopped", "error", err)
		}
	}()
	bound := l.Addr().(*net.TCPAddr)
	if bound.IP.IsUnspecified() {
		bound = &net.TCPAddr{IP: net.IPv6loopback, Port: bound.Port}
		if network == "tcp4" {
			bound.IP = net.IPv4(127, 0, 0, 1)
		}
	}
	return "http://" + bound.String(), nil
}

// HasToken reports whether requests must bring a token.
func (s *Server) HasToken() bool { return s.token != "" }

// Close gives the requests in progress a second to finish.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		s.http.Close()
	}
}

func (s *Server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// A stored document could be a web page; no browser may run it.
		w.Header().Set("Content-Security-Policy", "sandbox")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		switch {
		case !s.knownAs(r.Host):
			writeError(w, failf(http.StatusForbidden, "the Host %.80q is not this server's; use its address, or add the name to --control-hosts", r.Host))
		case r.Header.Get("Origin") != "" || cmp.Or(r.Header.Get("Sec-Fetch-Site"), "none") != "none":
			writeError(w, failf(http.StatusForbidden, "requests from web pages are refused"))
		case !s.authorised(r):
			w.Header().Set("WWW-Authenticate", "Bearer")
			writeError(w, failf(http.StatusUnauthorized, `send the token, as "Authorization: Bearer TOKEN"`))
		case r.ContentLength > settings.MaxBytes:
			writeError(w, errTooLarge)
		default:
			r.Body = http.MaxBytesReader(w, r.Body, settings.MaxBytes)
			next.ServeHTTP(w, r)
		}
	})
}

// knownAs keeps out a web page whose own name has been pointed at this machine.
func (s *Server) knownAs(host string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	if addr, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil {
		return addr.IsLoopback() || !s.address.Addr().IsLoopback()
	}
	return slices.ContainsFunc(s.hosts, func(name string) bool { return strings.EqualFold(name, host) })
}

func (s *Server) authorised(r *http.Request) bool {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	// Digests, so that the time does not tell the token's length either.
	got, want := sha256.Sum256([]byte(strings.TrimSpace(token))), sha256.Sum256([]byte(s.token))
	return s.token == "" || strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare(got[:], want[:]) == 1
}
