package httpguard

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

func (s *Server) guard(routes *http.ServeMux) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// A stored document could be a web page; no browser may run it.
		w.Header().Set("Content-Security-Policy", "sandbox")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		switch {
		case !s.knownAs(r.Host):
			WriteError(w, Errorf(http.StatusForbidden, "the Host %.80q is not this server's; use its address, or add the name to %s", r.Host, s.options.HostsFlag))
		case fromWebPage(r):
			WriteError(w, Errorf(http.StatusForbidden, "requests from web pages are refused"))
		case !s.authorised(r):
			w.Header().Set("WWW-Authenticate", "Bearer")
			WriteError(w, Errorf(http.StatusUnauthorized, `send the token, as "Authorization: Bearer TOKEN"`))
		case r.ContentLength > int64(s.options.MaxBody):
			WriteError(w, &http.MaxBytesError{Limit: int64(s.options.MaxBody)})
		default:
			r.Body = http.MaxBytesReader(w, r.Body, int64(s.options.MaxBody))
			if _, pattern := routes.Handler(r); pattern == "" {
				w = &unrouted{ResponseWriter: w, request: r}
			}
			routes.ServeHTTP(w, r)
		}
	})
}

// knownAs guards against DNS rebinding, in which a web page's own name is pointed at
// this machine.
func (s *Server) knownAs(host string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	if addr, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil {
		return addr.IsLoopback() || !s.address.Addr().IsLoopback()
	}
	return slices.ContainsFunc(s.hosts, func(name string) bool { return strings.EqualFold(name, host) })
}

// fromWebPage is false for an address that was typed into a browser.
func fromWebPage(r *http.Request) bool {
	return r.Header.Get("Origin") != "" || cmp.Or(r.Header.Get("Sec-Fetch-Site"), "none") != "none"
}

func (s *Server) authorised(r *http.Request) bool {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	// Digests are compared, so that the time taken does not reveal even the token's length.
	got, want := sha256.Sum256([]byte(strings.TrimSpace(token))), sha256.Sum256([]byte(s.token))
	return s.token == "" || strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare(got[:], want[:]) == 1
}

// unrouted replaces the plain text that a ServeMux gives for a request without a route.
type unrouted struct {
	http.ResponseWriter
	request *http.Request
}

func (u *unrouted) WriteHeader(status int) {
	w, r := u.ResponseWriter, u.request
	switch status {
	case http.StatusNotFound:
		WriteError(w, Errorf(status, "there is no route %.80q", r.URL.Path))
	case http.StatusMethodNotAllowed:
		WriteError(w, Errorf(status, "%.80q does not take %.20s; use %s", r.URL.Path, r.Method, w.Header().Get("Allow")))
	default:
		w.WriteHeader(status)
	}
}

func (*unrouted) Write(p []byte) (int, error) { return len(p), nil }
