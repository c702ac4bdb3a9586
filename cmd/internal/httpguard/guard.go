package httpguard

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
)

// The values of the headers that every reply has. They are shared, and never changed.
var (
	sandbox = []string{"sandbox"}
	noSniff = []string{"nosniff"}
)

func (s *Server) guard(routes *http.ServeMux) http.Handler {
	routes.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { refuseUnrouted(w, r, routes) })
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// A stored document could be a web page; no browser may run it.
		header := w.Header()
		header["Content-Security-Policy"], header["X-Content-Type-Options"] = sandbox, noSniff
		maxBody := int64(cmp.Or(s.options.Uploads[r.URL.Path], s.options.MaxBody))
		switch access := s.access.Load(); {
		case !access.knownAs(r.Host):
			WriteError(w, Codef(http.StatusForbidden, "foreign_host", "the Host %.80q is not this server's; use its address, or add the name to %s", r.Host, s.options.HostsFlag))
		case fromWebPage(r):
			WriteError(w, Codef(http.StatusForbidden, "web_page", "requests from web pages are refused"))
		case !access.authorises(r):
			header.Set("WWW-Authenticate", "Bearer")
			WriteError(w, Codef(http.StatusUnauthorized, "bad_token", `send the token, as "Authorization: Bearer TOKEN"`))
		case r.ContentLength > maxBody:
			WriteError(w, &http.MaxBytesError{Limit: maxBody})
		default:
			if r.Body != http.NoBody {
				r.Body = http.MaxBytesReader(w, r.Body, maxBody)
			}
			routes.ServeHTTP(w, r)
		}
	})
}

// fromWebPage is false for an address that was typed into a browser.
func fromWebPage(r *http.Request) bool {
	return slices.ContainsFunc(r.Header["Origin"], func(origin string) bool { return origin != "" }) ||
		slices.ContainsFunc(r.Header["Sec-Fetch-Site"], func(site string) bool { return site != "none" && site != "" })
}

// refuseUnrouted replaces the plain text that a ServeMux gives for a request without a route.
func refuseUnrouted(w http.ResponseWriter, r *http.Request, routes *http.ServeMux) {
	var methods []string
	for _, method := range []string{http.MethodDelete, http.MethodGet, http.MethodHead, http.MethodPatch, http.MethodPost, http.MethodPut} {
		if _, pattern := routes.Handler(&http.Request{Method: method, Host: r.Host, URL: r.URL}); pattern != "/" {
			methods = append(methods, method)
		}
	}
	if methods == nil {
		WriteError(w, Codef(http.StatusNotFound, "no_route", "there is no route %.80q", r.URL.Path))
		return
	}
	allow := strings.Join(methods, ", ")
	w.Header().Set("Allow", allow)
	WriteError(w, Codef(http.StatusMethodNotAllowed, "wrong_method", "%.80q does not take %.20s; use %s", r.URL.Path, r.Method, allow))
}
