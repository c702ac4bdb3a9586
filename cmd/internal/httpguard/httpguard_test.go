package httpguard_test

import (
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/internal/testcert"
)

var options = httpguard.Options{TokenVariable: "HTTPGUARD_TEST_TOKEN", TokenFileFlag: "--token-file", HostsFlag: "--hosts", MaxBody: 1 << 10}

func TestEveryRefusalIsJSONWithItsStatus(t *testing.T) {
	t.Setenv(options.TokenVariable, "sesame")
	s, err := httpguard.New(httpguard.Config{Listen: "0", Hosts: []string{"sim"}}, options)
	if err != nil {
		t.Fatal(err)
	}
	routes := http.NewServeMux()
	routes.HandleFunc("POST /echo", func(w http.ResponseWriter, r *http.Request) {
		if _, err := io.ReadAll(r.Body); err != nil {
			httpguard.WriteError(w, err)
			return
		}
		httpguard.WriteJSON(w, http.StatusOK, struct{}{})
	})
	url, err := s.Start(t.Context(), routes, slog.New(slog.DiscardHandler))
	if err != nil || !strings.HasPrefix(url, "http://127.0.0.1:") {
		t.Fatalf("a bare port gives %q, %v", url, err)
	}
	defer s.Close()

	for _, c := range []struct {
		request, header string
		bytes, status   int
		want            string
	}{
		{"POST /echo", "Host: SIM:80", 1 << 10, 200, ""},
		{"POST /echo", "Host: page.example", 0, 403, "--hosts"},
		{"POST /echo", "Origin: null", 0, 403, "web pages"},
		{"POST /echo", "Sec-Fetch-Site: same-site", 0, 403, "web pages"},
		{"POST /echo", "Authorization: Bearer sesam", 0, 401, "token"},
		{"POST /echo", "Host: localhost", 1<<10 + 1, 413, "1 KiB"},
		{"GET /echo", "Host: localhost", 0, 405, "use POST"},
		{"GET /ecko", "Host: localhost", 0, 404, "/ecko"},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		// A reader of unknown length, so that the server cannot rely on Content-Length.
		r, err := http.NewRequestWithContext(t.Context(), method, url+path, io.MultiReader(strings.NewReader(strings.Repeat("x", c.bytes))))
		if err != nil {
			t.Fatal(err)
		}
		name, value, _ := strings.Cut(c.header, ": ")
		r.Header.Set("Authorization", "Bearer sesame")
		r.Header.Set(name, value)
		r.Host, r.Close = r.Header.Get("Host"), true
		reply, err := http.DefaultClient.Do(r)
		if err != nil {
			t.Fatal(err)
		}
		text, _ := io.ReadAll(reply.Body)
		reply.Body.Close()
		var got struct{ Error string }
		if err := json.Unmarshal(text, &got); err != nil || reply.StatusCode != c.status || !strings.Contains(got.Error, c.want) {
			t.Errorf("%s with %s gives %s %s, want %d and %q", c.request, c.header, reply.Status, text, c.status, c.want)
		}
	}
}

func TestAnAddressOtherThanLoopbackNeedsAToken(t *testing.T) {
	_, err := httpguard.New(httpguard.Config{Listen: "0.0.0.0:0"}, options)
	if m := field.Mistakes(err); len(m) != 1 || m[0].Path != "Listen" || !strings.Contains(err.Error(), options.TokenVariable) {
		t.Errorf("got %v", err)
	}
}

func TestMutualTLSStandsInForATokenButPlainTLSDoesNot(t *testing.T) {
	secure := testcert.New(t).Config("localhost")
	secure.ClientCAs = secure.RootCAs
	if _, err := httpguard.New(httpguard.Config{Listen: "0.0.0.0:0", Secure: secure}, options); err != nil {
		t.Error(err)
	}
	secure.ClientCAs = nil
	if _, err := httpguard.New(httpguard.Config{Listen: "0.0.0.0:0", Secure: secure}, options); err == nil {
		t.Error("anyone may connect")
	}
}
