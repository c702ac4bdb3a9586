package httpguard

import (
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strings"
	"unicode"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/internal/field"
)

// access says who may use a server. A reload replaces it whole.
type access struct {
	token []byte // its SHA-256 digest, or nil if none is needed
	hosts []string
	tls   *tls.Config
	local bool // only this machine can connect
}

func newAccess(cfg Config, o *Options, at address) (*access, error) {
	a := &access{hosts: append([]string{"localhost"}, cfg.Hosts...), local: at.local()}
	token := strings.TrimSpace(os.Getenv(o.TokenVariable))
	if cfg.TokenFile != "" {
		var err error
		if token, err = readToken(string(cfg.TokenFile)); err != nil {
			return nil, field.Wrap("TokenFile", err)
		}
	}
	if token != "" {
		digest := sha256.Sum256([]byte(token))
		a.token = digest[:]
	}
	mutual := cfg.Secure != nil && cfg.Secure.ClientCAs != nil
	if cfg.Secure != nil {
		if len(cfg.Secure.Certificates) == 0 {
			return nil, field.Errorf("TLS", "a server needs a certificate of its own; set cert and key")
		}
		a.tls = cfg.Secure.Clone()
		a.tls.SessionTicketsDisabled = true // so that each connection meets the authorities now in force
		if mutual {
			a.tls.ClientAuth = tls.RequireAndVerifyClientCert
		}
	}
	if token == "" && !mutual && !a.local {
		remedy := fmt.Sprintf("a token; set %s or %s", o.TokenVariable, o.TokenFileFlag)
		if o.ClientCAFlag != "" {
			remedy += ", or ask for mutual TLS with " + o.ClientCAFlag
		}
		return nil, field.Errorf("Listen", "%v is not a loopback address, so it needs %s", at.tcp.Addr(), remedy)
	}
	return a, nil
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

// knownAs guards against DNS rebinding, in which a web page's own name is pointed at
// this machine.
func (a *access) knownAs(host string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	if addr, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil {
		return addr.IsLoopback() || !a.local
	}
	if slices.ContainsFunc(a.hosts, func(name string) bool { return strings.EqualFold(name, host) }) {
		return true
	}
	if a.tls == nil {
		return false
	}
	leaf := a.tls.Certificates[0].Leaf
	return leaf != nil && leaf.VerifyHostname(host) == nil
}

func (a *access) authorises(r *http.Request) bool {
	if a.token == nil {
		return true
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	// Digests are compared, so that the time taken does not reveal even the token's length.
	got := sha256.Sum256([]byte(strings.TrimSpace(token)))
	return strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare(got[:], a.token) == 1
}
